"""`rateio nodal`: nodal charges for one point, or hour by hour."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, by_period, joined_by_position
from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.base.limits import MAX_RESULT_ROWS, require_within
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.network import Network
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.schedule import Schedule
from rateio.models.dispatch.fast.dispatcher import Dispatcher
from rateio.solvers.choice import warn_that_dispatch_ignores
from rateio.studies.dispatch.system import needs_whole_model
from rateio.studies.inputs.context import Context
from rateio.studies.inputs.features import warn_of_unused_features
from rateio.studies.nodal.points import SinglePoints
from rateio.studies.nodal.schema import NodalStudy
from rateio.studies.result import Result
from rateio.tariffs.nodal import statistics as stats
from rateio.tariffs.nodal.method import NodalMethod, directions

_AGENT = ["side", "agent", "bus"]


@dataclass(frozen=True)
class _Simulation:
    """All that is kept of each period, so that a year of a large network fits in memory."""

    charges: Floats
    mean_locational: Floats
    directions: stats.Directions


def price_point(point: OperatingPoint, study: NodalStudy) -> pd.DataFrame:
    """The `charges` table of any operating point: the mean over its periods."""
    pricer = _Pricer(point.network, point.load_mw.max(axis=0), study)
    return pricer.charges(pricer.simulate([point], point.periods))


def run(job: Context[NodalStudy]) -> Result:
    section, rules = job.study.nodal, job.study.dispatch
    if section.flows != "dispatch":
        if section.fix or section.dispatch:
            raise InputError(
                _(
                    "nodal.flows is {flows}, which makes its own dispatch. Remove that key, or "
                    "nodal.fix and nodal.dispatch.",
                    flows=section.flows,
                )
            )
        point = job.operating_point(section.flows)
        pricer = _Pricer(point.network, point.load_mw.max(axis=0), job.study)
        return pricer.result([point], "load", point.load_mw.sum(axis=1))

    is_single = bool(section.fix) or section.dispatch == "proportional"
    if not is_single and needs_whole_model(job):
        # The paper's single points stand for hours that are solved apart, so they are not given.
        point = job.operating_point("dispatch")
        pricer = _Pricer(job.network, _peak_load_mw(job.schedule), job.study)
        return pricer.result([point], "load", point.load_mw.sum(axis=1))
    warn_of_unused_features(job.study, job.network)
    warn_that_dispatch_ignores(job.study.solver.name, job.study.model_fields_set)
    schedule = job.schedule
    pricer = _Pricer(job.network, _peak_load_mw(schedule), job.study)
    rules = rules.model_copy(update={"method": section.dispatch or rules.method})
    singles = SinglePoints(pricer.dc, rules, schedule, job.memo)
    if is_single:
        point = singles.chosen(section.fix)
        return pricer.result([point], "load", point.load_mw.sum(axis=1))

    points = (window.point for window in Dispatcher(pricer.dc, rules, schedule, job.memo).windows())
    result = pricer.result(points, singles.level, singles.level_mw)
    if schedule.periods == 1:
        return result
    priced = pricer.single_points(singles.of_the_paper())
    proposals = pricer.proposals(result.tables["charges"], priced)
    return Result(result.summary, {**result.tables, "points": priced, "proposals": proposals})


def _peak_load_mw(schedule: Schedule) -> Floats:
    extremes = np.array([schedule.load_shapes.min(axis=0), schedule.load_shapes.max(axis=0)])
    return np.asarray((extremes[:, schedule.shape_of_bus] * schedule.base_load_mw).max(axis=0))


class _Pricer:
    """The method under a study's keys, and its results as tables."""

    def __init__(self, network: Network, peak_load_mw: Floats, study: NodalStudy) -> None:
        self.dc = DcNetwork(network, study.dispatch.use_taps)
        self._section = section = study.nodal
        weighting = (section.weighting[0], section.weighting[1]) if section.weighting else None
        self._method = NodalMethod(
            self.dc, peak_load_mw, section.generation_share, weighting, section.remove_negatives
        )
        self._agents = self._method.agents()
        self._discount = np.zeros(len(self._agents))
        incentivised = np.flatnonzero(network.generators["incentivised"])
        self._discount[incentivised] = section.discount

    def simulate(self, points: Iterable[OperatingPoint], periods: int) -> _Simulation:
        charges = np.empty((periods, len(self._agents)), order="F")
        locational, signs, done = np.zeros(len(self._agents)), [], 0
        for point in points:
            priced = self._method.charges(point)
            charges[done : done + point.periods] = priced.total
            locational += priced.locational.sum(axis=0)
            signs.append(directions(point.flow_mw).astype(np.int8))
            done += point.periods
        return _Simulation(charges, locational / periods, np.concatenate(signs))

    def charges(self, simulation: _Simulation) -> pd.DataFrame:
        charge, mw = simulation.charges.mean(axis=0), self._agents["mw"]
        return self._agents[_AGENT].assign(
            locational=simulation.mean_locational,
            stamp=charge - simulation.mean_locational,
            charge=charge,
            tariff=charge / mw.where(mw > 0),
            mw=mw,
            discount=charge.clip(min=0) * self._discount,
        )

    def result(self, points: Iterable[OperatingPoint], level: str, level_mw: Floats) -> Result:
        """`level_mw` is the total, of series-driven generation or of load, that drives the hours."""
        periods = len(level_mw)
        if self._section.hourly:
            what, remedy = _("The number of rows in `hourly`"), _("Turn nodal.hourly off.")
            require_within(periods * len(self._agents), MAX_RESULT_ROWS, what, remedy)
        simulation = self.simulate(points, periods)
        charges = self.charges(simulation)
        by_side = charges.groupby("side")["charge"].sum()
        summary = {
            "periods": periods,
            "revenue": self._method.revenue,
            "generation_charges": by_side.get("generation", 0.0),
            "load_charges": by_side.get("load", 0.0),
            "used_cost": charges["locational"].sum(),
            "discount_shortfall": charges["discount"].sum(),
        }
        tables = {"charges": charges}
        if periods > 1:
            tables |= self._through_time(simulation, level_mw)
            summary |= {"reversing_branches": len(tables["reversals"]), "level": level}
        if self._section.hourly:
            tables["hourly"] = by_period(self._agents[_AGENT], {"charge": simulation.charges})
        return Result(summary, tables)

    def single_points(self, points: dict[str, OperatingPoint]) -> pd.DataFrame:
        columns: dict[str, list[float]] = {"p_mw": [], "charge": []}
        for point in points.values():
            priced = self._method.charges(point)
            columns["p_mw"] += priced.p_mw[0].tolist()
            columns["charge"] += priced.total[0].tolist()
        names = pd.DataFrame({"point": pd.Series(list(points), dtype="str")})
        return names.merge(self._agents[_AGENT], how="cross").assign(**columns)

    def proposals(self, charges: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
        """The paper's Table 8. The changes are shares of the discounted proportional charge."""

        def charge_at(name: str) -> "pd.Series[float]":
            own = points.loc[points["point"] == name, "charge"]
            return own.reset_index(drop=True).reindex(charges.index)

        proportional = charge_at("proportional")
        current = proportional - proportional.clip(lower=0) * self._discount
        return charges[_AGENT].assign(
            hourly_mean=charges["charge"],
            at_p50=charge_at("p50"),
            proportional_discounted=current,
            hourly_mean_change=charges["charge"] / current.where(current > 0) - 1,
            at_p50_change=charge_at("p50") / current.where(current > 0) - 1,
        )

    def _through_time(self, simulation: _Simulation, level_mw: Floats) -> dict[str, pd.DataFrame]:
        agents = self._agents[_AGENT]
        branches = self.dc.network.branches[["branch", "from_bus", "to_bus"]]
        reversals = stats.reversals(simulation.directions)
        forward = (simulation.directions[:, reversals.index] > 0).astype(np.float64)
        return {
            "statistics": _labelled(agents, stats.statistics(simulation.charges)),
            "histograms": _labelled(agents, stats.histograms(simulation.charges)),
            "response": _labelled(
                agents, stats.mean_by_level(level_mw, simulation.charges, "charge")
            ),
            "reversals": _labelled(branches, reversals),
            "directions": _labelled(
                branches.iloc[reversals.index],
                stats.mean_by_level(level_mw, forward, "forward_share"),
            ),
        }


def _labelled(labels: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """For a table whose index holds positions in `labels`."""
    return joined_by_position(labels.iloc[table.index], table)
