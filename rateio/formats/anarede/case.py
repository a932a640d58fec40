"""ANAREDE's .pwf case, as the state that it stores: controls stay where the file left them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rateio.base.errors import InputError, Problems, name_some
from rateio.base.journal import note_on_file, warn
from rateio.base.language import N_, _
from rateio.formats.anarede.contingencies import contingencies
from rateio.formats.anarede.controls import with_controls, with_taps_in_range
from rateio.formats.anarede.hvdc import converter_injections
from rateio.formats.anarede.layouts import CIRCUIT
from rateio.formats.anarede.notices import is_on, name_what_is_not_applied
from rateio.formats.anarede.records import SWITCH_X_PERCENT, Case, read_case
from rateio.formats.anarede.sections import FileSection, split_sections
from rateio.formats.anarede.shunts import running_units, shunt_columns
from rateio.formats.fixed_columns import at_line
from rateio.grid.network import NetworkTables

_KINDS = {"0": "pq", "1": "pv", "2": "reference", "3": "pq"}
_NO_LIMIT = (9999, 99999, 999999)
_PLACEHOLDER_KV = 990
_PLANT_COLUMNS = ["generator", "bus", "p_mw", "q_mvar", "q_min_mvar", "q_max_mvar"]


def parse_pwf(name: str, text: str) -> NetworkTables:
    """A plant is named by its bus, and a branch `from-to-circuit`."""
    return parse_sections(name, split_sections(name, text))


def parse_sections(name: str, sections: Sequence[FileSection]) -> NetworkTables:
    case = with_taps_in_range(read_case(name, sections))
    _require_known_buses(case)
    problems, tables = Problems(), {}
    for table, build in (("buses", _buses), ("generators", _generators), ("branches", _branches)):
        with problems.catching():
            tables[table] = build(case)
    with problems.catching():
        of_buses, of_branches = shunt_columns(case)
    problems.raise_any()
    tables["buses"] = tables["buses"].assign(**of_buses)
    tables["branches"] = tables["branches"].assign(**of_branches)
    tables = with_controls(case, tables)
    if is_on("QLIM", sections):
        tables |= _rangeless_as_fixed(tables["buses"], tables["generators"])
    name_what_is_not_applied(case, sections)
    listed = contingencies(sections, tables["branches"])
    return NetworkTables(tables, dict.fromkeys(tables, name), case.base_mva, listed)


def _require_known_buses(case: Case) -> None:
    if case["DBAR"].empty:
        raise InputError(
            _("{file} has no bus. Is it a whole ANAREDE case, with DBAR?", file=case.name)
        )
    problems = Problems()
    for code, table in case.tables.items():
        for end in ("bus", "to_bus"):
            if len(table) and end in table and code != "FBAN":
                unknown = ~table[end].isin(case["DBAR"]["bus"])
                if (code, end) == ("DBSH", "to_bus"):
                    unknown &= table[end] != 0
                message = N_(
                    "{code} names bus {missing}, which DBAR lacks. Add it, or correct this."
                )
                rows = table[unknown].assign(code=code, missing=table[end][unknown])
                problems.add(*case.faults(rows, unknown[unknown], message))
    problems.raise_any()


def _buses(case: Case) -> pd.DataFrame:
    buses, groups, equivalents = case["DBAR"], case["DCAI"], case["DINJ"]
    table = buses[["bus", "name", "vm_pu", "va_deg"]].copy()
    for load, injection in (("load_mw", "p_mw"), ("load_mvar", "q_mvar")):
        table[load] = (
            buses[load]
            + _at_buses(case, groups, groups[load] * running_units(groups))
            - _at_buses(case, equivalents, equivalents[injection])
        )
    limits = case["DGLT"].set_index("group").reindex(buses["limit_group"]).set_axis(buses.index)
    kv = buses["kv_group"].map(case["DGBT"].set_index("group")["kv"]).astype(float)
    compensated = buses["bus"].isin(case["DCER"]["bus"][case["DCER"]["state"] == "L"])
    kind = buses["type"].map(_KINDS)
    return table.assign(
        kind=kind.mask(compensated & (kind == "pq"), "pv"),
        area=buses["area"].astype(str),
        vm_min_pu=limits["vm_min_pu"].fillna(0.8),
        vm_max_pu=limits["vm_max_pu"].fillna(1.2),
        vm_min_emergency_pu=limits["vm_min_emergency_pu"].replace(0.0, np.nan),
        vm_max_emergency_pu=limits["vm_max_emergency_pu"].replace(0.0, np.nan),
        base_kv=kv.where(kv < _PLACEHOLDER_KV),
        in_service=buses["state"] == "L",
    )


def _rangeless_as_fixed(buses: pd.DataFrame, plants: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A case that enforces reactive limits keeps idle plants as type 1, with limits of zero."""
    regulating = plants["bus"][plants["q_min_mvar"] < plants["q_max_mvar"]]
    fixed = (buses["kind"] == "pv") & ~buses["bus"].isin(regulating)
    q_mvar = plants["q_mvar"].mask(plants["bus"].isin(buses["bus"][fixed]), plants["q_max_mvar"])
    return {
        "buses": buses.assign(kind=buses["kind"].mask(fixed, "pq")),
        "generators": plants.assign(q_mvar=q_mvar),
    }


