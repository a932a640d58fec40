"""A network saved by `pandapower.to_json`.

The file is read as plain data. pandapower's own loader imports whatever modules the file names,
and cannot be installed beside pandas 3.
"""

import json
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.grid.network import NetworkTables

_READ = {
    "bus",
    "line",
    "trafo",
    "switch",
    "load",
    "storage",
    "shunt",
    "ward",
    "ext_grid",
    "gen",
    "sgen",
    "poly_cost",
}
_NOT_ELECTRICAL = ("measurement", "group", "geodata", "characteristic", "characteristic_table")
_FREE_IMPORT_MW = 1e5


class _Net:
    def __init__(self, content: dict[str, Any]) -> None:
        self.base_mva, self.hertz = float(content["sn_mva"]), float(content["f_hz"])
        self.tables: dict[str, pd.DataFrame] = {}
        for name, entry in content.items():
            if (
                isinstance(entry, dict)
                and entry.get("_class") == "DataFrame"
                and not name.startswith(("res_", "_"))
            ):
                split = json.loads(entry["_object"])
                if split["data"]:
                    cells = np.array(split["data"], dtype=object)  # ragged rows fail below
                    table = pd.DataFrame(cells, split["index"], split["columns"])
                    self.tables[name] = table.infer_objects()
        self.kv = _number(self.tables["bus"], "vn_kv")

    def __getitem__(self, name: str) -> pd.DataFrame:
        """An absent table is empty, with the columns that link it to others."""
        links = ["bus", "from_bus", "to_bus", "hv_bus", "lv_bus", "element", "et"]
        return self.tables.get(name, pd.DataFrame(columns=links, dtype="int64"))


def parse_pandapower(name: str, text: str) -> NetworkTables:
    """Buses keep their index. Plants and branches are named after their table, as in `line 3`."""
    try:
        content = json.loads(text)["_object"]
        net = _Net(json.loads(content) if isinstance(content, str) else content)
        with np.errstate(all="ignore"):  # what is not finite is refused by the network's checks
            tables = _converted(name, net)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{name} is not a whole pandapower network ({error!r:.80}). Save it with pandapower.to_json."
        ) from None
    return NetworkTables(tables, {table: f"{name} ({table})" for table in tables}, net.base_mva)


def _converted(name: str, net: _Net) -> dict[str, pd.DataFrame]:
    _warn_of_omissions(name, net)
    branches = pd.concat([_lines(net), _transformers(net)])
    opened = net["switch"][~_flag(net["switch"], "closed")]
    kinds = opened["et"].map({"l": "line ", "t": "trafo "}).astype("str")
    cut = branches["branch"].isin(kinds + opened["element"].astype(str)).to_numpy()
    if (cut & branches["in_service"]).any():
        warn(
            f"{name}: {name_some(branches['branch'][cut])} is open, and is left out with its charging."
        )
    branches["in_service"] &= ~cut
    tables = {"buses": _buses(net, branches), "generators": _generators(net), "branches": branches}
    _join_switched_buses(name, net, tables)
    buses, generators = tables["buses"], tables["generators"]
    live = generators[generators["in_service"]]
    for kind in ("pv", "reference"):
        buses.loc[buses["bus"].isin(live["bus"][live["holds"] == kind]), "kind"] = kind
    return tables


def _warn_of_omissions(name: str, net: _Net) -> None:
    left_out = [
        f"{len(table)} {key}"
        for key, table in net.tables.items()
        if key not in _READ and not key.endswith(_NOT_ELECTRICAL)
    ]
    switches = net["switch"]
    partly = {
        "loads' dependence on voltage": net["load"]
        .filter(like="const_")
        .fillna(0)
        .to_numpy()
        .any(),
        "control of loads and storage": any(
            _flag(net[t], "controllable", False).any() for t in ("load", "storage")
        ),
        "tap and step tables": _flag(net["trafo"], "tap_dependency_table", False).any()
        or _flag(net["shunt"], "step_dependency_table", False).any(),
        "second tap changers": _number(net["trafo"], "tap2_pos").notna().any(),
        "uneven leakage in transformers": (
            net["trafo"].filter(like="leakage_").fillna(0.5) != 0.5
        ).any(axis=None),
        "switches' impedance": (_number(switches, "z_ohm", 0) > 0).any(),
        "reactive costs": net["poly_cost"].filter(like="cq").fillna(0).to_numpy().any(),
        "reactive capability curves": any(
            _flag(net[t], "reactive_capability_curve", False).any() for t in ("gen", "sgen")
        ),
    }
    left_out += [what for what, present in partly.items() if present]
    if left_out:
        warn(f"{name}: left out, so results will differ from pandapower's: {'; '.join(left_out)}.")


