"""Units as people write them in headers: kW, MWmed, %, R$ mil/ano."""

import math
import re
import unicodedata
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache
from typing import TypeVar

import pandas as pd

Values = TypeVar("Values", "pd.Series[float]", float)


@dataclass(frozen=True)
class Unit:
    dimension: str
    """The unit that Rateio keeps such a quantity in, such as `MW` or `$/MWh`."""
    factor: Fraction = Fraction(1)
    """How many of those make one of this."""
    text: str = field(default="", compare=False)
    currency: str = field(default="", compare=False)
    is_inferred: bool = field(default=False, compare=False)
    """Taken from a title or a neighbour, which may not have meant this column."""
    reason: str = field(default="", compare=False)
    """Where the file states it, for the message that tells of a conversion."""


PER_UNIT, MULTIPLE = "pu", "times"
REACTIVE_POWER = "Mvar"  # not translated
POWERS = ("MW", REACTIVE_POWER, "MVA")
_PREFIXES = {
    "": Fraction(1, 10**6),
    "k": Fraction(1, 1000),
    "m": Fraction(1),
    "g": Fraction(1000),
    "t": Fraction(10**6),
}
_PREFIXED = {
    "MW": "w wmed wmedio wmedios wm wavg wp",
    "Mvar": "var",
    "MVA": "va",
    "MWh": "wh",
    "Mvarh": "varh",
    "MW2h": "w2h wh2",
}
_UNITS = {
    prefix + spelling: Unit(dimension, factor ** (1 + ("2" in dimension)))
    for dimension, spellings in _PREFIXED.items()
    for spelling in spellings.split()
    for prefix, factor in _PREFIXES.items()
    if prefix or spelling in ("w", "wh", "va", "var")
} | {
    spelling: Unit(dimension, Fraction(factor))
    for dimension, factor, spellings in (
        ("MW", "1/1000", "quilowatt quilowatts kilowatt kilowatts"),
        ("MW", 1, "megawatt megawatts"),
        (PER_UNIT, 1, "pu porunidade perunit"),
        (PER_UNIT, "1/100", "% percent pct porcento percentual percentuais porcentagem percentage"),
        (PER_UNIT, "1/1000", "‰"),
        ("kV", 1, "kv"),
        ("kV", "1/1000", "v volts"),
        ("deg", 1, "deg degrees grau graus °"),
        ("deg", 180 / math.pi, "rad radianos radians"),
        ("km", 1, "km"),
        ("km", "1/1000", "m metros metres meters"),
        ("°C", 1, "°c celsius"),
        ("°F", 1, "°f fahrenheit"),
        ("ohm", 1, "ohm ohms ω"),
        ("S", 1, "siemens mho μs"),
        ("kA", 1, "ka"),
        ("hp", 1, "cv hp"),
    )
    for spelling in spellings.split()
}
_TIMES = {
    spelling: Unit(dimension, Fraction(factor))
    for dimension, factor, spellings in (
        ("h", 1, "h hora hour"),
        ("h", "1/60", "min minuto minute"),
        ("year", 1, "ano year yr a"),
        ("year", "1/12", "mes month"),
    )
    for spelling in spellings.split()
}
_REDUCED = {"MWh/h": "MW", "$/MW/h": "$/MWh", "$/Mvar/h": "$/Mvarh"}
_CURRENCIES = {
    "r$": "R$",
    "brl": "R$",
    "reais": "R$",
    "us$": "US$",
    "usd": "US$",
    "€": "€",
    "eur": "€",
    "euros": "€",
    "£": "£",
    "gbp": "£",
    "$": "",
}
_CURRENCY = "|".join(map(re.escape, _CURRENCIES))
_CENTS = ("centavo", "centavos", "cent", "cents", "c$", "¢")
_MULTIPLES = (
    (10**9, r"\bbi\b|\bbilh(?:ao|oes)\b|\bbillions?\b|\b10\^9"),
    (10**6, r"\bmi\b|\bmm\b|\bmilh(?:ao|oes)\b|\bmillions?\b|(?:[x×*] ?)?\b10\^6"
            rf"|\bm{{1,2}} ?(?={_CURRENCY})|(?<=[$€£]) ?m$"
            rf"|(?:[x×*]|(?<=[$€£])) ?1(?:[.,]?000){{2}}(?:,00)?\b"),
    (10**3, rf"\bmil\b|\bmilhares\b|\bthousands?\b|(?:[x×*] ?)?\b10\^3"
            r"|(?:[x×*]|(?<=[$€£])) ?1[.,]?000(?:,00)?\b|(?<=[$€£]) ?['’]?000s?\b"
            rf"|^1[.,]?000 ?(?={_CURRENCY})|^k ?(?={_CURRENCY})|(?<=[$€£]) ?k$"),
)  # fmt: skip
_ENDINGS = re.compile(r"_(per_\w+|mw_per_h|[mk]w|[mk]wh|mvar|[mk]va|pu|deg|kv|km|m|h|c)$")
_RATIOS = ("tap", "tap_min", "tap_max", "rated_power_factor")
_ALSO_NAMES = ("va", "var", "mil", "mi", "bi", "mm", "ka", "cv", "hp", "rad", "grau", "cent")
_WORDS_AT_MOST = 6
_PART_OF_NAME = "\x02"  # set before a word, it keeps that from being read as a unit
_AMOUNT = re.compile(r"(?:de )?\S*[$€£] ?1")
_NUMBERED = re.compile(r"(?i)(?:barra|bus|uc|medidor|meter|tabela|table|[aá]rea|cen[aá]rio) \d+")
_GLUED = re.compile(
    r"(?i)(?!.*(?:cust|cost|pre[cç]o|price|tarif).*/)(.*[^\W\d_])"
    r"(?:[-./]((?:k|g)(?:wh?|var|va))|(kwh?|kvar))"
)
"""A unit that changes the numbers and ends a word, as in "Carga-kW". A price per kW is not one."""
_PER_WHAT = r"[kmg]?(?:wh?|varh?)(?![^\W_])"
_PRICE_WITHOUT_SLASH = re.compile(
    rf"(?i)((?<![^\W_])(?:pld|cmo|cvu|pre[cç]o|price)(?:[ _].*?)?[ _(\[]+)rs?[ _/]+(?={_PER_WHAT})"
    rf"|((?<![^\W_])(?:pld|cmo|cvu|pre[cç]o|price)[ _])(?={_PER_WHAT})"
)
"""Names for programs hold no $ or /, as in pld_rs_mwh. Without a price's name, RS is a state."""
_LOOSE_UNIT = re.compile(r"(?<=[^\W\d])(?:\d*|\s\d\d?)[ -]+([kKgGtT](?i:w[hp]?|var?))(?![\w/])")
_QUANTITY = re.compile(
    r"(?i)\b(?:em|in)\b|carga|load|demand|consum|gera[cç]|generation|output|pot[eê]ncia|power|energ"
    r"|produ|capaci|perda|loss|valor|value|unidade|unit|\b[pq](?:[gdl]|m[aá]x|m[ií]n)?\b"
)
_PLANT = re.compile(
    r"(?i)\b(?:usina|parque|complexo|central|fazenda|eol|ufv|ute|uhe|utn|pch|cgh|plant|farm|park)\b"
)
_UTC = re.compile(r"(?i)(?<![^\W_])(?:UTC|GMT)(?: ?([-+−]) ?(\d\d?)(?::?(\d\d))?h?)?(?![^\W_])")


