"""Everything in series, as π sections in per unit, with the tap at the first end."""

from typing import Any

import numpy as np
import pandas as pd

from rateio.formats.pandapower.net import Net, flag, names, number, word
from rateio.formats.pandapower.transformers import sections, two_windings, windings

_SWITCH_R_OVER_X = 2.0
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}


def branch_table(net: Net) -> pd.DataFrame:
    """`series`, `from_earth` and `to_earth` are complex. `from_open` and `to_open` are flags."""
    parts = [_lines(net)]
    for kind, rows_of in (("trafo", two_windings), ("trafo3w", windings)):
        if len(net[kind]):
            rows = rows_of(net)
            parts.append(_table(net, kind, rows, number(rows, "sn_mva"), **sections(net, rows)))
    others = (("impedance", _impedances), ("xward", _extended_wards), ("switch", _switches))
    parts += [build(net) for kind, build in others if len(net[kind])]
    table = pd.concat([part for part in parts if len(part)] or parts)

    opened = net["switch"][~flag(net["switch"], "closed")]
    element = opened["et"].map(_SWITCHED).astype("str") + " " + opened["element"].astype(str)
    at = pd.MultiIndex.from_arrays([element, opened["bus"]])
    for end in ("from", "to"):
        bus = table[f"{end}_bus"]
        # A line still charges when its far bus is out of service. A transformer does not.
        stranded = ~net.is_live(bus) & table["element"].str.startswith("line ")
        switched = pd.MultiIndex.from_arrays([table["element"], bus]).isin(at)
        table[f"{end}_open"] = switched | stranded
    return table


def to_earth_pu(branches: pd.DataFrame) -> pd.Series:
    """By bus, what the network's own π model cannot hold.

    That is a transformer's iron loss, the difference between a branch's ends, and the whole of a
    branch that is open at its other end, or whose ends a switch joins.
    """
    rows = branches[branches["in_service"]]
    series, first, second = (
        rows[n].to_numpy(complex) for n in ("series", "from_earth", "to_earth")
    )
    from_on, to_on = ~rows["from_open"].to_numpy(), ~rows["to_open"].to_numpy()
    looped = (rows["from_bus"] == rows["to_bus"]).to_numpy()
    kept = _kept_to_earth_pu(rows) / 2 * ~looped
    ratio = (rows["tap"] * np.exp(1j * np.radians(rows["shift_deg"]))).to_numpy(complex)
    circulating = np.where(looped & (ratio != 1), abs(1 / ratio - 1) ** 2 / series, 0)
    at_first = first + np.where(to_on, -kept, second / (1 + series * second))
    at_second = second + np.where(from_on, circulating - kept, first / (1 + series * first))
    values = np.append((at_first / abs(ratio) ** 2)[from_on], at_second[to_on])
    return pd.Series(values, np.append(rows["from_bus"][from_on], rows["to_bus"][to_on]))


def network_branches(branches: pd.DataFrame) -> pd.DataFrame:
    series, to_earth = branches["series"].to_numpy(complex), _kept_to_earth_pu(branches)
    whole = ~branches["from_open"] & ~branches["to_open"]
    return branches.assign(
        r_pu=series.real,
        x_pu=series.imag,
        g_pu=to_earth.real,
        b_pu=to_earth.imag,
        in_service=branches["in_service"] & whole & (branches["from_bus"] != branches["to_bus"]),
    )


def _kept_to_earth_pu(branches: pd.DataFrame) -> Any:
    """A line keeps its conductance, whose current counts against its rating."""
    both = (branches["from_earth"] + branches["to_earth"]).to_numpy(complex)
    return np.where(branches["element"].str.startswith("line "), both, 1j * both.imag)


def _lines(net: Net) -> pd.DataFrame:
    line = net["line"]
    kv, km = line["from_bus"].map(net.kv), number(line, "length_km")
    parallel, base_ohm = number(line, "parallel", 1), kv**2 / net.base_mva
    ohm_per_km = number(line, "r_ohm_per_km") + 1j * number(line, "x_ohm_per_km")
    siemens_per_km = (
        number(line, "g_us_per_km", 0) * 1e-6
        + 2j * np.pi * net.hertz * number(line, "c_nf_per_km", 0) * 1e-9
    )
    half = siemens_per_km * km * parallel * base_ohm / 2
    mva = np.sqrt(3) * kv * number(line, "max_i_ka", np.inf)
    series = ohm_per_km * km / parallel / base_ohm
    return _table(net, "line", line, mva, series=series, from_earth=half, to_earth=half)


def _impedances(net: Net) -> pd.DataFrame:
    rows = net["impedance"].assign(max_loading_percent=100.0)
    mva = number(rows, "sn_mva")

    def pair(real: str, imaginary: str) -> pd.Series:
        return number(rows, f"{real}_pu", 0) + 1j * number(rows, f"{imaginary}_pu", 0)

    return _table(
        net,
        "impedance",
        rows,
        mva,
        series=pair("rft", "xft") * net.base_mva / mva,
        from_earth=pair("gf", "bf") * mva / net.base_mva,
        to_earth=pair("gt", "bt") * mva / net.base_mva,
    )


def _extended_wards(net: Net) -> pd.DataFrame:
    rows = net["xward"]
    ohms = number(rows, "r_ohm") + 1j * number(rows, "x_ohm")
    return _in_ohms(net, "xward", rows, rows["inner_bus"], ohms)


def _switches(net: Net) -> pd.DataFrame:
    rows = net["switch"]
    rows = rows[(rows["et"] == "b") & flag(rows, "closed") & (number(rows, "z_ohm", 0) > 0)]
    ohms = number(rows, "z_ohm") * (_SWITCH_R_OVER_X + 1j) / np.hypot(_SWITCH_R_OVER_X, 1)
    return _in_ohms(net, "switch", rows, rows["element"], ohms)


def _in_ohms(net: Net, kind: str, rows: pd.DataFrame, far: pd.Series, ohms: Any) -> pd.DataFrame:
    series = ohms * net.base_mva / rows["bus"].map(net.kv) ** 2
    return _table(net, kind, rows.assign(from_bus=rows["bus"], to_bus=far), np.inf, series=series)


def _table(net: Net, kind: str, rows: pd.DataFrame, mva: Any, **section: Any) -> pd.DataFrame:
    percent = number(rows, "max_loading_percent", np.inf if net.has_costs else 100)
    usable = number(rows, "parallel", 1) * number(rows, "df", 1) * percent / 100
    columns = {
        "element": names(kind, rows),
        "branch": names(kind, rows) + word(rows, "winding").to_numpy(str),
        "from_bus": rows["from_bus"],
        "to_bus": rows["to_bus"],
        "from_earth": 0j,
        "to_earth": 0j,
        "tap": 1.0,
        "shift_deg": 0.0,
        "rating_mva": (mva * usable).fillna(np.inf),
        "rated_by_current": net.has_costs,
        "in_service": flag(rows, "in_service"),
    }
    return pd.DataFrame({n: np.asarray(v) for n, v in (columns | section).items()}, rows.index)
