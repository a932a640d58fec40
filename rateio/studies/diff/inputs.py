"""Which study keys and which files differ between two results."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from rateio.studies.scenarios import NO_BEARING_ON_NUMBERS

_SHOWN_DIGITS = 8
_Inputs = dict[str, tuple[Any, str]]
"""By name: what is compared, and what is shown."""


def differing_inputs(a: Mapping[str, Any], b: Mapping[str, Any]) -> pd.DataFrame:
    """Of two summaries. A file counts by its content, wherever it lay. A blank is "not given"."""
    (keys_a, files_a), (keys_b, files_b) = _inputs(a), _inputs(b)
    shared = {own[0] for own in files_a.values()} & {own[0] for own in files_b.values()}
    first, second = (
        keys | {name: own for name, own in files.items() if own[0] not in shared}
        for keys, files in ((keys_a, files_a), (keys_b, files_b))
    )
    rows = [
        (name, *(side.get(name, (None, ""))[1] for side in (first, second)))
        for name in first | second
        if name not in first or name not in second or first[name][0] != second[name][0]
    ]
    return pd.DataFrame(rows, columns=["input", "a", "b"], dtype="str")


def _inputs(summary: Mapping[str, Any]) -> tuple[_Inputs, _Inputs]:
    """The keys, and the files that no key names. The study's own file is told by its keys."""
    hashes, keys, named = summary.get("inputs", {}), {}, set()
    swept = {"sweep", "scenarios"} if summary["command"] == "sweep" else set()
    unused = set(NO_BEARING_ON_NUMBERS) - swept
    settings = {k: v for k, v in summary.get("settings", {}).items() if k not in unused}
    for key, value in _flat(settings):
        paths = value if isinstance(value, list) else [value]
        if paths and all(isinstance(path, str) and path in hashes for path in paths):
            shown = ", ".join(_file(path, hashes[path]) for path in paths)
            keys[key] = [hashes[path] for path in paths], shown
            named |= {*paths}
        else:
            keys[key] = value, _shown(value)
    files = {
        _name(path): (digest, _file(path, digest))
        for path, digest in hashes.items()
        if path not in named and not path.lower().endswith(".toml")
    }
    return keys, files


def _flat(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in section.items():
        key = ".".join(filter(None, [prefix, name]))
        yield from _flat(value, key) if isinstance(value, Mapping) else [(key, value)]


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def _name(path: str) -> str:
    return re.split(r"[/\\]", path)[-1]


def _file(path: str, digest: str) -> str:
    return f"{_name(path)} ({digest[:_SHOWN_DIGITS]})"