def _at_buses(case: Case, rows: pd.DataFrame, values: "pd.Series[float]") -> "pd.Series[float]":
    return case["DBAR"]["bus"].map(values.groupby(rows["bus"]).sum()).astype(float).fillna(0.0)


def _generators(case: Case) -> pd.DataFrame:
    buses = case["DBAR"].set_index("bus")
    converters = converter_injections(case)
    converters = converters.assign(q_min_mvar=converters["q_mvar"], q_max_mvar=converters["q_mvar"])
    devices = pd.concat(
        [_compensators(case).assign(kind="compensator"), converters.assign(kind="converter")]
    ).astype({"p_mw": float})
    devices = devices.assign(p_min_mw=devices["p_mw"], p_max_mw=devices["p_mw"], cost_per_mwh=0.0)
    table = pd.concat([_plants(case).assign(kind="plant"), devices])
    table["in_service"] = table["bus"].map(buses["state"]) == "L"
    return table


def _plants(case: Case) -> pd.DataFrame:
    """One for each generating bus, or for each of its groups in DGEI."""
    buses, groups = case["DBAR"], case["DGEI"]
    limits = case["DGER"].set_index("bus")
    p_max_mw = limits["p_max_mw"].mask(limits["p_max_mw"].isin(_NO_LIMIT), np.inf)
    generating = buses["type"].isin(["1", "2"]) | (buses[["p_mw", "q_mvar"]] != 0).any(axis=1)
    generating |= buses["bus"].isin(limits.index[(p_max_mw > 0) & (p_max_mw < np.inf)])
    plants = buses[generating & ~buses["bus"].isin(groups["bus"])]
    plants = plants.assign(generator=plants["bus"].astype(str))
    unstated = (plants["q_min_mvar"] == 0) & (plants["q_max_mvar"] == 0)
    for column, sign in (("q_min_mvar", -1), ("q_max_mvar", 1)):
        free = (unstated & (plants["type"] == "2")) | (sign * plants[column]).isin(_NO_LIMIT)
        fixed = unstated & plants["type"].isin(["0", "3"])
        plants[column] = plants[column].mask(free, sign * np.inf).mask(fixed, plants["q_mvar"])

    units = running_units(groups)
    groups = groups[units > 0].assign(generator=names(groups, "bus", "group"))
    groups[_PLANT_COLUMNS[2:]] = groups[_PLANT_COLUMNS[2:]].mul(units[units > 0], axis="index")
    grouped_mw = _at_buses(case, groups, groups["p_mw"])
    differs = buses["bus"].isin(case["DGEI"]["bus"]) & ((buses["p_mw"] - grouped_mw).abs() > 0.51)
    if (differs := differs & (buses["p_mw"] != 0)).any():
        warn(
            _(
                "{file}: at bus {buses}, the generation in DBAR is not the sum of the groups in DGEI. "
                "The groups are used.",
                file=case.name,
                buses=name_some(buses["bus"][differs]),
            )
        )

    table = pd.concat([plants[_PLANT_COLUMNS], groups[_PLANT_COLUMNS]])
    # DGER limits a bus, so its groups share the limits by their number of units.
    weight = units.reindex(table.index).fillna(1.0)
    share = weight / weight.groupby(table["bus"]).transform("sum")
    p_min_mw = table["bus"].map(limits["p_min_mw"]).astype(float) * share
    return table.assign(
        running_units=units.reindex(table.index),
        p_min_mw=p_min_mw.fillna(table["p_mw"].clip(upper=0)),
        p_max_mw=(table["bus"].map(p_max_mw).astype(float) * share).fillna(np.inf),
    )


