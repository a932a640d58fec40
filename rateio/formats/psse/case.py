"""A .raw case, as the state that it stores: controls stay where the file left them."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _, joined
from rateio.formats.psse.branches import SWITCH_X_PU, lines, transformers
from rateio.formats.psse.dc_lines import converters
from rateio.formats.psse.layouts import NOT_MODELLED, SHUNT_BLOCKS
from rateio.formats.psse.records import Raw, read_raw
from rateio.formats.psse.stored_state import warn_unless_solved
from rateio.grid.columns import BRANCHES
from rateio.grid.network import NetworkTables

_KINDS = {1: "pq", 2: "pv", 3: "reference", 4: "pq"}
_LOAD_BUS, _SWING_BUS, _ISOLATED = 1, 3, 4
_NO_LIMIT = 9999
_AT_LIMIT_MVAR = 0.1
_BY_POWER_FACTOR, _AT_POWER_FACTOR = 2, 3
_STAR_BAND_PU = {"vm_min_pu": 0.5, "vm_max_pu": 1.5}
"""A star point is no real bus, so its limits should never bind."""


def parse_raw(name: str, text: str) -> NetworkTables:
    """A plant is named `bus-id`, and a branch `from-to-circuit`."""
    raw = read_raw(name, text)
    buses = raw.table("bus")
    if buses.empty:
        raise InputError(_("{file} has no bus. Is it a whole PSS/E case?", file=name))
    raw.refuse(buses, buses["I"].duplicated(), N_("bus {I} appears twice. Keep one."))
    raw.refuse(buses, ~buses["IDE"].isin(_KINDS), N_("IDE is {IDE}. It must be 1, 2, 3 or 4."))
    _require_known_buses(raw, buses["I"])
    stored = buses.set_index("I")
    with np.errstate(all="ignore"):  # what is not finite is refused by the network's checks
        branches = _branches(raw, stored)
        tables = {
            "buses": pd.concat([_buses(raw, buses, branches), _star_points(stored, branches)]),
            "generators": pd.concat([_plants(raw, stored), _converters(raw, stored)]),
            "branches": branches,
            "banks": _banks(raw),
        }
        _name_what_is_left_out(raw)
        case = NetworkTables(tables, dict.fromkeys(tables, name), raw.base_mva)
        warn_unless_solved(name, case, buses["I"].max())
    return case


def _tell(raw: Raw, found: Collection[Any], notice: str) -> None:
    if len(found):
        warn(_(notice, file=raw.name, names=name_some(dict.fromkeys(found))))


def _require_known_buses(raw: Raw, known: pd.Series) -> None:
    """Of the records that the network's own checks would not name."""
    named = [
        raw.table(section)["I"]
        for section in ("load", "fixed shunt", "switched shunt", "generator")
    ]
    named += [raw.table("dc", "converter", line)["IP"] for line in (1, 2)]
    units = raw.table("transformer")
    named += [units["I"].abs(), units["J"].abs(), units["K"][units["K"] != 0].abs()]
    rows = pd.concat(named).to_frame("bus")
    raw.refuse(
        rows, ~rows["bus"].isin(known), N_("bus {bus} does not exist. Add it, or correct this.")
    )


def _buses(raw: Raw, buses: pd.DataFrame, branches: pd.DataFrame) -> pd.DataFrame:
    def total(values: pd.Series, at: pd.Series) -> pd.Series:
        return buses["I"].map(values.groupby(at.to_numpy()).sum()).astype(float).fillna(0.0)

    loads, fixed = (raw.table(section) for section in ("load", "fixed shunt"))
    loads, fixed = loads[loads["STATUS"] != 0], fixed[fixed["STATUS"] != 0]
    switched = raw.table("switched shunt")
    vm_pu = loads["I"].map(buses.set_index("I")["VM"])
    makes = loads["DGENF"] != 0
    load_mw = loads["PL"] + loads["IP"] * vm_pu + loads["YP"] * vm_pu**2 - loads["DGENP"] * makes
    load_mvar = loads["QL"] + loads["IQ"] * vm_pu - loads["YQ"] * vm_pu**2 - loads["DGENQ"] * makes
    _tell(
        raw,
        loads["I"][loads[["IP", "IQ", "YP", "YQ"]].any(axis="columns")],
        N_("{file}: the load at bus {names} depends on the voltage. It is held at what it draws at "
           "the stored voltage."),
    )  # fmt: skip
    live = branches[branches["in_service"]]
    of_branches_mw = sum(
        total(live[f"{end}_shunt_mw"], live[f"{end}_bus"]) for end in ("from", "to")
    )
    own = buses.reindex(columns=["GL", "BL"], fill_value=0.0)  # version 30 has them on the bus
    area_names = raw.table("area").drop_duplicates("I").set_index("I")["ARNAME"]
    return pd.DataFrame(
        {
            "bus": buses["I"],
            "name": buses["NAME"],
            "kind": buses["IDE"].map(_KINDS),
            "area": buses["AREA"].astype("str"),
            "area_name": buses["AREA"].map(area_names).astype("str").fillna(""),
            "load_mw": total(load_mw, loads["I"]),
            "load_mvar": total(load_mvar, loads["I"]),
            "shunt_mw": own["GL"] + total(fixed["GL"], fixed["I"]) + of_branches_mw,
            "shunt_mvar": own["BL"]
            + total(fixed["BL"], fixed["I"])
            + total(switched["BINIT"] * (switched["STAT"] != 0), switched["I"]),
            "vm_pu": buses["VM"],
            "va_deg": buses["VA"],
            "vm_min_pu": buses["NVLO"].replace(0.0, 0.9),
            "vm_max_pu": buses["NVHI"].replace(0.0, 1.1),
            "vm_min_emergency_pu": buses["EVLO"].replace(0.0, np.nan),
            "vm_max_emergency_pu": buses["EVHI"].replace(0.0, np.nan),
            "base_kv": buses["BASKV"].where(buses["BASKV"] > 0),
            "holds_angle": buses["IDE"] == _SWING_BUS,
            "in_service": buses["IDE"] != _ISOLATED,
        }
    )


