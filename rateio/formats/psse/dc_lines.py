"""Two-terminal DC lines, as the fixed active and reactive power of their two converters.

The equations are those of Kundur, "Power System Stability and Control", chapter 10.
"""

import numpy as np
import pandas as pd

from rateio.base.language import N_
from rateio.formats.psse.records import Raw

_HOLDS_CURRENT = 2
_BRIDGE_FACTOR = 3 * np.sqrt(2) / np.pi


def converters(raw: Raw, vm_pu: pd.Series) -> pd.DataFrame:
    """`generator, bus, p_mw, q_mvar, XCAP` for both ends of each line that is not blocked."""
    links = raw.table("dc")
    links = links[links["MDC"] != 0]
    current_ka = _current_ka(links)
    inverter_kv = links["VSCHD"] - links["RCOMP"] * current_ka
    ends = []
    for line, (role, sign) in enumerate((("rectifier", 1), ("inverter", -1)), start=1):
        own = raw.table("dc", "converter", line).loc[links.index]
        dc_kv = inverter_kv + (sign > 0) * links["RDC"] * current_ka
        # The voltage of one bridge before the drop in its resistance, on the AC side.
        bridge_kv = dc_kv / own["NB"] + sign * 2 * own["RC"] * current_ka
        ac_mw = bridge_kv * own["NB"] * current_ka
        ratio = _reactive_ratio(own, bridge_kv, current_ka, own["IP"].map(vm_pu))
        end = {
            "bus": own["IP"],
            "p_mw": -sign * ac_mw,
            "q_mvar": -(ac_mw * ratio).where(ac_mw != 0, 0),
        }
        ends.append(own[["XCAP"]].assign(generator="dcline " + links["NAME"] + f" {role}", **end))
    table = pd.concat(ends).sort_index(kind="stable")
    message = N_("this DC line cannot carry its SETVL. Check VSCHD, RDC and its converters.")
    raw.refuse(table, ~np.isfinite(table["p_mw"] + table["q_mvar"]), message)
    return table


def _current_ka(links: pd.DataFrame) -> pd.Series:
    """SETVL is amperes, or MW at the rectifier or, if negative, at the inverter.

    VSCHD is held at RCOMP ohms from the inverter, so the power is (VSCHD + ohms·I)·I.
    """
    ohms = links["RDC"] * (links["SETVL"] > 0) - links["RCOMP"]
    mw, kv = links["SETVL"].abs(), links["VSCHD"]
    by_power: pd.Series = 2 * mw / (kv + np.sqrt(kv**2 + 4 * ohms * mw))
    return by_power.mask(links["MDC"] == _HOLDS_CURRENT, mw / 1000).mask(mw == 0, 0.0)


def _reactive_ratio(
    own: pd.DataFrame, bridge_kv: pd.Series, current_ka: pd.Series, vm_pu: pd.Series
) -> pd.Series:
    """tan φ, at the firing or extinction angle that the stored voltage and tap imply.

    Where that angle is outside its range, the tap is taken to move until it is inside.
    """
    overlap_kv = 3 / np.pi * own["XC"] * current_ka
    no_load_kv = _BRIDGE_FACTOR * vm_pu * own["EBAS"] * own["TR"] / own["TAP"]
    angle = np.arccos(((bridge_kv + overlap_kv) / no_load_kv).clip(upper=1))
    widest_deg = own[["ANMX", "ANMN"]].max(axis="columns").where(own["TAP"] < own["TMX"], 90)
    start = np.clip(angle, np.radians(own["ANMN"]), np.radians(widest_deg))
    end = np.arccos(np.cos(start) * (bridge_kv - overlap_kv) / (bridge_kv + overlap_kv))
    swept = 2 * (end - start) + np.sin(2 * start) - np.sin(2 * end)
    ratio: pd.Series = swept / (np.cos(2 * start) - np.cos(2 * end))
    return ratio.where(overlap_kv > 1e-6 * bridge_kv, np.tan(start))