def _buses(net: _Net, branches: pd.DataFrame) -> pd.DataFrame:
    bus = net["bus"]

    def total(table: str, column: str, factor: Any = 1.0) -> pd.Series:
        rows = net[table]
        values: pd.Series = (
            _number(rows, column, 0)
            * _number(rows, "scaling", 1)
            * _flag(rows, "in_service")
            * factor
        )
        return values.groupby(rows["bus"]).sum().reindex(bus.index, fill_value=0.0)

    shunt = net["shunt"]
    steps = _number(shunt, "step", 1) * (
        (shunt["bus"].map(net.kv) / _number(shunt, "vn_kv")) ** 2
    ).fillna(1)
    live = branches[branches["in_service"]]
    # The π model here has no conductance to earth, so that of each branch end goes on its bus.
    leaks = [
        (live["g_end_pu"] / live["tap"] ** 2).groupby(live["from_bus"].to_numpy()),
        live["g_end_pu"].groupby(live["to_bus"].to_numpy()),
    ]
    leak_mw = sum(leak.sum().reindex(bus.index, fill_value=0.0) for leak in leaks) * net.base_mva
    source = net["ext_grid"]
    return pd.DataFrame(
        {
            "bus": bus.index,
            "name": bus["name"].astype(str).fillna(""),
            "kind": "pq",
            "load_mw": total("load", "p_mw") + total("storage", "p_mw") + total("ward", "ps_mw"),
            "load_mvar": total("load", "q_mvar")
            + total("storage", "q_mvar")
            + total("ward", "qs_mvar"),
            "shunt_mw": total("shunt", "p_mw", steps) + total("ward", "pz_mw") + leak_mw,
            "shunt_mvar": -total("shunt", "q_mvar", steps) - total("ward", "qz_mvar"),
            "va_deg": _number(source, "va_degree", 0)
            .groupby(source["bus"])
            .first()
            .reindex(bus.index, fill_value=0.0),
            "vm_min_pu": _number(bus, "min_vm_pu", 0.9),
            "vm_max_pu": _number(bus, "max_vm_pu", 1.1),
            "base_kv": net.kv,
            "in_service": _flag(bus, "in_service"),
        }
    )


def _generators(net: _Net) -> pd.DataFrame:
    parts = []
    for kind, holds in (("ext_grid", "reference"), ("gen", "pv"), ("sgen", "pq")):
        rows, costs = net[kind], net["poly_cost"]
        costs = costs[costs["et"] == kind].set_index("element").reindex(rows.index)
        p_mw, q_mvar = (
            _number(rows, c, 0) * _number(rows, "scaling", 1) for c in ("p_mw", "q_mvar")
        )
        free_p = _flag(rows, "controllable", kind == "gen") | (kind == "ext_grid")
        free_q = free_p | (kind == "gen")
        part = {
            "generator": f"{kind} " + rows.index.astype(str),
            "bus": rows["bus"],
            "holds": np.where(_flag(rows, "slack", False), "reference", holds),
            "p_mw": p_mw,
            "q_mvar": q_mvar,
            "p_min_mw": _number(rows, "min_p_mw", -_FREE_IMPORT_MW * (kind == "ext_grid")).where(
                free_p, p_mw
            ),
            "p_max_mw": _number(rows, "max_p_mw", np.inf).where(free_p, p_mw),
            "q_min_mvar": _number(rows, "min_q_mvar", -np.inf).where(free_q, q_mvar),
            "q_max_mvar": _number(rows, "max_q_mvar", np.inf).where(free_q, q_mvar),
            "vm_set_pu": _number(rows, "vm_pu"),
            "cost_per_h": _number(costs, "cp0_eur"),
            "cost_per_mwh": _number(costs, "cp1_eur_per_mw").mask(
                ~free_p & costs["et"].isna(), 0.0
            ),
            "cost_per_mw2h": _number(costs, "cp2_eur_per_mw2"),
            "in_service": _flag(rows, "in_service"),
        }
        parts.append(pd.DataFrame(part, rows.index))
    return pd.concat(parts)


def _lines(net: _Net) -> pd.DataFrame:
    line = net["line"]
    kv, km, parallel = (
        line["from_bus"].map(net.kv),
        _number(line, "length_km"),
        _number(line, "parallel", 1),
    )
    base_ohm = kv**2 / net.base_mva
    series = (
        (_number(line, "r_ohm_per_km") + 1j * _number(line, "x_ohm_per_km"))
        * km
        / parallel
        / base_ohm
    )
    to_earth = (
        _number(line, "g_us_per_km", 0) * 1e-6
        + 2j * np.pi * net.hertz * _number(line, "c_nf_per_km", 0) * 1e-9
    )
    rating_mva = np.sqrt(3) * kv * _number(line, "max_i_ka", np.inf)
    table = _branch_table("line", line, series, to_earth * km * parallel * base_ohm / 2, rating_mva)
    return table.assign(from_bus=line["from_bus"], to_bus=line["to_bus"], tap=1.0, shift_deg=0.0)


