"""Every kind of ANAREDE shunt, as one admittance at each bus, and the part that is each line's."""

import numpy as np
import pandas as pd

from rateio.base.arrays import Complexes, Flags, Floats, floats
from rateio.base.errors import InputError, name_some
from rateio.base.journal import note_on_file, warn
from rateio.base.language import N_, _
from rateio.formats.anarede.layouts import CIRCUIT
from rateio.formats.anarede.records import Case
from rateio.formats.fixed_columns import at_line
from rateio.grid.circuits import circuit_keys, first_positions

_BANK_ROUNDING_MVAR = 0.51


def running_units(groups: pd.DataFrame) -> "pd.Series[float]":
    """The units in service of each group of banks, loads or plants; blank means all."""
    return groups["running"].fillna(groups["units"]) * (groups["state"] == "L")


def shunt_columns(case: Case) -> tuple[dict[str, Floats], dict[str, Floats | Flags]]:
    """Those of the buses, in the order of DBAR, and those of the circuits."""
    buses, circuits, banks = case["DBAR"], case.circuits, _switched_banks(case)
    erased = buses["bus"].isin(banks["bus"][banks["erases"] == "S"])
    on_bus = banks[banks["to_bus"] == 0]
    parts = [
        (buses["bus"], floats(buses, "shunt_mvar") * ~erased.to_numpy() * 1j),
        (on_bus["bus"], floats(on_bus, "mvar") * 1j),
        (case["DINJ"]["bus"], floats(case["DINJ"], "shunt_mvar") * 1j),
    ]
    at_from, at_to = _line_shunts_mva(case, banks[banks["to_bus"] != 0])
    live_buses = buses["bus"][buses["state"] == "L"]
    on = circuits["state"] == "L"
    from_closed, to_closed = (
        (on & (circuits[end] == "L") & circuits[bus].isin(live_buses)).to_numpy()
        for end, bus in (("from_end", "bus"), ("to_end", "to_bus"))
    )
    whole = from_closed & to_closed
    parts += [(circuits["bus"], at_from * whole), (circuits["to_bus"], at_to * whole)]

    # A circuit that is open at one end still charges, which its other end sees as a shunt.
    turns = floats(circuits, "tap") + (floats(circuits, "tap") == 0)
    for bus, hanging, near, far, near_turns, far_turns in (
        ("bus", from_closed & (circuits["to_end"] == "D"), at_from, at_to, turns, turns**0),
        ("to_bus", to_closed & (circuits["from_end"] == "D"), at_to, at_from, turns**0, turns),
    ):
        rows = circuits[hanging]
        charging = 0.5j * floats(rows, "charging_mvar")
        series_pu = (floats(rows, "r_percent") + 1j * floats(rows, "x_percent")) / 100
        beyond = charging + (far * far_turns**2)[hanging]
        seen = charging + beyond / (1 + series_pu * beyond / case.base_mva)
        parts.append((rows[bus], near[hanging] + seen / near_turns[hanging] ** 2))

    total = np.zeros(len(buses), dtype=np.complex128)
    for numbers, mva in parts:
        np.add.at(total, pd.Index(buses["bus"]).get_indexer(pd.Index(numbers)), mva)
    half_open = on.to_numpy() & (from_closed != to_closed)  # its shunts are counted just above
    return {"shunt_mw": total.real, "shunt_mvar": total.imag}, {
        "from_shunt_mvar": np.where(half_open, 0.0, at_from.imag),
        "to_shunt_mvar": np.where(half_open, 0.0, at_to.imag),
        "in_bus_shunts": whole & ((at_from != 0) | (at_to != 0)),
    }


def _switched_banks(case: Case) -> pd.DataFrame:
    """The heads of DBSH, each with the Mvar that it injects."""
    heads, banks, key = case["DBSH"], case["FBAN"], [*CIRCUIT, "end_bus"]
    banks = banks.assign(mvar=running_units(banks) * banks["unit_mvar"])
    of_banks, of_heads = (circuit_keys(*(table[name] for name in key)) for table in (banks, heads))
    totals = banks["mvar"].set_axis(of_banks).groupby(level=list(range(len(key)))).sum()
    in_service = totals.reindex(of_heads).to_numpy(float)
    differs = (heads["initial_mvar"] - in_service).abs() > _BANK_ROUNDING_MVAR
    notice = _(
        "the initial Mvar of DBSH is not the sum of its banks in service. The initial Mvar is used."
    )
    continuous = heads["mode"] == "C"  # which leaves a solved case between steps
    for say, rows in ((note_on_file, differs & continuous), (warn, differs & ~continuous)):
        if rows.any():
            say(at_line(case.name, name_some(heads.index[rows]), notice))
    stated = floats(heads, "initial_mvar")
    return heads.assign(mvar=np.where(np.isnan(stated), np.nan_to_num(in_service), stated))


def _line_shunts_mva(case: Case, banks: pd.DataFrame) -> tuple[Complexes, Complexes]:
    """The shunts at the first and second end of each circuit."""
    circuits, fixed = case.circuits, case["DSHL"]
    shunts = pd.concat(
        [
            banks,
            fixed.assign(end_bus=fixed["bus"], mvar=fixed["from_mvar"])[fixed["from_state"] == "L"],
            fixed.assign(end_bus=fixed["to_bus"], mvar=fixed["to_mvar"])[fixed["to_state"] == "L"],
        ]
    )
    known, wanted = (circuit_keys(*(t[name] for name in CIRCUIT)) for t in (circuits, shunts))
    # Where a line and a series capacitor share ends and number, the shunt is the line's.
    position = first_positions(known, wanted)
    astray = (shunts["end_bus"] != shunts["bus"]) & (shunts["end_bus"] != shunts["to_bus"])
    faults = case.faults(
        shunts,
        position < 0,
        N_("there is no circuit {circuit} from {bus} to {to_bus}. Correct it."),
    ) + case.faults(shunts, astray, N_("bus {end_bus} is not an end of this circuit. Correct it."))
    if faults:
        raise InputError(*dict.fromkeys(faults))
    at_second = floats(shunts, "end_bus") != floats(circuits, "bus")[position]
    mva = np.zeros((2, len(circuits)), dtype=np.complex128)
    np.add.at(mva, (at_second.astype(int), position), 1j * floats(shunts, "mvar"))
    return mva[0], mva[1]
