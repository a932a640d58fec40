"""`rateio dispatch`: the economic or proportional dispatch on the DC network."""

from typing import Any

import numpy as np

from rateio.base.arrays import Floats, floats
from rateio.base.language import _
from rateio.base.limits import MAX_RESULT_ROWS, require_within
from rateio.grid.costs import cost_curves
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.schedule import Schedule
from rateio.models.dispatch.fast.dispatcher import Dispatcher
from rateio.models.dispatch.points import Dispatched
from rateio.solvers.choice import warn_that_dispatch_ignores
from rateio.studies.dispatch.schema import DispatchSection, DispatchStudy
from rateio.studies.inputs.context import Context
from rateio.studies.result import Result


def run(job: Context[DispatchStudy]) -> Result:
    _require_small_tables(job)
    rules = job.study.dispatch
    dispatcher = Dispatcher(DcNetwork(job.network, rules.use_taps), rules, job.schedule, job.memo)
    windows = list(dispatcher.windows())
    return result_of(job, windows, dispatcher.solver)


def _require_small_tables(job: Context[DispatchStudy]) -> None:
    require_within(
        job.schedule.periods * (len(job.network.buses) + len(job.network.branches)),
        MAX_RESULT_ROWS,
        _("The number of result rows, periods × (buses + branches),"),
        _("Study fewer time.periods. `rateio nodal` keeps no such tables and takes more."),
    )


def result_of(job: Context[DispatchStudy], windows: list[Dispatched], solver: str) -> Result:
    network, schedule, rules = job.network, job.schedule, job.study.dispatch
    point = OperatingPoint.joined([window.point for window in windows])
    by_bus = {
        name: np.concatenate([window.bus_results[name] for window in windows])
        for name in windows[0].bus_results
    }
    curtailed_mw = np.zeros_like(point.generation_mw)
    curtailed_mw[:, schedule.driven_at] = (
        schedule.driven_mw - point.generation_mw[:, schedule.driven_at]
    )

    tables = point.tables()
    tables["buses"] = tables["buses"].assign(**{name: v.ravel() for name, v in by_bus.items()})
    if rules.curtailment_per_mwh is not None:
        tables["generators"]["curtailed_mw"] = curtailed_mw.ravel()
    rating_mw = floats(network.branches, "rating_mva")
    loading = abs(point.flow_mw) / np.where(np.isinf(rating_mw), np.nan, rating_mw)
    tables["branches"]["loading"] = loading.ravel()

    summary = _summary(point, schedule, rules, curtailed_mw)
    if rules.method == "merit":
        summary = {"status": "optimal", "solver": solver} | summary
        has_ac = bool(job.study.model_fields_set & {"market", "opf"})
        warn_that_dispatch_ignores(job.study.solver.name, beside_ac_models=has_ac)
    return Result(summary, tables, {"dispatch": point})


def _summary(
    point: OperatingPoint, schedule: Schedule, rules: DispatchSection, curtailed_mw: Floats
) -> dict[str, Any]:
    hours, served_mw = schedule.period_hours, point.load_mw.sum()
    summary: dict[str, Any] = {
        "method": rules.method,
        "periods": schedule.periods,
        "load_mwh": served_mw * hours,
        "losses_mwh": point.loss_mw.sum() * hours,
        "curtailed_mwh": curtailed_mw.sum() * hours,
        "shed_mwh": (schedule.load_mw - point.load_mw).sum() * hours,
    }
    if (cost := _running_cost(point, schedule, rules)) is not None:
        summary["objective"] = (
            cost
            + summary["curtailed_mwh"] * (rules.curtailment_per_mwh or 0)
            + summary["shed_mwh"] * (rules.shedding_per_mwh or 0)
        )
    if point.price_per_mwh is not None:
        weight_mw = point.load_mw.clip(min=0) * ~np.isnan(point.price_per_mwh)
        paid = np.nansum(point.price_per_mwh * weight_mw)
        summary["mean_price_per_mwh"] = paid / weight_mw.sum() if weight_mw.any() else None
    return summary


def _running_cost(
    point: OperatingPoint, schedule: Schedule, rules: DispatchSection
) -> float | None:
    """None for a proportional dispatch of plants that have no costs, which it does not need."""
    curves = cost_curves(point.network)
    if rules.method == "proportional" and not np.delete(curves.given, schedule.driven_at).all():
        return None
    return float(curves.per_hour(point.generation_mw).sum() * schedule.period_hours)
