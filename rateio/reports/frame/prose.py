"""How sentences are set, on the page and in the console."""

import re
from collections.abc import Iterable

from rateio.base.language import kind_of, translated

NO_BREAK = "\N{NO-BREAK SPACE}"
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_SCALES = "thousand|million|billion|mil|milhão|milhões|bilhão|bilhões|bn|mi|bi"
_UNITS = r"[kMGT]?(?:Wh?|Wmed|varh?|VA)|kV|V|A|pu|p\.u\.|km|m|h|min|s|[kMG]B|°C?|%|pp"
_WORDS = (
    r"minutes?|hours?|days?|months?|years?|points?|degrees?"
    r"|minutos?|horas?|dias?|mês|meses|anos?|pontos?|graus?"
)


def quantities(currency: str) -> re.Pattern[str]:
    """Matches a number together with its currency, scale and unit."""
    money = "|".join(map(re.escape, dict.fromkeys([currency or "R$", "R$", "US$", "$", "€"])))
    unit = rf"(?:{money}|{_UNITS}|{_WORDS})(?!\w)(?:[/·]\w+)*"
    digits = r"[-−+]?\d(?:[\d.,]*\d)?"
    return re.compile(
        rf"(?<!\w)(?:[-−+]?(?:{money}) {digits}(?: (?:{_SCALES})\b)?(?:[/·]\w+)*"
        rf"|{digits}(?: (?:{_SCALES})\b(?: {unit})?|[ -]{unit}))"
    )


def visible(text: str) -> str:
    """A control character in a name is spelt out, as in \\x1b, so that no terminal obeys it."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def grouped(warnings: Iterable[str]) -> list[list[str]]:
    """Warnings of one kind together, in the current language and in order of first appearance."""
    groups: dict[str, list[str]] = {}
    for warning in warnings:
        groups.setdefault(kind_of(warning), []).append(translated(warning))
    return list(groups.values())


def gist_and_rest(text: str) -> tuple[str, str]:
    """The first sentence, and the others."""
    end = re.search(r"(?<=[\w)'%][.?])(?<!\b[A-Z]\.) (?=[A-ZÀ-Ý])", text)
    return (text[: end.start()], text[end.end() :]) if end else (text, "")
