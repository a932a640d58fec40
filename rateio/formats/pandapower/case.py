"""A network saved by `pandapower.to_json`, as its power flow and its OPF would take it."""

import numpy as np
import pandas as pd

from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _, joined
from rateio.formats.pandapower.branches import branch_table, network_branches, to_earth_pu
from rateio.formats.pandapower.buses import bus_table, groups, joined_buses
from rateio.formats.pandapower.costs import with_costs
from rateio.formats.pandapower.net import Net, flag, names, number
from rateio.formats.pandapower.sources import generator_table, is_dispatched
from rateio.formats.pandapower.transformers import (
    idle_taps,
    taps_that_pandapower_drops,
    unread_impedances,
)
from rateio.grid.network import NetworkTables

_READ = {
    "bus", "line", "trafo", "trafo3w", "impedance", "switch", "dcline", "load", "storage", "motor",
    "asymmetric_load", "asymmetric_sgen", "shunt", "ward", "xward", "ext_grid", "gen", "sgen",
    "poly_cost", "pwl_cost",
}  # fmt: skip
_NOT_ELECTRICAL = ("measurement", "group", "geodata", "characteristic", "characteristic_table")
_ASSUMED_OPTIONS = {
    "trafo_model": "t", "trafo3w_losses": "hv", "switch_rx_ratio": 2, "distributed_slack": False,
    "enforce_q_lims": False, "enforce_p_lims": False, "consider_line_temperature": False,
    "tdpf": False, "neglect_open_switch_branches": False, "calculate_voltage_angles": True,
}  # fmt: skip


def parse_pandapower(name: str, text: str) -> NetworkTables:
    """Buses keep their index. Plants and branches are named after their table, as in `line 3`."""
    try:
        net = Net(text)
        with np.errstate(all="ignore"):  # what is not finite is refused by the network's checks
            tables = _converted(name, net)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            _(
                "{file} is not a whole pandapower network ({cause}). Save it with "
                "pandapower.to_json.",
                file=name,
                cause=repr(error)[:80],
            )
        ) from None
    return NetworkTables(tables, {table: f"{name} ({table})" for table in tables}, net.base_mva)


def _converted(name: str, net: Net) -> dict[str, pd.DataFrame]:
    _warn_of_omissions(name, net)
    _require_known_buses(name, net)
    kept, generators, branches = joined_buses(net), generator_table(net), branch_table(net)
    for table, column in ((generators, "bus"), (branches, "from_bus"), (branches, "to_bus")):
        table[column] = table[column].map(kept)
    for end in ("from", "to"):  # a transformer goes out of service with either of its buses
        branches["in_service"] &= net.is_live(branches[f"{end}_bus"]) | branches[f"{end}_open"]
    buses = bus_table(net, kept, generators, to_earth_pu(branches))
    hanging = branches["in_service"] & (branches["from_open"] != branches["to_open"])
    branches = network_branches(branches)

    unsupplied = _unsupplied(buses, generators, branches)
    buses["in_service"] &= ~buses["bus"].isin(unsupplied)
    generators["in_service"] &= ~generators["bus"].isin(unsupplied)
    branches["in_service"] &= ~branches["from_bus"].isin(unsupplied)
    tables = with_costs(name, net, _with_duties(generators))
    priced = tables["generators"]
    for found, notice in (
        (kept.index[kept != kept.index],
         N_("{file}: closed switches join bus {names} to others.")),
        (branches["branch"][hanging],
         N_("{file}: {names} is open at one end, and stays as a shunt at the other.")),
        (unsupplied,
         N_("{file}: no external grid or slack reaches bus {names}. As in pandapower, it is out "
            "of service, with its loads and plants.")),
        (priced["generator"][priced["lacks_cost"] & priced["in_service"]],
         N_("{file}: {names} has no cost, so it is free, as in pandapower.")),
        (names("dcline", net["dcline"])[flag(net["dcline"], "in_service") & net.has_costs],
         N_("{file}: {names} is held at its set point, which pandapower's OPF would choose.")),
        (idle_taps(net),
         N_("{file}: the tap of {names} is off its neutral, but has no tap_changer_type or no "
            "tap_side. As in pandapower, it is ignored.")),
        (taps_that_pandapower_drops(net),
         N_("{file}: the tap at the star point of {names} is applied. pandapower 3.5 loses a tap of "
            "that kind, so its results may differ.")),
        (unread_impedances(net),
         N_("{file}: the impedance of {names} is to depend on its tap, in a way that is not read. "
            "Its vk_percent is used. Give it a trafo_characteristic_table.")),
        (names("storage", net["storage"])[is_dispatched(net, "storage") & flag(net["storage"], "in_service")],
         N_("{file}: {names} has no limit on its energy here. As in pandapower's OPF, each period "
            "may use all of its power.")),
    ):  # fmt: skip
        if len(found):
            warn(_(notice, file=name, names=name_some(found)))
    return {"buses": buses, "branches": branches, **tables}


