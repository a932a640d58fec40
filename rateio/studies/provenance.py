"""What a summary says of itself: its command, its study, its inputs and the versions used."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from rateio.base.journal import Journal
from rateio.base.language import current_language
from rateio.studies.accounts import with_accounts
from rateio.studies.inputs.schema import SystemStudy
from rateio.studies.result import Result

RESULT_FORMAT = 1


def labelled(result: Result, command: str, study: SystemStudy) -> Result:
    """As every command returns it, whether Rateio solved the model or a user did."""
    result = with_accounts(result, command, study)
    about = {"command": command, "title": study.title, "currency": study.currency}
    return replace(result, summary=plain(about | {"status": "ok", **result.summary}))


def with_provenance(result: Result, study: SystemStudy, journal: Journal) -> Result:
    """Add what someone needs to trust the result, or to get it again."""
    provenance = {
        "language": current_language(),
        "notes": study.notes,
        "warnings": journal.warnings,
        "file_notes": journal.file_notes,
        "versions": versions(),
        "inputs": journal.input_hashes,
        "settings": study.model_dump(mode="json", exclude_unset=True),
    }
    return replace(result, summary={"format": RESULT_FORMAT, **result.summary, **plain(provenance)})


@cache
def versions() -> dict[str, str]:
    packages = ("rateio", "pyomo", "casadi", "highspy", "numpy", "scipy", "pandas")
    return {package: version(package) for package in packages}


def plain(value: Any) -> Any:
    """The value in JSON's types, with None for a number that is not finite."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
