"""Buses: what they draw, which of them switches join, and what their sources hold."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rateio.formats.pandapower.net import Net, flag, number, with_characteristics, word
from rateio.formats.pandapower.sources import is_dispatched

_USUAL_PU = (0.9, 1.1)
_UNSTATED_PU = (0.0, 2.0)


def joined_buses(net: Net) -> pd.Series:
    """For each bus, the first of those that closed switches tie it to."""
    ties = net["switch"]
    ties = ties[(ties["et"] == "b") & flag(ties, "closed") & ~(number(ties, "z_ohm", 0) > 0)]
    ties = ties[net.is_live(ties["bus"]) & net.is_live(ties["element"])]
    own = net.bus.index.to_series()
    return own.groupby(groups(net.bus.index, ties["bus"], ties["element"])).transform("first")


def groups(buses: pd.Index, first: pd.Series, second: pd.Series) -> Any:
    """A label for each bus, shared by those that these pairs connect."""
    ends = np.array([buses.get_indexer(pd.Index(end)) for end in (first, second)])
    ends = ends[:, (ends >= 0).all(axis=0)]
    links = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (len(buses),) * 2)
    return connected_components(links, directed=False)[1]


def bus_table(
    net: Net, kept: pd.Series, generators: pd.DataFrame, to_earth_pu: pd.Series
) -> pd.DataFrame:
    """One row for each of the `kept` buses, at which `generators` and `to_earth_pu` stand."""
    bus = net.bus[kept == kept.index]

    def total(by_bus: pd.Series) -> Any:
        sums = by_bus.groupby(kept[by_bus.index].to_numpy()).sum()
        return sums.reindex(bus.index, fill_value=0).to_numpy(complex)

    load = total(_loads_mva(net))
    shunt = total(_shunts_mva(net)).conj() + total(to_earth_pu) * net.base_mva
    live = generators[generators["in_service"]]
    first = live.groupby("bus")[["held_pu", "va_deg"]].first().reindex(bus.index)
    low, high = _UNSTATED_PU if net.has_costs else _USUAL_PU
    stated = pd.DataFrame(
        {
            "vm_min_pu": number(net.bus, "min_vm_pu", low),
            "vm_max_pu": number(net.bus, "max_vm_pu", high),
        }
    )
    limits = pd.concat([stated.assign(bus=kept), live[["bus", "vm_min_pu", "vm_max_pu"]]]).groupby(
        "bus"
    )
    kinds = ["reference", "pv"]
    held = [bus.index.isin(live["bus"][live["holds"] == kind]) for kind in kinds]
    columns = {
        "bus": bus.index,
        "name": word(bus, "name").astype(str),
        "kind": np.select(held, kinds, "pq"),
        "load_mw": load.real,
        "load_mvar": load.imag,
        "shunt_mw": shunt.real,
        "shunt_mvar": shunt.imag,
        "va_deg": first["va_deg"].fillna(0.0),
        "vm_min_pu": first["held_pu"].fillna(limits["vm_min_pu"].max()),
        "vm_max_pu": first["held_pu"].fillna(limits["vm_max_pu"].min()),
        "base_kv": net.kv[bus.index],
        "in_service": flag(bus, "in_service"),
    }
    return pd.DataFrame(columns, bus.index)


def _loads_mva(net: Net) -> pd.Series:
    parts = [_by_bus(net[kind], "ps_mw", "qs_mvar") for kind in ("ward", "xward")]
    for kind in ("load", "storage"):
        parts.append(_by_bus(net[kind][~is_dispatched(net, kind)], "p_mw", "q_mvar"))
    for kind, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        if len(net[kind]):
            parts += [sign * _by_bus(net[kind], f"p_{n}_mw", f"q_{n}_mvar") for n in "abc"]
    if len(motors := net["motor"]):
        p_mw = number(motors, "pn_mech_mw") * number(motors, "loading_percent", 100)
        p_mw /= number(motors, "efficiency_percent", 100)
        q_mvar = p_mw * np.tan(np.arccos(number(motors, "cos_phi")))
        parts.append(_by_bus(motors.assign(p_mw=p_mw, q_mvar=q_mvar), "p_mw", "q_mvar"))
    return pd.Series(pd.concat(parts))


def _shunts_mva(net: Net) -> pd.Series:
    """Drawn at 1 pu."""
    rows = with_characteristics(
        net, "shunt", "shunt_characteristic_table", "step_dependency_table", "step"
    )
    to_bus_kv = ((rows["bus"].map(net.kv) / number(rows, "vn_kv")) ** 2).fillna(1)
    scaling = number(rows, "step", 1).mask(rows["tabled"], 1) * to_bus_kv
    wards = [_by_bus(net[kind], "pz_mw", "qz_mvar") for kind in ("ward", "xward")]
    return pd.Series(pd.concat([_by_bus(rows.assign(scaling=scaling), "p_mw", "q_mvar"), *wards]))


def _by_bus(rows: pd.DataFrame, active: str, reactive: str) -> pd.Series:
    mva = number(rows, active, 0) + 1j * number(rows, reactive, 0)
    return (mva * number(rows, "scaling", 1) * flag(rows, "in_service")).set_axis(rows["bus"])
