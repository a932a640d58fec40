"""`rateio outages`: the AC state after each outage of a list, against emergency limits."""

from typing import Any

import pandas as pd

from rateio.base.arrays import floats
from rateio.base.errors import name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.grid.flows.powerflow_ac import solve_as_operated
from rateio.grid.flows.state import stored_state
from rateio.grid.network import Network
from rateio.grid.outages.names import FAILING, HIGH_VOLTAGE, LOADING, LOW_VOLTAGE, STATUSES
from rateio.grid.outages.outage import Outage
from rateio.grid.outages.pivotal import pivotal_plants
from rateio.grid.outages.screen import Screen
from rateio.studies.inputs.context import Context
from rateio.studies.inputs.features import warn_of_unused_features
from rateio.studies.market.schema import MarketStudy
from rateio.studies.powerflow.periods import chosen_period
from rateio.studies.result import Result
from rateio.studies.security.criteria import min_kv_of, watched_limits
from rateio.studies.security.listing import listed_outages
from rateio.studies.security.tables import limit_rows, outage_tables, warn_of_short_capacity

_TOLERANCE = 1e-3  # in MW or Mvar


def run(job: Context[MarketStudy]) -> Result:
    section, schedule = job.study.market.security, job.schedule
    warn_of_unused_features(job.study, job.network)
    limits = watched_limits(section, job.network)
    period = chosen_period(schedule, section.period, "market.security.period")
    point = solve_as_operated(
        job.network, schedule.window(period, period + 1), job.study.powerflow.balance
    )
    state = stored_state(point)
    listing = listed_outages(section, job, state)
    screen = Screen(state, limits, section.shared_by)
    intact, findings = screen.finding(Outage()), screen.findings(listing.outages, _("Outages"))

    tables = outage_tables(screen, listing, findings, [intact] * len(findings))
    tables["intact"] = limit_rows(screen, *intact.beyond(limits)).drop(columns="intact")
    summary = {
        "list": listing.origin,
        "period": period + 1,
        "periods": schedule.periods,
        **_counts(tables),
        "min_kv": min_kv_of(section, state),
        "watched_buses": len(limits.buses),
        "watched_branches": len(limits.branches),
        "voltage_tolerance_pu": section.voltage_tolerance_pu,
        "rating_tolerance": section.rating_tolerance,
        "shared_by": section.shared_by,
    }
    if section.pivotal:
        tables["pivotal"] = pivotal_plants(screen, listing.outages, findings).reset_index(drop=True)
        summary["pivotal_plants"] = tables["pivotal"]["pivotal"].sum()
    _warn_of_plants(job.network, state)
    warn_of_short_capacity(tables["outages"])
    return Result(summary, tables, {"outages": point})


def _counts(tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    outages, violations = tables["outages"], tables["violations"]
    furthest = violations.groupby("limit")["past"].max()
    return {
        "outages": len(outages),
        "failing_outages": outages["status"].isin(FAILING).sum(),
        "by_status": {status: (outages["status"] == status).sum() for status in STATUSES},
        "cutting_off_load": (outages["cut_off_load_mw"] > 0).sum(),
        "furthest_past": {
            kind: furthest.get(kind, 0.0) for kind in (LOW_VOLTAGE, HIGH_VOLTAGE, LOADING)
        },
        "intact_violations": len(tables["intact"]),
    }


def _warn_of_plants(network: Network, state: Network) -> None:
    """Of limits that the power flow's own choices pass, and not the outputs that the case gives."""
    plants = state.generators
    for output, low, high, notice in (
        ("q_mvar", "q_min_mvar", "q_max_mvar",
         N_("Before any outage, plant {plants} is outside its reactive limits. Its output is taken "
            "as its limit.")),
        ("p_mw", "p_min_mw", "p_max_mw",
         N_("Before any outage, plant {plants} is outside its active limits. Check p_mw, or spread "
            'the shortfall with powerflow.balance = "proportional".')),
    ):  # fmt: skip
        values = floats(plants, output)
        outside = abs(values - values.clip(floats(plants, low), floats(plants, high))) > _TOLERANCE
        if (outside := outside & (values != floats(network.generators, output))).any():
            warn(_(notice, plants=name_some(plants["generator"][outside])))
