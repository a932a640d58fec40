"""What a case holds and Rateio does not apply. Whatever could change a result is named."""

import re
from collections.abc import Sequence

from rateio.base.errors import name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _, joined
from rateio.formats.anarede.controls import has_tap_range
from rateio.formats.anarede.layouts import LAYOUTS
from rateio.formats.anarede.records import Case
from rateio.formats.anarede.sections import FileSection
from rateio.formats.fixed_columns import at_line

_NO_EFFECT_ON_FLOWS = (
    "DCTE", "DOPC", "DARE", "DAGR", "DCMT", "DTPF", "DMFL", "DMTE", "DMGR", "DGGB", "DINC", "DMET",
    "DOSC", "DCTG", "DUSI",
)  # fmt: skip
_NOT_MODELLED = {
    "DCAR": N_("Loads keep their power at any voltage."),
    "DCTR": N_("Its controls of taps and phase shifts are not applied."),
}
_OPTIONS = {
    "CINT": N_("{file}: the control of area interchange (CINT) is not modelled."),
    "BPSI": N_(
        "{file}: the sharing of a shortfall by DGER's factors (BPSI) is not modelled. "
        "powerflow.balance says which plants make it up."
    ),
}
_SAME_X_PERCENT = 0.002


def name_what_is_not_applied(case: Case, sections: Sequence[FileSection]) -> None:
    _name_controls(case)
    for option, notice in _OPTIONS.items():
        if is_on(option, sections):
            warn(_(notice, file=case.name))
    for section in sections:
        if section.records and section.code not in (*LAYOUTS, *_NO_EFFECT_ON_FLOWS):
            effect = _NOT_MODELLED.get(section.code, N_("Flows may differ from ANAREDE's."))
            notice = joined([_("{code} is not modelled.", code=section.code), _(effect)])
            warn(at_line(case.name, section.opens_at, notice))


def _name_controls(case: Case) -> None:
    buses, lines, capacitors = case["DBAR"], case["DLIN"], case["DCSC"]
    remote = (buses["controlled_bus"] != 0) & (buses["controlled_bus"].abs() != buses["bus"])
    automatic = has_tap_range(lines)
    off_set_point = (capacitors["set_point"] - capacitors["x_percent"]).abs() > _SAME_X_PERCENT
    for acting, what in (
        (remote & buses["type"].isin(["1", "2"]),
         N_("plants that control a remote bus hold their own stored voltage instead.")),
        (buses["type"] == "3", N_("buses of type 3 are plain load buses.")),
        (automatic,
         N_("automatic taps stay as stored, unless a market chooses them "
            "(market.taps).")),
        (~automatic & (lines["tap_min"] != lines["tap_max"]),
         N_("a tap whose limits are reversed, or which has only one, is fixed.")),
        (lines[["units", "running"]].fillna(1).ne(1).any(axis="columns"),
         N_("a circuit counts as one unit, whatever its number of units. Give each a record.")),
        (case["DBSH"]["mode"] != "F",
         N_("switched shunts stay as stored, unless a market chooses them "
            "(market.banks).")),
        ((capacitors["mode"] != "X") | off_set_point,
         N_("series capacitors keep their stored reactance.")),
        (case["DCER"]["state"] == "L",
         N_("static compensators hold their own bus's voltage, whatever their output.")),
        (case["DCAI"]["voltage_terms"].astype(str).str.contains("[1-9]"),
         N_("individual loads keep their power at any voltage.")),
        (case["DGEI"]["machine"].astype(str).str.contains("[1-9]"),
         N_("the transformers, reactances and ratings of individual plants are not used.")),
        (case["DINJ"]["bus"] > 0, N_("equivalent injections are taken as negative loads.")),
    ):  # fmt: skip
        if acting.any():
            warn(at_line(case.name, name_some(acting.index[acting], 3), _(what)))


def is_on(option: str, sections: Sequence[FileSection]) -> bool:
    """The last word on it counts, as a batch file may turn it on and then off."""
    options = " ".join(text for s in sections if s.code == "DOPC" for _line, text in s.records)
    return re.findall(rf"{option}\s+([LD])\b", options.upper())[-1:] == ["L"]
