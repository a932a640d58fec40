"""`rateio dispatch`: the economic or proportional dispatch on the DC network."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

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
from rateio.models.features.feature import System, with_findings
from rateio.solvers.choice import warn_that_dispatch_ignores
from rateio.studies.dispatch.schema import DispatchSection, DispatchStudy
from rateio.studies.dispatch.system import dispatch_system, needs_whole_model
from rateio.studies.inputs.context import Context
from rateio.studies.result import Result

if TYPE_CHECKING:
    from rateio.models.dispatch.solving import WholeAnswer


def run(job: Context[DispatchStudy]) -> Result:
    _require_small_tables(job)
    rules = job.study.dispatch
    if needs_whole_model(job):
        return _by_the_whole_model(job)
    dispatcher = Dispatcher(DcNetwork(job.network, rules.use_taps), rules, job.schedule, job.memo)
    dispatched = Dispatched.joined(list(dispatcher.windows()))
    return _result(job, job.schedule, dispatched, job.schedule.driven_mw, dispatcher.solver)


def _by_the_whole_model(job: Context[DispatchStudy]) -> Result:
    from rateio.models.dispatch.solving import WholeDispatch  # loads Pyomo
    from rateio.models.shared.additions import Additions

    system = dispatch_system(job, by_angles=bool(job.extend))
    if job.extend:
        system = system.with_feature(Additions(every_dual=False))
    whole = WholeDispatch(system, job.study.dispatch, by_angles=bool(job.extend))
    if job.extend:
        job.extend(whole.instance)
    return whole_result(job, system, whole.solve())


def whole_result(job: Context[DispatchStudy], system: System, answer: "WholeAnswer") -> Result:
    clearing, schedule = answer.clearing, system.schedule
    dispatched, offered_mw = (
        Dispatched(clearing.point, answer.bus_results),
        system.p_max_mw[:, schedule.driven_at],
    )
    result = _result(job, schedule, dispatched, offered_mw, answer.solver)
    tables, summary = {**result.tables, "limits": answer.limits}, dict(result.summary)
    if system.branch_share is not None:
        tables["branches"]["loading"] /= np.where(
            system.branch_share == 0, np.nan, system.branch_share
        ).ravel()
    summary |= with_findings(tables, system, clearing, _("The dispatch"))
    for feature in system.features:
        for part, per_hour in feature.payments(system, clearing).items():
            if part != "shedding":  # the fast path has that too, so it is counted already
                summary[part] = per_hour.sum() * schedule.period_hours
                summary["objective"] += summary[part]
    summary["objective"] += summary.get("added_cost", 0.0)
    return replace(result, summary=summary, tables=tables)


def _require_small_tables(job: Context[DispatchStudy]) -> None:
    require_within(
        job.schedule.periods * (len(job.network.buses) + len(job.network.branches)),
        MAX_RESULT_ROWS,
        _("The number of result rows, periods × (buses + branches),"),
        _("Study fewer time.periods. `rateio nodal` keeps no such tables and takes more."),
    )


def _result(
    job: Context[DispatchStudy],
    schedule: Schedule,
    dispatched: Dispatched,
    offered_mw: Floats,
    solver: str,
) -> Result:
    """`offered_mw` is what the plants that follow a series could give."""
    network, rules, point, by_bus = (
        job.network,
        job.study.dispatch,
        dispatched.point,
        dispatched.bus_results,
    )
    curtailed_mw = np.zeros_like(point.generation_mw)
    curtailed_mw[:, schedule.driven_at] = offered_mw - point.generation_mw[:, schedule.driven_at]

    tables = point.tables()
    tables["buses"] = tables["buses"].assign(**{name: v.ravel() for name, v in by_bus.items()})
    if rules.curtailment_per_mwh is not None:
        tables["generators"]["curtailed_mw"] = curtailed_mw.ravel()
    rating_mw = floats(network.branches, "rating_mva")
    loading = abs(point.flow_mw) / np.where(np.isinf(rating_mw), np.nan, rating_mw)
    tables["branches"]["loading"] = loading.ravel()

    summary = _summary(dispatched, schedule, rules, curtailed_mw)
    if rules.method == "merit":
        summary = {"status": "optimal", "solver": solver} | summary
        warn_that_dispatch_ignores(job.study.solver.name, job.study.model_fields_set)
    return Result(summary, tables, {"dispatch": point})


def _summary(
    dispatched: Dispatched, schedule: Schedule, rules: DispatchSection, curtailed_mw: Floats
) -> dict[str, Any]:
    point = dispatched.point
    hours, served_mw = schedule.period_hours, point.load_mw.sum()
    summary: dict[str, Any] = {
        "method": rules.method,
        "periods": schedule.periods,
        "load_mwh": served_mw * hours,
        "losses_mwh": point.loss_mw.sum() * hours,
        "curtailed_mwh": curtailed_mw.sum() * hours,
        "shed_mwh": np.sum(dispatched.bus_results.get("shed_mw", 0.0)) * hours,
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
    return float(
        curves.per_hour(point.generation_mw, point.plant_share).sum() * schedule.period_hours
    )
