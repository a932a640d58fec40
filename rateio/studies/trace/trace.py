"""`rateio trace`: who uses each branch, what they pay, and what areas owe each other."""

import numpy as np
import pandas as pd

from rateio.base.errors import InputError, name_some
from rateio.base.journal import tracked, warn
from rateio.base.language import _, joined
from rateio.base.limits import MAX_PERIODS_TIMES_BRANCHES, require_within
from rateio.studies.inputs.context import Context
from rateio.studies.nodal.nodal import price_point
from rateio.studies.result import Result
from rateio.studies.trace import tables as trace_tables
from rateio.studies.trace.flows import traced_point
from rateio.studies.trace.schema import TraceStudy
from rateio.tariffs.tracing.charging import Rule
from rateio.tariffs.tracing.point import Method, Settlement, Tracer

_AGENT = ["side", "agent", "bus"]
_QUICK_FACTOR_CELLS = 30_000_000  # periods × branches × agents that GGDF takes about a second on


def run(job: Context[TraceStudy]) -> Result:
    section = job.study.trace
    size = job.schedule.periods * len(job.network.branches)
    require_within(
        size, MAX_PERIODS_TIMES_BRANCHES, _("Periods × branches"), _("Study fewer time.periods.")
    )
    flows, point = traced_point(job)
    use_taps = (job.study.dispatch if flows == "dispatch" else job.study.powerflow).use_taps
    tracer = Tracer(point, section.basis, section.net_buses, use_taps)
    listed = trace_tables.listed_branches(tracer, section.method, section.branches)
    costs = point.network.branches["cost_per_year"]
    costed = bool(costs.notna().any())
    _warn_of_oddities(tracer, section.method, costed)

    settlement = tracer.settle(
        section.method, section.rule, section.generation_share, section.over_time
    )
    traced_mw = tracer.usages(section.method)[0].traced_mw
    tables = {
        **(trace_tables.charge_tables(tracer, settlement) if costed else {}),
        **trace_tables.usage_tables(tracer, section.method, listed),
        "branches": point.tables()["branches"].assign(traced_mw=traced_mw.ravel()),
        "losses": tracer.agents.assign(loss_mw=np.concatenate(tracer.sharing.losses_mw)),
        **trace_tables.area_tables(tracer, settlement, costed),
    }
    if section.method == "ggdf":
        tables["factors"] = trace_tables.factors_table(tracer, listed)
    summary = {
        "method": section.method,
        "flows": flows,
        "basis": section.basis,
        "periods": point.periods,
        "loss_mw": tables["losses"]["loss_mw"].sum(),
    }
    if not costed:
        return Result(summary, tables, {"trace": point})

    is_quick = traced_mw.size * len(tracer.agents) <= _QUICK_FACTOR_CELLS
    if is_quick if section.side_by_side is None else section.side_by_side:
        tables["methods"] = _side_by_side(tracer, job.study, settlement)
    charges = tables["charges"]
    summary |= {
        "rule": section.rule,
        "over_time": section.over_time,
        "revenue": costs.sum(),
        "generation_charges": charges["charge"][charges["side"] == "generation"].sum(),
        "load_charges": charges["charge"][charges["side"] == "load"].sum(),
        "stamp": tables["recovery"]["stamp"].sum(),
        "between_areas": tables["areas"]["pays"].sum(),
    }
    return Result(summary, tables, {"trace": point})


def _side_by_side(tracer: Tracer, study: TraceStudy, own: Settlement) -> pd.DataFrame:
    """Each agent's charge by four methods, on the same point and with the same split."""
    section = study.trace
    by_usage: Rule = "module" if section.rule == "postage-stamp" else section.rule
    variants: dict[str, tuple[Method, Rule]] = {
        "ggdf": ("ggdf", by_usage),
        "bialek": ("bialek", by_usage),
        "postage_stamp": ("bialek", "postage-stamp"),
    }
    table = tracer.agents[_AGENT].copy()
    for name in tracked(variants, _("Methods side by side")):
        if variants[name] == (section.method, section.rule):
            settlement = own
        else:
            settlement = tracer.settle(*variants[name], section.generation_share, section.over_time)
        table[name] = settlement.bill.total.sum(axis=0)
    same_split = study.nodal.model_copy(update={"generation_share": section.generation_share})
    try:
        nodal = price_point(tracer.point, study.model_copy(update={"nodal": same_split}))
    except InputError as error:
        warn(joined([_("The side-by-side view has no nodal charges."), *error.problems]))
        return table
    nodal = nodal[[*_AGENT, "charge"]].rename(columns={"charge": "nodal"})
    agents = pd.concat([table[_AGENT], nodal[_AGENT]]).drop_duplicates()
    return agents.merge(nodal, "left").merge(table, "left").fillna(0.0)


def _warn_of_oddities(tracer: Tracer, method: Method, costed: bool) -> None:
    point, branches = tracer.point, tracer.point.network.branches
    if not costed:
        warn(
            _(
                "No branch has a cost, so there is usage but there are no charges. Give the branches "
                "a cost_per_year column, or use --set network.branch_cost_per_mw_year=VALUE."
            )
        )
    elif (free := branches["cost_per_year"].isna()).any():
        warn(
            _(
                "Branch {branches} has no cost; 0 is used.",
                branches=name_some(branches["branch"][free]),
            )
        )
    if method == "bialek" and (circulating := tracer.sharing.circulating).any():
        warn(
            _(
                "Power goes round branch {branches} on its way from no plant or to no load. Nobody "
                "uses it, so its cost goes to the stamp.",
                branches=name_some(branches["branch"][circulating]),
            )
        )
    generation, load = tracer.sides
    crossed = [*generation.names[len(point.network.generators) :]]
    crossed += [name for name in load.names if name.startswith("plant ")]
    if crossed:
        warn(
            _(
                "A negative load is traced as generation, and a plant that draws power as load: "
                "{agents}.",
                agents=name_some(crossed),
            )
        )
