"""Mends or refuses what people type that TOML would misread: Windows paths and decimal commas."""

import re
import tomllib
from typing import Any

from rateio.base.errors import InputError
from rateio.base.language import _

_STRING = re.compile(
    r'"""(?:[^\\]|\\.)*?"""'
    r"|\'\'\'.*?\'\'\'|'[^'\n]*'|#[^\n]*"
    r'|"(?:[^"\\\n]|\\[^\n])*"|"[^"\n]*\\"',  # the last is a folder that ends in a backslash
    re.DOTALL,
)
"""Any of TOML's strings, or a comment."""
_WHOLE_PATH = re.compile(r"(?:[^\\]|\\\\|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8})*")
_PROSE_KEYS = ("title", "notes")
_NUMBERS = re.compile(r"([\w-]+)\"?\s*=\s*\[([-+\d\s,\[\]]+)\]")
_LISTS_OF_WHOLE_NUMBERS = ("buses", "branches", "months", "hours", "areas")


def load_toml(text: str) -> dict[str, Any]:
    """In "dados\\buses.csv" the backslash parts folders: no path holds the backspace that TOML sees."""
    if "\xa0" in text:  # as pasted from a web page
        text = re.sub(
            f"{_STRING.pattern}|\xa0",
            lambda found: found[0] if found[0].strip() else " ",
            text,
            flags=re.DOTALL,
        )
    mended = _STRING.sub(_as_path, text) if "\\" in text else text
    if mended == text:
        return tomllib.loads(text)
    try:
        as_written = tomllib.loads(text)
    except ValueError:
        as_written = {}
    return tomllib.loads(mended) | {
        key: as_written[key] for key in _PROSE_KEYS if key in as_written
    }


def _as_path(found: re.Match[str]) -> str:
    text = found[0]
    if text[0] != '"' or text.count('"') != 2 or _WHOLE_PATH.fullmatch(text[1:-1]):
        return text
    return '"' + text[1:-1].replace("\\", "\\\\") + '"'


def refuse_decimal_commas(origin: str, text: str) -> None:
    """In TOML's lists of numbers."""
    for key, numbers in _NUMBERS.findall(_STRING.sub(_key_or_nothing, text)):
        refuse_decimal_commas_in(f"{origin}: {key}", numbers)


def _key_or_nothing(found: re.Match[str]) -> str:
    return found[0] if re.fullmatch(r'"[\w.-]+"', found[0]) else ""


def refuse_decimal_commas_in(key: str, numbers: str) -> None:
    """`0,8, 1,2` is two numbers to its writer and four to TOML. Its spaces give it away."""
    if key.endswith(_LISTS_OF_WHOLE_NUMBERS):
        return
    items = re.split(r"\s*,\s+|\s+,|\s*;\s*", numbers.strip(" \t\n[],"))
    paired = [item for item in items if "," in item]
    if len(items) > 1 and paired and all(re.fullmatch(r"[-+]?\d+(,\d+)?", item) for item in items):
        raise InputError(
            _(
                "{key} has {number}, but commas separate values here. Write decimals with a point, "
                "and a space after each comma that separates.",
                key=key,
                number=paired[0],
            )
        )