def _compensators(case: Case) -> pd.DataFrame:
    """Plants with no active power, each holding its own bus where its stored output puts it."""
    buses, running = case["DBAR"].set_index("bus"), case["DCER"][case["DCER"]["state"] == "L"]
    q_mvar, low, high = (running[name] for name in _PLANT_COLUMNS[3:])
    # At a controlled bus the file stores the set point, from which the slope moves the voltage.
    local = (running["controlled_bus"] == 0) | (running["controlled_bus"] == running["bus"])
    on_load_bus = running["bus"].map(buses["type"]).isin(["0", "3"])
    droop_pu = running["slope_percent"] / 100 * q_mvar / case.base_mva
    vm_pu = running["bus"].map(buses["vm_pu"]).astype(float) - droop_pu * (local & on_load_bus)
    # Limits are given at 1 pu. At the inductive one it is a reactor, whose Mvar tell the voltage.
    saturated = local & on_load_bus & (low < 0) & (q_mvar < low * vm_pu**2)
    vm_pu = vm_pu.mask(saturated, (q_mvar / low.where(saturated)) ** 0.5)
    return running.assign(
        generator="SVC " + names(running, "bus", "group"),
        p_mw=0.0,
        q_min_mvar=low * vm_pu**2,
        q_max_mvar=high * vm_pu**2,
        vm_set_pu=vm_pu.groupby(running["bus"]).transform("mean"),
        running_units=running["units"],
    )[[*_PLANT_COLUMNS, "vm_set_pu", "running_units"]]


def _branches(case: Case) -> pd.DataFrame:
    buses, rows = case["DBAR"].set_index("bus"), case.circuits
    shorted = (rows["r_percent"] == 0) & (rows["x_percent"] == 0)
    if shorted.any():
        notice = _("a circuit with no impedance is given a reactance of {x}%.", x=SWITCH_X_PERCENT)
        note_on_file(at_line(case.name, name_some(rows.index[shorted]), notice))
    owning_bus = rows["bus"].where(rows["owner"] == "F", rows["to_bus"])
    normal_mva, emergency_mva = (
        rows[name].mask(rows[name].isin(_NO_LIMIT), np.inf)
        for name in ("rating_mva", "emergency_mva")
    )
    return pd.DataFrame(
        {
            "branch": rows["prefix"].astype(str) + names(rows, *CIRCUIT),
            "from_bus": rows["bus"],
            "to_bus": rows["to_bus"],
            "r_pu": rows["r_percent"] / 100,
            "x_pu": rows["x_percent"].mask(shorted, SWITCH_X_PERCENT) / 100,
            "b_pu": rows["charging_mvar"] / case.base_mva,
            "tap": rows["tap"].replace(0.0, 1.0),
            "shift_deg": 0.0 - rows["phase_deg"],
            "rating_mva": normal_mva,
            "rating_emergency_mva": emergency_mva.where(emergency_mva > 0),
            "owner": owning_bus.map(buses["area"]).astype(str),
            "in_service": (rows[["state", "from_end", "to_end"]] == "L").all(axis="columns"),
        }
    )


def names(table: pd.DataFrame, *columns: str) -> "pd.Series[str]":
    rows = zip(*(table[column].tolist() for column in columns), strict=True)
    names = ["-".join(map(str, parts)) for parts in rows]
    return pd.Series(names, table.index, dtype="str")
