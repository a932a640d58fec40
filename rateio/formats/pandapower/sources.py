"""Everything that a power flow or an OPF may move, as generators, with their limits and costs."""

from typing import Any

import numpy as np
import pandas as pd

from rateio.formats.pandapower.net import Net, flag, names, number

_NO_LEAST_MW = -1e5
_CONSUMERS = ("load", "storage")


def is_dispatched(net: Net, kind: str) -> pd.Series:
    """The loads and storage that an OPF may move, which are then generators."""
    return flag(net[kind], "controllable", False) & net.has_costs & (kind in _CONSUMERS)


def generator_table(net: Net) -> pd.DataFrame:
    """Also `holds`, the kind of bus that each makes, and the voltages that each allows there."""
    builders = {
        "ext_grid": _external_grids,
        "gen": _machines,
        "sgen": _static_generators,
        "load": _consumers,
        "storage": _consumers,
        "xward": _extended_wards,
        "dcline": _converters,
    }
    parts = [build(net, kind) for kind, build in builders.items() if len(net[kind])]
    return pd.concat([part for part in parts if len(part)] or [_machines(net, "gen")])


def _external_grids(net: Net, kind: str) -> pd.DataFrame:
    rows = net[kind]
    return _table(
        kind,
        rows,
        **_limits(rows, _NO_LEAST_MW) | _voltages(rows, flag(rows, "controllable", False)),
        kind="equivalent",
        holds="reference",
        va_deg=number(rows, "va_degree", 0),
        slack_weight=number(rows, "slack_weight", 1),
    )


def _machines(net: Net, kind: str) -> pd.DataFrame:
    rows = net[kind]
    free, p_mw = flag(rows, "controllable"), _scaled(rows, "p_mw")
    limits = _limits(rows, _NO_LEAST_MW * net.has_costs)
    held_mw = number(rows, "p_mw", 0) if net.has_costs else p_mw  # its OPF ignores the scaling
    limits |= {name: limits[name].where(free, held_mw) for name in ("p_min_mw", "p_max_mw")}
    is_slack = flag(rows, "slack", False)
    return _table(
        kind,
        rows,
        **limits | _voltages(rows, free),
        p_mw=p_mw,
        holds=np.where(is_slack, "reference", "pv"),
        slack_weight=number(rows, "slack_weight", 0) * is_slack,
        is_free=free,
    )


def _static_generators(net: Net, kind: str) -> pd.DataFrame:
    rows = net[kind]
    free, limits = flag(rows, "controllable", False), _limits(rows, _NO_LEAST_MW * net.has_costs)
    for output, low, high in (
        ("p_mw", "p_min_mw", "p_max_mw"),
        ("q_mvar", "q_min_mvar", "q_max_mvar"),
    ):
        held = number(rows, output, 0)
        held = held.clip(limits[low], limits[high]) if net.has_costs else held
        held = held * number(rows, "scaling", 1)
        limits |= {name: limits[name].where(free, held) for name in (low, high)}
    outputs = {name: _scaled(rows, name) for name in ("p_mw", "q_mvar")}
    return _table(
        kind, rows, **limits | outputs, is_free=free, is_priced=free | (not net.has_costs)
    )


def _consumers(net: Net, kind: str) -> pd.DataFrame:
    rows = net[kind][is_dispatched(net, kind)]
    drawn = _limits(rows, _NO_LEAST_MW)
    return _table(
        kind,
        rows,
        kind="plant" if kind == "storage" else "equivalent",
        p_mw=-_scaled(rows, "p_mw"),
        q_mvar=-_scaled(rows, "q_mvar"),
        p_min_mw=(-drawn["p_max_mw"]).clip(lower=_NO_LEAST_MW),
        p_max_mw=-drawn["p_min_mw"],
        q_min_mvar=-drawn["q_max_mvar"],
        q_max_mvar=-drawn["q_min_mvar"],
        cost_sign=-1.0,
    )


def _extended_wards(net: Net, kind: str) -> pd.DataFrame:
    rows = net[kind]
    set_pu = number(rows, "vm_pu")
    inner = {"bus": rows["inner_bus"], "in_service": net.is_live(rows["inner_bus"])}
    return _table(
        kind, rows, **inner, kind="equivalent", holds="pv", vm_set_pu=set_pu, is_free=False
    )


def _converters(net: Net, kind: str) -> pd.DataFrame:
    """A DC line is held at its set point. Each end holds its voltage."""
    rows = net[kind]
    sent_mw, forward = number(rows, "p_mw", 0).abs(), number(rows, "p_mw", 0) > 0
    received_mw = sent_mw * (1 - number(rows, "loss_percent", 0) / 100) - number(rows, "loss_mw", 0)
    ends = []
    for end, sends in (("from", forward), ("to", ~forward)):
        p_mw = received_mw.mask(sends, -sent_mw)
        part = _table(
            kind,
            rows.assign(bus=rows[f"{end}_bus"]),
            generator=names(kind, rows) + f" {end}",
            kind="converter",
            holds="pv",
            **dict.fromkeys(("p_mw", "p_min_mw", "p_max_mw"), p_mw),
            q_min_mvar=number(rows, f"min_q_{end}_mvar", -np.inf),
            q_max_mvar=number(rows, f"max_q_{end}_mvar", np.inf),
            vm_set_pu=number(rows, f"vm_{end}_pu"),
            is_free=False,
            is_priced=end == "from",
            cost_sign=-1.0,
        )
        ends.append(part)
    return pd.concat(ends)


def _scaled(rows: pd.DataFrame, column: str) -> pd.Series:
    return number(rows, column, 0) * number(rows, "scaling", 1)


def _limits(rows: pd.DataFrame, least_mw: float) -> dict[str, pd.Series]:
    return {
        "p_min_mw": number(rows, "min_p_mw", least_mw),
        "p_max_mw": number(rows, "max_p_mw", np.inf),
        "q_min_mvar": number(rows, "min_q_mvar", -np.inf),
        "q_max_mvar": number(rows, "max_q_mvar", np.inf),
    }


def _voltages(rows: pd.DataFrame, free: pd.Series) -> dict[str, pd.Series]:
    """What is not controllable holds its voltage in an OPF too."""
    return {
        "vm_set_pu": number(rows, "vm_pu"),
        "held_pu": number(rows, "vm_pu").mask(free),
        "vm_min_pu": number(rows, "min_vm_pu"),
        "vm_max_pu": number(rows, "max_vm_pu"),
    }


def _table(table: str, rows: pd.DataFrame, /, **columns: Any) -> pd.DataFrame:
    defaults = {
        "element": names(table, rows),
        "generator": names(table, rows),
        "bus": rows["bus"],
        "kind": "plant",
        "holds": "pq",
        **dict.fromkeys(("p_mw", "q_mvar", "p_min_mw", "p_max_mw", "slack_weight"), 0.0),
        "q_min_mvar": -np.inf,
        "q_max_mvar": np.inf,
        **dict.fromkeys(("vm_set_pu", "held_pu", "vm_min_pu", "vm_max_pu", "va_deg"), np.nan),
        "is_free": True,
        "is_priced": True,
        "cost_sign": 1.0,
        "in_service": flag(rows, "in_service"),
    }
    return pd.DataFrame({n: np.asarray(v) for n, v in (defaults | columns).items()}, rows.index)
