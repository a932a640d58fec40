"""From what the user names (a study file, a shipped case, a data file) to a validated study."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rateio import cases
from rateio.base.errors import InputError, suggest
from rateio.base.limits import MAX_STUDY_BYTES
from rateio.formats.files import read_text
from rateio.studies.schema.keys import explain, with_overrides
from rateio.studies.schema.study import STUDY_FORMAT, Study

Source = str | os.PathLike[str]
CASES_FOLDER = Path(cases.__file__).parent
_KEYS_BY_SUFFIX = {".dc": "tust.deck", ".gdb": "distribution.bdgd"}
_BARE_FILE_KEYS = {"tust": "tust.deck", "peak": "peak.files", "distribution": "distribution.bdgd"}


@dataclass(frozen=True)
class Document:
    """A study as written, before overrides and validation."""

    origin: str
    folder: Path
    content: dict[str, Any]

    def study(self, overrides: Mapping[str, Any] | None = None, table: Path | None = None) -> Study:
        """`table` is a file that some of the overrides came from, to name in errors."""
        overrides = overrides or {}
        typed = {
            Path(item)
            for value in overrides.values()
            for item in (value if isinstance(value, list) else [value])
            if isinstance(item, str | Path)
        }
        content = with_overrides(self.content, overrides)
        try:
            return Study.model_validate(content, context={"folder": self.folder, "typed": typed})
        except ValidationError as error:
            origin = self.origin + (" with its overrides" if overrides else "")
            raise explain(error, f"{origin} and {table.name}" if table else origin) from None


def shipped_cases() -> dict[str, Path]:
    return {path.parent.name: path for path in sorted(CASES_FOLDER.glob("*/study.toml"))}


def open_document(source: Source | Sequence[Source], command: str = "") -> Document:
    """A bare data file becomes the smallest study that the command needs."""
    names = [source] if isinstance(source, str | os.PathLike) else list(source)
    if not names:
        raise InputError("Name at least one file.")
    paths = [_find(name) for name in names]
    if paths[0].suffix.lower() == ".toml" and len(paths) == 1:
        return _read_toml(paths[0])
    key = _BARE_FILE_KEYS.get(command, "network.file")
    for suffix in paths[0].suffixes[-2:]:
        key = _KEYS_BY_SUFFIX.get(suffix.lower(), key)
    if key == "network.file" and paths[0].is_dir() and any(paths[0].glob("*.[dD][cC]")):
        key = "tust.deck"
    files = [str(path.absolute()) for path in paths]
    bare = {"format": STUDY_FORMAT, "title": ", ".join(path.name for path in paths)}
    keys = {key: files if command == "peak" else files[0]}
    if key == "tust.deck" and files[1:]:
        keys["tust.later_decks"] = files[1:]
    return Document(paths[0].name, Path.cwd(), with_overrides(bare, keys))


def _find(name: Source) -> Path:
    path = Path(name).expanduser()
    try:
        if (path / "study.toml").is_file():
            return path / "study.toml"
        if not path.is_file() and str(name) in shipped_cases():
            return shipped_cases()[str(name)]
        if path.exists():
            return path
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from None
    hint = "Check the path." if path.suffix else suggest(str(name), shipped_cases())
    raise InputError(f"'{name}' is neither a file nor a shipped case. {hint}")


def _read_toml(path: Path) -> Document:
    try:
        content = tomllib.loads(read_text(path, MAX_STUDY_BYTES))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path.name} is not valid TOML: {error}. Text needs straight quotes, numbers a decimal "
            "point, and Windows paths forward slashes."
        ) from None
    version = content.get("format")
    if isinstance(version, int) and version > STUDY_FORMAT:
        raise InputError(
            f"{path.name} has format {version}, from a newer Rateio. Upgrade to open it."
        )
    return Document(path.name, path.absolute().parent, {"title": path.stem, **content})
