"""Text for users, in English or Brazilian Portuguese. docs/language.md says how to write it."""

import datetime as dt
import functools
import math
import os
import re
import string
import sys
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Literal

Language = Literal["en", "pt-BR"]
LANGUAGE_VARIABLE = "RATEIO_LANGUAGE"
CATALOGUES = Path(__file__).parent / "pt_BR"
"""One catalogue for each module that has text, at the module's own path."""

_SPELLINGS: dict[str, Language] = {"en": "en", "pt": "pt-BR"}
_BRAZILIAN_MARKS = str.maketrans(",.", ".,")
CHOSEN: ContextVar[Language | None] = ContextVar("language", default=None)


class Message(str):
    """Text that remembers how it was made, so that it can be grouped, or said in another language."""

    forms: tuple[str, ...]
    """The English template, followed by its plural if it has one."""
    fields: Mapping[str, Any]
    module: str
    """Whose catalogue translates it. Empty where the template has no words."""

    def __str__(self) -> str:
        return self  # so that `str(error)` is still a Message

    def __reduce__(self) -> tuple[Any, ...]:
        return _message, (str.__str__(self), self.forms, self.fields, self.module)


def _(template: str, /, **fields: object) -> Message:
    """The sentence in the current language. Numbers and dates in its fields follow the language."""
    if isinstance(template, Message):
        return _said(template.forms, {**template.fields, **fields}, template.module)
    return _said((template,), fields, _caller())


def plural(one: str, many: str, count: float, /, **fields: object) -> Message:
    """The form that suits `count`, which is also a field."""
    return _said((one, many), {"count": count, **fields}, _caller())


def N_(template: str, /) -> Message:
    """Marks text that is written before the language is known. Pass it to `_` where it is used."""
    return _message(template, (template,), {}, _caller())


def joined(parts: Iterable[object], separator: str = " ") -> Message:
    """Whole sentences, or the items of a list, as one message."""
    fields = {f"part{k}": part for k, part in enumerate(parts)}
    return _said((separator.join(f"{{{name}}}" for name in fields),), fields, "")


def translated(text: str) -> str:
    """A message again, in the current language. Any other text is left as it is."""
    return _(text) if isinstance(text, Message) else text


def localised(value: object, spec: str = "") -> str:
    """`format(value, spec)`, with the numbers and dates of the current language."""
    return _formatted(_plain(value), spec, current_language())


def with_local_marks(digits: str) -> str:
    """Numbers written the English way, with the current language's point and comma."""
    return digits if current_language() == "en" else digits.translate(_BRAZILIAN_MARKS)


def shipped_text(text: str) -> str:
    """A shipped case's title or note in the current language. A user's own is left as it is."""
    if isinstance(text, Message) or current_language() == "en":
        return translated(text)
    return _catalogue(CATALOGUES / "cases.po").get((text,), (text,))[0]


def kind_of(text: str) -> str:
    """What messages have in common when they differ only in names and numbers."""
    if not isinstance(text, Message):
        return re.sub(r"'[^']*'|\([^)]*\)|\d+(?:[.,] ?\d+)*", "#", text)
    sentences = [
        field
        for name, field in text.fields.items()
        if isinstance(field, Message) and (field.endswith(".") or name == "finding")
    ]
    return "|".join([text.forms[0], *map(kind_of, sentences)])


def current_language(otherwise: str = "en") -> Language:
    named = os.environ.get(LANGUAGE_VARIABLE) or otherwise
    return CHOSEN.get() or language_named(named) or "en"


@functools.cache
def language_named(name: str) -> Language | None:
    """Takes the usual spellings: pt-BR, pt_br, pt, pt_BR.UTF-8, en-US."""
    return _SPELLINGS.get(re.split(r"[-_.]", name.strip(" \"'").lower())[0])


def to_json(value: Any) -> Any:
    """A message, or one of its fields, in JSON's types."""
    if isinstance(value, Message):
        fields = {name: to_json(field) for name, field in value.fields.items()}
        return {"forms": list(value.forms), "fields": fields, "module": value.module}
    if isinstance(value, dt.date):
        return {"time" if isinstance(value, dt.datetime) else "date": value.isoformat()}
    if isinstance(value, float) and not math.isfinite(value):
        return {"number": str(value)}
    return value


