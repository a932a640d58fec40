"""What became of one point, as it travels between processes and stands in the checkpoint."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import pandas as pd

from rateio.base.language import from_json, to_json, translated
from rateio.base.speaking import speaking
from rateio.studies.diff.digest import Digest, digests
from rateio.studies.provenance import plain, versions
from rateio.studies.result import Result

Outcome = dict[str, Any]
Item = TypeVar("Item")


class OnDemand(Sequence[Item]):
    """A list whose items are made as they are read, where all of them at once would fill memory."""

    def __init__(self, make: Callable[[Any], Item], sources: Sequence[Any]) -> None:
        self._make, self._sources = make, sources

    def __len__(self) -> int:
        return len(self._sources)

    def __getitem__(self, position: int) -> Item:  # type: ignore[override]
        return self._make(self._sources[position])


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


def stored_digests(result: Result, *, with_accounts: bool) -> dict[str, Any]:
    """An outcome's `facts` and `accounts`, each by command. Its `results` are the rest of a digest."""
    found = digests(result, with_accounts=with_accounts)
    accounts = {
        name: own.accounts.to_dict("list")
        for name, own in found.items()
        if own.accounts is not None
    }
    facts = {name: own.facts for name, own in found.items()}
    return dict(plain({"facts": facts, "accounts": accounts if with_accounts else None}))


def digests_of(outcome: Outcome, command: str, pair: Sequence[str]) -> dict[str, Digest]:
    """Empty for a point that did not solve. One saved by 0.2.0 or before has only its numbers."""
    results, accounts = outcome["results"], outcome.get("accounts") or {}
    names = dict.fromkeys(key.partition(".")[0] if command == "run" else command for key in results)
    found = {}
    for name in names:
        prefix = f"{name}." if command == "run" else ""
        own = {k.removeprefix(prefix): v for k, v in results.items() if k.startswith(prefix)}
        facts = outcome.get("facts", {}).get(name, {"between": pair})
        table = pd.DataFrame(accounts[name]) if name in accounts else None
        table = None if table is None else table.astype({"price_per_mwh": float})
        found[name] = Digest(name, own, facts, table)
    return found