def _star_points(stored: pd.DataFrame, branches: pd.DataFrame) -> pd.DataFrame:
    """Each at the voltage that its windings imply, since many writers store none for it."""
    legs = branches[branches["star"].notna()]
    terminals = stored.loc[legs["from_bus"]].set_axis(legs.index)
    turn = np.exp(1j * np.radians(terminals["VA"] - legs["shift_deg"]))
    admittance = legs["in_service"] / (legs["r_pu"] + 1j * legs["x_pu"])
    sums = pd.DataFrame({"y": admittance, "i": admittance * terminals["VM"] * turn / legs["tap"]})
    sums = sums.groupby(level=0).sum().astype(complex)
    voltage = (sums["i"] / sums["y"]).to_numpy()
    voltage = np.where(np.isfinite(voltage), voltage, 1)
    first = ~legs.index.duplicated()
    columns = {
        "bus": legs["to_bus"][first],
        "name": legs["star"][first],
        "area": terminals["AREA"][first].astype("str"),
        "in_service": legs["in_service"].groupby(level=0).any(),
    }
    return pd.DataFrame(columns).assign(
        kind="pq",
        area_name="",
        vm_pu=abs(voltage),
        va_deg=np.angle(voltage, deg=True),
        holds_angle=False,
        **dict.fromkeys(("load_mw", "load_mvar", "shunt_mw", "shunt_mvar"), 0.0),
        **_STAR_BAND_PU,
    )


def _branches(raw: Raw, stored: pd.DataFrame) -> pd.DataFrame:
    table = pd.concat([lines(raw), transformers(raw, stored["BASKV"])])
    defaults = {column.name: column.default for column in BRANCHES if column.kind == "number"}
    defaults |= {"from_shunt_mw": 0.0, "to_shunt_mw": 0.0}
    unstated = ["b_pu", "tap", "shift_deg", *table.filter(like="_shunt_")]
    table = table.fillna({name: defaults[name] for name in unstated})
    isolated = stored.index[stored["IDE"] == _ISOLATED]
    table["in_service"] &= ~table[["from_bus", "to_bus"]].isin(isolated.tolist()).any(
        axis="columns"
    )
    is_live = table["controlled_bus"].abs().isin(stored.index.difference(isolated))
    table.loc[~is_live.to_numpy(), ["controlled_bus", "tap_min", "tap_max", "tap_positions"]] = (
        np.nan
    )
    shorted = np.hypot(table["r_pu"], table["x_pu"]) < 1e-12
    for wrong, notice in (
        (shorted, N_("{file}: branch {names} has no impedance, and is given a reactance of 0.0001 pu.")),
        (table["COD"] > 1,
         N_("{file}: transformer {names} controls a flow or a DC line. It is held at its stored ratio "
            "and angle.")),
        (table["corrects_pairs"].eq(True),
         N_("{file}: the correction table of {names} is applied to its winding, although ZCOD asks "
            "for the impedance between buses.")),
    ):  # fmt: skip
        _tell(raw, table["branch"][wrong & table["in_service"]], notice)
    return table.assign(x_pu=table["x_pu"].mask(shorted, SWITCH_X_PU))


