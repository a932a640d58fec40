"""Limits that a case's own state passes: widening them, and saying by how much."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, floats
from rateio.base.journal import warn
from rateio.base.language import _, joined, plural
from rateio.grid.controls import controls_of
from rateio.grid.network import Network
from rateio.grid.operating_point import OperatingPoint

NOISE = 1e-6  # a limit passed by less than this is widened without being listed


class Widening:
    """Widens each limit that the stored state passes, for that element only, and lists it."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.rows: list[pd.DataFrame] = []

    def hold(self, point: OperatingPoint, room_mw: Floats) -> None:
        network = self.network
        vm_pu, va_deg = floats(network.buses, "vm_pu"), floats(network.buses, "va_deg")
        p_mw, q_mvar = floats(network.generators, "p_mw"), floats(network.generators, "q_mvar")
        angle_deg = va_deg[network.from_at] - va_deg[network.to_at]
        assert point.q_from_mvar is not None and point.q_to_mvar is not None
        loading_mva = np.maximum(
            np.hypot(point.p_from_mw, point.q_from_mvar), np.hypot(point.p_to_mw, point.q_to_mvar)
        )[0]
        least_mw, most_mw = p_mw - room_mw, p_mw + room_mw
        for table, column, limit, unit, stored, sign in (
            ("buses", "vm_min_pu", "lowest voltage", "pu", vm_pu, -1),
            ("buses", "vm_max_pu", "highest voltage", "pu", vm_pu, 1),
            ("branches", "rating_mva", "branch rating", "MVA", loading_mva, 1),
            ("branches", "angle_min_deg", "angle difference", "degrees", angle_deg, -1),
            ("branches", "angle_max_deg", "angle difference", "degrees", angle_deg, 1),
            ("generators", "p_min_mw", "least active output", "MW", least_mw, -1),
            ("generators", "p_max_mw", "active capacity", "MW", most_mw, 1),
            ("generators", "q_min_mvar", "reactive limit", "Mvar", q_mvar, -1),
            ("generators", "q_max_mvar", "reactive limit", "Mvar", q_mvar, 1),
        ):
            rows = getattr(self.network, table)
            limits = self.noted(limit, unit, rows.iloc[:, 0], floats(rows, column), stored, sign)
            self.network = replace(self.network, **{table: rows.assign(**{column: limits})})
        tapped = network.branches.iloc[controls_of(network, taps=True, banks=False).tap_at]
        for column, sign in (("tap_min", -1), ("tap_max", 1)):
            given, stored = floats(tapped, column), floats(tapped, "tap")
            self.noted("tap range", "pu", tapped["branch"], given, stored, sign)

    def noted(
        self, limit: str, unit: str, names: object, given: Floats, stored: Floats, sign: int
    ) -> Floats:
        """The widened limits. `sign` is 1 for upper ones."""
        widened = np.where(sign * stored > sign * given, stored, given)
        listed = sign * stored > sign * given + NOISE
        columns = {"element": np.asarray(names).astype(str), "given": given, "widened": widened}
        rows = pd.DataFrame({"limit": limit, **columns, "unit": unit}, pd.RangeIndex(len(given)))
        self.rows.append(rows[listed])
        return widened


def widening_sizes(widened: pd.DataFrame) -> dict[str, float]:
    """For a summary, with a warning: a result within widened limits may be one that nobody can run."""
    ratings = widened[widened["limit"] == "branch rating"]
    voltages = widened[widened["limit"].str.endswith("voltage")]
    percent = 100 * ratings["widened"] / ratings["given"]
    gap_pu = (voltages["widened"] - voltages["given"]).abs()
    sentences = [
        plural(
            "As operated, the network passes {count} of its own limits. That limit was widened, so "
            "the result may pass it too: see widened.csv.",
            "As operated, the network passes {count:,} of its own limits. Those were widened, so "
            "the result may pass them too: see widened.csv.",
            len(widened),
        )
    ]
    if len(ratings):
        branch = ratings["element"].iloc[percent.argmax()]
        said = _(
            "Branch {branch} may carry {percent:,.0f}% of its rating.",
            branch=branch,
            percent=percent.max(),
        )
        sentences.append(said)
    if len(voltages):
        bus = voltages["element"].iloc[gap_pu.argmax()]
        said = _(
            "Bus {bus} may be {gap:.3f} pu outside its voltage limits.", bus=bus, gap=gap_pu.max()
        )
        sentences.append(said)
    others = widened.drop([*ratings.index, *voltages.index])
    if len(others):
        gap = (others["widened"] - others["given"]).abs()
        worst = others.iloc[gap.argmax()]
        sentences.append(
            _(
                "Of the other limits, that of {element} was widened most: its {limit}, by "
                "{gap:,.3f} {unit}.",
                element=worst["element"],
                limit=_(worst["limit"]),
                gap=gap.max(),
                unit=worst["unit"],
            )
        )
    if len(widened):
        warn(joined(sentences))
    return {
        "widened_limits": len(widened),
        "widened_rating_percent": np.max(percent.to_numpy(), initial=100.0),
        "widened_voltage_pu": np.max(gap_pu.to_numpy(), initial=0.0),
    }