def _require_known_buses(name: str, net: Net) -> None:
    faults = []
    for kind in sorted(_READ & set(net.tables)):
        rows = net[kind].filter(regex=r"^(\w+_)?bus$")
        if (wrong := ~rows.isin(net.bus.index.tolist()).all(axis="columns")).any():
            elements = name_some(names(kind, rows[wrong]))
            faults.append(
                _("{file}: {names} is at a bus that does not exist.", file=name, names=elements)
            )
    if faults:
        raise InputError(*faults)


def _unsupplied(buses: pd.DataFrame, generators: pd.DataFrame, branches: pd.DataFrame) -> pd.Index:
    """The buses of islands that have a load or a plant, and no slack."""
    live = branches[branches["in_service"]]
    island = groups(buses.index, live["from_bus"], live["to_bus"])
    has_slack = (buses["kind"] == "reference") & buses["in_service"]
    active = (buses[["load_mw", "load_mvar"]] != 0).any(axis="columns")
    active |= buses["bus"].isin(generators["bus"][generators["in_service"]])
    cut_off = np.isin(island, island[active]) & ~np.isin(island, island[has_slack])
    return buses.index[cut_off & buses["in_service"].to_numpy() & has_slack.any()]


def _with_duties(generators: pd.DataFrame) -> pd.DataFrame:
    """Only slacks share a shortfall, and a grid leaves the Mvar to any machine at its bus."""
    live, bus = generators["in_service"], generators["bus"]
    is_slack, is_grid = generators["holds"] == "reference", generators["va_deg"].notna()
    weight = generators["slack_weight"].fillna(0)
    weighted = bus.isin(bus[live & (weight > 0)])
    regulates = generators["holds"] != "pq"
    return generators.assign(
        slack_weight=weight.where(weighted, is_slack.astype(float)).where(
            bus.isin(bus[live & is_slack])
        ),
        holds_voltage=regulates & ~(is_grid & bus.isin(bus[live & regulates & ~is_grid])),
    )


def _warn_of_omissions(name: str, net: Net) -> None:
    counts = {
        key: int(flag(table, "in_service").sum())
        for key, table in net.tables.items()
        if key not in _READ and not key.endswith(_NOT_ELECTRICAL)
    }
    left_out = [f"{count} {key}" for key, count in counts.items() if count]
    left_out += [
        f"{key}={net.options[key]}"
        for key, assumed in _ASSUMED_OPTIONS.items()
        if net.options.get(key, assumed) not in (assumed, "auto")
    ]
    impedances = net["impedance"]
    partly = {
        N_("loads' dependence on voltage"): net["load"]
        .filter(like="const_")
        .fillna(0)
        .any(axis=None),
        N_("impedances that differ by direction"): any(
            (number(impedances, f"{part}ft_pu") != number(impedances, f"{part}tf_pu")).any()
            for part in "rx"
        ),
        N_("reactive capability curves"): any(
            flag(net[kind], "reactive_capability_curve", False).any() for kind in ("gen", "sgen")
        ),
    }
    left_out += [_(what) for what, present in partly.items() if present]
    if left_out:
        warn(
            _(
                "{file}: left out, so results will differ from pandapower's: {parts}.",
                file=name,
                parts=joined(left_out, "; "),
            )
        )