def name_ending(name: str) -> str:
    """The unit that ends a column's name, such as `per_mwh`, or ""."""
    found = _ENDINGS.search(name)
    return found[1] if found else ""


def unit_of_column(name: str) -> Unit | None:
    ending = PER_UNIT if name in _RATIOS else "deg" if name.endswith("itude") else name_ending(name)
    return parse_unit("°C" if ending == "c" else ending.replace("_", " "))


def ratio(given: Unit, wanted: Unit) -> Fraction | None:
    """What turns values in one unit into the other, or None if they measure different things."""
    if (given.dimension, wanted.dimension) == ("$", "$/year"):
        return given.factor / wanted.factor
    if (given.dimension, wanted.dimension) == ("MWh/year", "MWh"):  # energies in tables are monthly
        return given.factor / 12 / wanted.factor
    return given.factor / wanted.factor if given.dimension == wanted.dimension else None


def converted(values: Values, factor: Fraction) -> Values:
    """Dividing by 100 gives the double nearest to a decimal, where multiplying by 0.01 may not."""
    return values * float(factor.numerator) / float(factor.denominator)


@lru_cache(4096)
def parse_unit(text: str) -> Unit | None:
    """The unit that the whole text names."""
    plain = text.replace("10³", "10^3").replace("10⁶", "10^6").replace("º", "°")
    plain = "".join(c for c in unicodedata.normalize("NFKD", plain) if not unicodedata.combining(c))
    plain = re.sub(r"^(?:em|in) ", "", re.sub(r"[()\[\]{}_\s]+", " ", plain.lower()).strip(" ,:;-"))
    plain = re.sub(r"(?<=.) de (?:\w+/)?(?:19|20)\d\d$", "", plain)  # money of some date
    text = re.sub(r"(?i)^(?:em|in) ", "", text.strip(" ,:;"))
    if text.count("[") != text.count("]"):
        text = text.strip("[]")
    if (whole := _UNITS.get(re.sub(r"[ .]", "", plain))) is not None:
        return replace(whole, text=text.strip())
    plain = re.sub(rf"({_CURRENCY}) (?={_PER_WHAT})", r"\1/", plain)  # as in price_eur_mwh
    over, *under = re.split(r"/|\bpor\b|\bper\b", plain)
    unit = (
        _numerator(over.strip()) if over.strip() else Unit("$") if plain.startswith("per") else None
    )
    for part in under:
        for word in [part] if _divisor(part) else re.split(r"[.·* -]+", part.strip()):
            divisor = _divisor(word)
            if unit is None or divisor is None:
                return None
            dimension = f"{unit.dimension}/{divisor.dimension}"
            is_ratio = unit.dimension == divisor.dimension
            dimension = PER_UNIT if is_ratio else _REDUCED.get(dimension, dimension)
            unit = replace(unit, dimension=dimension, factor=unit.factor / divisor.factor)
    return replace(unit, text=text.strip()) if unit else None