def from_json(value: Any, text: str | None = None) -> Any:
    """The reverse of `to_json`. A message is in the current language, unless its `text` is given."""
    match value:
        case {"forms": forms, "fields": fields, "module": module}:
            said = _said(tuple(forms), {k: from_json(v) for k, v in fields.items()}, module)
            return _message(text or said, said.forms, said.fields, module)
        case {"time": time}:
            return dt.datetime.fromisoformat(time)
        case {"date": day}:
            return dt.date.fromisoformat(day)
        case {"number": digits}:
            return float(digits)
    return value


def _caller() -> str:
    return str(sys._getframe(2).f_globals.get("__name__", "")).removeprefix("rateio.")


def _message(text: str, forms: tuple[str, ...], fields: Mapping[str, Any], module: str) -> Message:
    message = Message(text)
    message.forms, message.fields, message.module = forms, fields, module
    return message


def _said(forms: tuple[str, ...], given: Mapping[str, object], module: str) -> Message:
    language, fields = current_language(), {name: _plain(v) for name, v in given.items()}
    own = forms if language == "en" or not module else _translation(module, forms)
    pieces = []
    for words, name, spec, conversion in _parsed(own[len(own) > 1 and fields["count"] != 1]):
        pieces.append(words)
        if name is not None:
            value = repr(fields[name]) if conversion == "r" else fields[name]
            pieces.append(_formatted(value, spec or "", language))
    return _message("".join(pieces), forms, fields, module)


@functools.lru_cache(4096)
def _parsed(template: str) -> list[tuple[str, str | None, str | None, str | None]]:
    return list(string.Formatter().parse(template))


def _plain(value: Any) -> Any:
    """A value that can be saved, and that holds no large object alive."""
    if isinstance(value, Message) or value is None:
        return value
    if type(value).__module__ == "numpy" and getattr(value, "ndim", 1) == 0:
        value = (value.astype("datetime64[s]") if value.dtype.kind == "M" else value).item()
    is_date = isinstance(value, dt.date) and value == value  # pandas' NaT differs from itself
    return value if is_date or isinstance(value, int | float) else str(value)


def _formatted(value: Any, spec: str, language: Language) -> str:
    if isinstance(value, dt.date):
        spec = spec or ("%Y-%m-%d %H:%M" if isinstance(value, dt.datetime) else "%Y-%m-%d")
        return format(value, spec if language == "en" else _brazilian_date_spec(value, spec))
    if isinstance(value, int | float):
        text = format(value, spec)
        return text if language == "en" else text.translate(_BRAZILIAN_MARKS)
    return "–" if value is None else format(translated(value), spec)


def _brazilian_date_spec(day: dt.date, spec: str) -> str:
    from babel.dates import format_date

    spec = spec.replace("%Y-%m-%d", "%d/%m/%Y").replace("%Y-%m", "%m/%Y")
    names = {"%a": "EEE", "%A": "EEEE", "%b": "MMM", "%B": "MMMM"}
    return re.sub(
        "%[aAbB]", lambda code: format_date(day, names[code[0]], "pt_BR").rstrip("."), spec
    )


def _translation(module: str, forms: tuple[str, ...]) -> tuple[str, ...]:
    """A saved message may come from a module that has since moved, so all catalogues are tried."""
    own = CATALOGUES.joinpath(*re.findall(r"\w+", module)).with_suffix(".po")
    return _catalogue(own).get(forms) or _all_catalogues().get(forms, forms)


@functools.cache
def _catalogue(path: Path) -> dict[tuple[str, ...], tuple[str, ...]]:
    from babel.messages.pofile import read_po

    if not path.is_file():
        return {}
    with path.open("rb") as file:
        entries = [(as_forms(e.id), as_forms(e.string)) for e in read_po(file) if e.id]
    return {english: portuguese for english, portuguese in entries if all(portuguese)}


@functools.cache
def _all_catalogues() -> dict[tuple[str, ...], tuple[str, ...]]:
    paths = sorted(CATALOGUES.rglob("*.po"))
    return {english: own for path in paths for english, own in _catalogue(path).items()}


def as_forms(text: str | Iterable[str] | None) -> tuple[str, ...]:
    """Babel holds one form as text, and several as a sequence."""
    return (text or "",) if text is None or isinstance(text, str) else tuple(text)
