"""What a case holds and Rateio does not apply. Whatever could change a result is named."""

import re
from collections.abc import Callable, Sequence

import pandas as pd

from rateio.base.errors import name_some
from rateio.base.journal import note_on_file, warn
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
_NOT_MODELLED = {"DCAR": N_("Loads keep their power at any voltage.")}
_OPTIONS = {
    "CINT": N_("{file}: the control of area interchange (CINT) is not modelled."),
    "BPSI": N_(
        "{file}: the sharing of a shortfall by DGER's factors (BPSI) is not modelled. "
        "powerflow.balance says which plants make it up."
    ),
}
_SAME_X_PERCENT = 0.002


def name_what_is_not_applied(case: Case, sections: Sequence[FileSection]) -> None:
    _name_controls(case, sections)
    _warn_of_records(case)
    for option, notice in _OPTIONS.items():
        if is_on(option, sections):
            warn(_(notice, file=case.name))
    for section in sections:
        if section.records and section.code not in (*LAYOUTS, *_NO_EFFECT_ON_FLOWS, "DCTR"):
            effect = _NOT_MODELLED.get(section.code, N_("Flows may differ from ANAREDE's."))
            notice = joined([_("{code} is not modelled.", code=section.code), _(effect)])
            warn(at_line(case.name, section.opens_at, notice))


def _name_controls(case: Case, sections: Sequence[FileSection]) -> None:
    """A note for each kind. No command runs most of them, and one warning says what that means."""
    buses, lines, capacitors = case["DBAR"], case["DLIN"], case["DCSC"]
    remote = (buses["controlled_bus"] != 0) & (buses["controlled_bus"].abs() != buses["bus"])
    off_set_point = (capacitors["set_point"] - capacitors["x_percent"]).abs() > _SAME_X_PERCENT
    shifters = pd.Series(
        True, [s.opens_at for s in sections if s.code == "DCTR" and s.records], bool
    )
    for acting, what in (
        (has_tap_range(lines),
         N_("these taps have a range. A power flow keeps them as stored. A market chooses them "
            "if it is scheduled, or as market.taps says.")),
        (case["DBSH"]["mode"] != "F",
         N_("these banks can be switched. A power flow keeps them as stored. A market chooses those "
            "on buses if it is scheduled, or as market.banks says.")),
    ):  # fmt: skip
        _say(note_on_file, case, acting, what)
    never_run = (
        (remote & buses["type"].isin(["1", "2"]), N_("remote voltage control"),
         N_("plants that control a remote bus regulate their own bus instead.")),
        (buses["type"] == "3", N_("buses of type 3"), N_("buses of type 3 are plain load buses.")),
        ((capacitors["mode"] != "X") | off_set_point, N_("series capacitors"),
         N_("series capacitors keep their stored reactance.")),
        (case["DCER"]["state"] == "L", N_("static compensators' slopes"),
         N_("static compensators regulate their own bus, with no slope.")),
        (shifters, N_("phase shifters and voltage bands in DCTR"),
         N_("DCTR is not applied: phase shifts stay as stored, and taps follow no voltage band.")),
    )  # fmt: skip
    kinds = [_(kind) for acting, kind, what in never_run if _say(note_on_file, case, acting, what)]
    kinds += [_("HVDC converters")] * bool((case["DELO"]["state"] == "L").any())
    if kinds:
        warn(
            _(
                "{file}: some of the case's controls are not modelled: {kinds}. The further a state "
                "is from the stored one, the more it may differ from ANAREDE's. The notes on the "
                "file say what stands in for each.",
                file=case.name,
                kinds=joined(kinds, ", "),
            )
        )


def _warn_of_records(case: Case) -> None:
    lines = case["DLIN"]
    for acting, what in (
        (~has_tap_range(lines) & (lines["tap_min"] != lines["tap_max"]),
         N_("a tap whose limits are reversed, or which has only one, is fixed.")),
        (lines[["units", "running"]].fillna(1).ne(1).any(axis="columns"),
         N_("a circuit counts as one unit, whatever its number of units. Give each a record.")),
        (case["DCAI"]["voltage_terms"].astype(str).str.contains("[1-9]"),
         N_("individual loads keep their power at any voltage.")),
        (case["DGEI"]["machine"].astype(str).str.contains("[1-9]"),
         N_("the transformers, reactances and ratings of individual plants are not used.")),
        (case["DINJ"]["bus"] > 0, N_("equivalent injections are taken as negative loads.")),
    ):  # fmt: skip
        _say(warn, case, acting, what)


def _say(how: Callable[[str], None], case: Case, rows: "pd.Series[bool]", what: str) -> bool:
    """Whether there was any such row."""
    if rows.any():
        how(at_line(case.name, name_some(rows.index[rows], 3), _(what)))
    return bool(rows.any())


def is_on(option: str, sections: Sequence[FileSection]) -> bool:
    """The last word on it counts, as a batch file may turn it on and then off."""
    options = " ".join(text for s in sections if s.code == "DOPC" for _line, text in s.records)
    return re.findall(rf"{option}\s+([LD])\b", options.upper())[-1:] == ["L"]
