"""What was typed into the official program, as its .R61 and .REU reports repeat it.

No tariff is read from them. Percentages become shares.
"""

import re
from collections.abc import Mapping

from rateio.base.errors import InputError, Problems, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.formats.nodal_deck.records import at_line, require_last_whole

# A dot stands for an accented letter, which a file may have lost on its way.
_R61_AMOUNTS = {
    "revenue": r"RAP\b.*\s(\S+)\s*$",
    "generation_revenue": r"RAP\s+(\S+)\s",
    "generation_credit": r"Redu.{2,4}o na TUST dos geradores.*:\s*(\S*)",  # not translated
    "printed_surcharge": r"Repasse da gera.*:\s*(\S*)",  # not translated
}
_R61_PERCENTAGES = {
    "regional_share": r"PDR:\s*([^\s%]*)",
    "previous_weight": r"PTC:\s*([^\s%]*)",
    "risk": r"Risco:\s*([^\s%]*)",  # not translated
    "inflation": r"IAT:\s*([^\s%]*)",
    "generation_floor": r"Piso tarif.{1,2}rio G:\s*([^\s%]*)",  # not translated
    "load_floor": r"Piso tarif.{1,2}rio C:\s*([^\s%]*)",  # not translated
}
_REU_PERCENTAGES = {
    "demand_factor": r"TUST \(Ponta\):\s*(\S*)",
    "off_peak_demand_factor": r"\(Fora Ponta\):\s*(\S*)",
    "ramp_from": r"M.{1,2}nimo G:\s*(\S*)",
    "ramp_to": r"M.{1,2}ximo G:\s*(\S*)",
}
_BRAZILIAN = re.compile(r"-?(\d{1,3}(\.\d{3})+|\d*),\d+|\d{1,3}(\.\d{3}){2,}", re.ASCII)
_PLAIN = re.compile(r"-?(\d+\.?\d*|\.\d+)", re.ASCII)
_PERCENT = (0.0, 100.0)
_RANGES = {
    "revenue": (0.01, 1e15),
    "generation_credit": (0.0, 1e15),
    "inflation": (-50.0, 100.0),
    "demand_factor": (0.01, 100.0),
    "off_peak_demand_factor": (0.01, 100.0),
}


def read_r61(name: str, text: str) -> dict[str, float]:
    found = _figures(name, text, _R61_AMOUNTS, _R61_PERCENTAGES)
    if "revenue" not in found:
        raise InputError(_("{name} has no RAP line. Get it again, or remove it.", name=name))
    if abs((share := found.pop("generation_revenue") / found["revenue"]) - 0.5) > 1e-6:
        warn(
            _(
                "{name} gives generation {share:.1%} of the revenue, but these tariffs take half.",
                name=name,
                share=share,
            )
        )
    if lacking := [key for key in ("generation_credit", *_R61_PERCENTAGES) if key not in found]:
        warn(
            _(
                "{name} does not give {keys}. It may be cut short.",
                name=name,
                keys=name_some(lacking),
            )
        )
    return found


def read_reu(name: str, text: str) -> dict[str, float]:
    found = _figures(name, text, {}, _REU_PERCENTAGES)
    if "demand_factor" not in found:
        raise InputError(
            _(
                "{name} has no demand factor (Fator de Demanda). Get it again, or remove it.",
                name=name,
            )
        )
    if (found.pop("ramp_from", 0), found.pop("ramp_to", 1)) != (0, 1):
        warn(_("{name} has another weighting ramp, but these tariffs use 0 to 100%.", name=name))
    return found


def _figures(
    name: str, text: str, amounts: Mapping[str, str], percentages: Mapping[str, str]
) -> dict[str, float]:
    """Each figure from the first line that has its label."""
    found, problems = {}, Problems()
    lines = [line.strip() for line in text.split("\n")]
    for key, pattern in {**amounts, **percentages}.items():
        matches = enumerate((re.match(pattern, line, re.IGNORECASE) for line in lines), start=1)
        number, cell = next(((n, match[1]) for n, match in matches if match), (0, ""))
        if not number:
            continue
        if number == len(lines) and text.endswith(cell):
            require_last_whole(name, text, [(number, cell)], ends=())
        plain = cell.replace(".", "").replace(",", ".") if _BRAZILIAN.fullmatch(cell) else cell
        low, high = _RANGES.get(key, _PERCENT if key in percentages else (-1e15, 1e15))
        if not _PLAIN.fullmatch(plain):
            fault = _("'{cell}' ({key}) is not a number. Correct it.", cell=cell, key=key)
            problems.add(at_line(name, number, fault))
        elif not low <= float(plain) <= high:
            fault = _(
                "'{cell}' ({key}) is outside {low:g} to {high:g}. Correct it.",
                cell=cell,
                key=key,
                low=low,
                high=high,
            )
            problems.add(at_line(name, number, fault))
        else:
            found[key] = round(float(plain) / (100 if key in percentages else 1), 12)
    problems.raise_any()
    return found