def _numerator(text: str) -> Unit | None:
    multiple = 1
    for size, pattern in _MULTIPLES:
        text, count = re.subn(pattern, " ", text)
        multiple *= size**count
    word = re.sub(r"\bde\b|[ .·-]", "", text)
    if word in _CURRENCIES:
        return Unit("$", Fraction(multiple), currency=_CURRENCIES[word])
    if word in _CENTS:
        return Unit("$", Fraction(multiple, 100))
    unit = _UNITS.get(word) if word or multiple == 1 else Unit(MULTIPLE)
    return replace(unit, factor=unit.factor * multiple) if unit else None


def _divisor(text: str) -> Unit | None:
    word = re.sub(r"[ .·*^]", "", text)
    return _TIMES.get(word) or _UNITS.get(word)


@lru_cache(4096)
def split_label(text: str, *, letters: bool = True) -> tuple[str, tuple[Unit, ...]]:
    """A label's words, and its units. In "138 kV" the unit is a number's, and not the label's.

    Without `letters`, a word that could be a name, such as W, is a unit only within brackets.
    """
    units: list[Unit] = []
    among_words: list[Unit] = []

    def bracketed(found: re.Match[str]) -> str:
        if unit := parse_unit(found[1]):
            units.append(unit)
            return " "
        among_words.extend(split_label(re.sub(r"[,;] ", " ", found[1]), letters=False)[1])
        return found[0]

    rest = _PRICE_WITHOUT_SLASH.sub(r"\1\2R$/", split_clock(text[:300])[0])
    rest = re.sub(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]", bracketed, rest)
    if (word := loose_unit(text[:300])).isupper() and (units or initials_in_name(text[:300])):
        rest = rest.replace(word, _PART_OF_NAME + word)
    words = re.sub(r"(?<=[^\W\d])%", " %", rest).replace("_", " ").split()
    if words and not parse_unit(words[-1]) and (glued := _GLUED.fullmatch(words[-1])):
        words[-1:] = glued[1], glued[2] or glued[3]
    kept: list[str] = []
    while words:
        # "Em R$ 1.000" is a unit, but "multa de R$ 1.000" is an amount.
        is_amount = kept and (_ends_in_quantity(kept, text) or _AMOUNT.match(" ".join(words[:3])))
        count = 0 if is_amount else _leading_unit(words, letters=letters and not units)
        if count and (unit := parse_unit(" ".join(words[:count]).rstrip("."))):
            units.append(unit)
        else:
            kept.append(words[0])
        words = words[count or 1 :]
    if not units and len(among_words) == 1:  # as in "Carga (% da ponta)"
        units = among_words
    return " ".join(kept).replace(_PART_OF_NAME, "").strip(" ,:;-–"), tuple(units)


def loose_unit(label: str) -> str:
    """A word that could be a unit or part of a name: it is in no brackets, and follows no quantity."""
    label = label.replace("_", " ") if label.isupper() else label
    found = _LOOSE_UNIT.search(label)
    return found[1] if found and not _QUANTITY.search(label[: found.start(1)]) else ""


def initials_in_name(label: str) -> str:
    """The GW of "Usina GW", which names a plant and no unit."""
    word = loose_unit(label)
    return word if word.isupper() and _PLANT.search(label.replace("_", " ")) else ""


def split_clock(label: str) -> tuple[str, float | None]:
    """A label without its "UTC" or "GMT-3", and that clock's hours ahead of UTC."""
    if not (found := _UTC.search(label)):
        return label, None
    hours = int(found[2] or 0) + int(found[3] or 0) / 60
    rest = re.sub(r"\( *\)|\[ *\]", "", _UTC.sub("", label))
    return rest, hours if found[1] in (None, "+") else -hours


def _leading_unit(words: list[str], *, letters: bool) -> int:
    """How many of the first words make a unit."""
    for count in range(min(len(words), _WORDS_AT_MOST), 0, -1):
        text = " ".join(words[:count]).rstrip(".")
        doubtful = (len(text) == 1 and text.isalpha()) or text.lower() in _ALSO_NAMES
        if (
            text.count("(") == text.count(")")
            and parse_unit(text)
            and (not doubtful or (letters and count == len(words)))
        ):
            return count
    return 0


def _ends_in_quantity(words: list[str], label: str) -> bool:
    """In a number, unless it could be a year or numbers a thing, as in "barra 3" or load_2_kw."""
    if _NUMBERED.fullmatch(" ".join(words[-2:])) or re.fullmatch(r"\w+_\d\d?_[a-zA-Z]+", label):
        return False
    return bool(re.fullmatch(r"\(?[+-]?(?!(?:19|20)\d\d$)\d+(?:[.,]\d+)*", words[-1]))
