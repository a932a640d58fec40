"""What every command returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from rateio.grid.operating_point import OperatingPoint

PROVENANCE_KEYS = (
    "format",
    "command",
    "title",
    "currency",
    "language",
    "notes",
    "warnings",
    "file_notes",
    "versions",
    "inputs",
    "settings",
)


@dataclass(frozen=True, eq=False)
class Result:
    """A summary of plain values, and tidy tables. Reports are drawn from these two alone."""

    summary: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    operating_points: Mapping[str, OperatingPoint] = field(default_factory=dict)
    """The solved states, by rule or command. They are not saved."""
    parts: Mapping[str, "Result"] = field(default_factory=dict)
    """The result of each section, for `run`."""
    parquet: frozenset[str] = frozenset()
    """The tables that are saved as Parquet in place of CSV."""
    attachments: Mapping[str, str] = field(default_factory=dict)
    """Text files by name, such as a state for another program, which are saved beside the tables."""

    def __repr__(self) -> str:
        tables = ", ".join(f"{name} ({len(table)} rows)" for name, table in self.tables.items())
        return f"<Result of {self.summary.get('command')}: {tables or ', '.join(self.parts)}>"

    @property
    def headline(self) -> dict[str, float]:
        """The summary's numbers under dotted names, such as `difference.total`."""
        own = {key: value for key, value in self.summary.items() if key not in PROVENANCE_KEYS}
        return _numbers(own | {name: part.headline for name, part in self.parts.items()})


def _numbers(values: Mapping[str, Any], prefix: str = "") -> dict[str, float]:
    found: dict[str, float] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            found |= _numbers(value, f"{prefix}{key}.")
        elif isinstance(value, int | float) and not isinstance(value, bool):
            found[prefix + key] = value
    return found
