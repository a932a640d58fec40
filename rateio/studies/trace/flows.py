"""The operating point that a study traces, checked to balance at every bus."""

import numpy as np

from rateio.base.arrays import floats
from rateio.base.errors import InputError, Problems
from rateio.base.language import _, joined
from rateio.formats.tables.flows import read_flows, read_loads, read_outputs
from rateio.grid.flows.slack import scheduled_output_mw
from rateio.grid.operating_point import OperatingPoint
from rateio.studies.inputs.context import Context
from rateio.studies.inputs.features import feature_keys
from rateio.studies.powerflow import powerflow
from rateio.studies.trace.schema import TraceStudy

_WORST_BUSES = 5


def traced_point(job: Context[TraceStudy]) -> tuple[str, OperatingPoint]:
    """Which flows were chosen, and the point itself."""
    section = job.study.trace
    solved = "dispatch" if feature_keys(job.study, job.network) else "dc"
    flows = section.flows or ("given" if section.given.branches else solved)
    if flows == "given":
        point = _given_point(job)
    elif flows in ("ac", "dc"):
        point = powerflow.solve(job, "ac" if flows == "ac" else "dc")[0]
    else:
        point = job.operating_point(flows)
    require_balance(point, section.tolerance_mw)
    return flows, point


def require_balance(point: OperatingPoint, tolerance_mw: float) -> None:
    network = point.network
    surplus_mw = point.bus_generation_mw - point.load_mw
    surplus_mw -= network.sum_at_buses(point.p_from_mw, network.from_at)
    surplus_mw -= network.sum_at_buses(point.p_to_mw, network.to_at)
    if point.shunt_mw is not None:
        surplus_mw -= point.shunt_mw
    size_mw = abs(surplus_mw).max(axis=0)
    wrong = np.argsort(-size_mw, kind="stable")[: (size_mw > tolerance_mw).sum()]
    if len(wrong):
        period, numbers = abs(surplus_mw).argmax(axis=0), network.buses["bus"].to_numpy()
        worst = (
            _(
                "bus {bus} ({mw:+,.4g} MW in period {period})",
                bus=numbers[k],
                mw=surplus_mw[period[k], k],
                period=period[k] + 1,
            )
            for k in wrong[:_WORST_BUSES]
        )
        raise InputError(
            _(
                "The flows do not balance at {wrong} of {buses} buses. Generation minus load minus "
                "outflow is worst at {worst}. Check the signs: a flow is positive into the branch. If "
                "the data are only rounded, raise trace.tolerance_mw.",
                wrong=len(wrong),
                buses=len(numbers),
                worst=joined(worst, ", "),
            )
        )


def _given_point(job: Context[TraceStudy]) -> OperatingPoint:
    given, network, schedule = job.study.trace.given, job.network, job.schedule
    if given.branches is None:
        raise InputError(_('trace.flows is "given", so trace.given.branches must name a table.'))
    output_mw, load_mw, vm_pu = (
        scheduled_output_mw(network, schedule),
        schedule.load_mw,
        np.ones((1, 1)),
    )
    problems = Problems()
    with problems.catching():
        p_from_mw, p_to_mw = read_flows(given.branches, network, job.dialect)
    with problems.catching():
        if given.generators:
            output_mw = read_outputs(given.generators, network, job.dialect)
    with problems.catching():
        if given.buses:
            load_mw, vm_pu = read_loads(given.buses, network, job.dialect)
    problems.raise_any()

    for key, values in (("generators", output_mw), ("buses", load_mw)):
        if len(values) != len(p_from_mw):
            problems.add(
                _(
                    "{name} has {periods} periods, but the table of {key} has {others}. Give the same "
                    "periods in trace.given.{key}.",
                    name=given.branches.name,
                    periods=len(p_from_mw),
                    key=key,
                    others=len(values),
                )
            )
    problems.raise_any()
    shunt_mw = floats(network.buses, "shunt_mw") * np.ones_like(load_mw) * vm_pu**2
    return OperatingPoint(
        network, schedule.period_hours, output_mw, load_mw, p_from_mw, p_to_mw, shunt_mw
    )
