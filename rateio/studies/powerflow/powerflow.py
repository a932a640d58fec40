"""`rateio powerflow`: the AC or DC power flow, and the limits that it passes."""

from typing import Literal

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, floats
from rateio.base.errors import name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.flows.powerflow_ac import solve_ac
from rateio.grid.flows.powerflow_dc import solve_dc
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.schedule import Schedule
from rateio.studies.inputs.context import Context
from rateio.studies.inputs.features import warn_of_unused_features
from rateio.studies.powerflow.schema import PowerflowStudy
from rateio.studies.result import Result

_TOLERANCE = {"MW": 1e-3, "Mvar": 1e-3, "MVA": 1e-3, "pu": 1e-6}
_COLLAPSED_PU = 0.5
_ADVICE = {
    "plant_mw": N_(
        "Plant {plants} runs outside its active limits. Check p_mw, or spread the "
        'shortfall with powerflow.balance = "proportional".'
    ),
    "plant_mvar": N_(
        "Plant {plants} runs outside its reactive limits. powerflow.reactive_limits = "
        "true enforces them at pv buses."
    ),
}


def run(job: Context[PowerflowStudy]) -> Result:
    point, convergence, violations = solve(job, job.study.powerflow.model)
    tables = point.tables()
    loading = _apparent_mva(point) / floats(point.network.branches, "rating_mva")
    rated = np.isfinite(floats(point.network.branches, "rating_mva"))
    tables["branches"]["loading"] = np.where(rated, loading, np.nan).ravel()
    summary = {
        "status": "converged",
        "model": job.study.powerflow.model,
        "periods": point.periods,
        **convergence,
        "generation_mw": point.generation_mw.sum(axis=1).mean(),
        "load_mw": point.load_mw.sum(axis=1).mean(),
        "loss_mw": point.loss_mw.sum(axis=1).mean(),
        "violations": len(violations),
    }
    return Result(summary, {**tables, "violations": violations}, {"powerflow": point})


def solve(
    job: Context[PowerflowStudy], model: Literal["ac", "dc"]
) -> tuple[OperatingPoint, dict[str, float], pd.DataFrame]:
    """The solved point, for AC how it converged, and the limits passed. Warns of plants' limits."""
    section, network, schedule = job.study.powerflow, job.network, job.schedule
    warn_of_unused_features(job.study, network)
    if model == "dc":
        point = solve_dc(DcNetwork(network, section.use_taps), schedule, section.balance)
        convergence = {}
    else:
        solution = solve_ac(network, schedule, section.balance, section.reactive_limits)
        point = solution.point
        convergence = {"iterations": solution.iterations, "mismatch_mva": solution.mismatch_mva}
    if point.vm_pu is not None:
        collapsed = np.flatnonzero(((point.vm_pu > 0) & (point.vm_pu < _COLLAPSED_PU)).any(axis=0))
        if len(collapsed):
            warn(
                _(
                    "Bus {buses} is below {pu} pu. The equations hold, but no network runs there.",
                    buses=name_some(network.buses["bus"].iloc[collapsed]),
                    pu=_COLLAPSED_PU,
                )
            )
    violations = _violations(point, schedule)
    for limit, advice in _ADVICE.items():
        if len(plants := violations["element"][violations["limit"] == limit]):
            warn(_(advice, plants=name_some(plants)))
    return point, convergence, violations


def _apparent_mva(point: OperatingPoint) -> Floats:
    """At the more loaded end. A branch that is rated by current is taken to 1 pu."""
    if point.q_from_mvar is None or point.q_to_mvar is None or point.vm_pu is None:
        return np.maximum(abs(point.p_from_mw), abs(point.p_to_mw))
    network = point.network
    by_current = network.branches["rated_by_current"].to_numpy(dtype=bool)
    first, second = (
        np.hypot(p, q) / np.where(by_current & (point.vm_pu[:, at] > 0), point.vm_pu[:, at], 1)
        for p, q, at in (
            (point.p_from_mw, point.q_from_mvar, network.from_at),
            (point.p_to_mw, point.q_to_mvar, network.to_at),
        )
    )
    return np.asarray(np.maximum(first, second))


def _violations(point: OperatingPoint, schedule: Schedule) -> pd.DataFrame:
    """One row for each element that passes a limit, in its worst period."""
    network = point.network
    plants, buses, branches = network.generators, network.buses, network.branches
    low_mw, high_mw = (
        np.tile(floats(plants, name), (point.periods, 1)) for name in ("p_min_mw", "p_max_mw")
    )
    low_mw[:, schedule.driven_at], high_mw[:, schedule.driven_at] = 0.0, schedule.driven_mw
    live_pu = None if point.vm_pu is None else np.where(point.vm_pu > 0, point.vm_pu, np.nan)
    parts = []
    for limit, unit, names, values, low, high in (
        ("plant_mw", "MW", plants["generator"], point.generation_mw, low_mw, high_mw),
        ("plant_mvar", "Mvar", plants["generator"], point.generation_mvar,
         floats(plants, "q_min_mvar"), floats(plants, "q_max_mvar")),
        ("voltage_pu", "pu", buses["bus"].astype(str), live_pu,
         floats(buses, "vm_min_pu"), floats(buses, "vm_max_pu")),
        ("branch_mva", "MVA", branches["branch"], _apparent_mva(point),
         0.0, floats(branches, "rating_mva")),
    ):  # fmt: skip
        if values is None:
            continue
        bound = values.clip(low, high)
        excess = np.nan_to_num(abs(values - bound))
        element = np.flatnonzero(excess.max(axis=0) > _TOLERANCE[unit])
        element = element[np.argsort(-excess.max(axis=0)[element], kind="stable")]
        worst = excess.argmax(axis=0)[element], element
        rows = {"element": names.iloc[element], "period": worst[0] + 1, "value": values[worst]}
        parts.append(pd.DataFrame({"limit": limit, **rows, "bound": bound[worst]}))
    return pd.concat(parts, ignore_index=True)
