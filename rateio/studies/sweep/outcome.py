"""What became of one point, as it travels between processes and stands in the checkpoint."""

from collections.abc import Sequence
from typing import Any

from rateio.base.language import from_json, to_json, translated
from rateio.base.speaking import speaking
from rateio.studies.provenance import versions

Outcome = dict[str, Any]


def failure(status: str, message: str) -> Outcome:
    return new_outcome(status, message, [])


def new_outcome(status: str, message: str, warnings: Sequence[str], folder: str = "") -> Outcome:
    """Its texts are in English, with their templates. `folder` is a worker's, and is left out."""

    def tidy(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: tidy(item) for key, item in value.items()}
        return value.replace(folder, "") if isinstance(value, str) else value

    with speaking("en"):
        texts = [" ".join(tidy(translated(text)).split()) for text in (message, *warnings)]
    return {
        "status": status,
        "message": texts[0],
        "results": {},
        "tables": {},
        "warnings": texts[1:],
        "templates": [tidy(to_json(text)) for text in (message, *warnings)],
        "rateio": versions()["rateio"],
    }


def said(outcome: Outcome, text: str) -> str:
    """The outcome's message or one of its warnings, in the current language if that can be had."""
    texts = [outcome["message"], *outcome["warnings"]]
    message: str = from_json(outcome.get("templates", texts)[texts.index(text)])
    return message
