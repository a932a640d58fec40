"""Finished points, one line of JSON each, appended as they arrive."""

import json
from contextlib import suppress
from pathlib import Path

from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.formats.results.folders import unwritable
from rateio.studies.sweep.outcome import Outcome

CHECKPOINT_FORMAT = 1
CHECKPOINT = "checkpoint.jsonl"


class Checkpoint:
    """Outcomes by order key. With no folder they are kept in memory only."""

    def __init__(self, folder: Path | None) -> None:
        self._path = folder / CHECKPOINT if folder else None
        self.outcomes: dict[str, Outcome] = {}
        self._torn = False
        if self._path and self._path.is_file():
            self._read(self._path)

    def is_finished(self, key: str, time_limit_s: float | None, *, with_accounts: bool) -> bool:
        """A crash gets another try on resuming, and a timeout does once the limit is raised."""
        outcome = self.outcomes.get(key)
        if outcome is None or outcome["status"] == "crashed":
            return False
        if (
            with_accounts and outcome.get("accounts", {}) is None
        ):  # saved by a sweep with no scenarios
            return False
        limit_s: float = outcome.get("limit_s", float("inf"))
        return (time_limit_s or float("inf")) <= limit_s

    def add(self, key: str, outcome: Outcome) -> None:
        self.outcomes[key] = outcome
        if self._path is None:
            return
        line = json.dumps({"format": CHECKPOINT_FORMAT, "key": key, **outcome})
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="ascii") as file:
                file.write("\n" * self._torn + line + "\n")
        except OSError as error:
            raise unwritable(self._path.parent, error) from None
        self._torn = False

    def _read(self, path: Path) -> None:
        try:
            data = path.read_bytes()
        except OSError as error:
            raise InputError(
                _("{path} cannot be read: {cause}.", path=path, cause=error.strerror)
            ) from None
        self._torn = bool(data) and not data.endswith(b"\n")
        for line in data.splitlines():
            # A line that was cut short is run again.
            with suppress(ValueError, LookupError, TypeError, AttributeError):
                outcome = json.loads(line)
                if outcome.pop("format") > CHECKPOINT_FORMAT:
                    raise InputError(
                        _(
                            "{path} is from a newer Rateio. Upgrade, or choose another --out.",
                            path=path,
                        )
                    )
                if {"status", "message", "results", "warnings"} <= set(outcome):
                    key = outcome.pop("key")
                    self.outcomes[key] = outcome
