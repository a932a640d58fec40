"""From what the user names (a study file, a shipped case, a data file) to a validated study."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rateio import cases
from rateio.base.errors import InputError, suggest
from rateio.base.language import _, joined
from rateio.base.limits import MAX_STUDY_BYTES
from rateio.formats.files import read_text, system_cause
from rateio.studies.scenarios import BASE, scenario_named
from rateio.studies.schema.keys import explain, with_overrides
from rateio.studies.schema.study import STUDY_FORMAT, Study
from rateio.studies.schema.typed import load_toml, refuse_decimal_commas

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

    def study(
        self, overrides: Mapping[str, Any] | None = None, table: Path | str | None = None
    ) -> Study:
        """With the scenario that it chooses, if any. An override of the same key wins over that.

        `table` is where some of the overrides came from, such as a file's row, to name in errors.
        """
        overrides = overrides or {}
        origin = _("{study} with its overrides", study=self.origin) if overrides else self.origin
        study = self._validated(overrides, origin, table)
        if study.scenario is None or study.scenario == BASE:
            return study
        scenario = scenario_named(study, study.scenario)
        changes = {key: value for key, value in scenario.changes.items() if key not in overrides}
        title = scenario.title or f"{study.title} ({scenario.name})"
        return self._validated({**overrides, **changes, "title": title}, origin, scenario.origin)

    def _validated(
        self, overrides: Mapping[str, Any], origin: str, table: Path | str | None
    ) -> Study:
        if table:
            source = table.name if isinstance(table, Path) else table
            origin = _("{study} and {table}", study=origin, table=source)
        # What a scenario names lies beside the study, like the rest of what is written there.
        typed = set(_paths_in(overrides)) - set(_paths_in(self.content.get("scenarios")))
        try:
            content = with_overrides(self.content, overrides)
            return Study.model_validate(content, context={"folder": self.folder, "typed": typed})
        except ValidationError as error:
            raise explain(error, origin) from None
        except InputError as error:
            raise InputError(*(joined([origin, fault], ": ") for fault in error.problems)) from None


def _paths_in(value: Any) -> Iterator[Path]:
    """Every text that could be a path, however deep in lists and inline sections."""
    if isinstance(value, str | Path):
        yield Path(value)
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _paths_in(item)


def shipped_cases() -> dict[str, Path]:
    return {path.parent.name: path for path in sorted(CASES_FOLDER.glob("*/study.toml"))}


def open_document(source: Source | Sequence[Source], command: str = "") -> Document:
    """A bare data file becomes the smallest study that the command needs."""
    names = [source] if isinstance(source, str | os.PathLike) else list(source)
    if not names:
        raise InputError(_("Name at least one file."))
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
        raise InputError(
            _("{file} cannot be read: {cause}.", file=name, cause=system_cause(error))
        ) from None
    hint = _("Check the path.") if path.suffix else suggest(str(name), shipped_cases())
    raise InputError(
        _("'{name}' is neither a file nor a shipped case. {hint}", name=name, hint=hint)
    )


def _read_toml(path: Path) -> Document:
    text = read_text(path, MAX_STUDY_BYTES)
    refuse_decimal_commas(path.name, text)
    try:
        content = load_toml(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            _(
                "{file} is not valid TOML: {cause}. Text needs straight quotes, and numbers a decimal point.",
                file=path.name,
                cause=error,
            )
        ) from None
    version = content.get("format")
    if isinstance(version, int) and version > STUDY_FORMAT:
        raise InputError(
            _(
                "{file} has format {version}, from a newer Rateio. Upgrade to open it.",
                file=path.name,
                version=version,
            )
        )
    return Document(path.name, path.absolute().parent, {"title": path.stem, **content})