def _plants(raw: Raw, stored: pd.DataFrame) -> pd.DataFrame:
    rows = raw.table("generator")
    bus = stored.loc[rows["I"]].set_axis(rows.index)
    name = rows["I"].astype("str") + "-" + rows["ID"]
    on = (rows["STAT"] != 0) & (bus["IDE"] != _ISOLATED)
    _tell(
        raw,
        name[on & (bus["IDE"] == _LOAD_BUS)],
        N_("{file}: plant {names} is at a bus of type 1. As in PSS/E, it is out of service."),
    )
    on &= bus["IDE"] != _LOAD_BUS

    by_factor = rows["PG"].abs() * np.tan(np.arccos(rows["WPF"].abs()))
    is_fixed, mode = rows["WMOD"] == _AT_POWER_FACTOR, rows["WMOD"]
    fixed_mvar = np.sign(rows["WPF"]) * np.sign(rows["PG"]) * by_factor
    low, high = (
        rows[limit]
        .mask(sign * rows[limit] >= _NO_LIMIT, sign * np.inf)
        .mask(mode == _BY_POWER_FACTOR, sign * by_factor)
        .mask(is_fixed, fixed_mvar)
        for limit, sign in (("QB", -1), ("QT", 1))
    )
    holds = (low != high) | (bus["IDE"] == _SWING_BUS)
    q_mvar = rows["QG"].where(holds, high)
    return pd.DataFrame(
        {
            "generator": name,
            "bus": rows["I"],
            "kind": "plant",
            "p_mw": rows["PG"],
            "q_mvar": q_mvar,
            "p_min_mw": rows["PB"].mask(rows["PB"] <= -_NO_LIMIT, rows["PG"].clip(upper=0)),
            "p_max_mw": rows["PT"].mask(rows["PT"] == _NO_LIMIT, np.inf),
            "q_min_mvar": low,
            "q_max_mvar": high,
            "vm_set_pu": _set_points_pu(
                raw, rows.assign(low=low, high=high, name=name)[on & holds], bus
            ),
            "holds_voltage": holds,
            "in_service": on,
        }
    )


def _set_points_pu(raw: Raw, plants: pd.DataFrame, bus: pd.DataFrame) -> pd.Series:
    """VS, unless it is not the voltage of the plant's own bus. The stored voltage then stands in."""
    stored_pu, is_swing = bus["VM"][plants.index], bus["IDE"][plants.index] == _SWING_BUS
    is_remote = (plants["IREG"] != 0) & (plants["IREG"].abs() != plants["I"])
    at_bus = plants.groupby("I")[["QG", "low", "high"]].transform("sum")
    gap_pu = stored_pu - plants["VS"]
    is_limited = (gap_pu < -1e-4) & (at_bus["QG"] >= at_bus["high"] - _AT_LIMIT_MVAR)
    is_limited |= (gap_pu > 1e-4) & (at_bus["QG"] <= at_bus["low"] + _AT_LIMIT_MVAR)
    is_limited &= ~is_swing & ~is_remote & bool(bus["VA"].any())  # a flat start is at no limit
    for chosen, notice in (
        (is_remote,
         N_("{file}: plant {names} controls the voltage of another bus. It holds its own bus at the "
            "stored voltage instead.")),
        (is_limited,
         N_("{file}: plant {names} is stored at a reactive limit, away from its set point. It holds "
            "its bus at the stored voltage.")),
    ):  # fmt: skip
        _tell(raw, plants["name"][chosen], notice)
    return plants["VS"].mask(is_remote | is_limited, stored_pu)


def _converters(raw: Raw, stored: pd.DataFrame) -> pd.DataFrame:
    ends = converters(raw, stored["VM"])
    _tell(
        raw,
        ends["generator"],
        N_("{file}: {names} is held at its line's set point, as a fixed plant. Converter controls are "
           "not modelled."),
    )  # fmt: skip
    _tell(
        raw,
        ends["generator"][ends["XCAP"] != 0],
        N_("{file}: the commutating capacitor of {names} is left out, so it draws too many Mvar."),
    )
    return ends.assign(
        kind="converter",
        **dict.fromkeys(("p_min_mw", "p_max_mw"), ends["p_mw"]),
        **dict.fromkeys(("q_min_mvar", "q_max_mvar"), ends["q_mvar"]),
        cost_per_mwh=0.0,
        holds_voltage=False,
        in_service=True,
    )


def _banks(raw: Raw) -> pd.DataFrame:
    """The blocks of each switched shunt that is not locked. BINIT fills them in their order."""
    rows = raw.table("switched shunt")
    rows = rows[(rows["STAT"] != 0) & (rows["MODSW"] != 0)]
    left_mvar, goes_on, blocks = rows["BINIT"], pd.Series(True, rows.index), []
    for k in range(1, SHUNT_BLOCKS + 1):
        units, unit_mvar = rows[f"N{k}"], rows[f"B{k}"]
        goes_on = goes_on & (units != 0) & (unit_mvar != 0)
        used = goes_on & (rows[f"S{k}"] != 0)
        units_on = (left_mvar / unit_mvar).clip(0, units).where(used, 0.0)
        left_mvar = left_mvar - units_on * unit_mvar
        block = {"bus": rows["I"], "unit_mvar": unit_mvar, "units": units, "units_on": units_on}
        blocks.append(pd.DataFrame(block)[used])
    return pd.concat(blocks).sort_index(kind="stable").assign(in_bus_shunt=True)


def _name_what_is_left_out(raw: Raw) -> None:
    if parts := [_(what) for section, what in NOT_MODELLED.items() if raw.records.get(section)]:
        warn(
            _(
                "{file}: left out, so results will differ from PSS/E's: {parts}.",
                file=raw.name,
                parts=joined(parts, "; "),
            )
        )
