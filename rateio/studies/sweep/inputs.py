"""A sweep point as a self-contained order, with its files named by their content.

So workers need no shared disk, a file edited midway changes nothing, and a saved point is
recognised exactly when its inputs are the same.
"""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rateio.formats.files import read_bytes
from rateio.studies.scenarios import NO_BEARING_ON_NUMBERS
from rateio.studies.schema.study import Study


@dataclass(frozen=True)
class Request:
    """What is asked of every point."""

    command: str
    keep: tuple[str, ...] = ()
    extension: str = ""
    """The file of a user's function, among those of the bundle."""
    with_accounts: bool = False
    """It changes no result, so it is no part of a point's key."""


@dataclass(frozen=True)
class Order:
    request: Request
    study_json: str

    @property
    def key(self) -> str:
        request = self.request
        parts = [
            request.command,
            self.study_json,
            *request.keep,
            *filter(None, [request.extension]),
        ]
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()


class Bundle:
    """The files that orders refer to, each read once."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self._names: dict[Path, str] = {}

    def order(self, request: Request, study: Study) -> Order:
        content = study.model_dump(exclude_unset=True, exclude=set(NO_BEARING_ON_NUMBERS))
        return Order(request, json.dumps(content, sort_keys=True, default=self._encode))

    def _encode(self, value: Any) -> str:
        if not isinstance(value, Path):
            return str(value)
        if value not in self._names:
            contents = {
                p.relative_to(value.parent).as_posix(): read_bytes(p) for p in _parts_of(value)
            }
            digests = {name: hashlib.sha256(data).hexdigest() for name, data in contents.items()}
            folder = hashlib.sha256(json.dumps(digests, sort_keys=True).encode()).hexdigest()[:24]
            self.files |= {f"{folder}/{name}": data for name, data in contents.items()}
            self._names[value] = f"{folder}/{value.name}"
        return self._names[value]


def unpack(files: dict[str, bytes], folder: Path) -> None:
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def _parts_of(path: Path) -> list[Path]:
    if path.is_dir():
        return [part for part in path.rglob("*") if part.is_file()]
    if ".dc" in map(str.lower, path.suffixes[-2:]):
        from rateio.formats.nodal_deck.deck import companions

        return companions(path)
    return [path]