def _transformers(net: _Net) -> pd.DataFrame:
    trafo = net["trafo"]
    steps = (_number(trafo, "tap_pos") - _number(trafo, "tap_neutral")).fillna(0)
    step_share, step_rad = (
        _number(trafo, "tap_step_percent", 0) / 100,
        np.radians(_number(trafo, "tap_step_degree", 0)),
    )
    ideal = _flag(trafo, "tap_phase_shifter", False)
    if "tap_changer_type" in trafo:
        ideal, steps = (
            trafo["tap_changer_type"] == "Ideal",
            steps * trafo["tap_changer_type"].notna(),
        )
    ideal_rad = np.where(step_rad != 0, steps * step_rad, 2 * np.arcsin(steps * step_share / 2))
    change = np.where(ideal, np.exp(1j * ideal_rad), 1 + steps * step_share * np.exp(1j * step_rad))
    side = trafo.get("tap_side", pd.Series("", trafo.index))
    high, low = (
        np.where(side == end, change, 1)
        * _number(trafo, f"vn_{end}_kv")
        / trafo[f"{end}_bus"].map(net.kv)
        for end in ("hv", "lv")
    )

    mva, parallel = _number(trafo, "sn_mva"), _number(trafo, "parallel", 1)
    size, resistance = _number(trafo, "vk_percent") / 100, _number(trafo, "vkr_percent") / 100
    to_system = abs(low) ** 2 * net.base_mva / mva / parallel
    series = (resistance + 1j * np.sign(size) * np.sqrt(size**2 - resistance**2)) * to_system
    iron, no_load = _number(trafo, "pfe_kw", 0) / 1000 / mva, _number(trafo, "i0_percent", 0) / 100
    magnetising = (iron - 1j * np.sqrt((no_load**2 - iron**2).clip(lower=0))) / to_system
    t_to_pi = 1 + series * magnetising / 4
    table = _branch_table("trafo", trafo, series * t_to_pi, magnetising / 2 / t_to_pi, mva)
    return table.assign(
        from_bus=trafo["hv_bus"],
        to_bus=trafo["lv_bus"],
        tap=abs(high / low),
        shift_deg=_number(trafo, "shift_degree", 0)
        + np.degrees(np.angle((high / low).to_numpy(complex))),
    )


def _branch_table(
    kind: str, rows: pd.DataFrame, series_pu: Any, end_pu: Any, rating_mva: Any
) -> pd.DataFrame:
    series, end = np.asarray(series_pu, dtype=complex), np.asarray(end_pu, dtype=complex)
    usable = (
        _number(rows, "parallel", 1)
        * _number(rows, "df", 1)
        * _number(rows, "max_loading_percent", 100)
        / 100
    )
    columns = {
        "branch": f"{kind} " + rows.index.astype(str),
        "r_pu": series.real,
        "x_pu": series.imag,
        "b_pu": 2 * end.imag,
        "g_end_pu": end.real,
        "rating_mva": rating_mva * usable,
        "in_service": _flag(rows, "in_service"),
    }
    return pd.DataFrame(columns, rows.index)


def _join_switched_buses(name: str, net: _Net, tables: dict[str, pd.DataFrame]) -> None:
    """Buses that closed switches tie together become the first of them."""
    buses, branches = tables["buses"], tables["branches"]
    ties = net["switch"][(net["switch"]["et"] == "b") & _flag(net["switch"], "closed")]
    ties = ties[ties[["bus", "element"]].isin(buses.index[buses["in_service"]]).all(axis="columns")]
    if ties.empty:
        return
    ends = tuple(buses.index.get_indexer(pd.Index(ties[end])) for end in ("bus", "element"))
    links = sparse.coo_array((np.ones(len(ties)), ends), (len(buses),) * 2)
    kept = buses["bus"].groupby(connected_components(links, directed=False)[1]).transform("first")
    rules = dict.fromkeys(("load_mw", "load_mvar", "shunt_mw", "shunt_mvar"), "sum")
    rules = dict.fromkeys(buses.columns, "first") | rules | {"vm_min_pu": "max", "vm_max_pu": "min"}
    rules["va_deg"] = "sum"  # only a source's bus has one
    tables["buses"] = buses.groupby(kept.to_numpy()).agg(rules)
    for table, column in (("generators", "bus"), ("branches", "from_bus"), ("branches", "to_bus")):
        tables[table][column] = tables[table][column].replace(kept[kept != kept.index].to_dict())
    branches["in_service"] &= branches["from_bus"] != branches["to_bus"]
    warn(f"{name}: closed switches join bus {name_some(kept.index[kept != kept.index])} to others.")


def _number(table: pd.DataFrame, column: str, default: float = np.nan) -> pd.Series:
    values = table[column] if column in table else pd.Series(np.nan, table.index)
    return values.astype(float).fillna(float(default))


def _flag(table: pd.DataFrame, column: str, default: bool = True) -> pd.Series:
    return _number(table, column, default).astype(bool)
