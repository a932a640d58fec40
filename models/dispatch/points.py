"""A solved dispatch as an operating point, with a warning for each limit that it was let ignore."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from rateio.base.arrays import Floats, floats
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.schedule import Schedule
from rateio.models.dispatch.state import Cleared, DispatchRules, Limits


@dataclass(frozen=True, eq=False)
class Dispatched:
    point: OperatingPoint
    """Its loads are those served."""
    bus_results: dict[str, Floats] = field(default_factory=dict)
    """The parts of the price, and load shed where that is allowed."""

    @staticmethod
    def joined(windows: Sequence["Dispatched"]) -> "Dispatched":
        by_bus = {
            name: np.concatenate([window.bus_results[name] for window in windows])
            for name in windows[0].bus_results
        }
        return Dispatched(OperatingPoint.joined([window.point for window in windows]), by_bus)


class Points:
    """Makes those of one dispatch, window by window."""

    def __init__(
        self, rules: DispatchRules, schedule: Schedule, available: Floats | float = 1.0
    ) -> None:
        """Plants that are not always `available` are not watched for steep ramps."""
        self._rules, self._schedule = rules, schedule
        self._steady = np.min(np.atleast_2d(available), axis=0) == 1
        self._unreported = {key for key in ("branch_limits", "ramps") if not getattr(rules, key)}

    def priced(
        self,
        dc: DcNetwork,
        schedule: Schedule,
        output_mw: Floats,
        load_mw: Floats,
        shed_mw: Floats,
        state: Cleared,
    ) -> Dispatched:
        # No MW costs more than shedding it would.
        capped = np.minimum(state.price_per_mwh, self._rules.shedding_per_mwh or np.inf)
        bus_results = {
            "energy_per_mwh": state.energy_per_mwh,
            "congestion_per_mwh": state.congestion_per_mwh + (capped - state.price_per_mwh),
            "loss_per_mwh": state.loss_per_mwh,
        }
        if self._rules.shedding_per_mwh is not None:
            bus_results["shed_mw"] = shed_mw
        point = self.point(dc, schedule, output_mw, load_mw, state.flow_mw, state.loss_mw)
        return Dispatched(replace(point, price_per_mwh=capped), bus_results)

    def point(
        self,
        dc: DcNetwork,
        schedule: Schedule,
        output_mw: Floats,
        load_mw: Floats,
        flow_mw: Floats,
        loss_mw: Floats,
    ) -> OperatingPoint:
        network = dc.network
        self._warn_of_ignored_limits(dc, schedule, output_mw, flow_mw)
        shunt_mw = np.broadcast_to(floats(network.buses, "shunt_mw"), load_mw.shape)
        drawn_mw = load_mw + shunt_mw + dc.half_at_each_end(loss_mw)
        return OperatingPoint(
            network,
            schedule.period_hours,
            output_mw,
            load_mw,
            p_from_mw=loss_mw / 2 + flow_mw,
            p_to_mw=loss_mw / 2 - flow_mw,
            shunt_mw=shunt_mw,
            va_deg=dc.angles_deg(network.sum_at_buses(output_mw, network.generator_at) - drawn_mw),
        )

    def _warn_of_ignored_limits(
        self, dc: DcNetwork, schedule: Schedule, output_mw: Floats, flow_mw: Floats
    ) -> None:
        """Once for each kind of limit, at its first breach."""
        limits, output_mw = Limits(dc, self._schedule), np.where(self._steady, output_mw, np.nan)
        checks = {
            "branch_limits": partial(limits.describe_overload, schedule, flow_mw),
            "ramps": partial(limits.describe_steep_ramp, schedule, output_mw),
        }
        for key in sorted(self._unreported):
            for fault in checks[key]():
                warn(
                    _(
                        "With {key} off, {fault}. Any later breach is not listed.",
                        key=f"dispatch.{key}",
                        fault=fault,
                    )
                )
                self._unreported.remove(key)
