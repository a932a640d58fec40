"""`rateio check`: read and validate a study's inputs without solving anything."""

from dataclasses import replace
from typing import Any

import pandas as pd

from rateio.base.arrays import floats
from rateio.base.errors import name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.feeders.distributor import Findings
from rateio.formats.nodal_deck.deck import read_deck
from rateio.grid.network import Network
from rateio.studies.dispatch.system import dispatch_system, needs_whole_model
from rateio.studies.distribution.inputs import load_distributor
from rateio.studies.distribution.regulated.today import read_tariffs
from rateio.studies.job import Job, commands_of
from rateio.studies.market.cases import case_jobs
from rateio.studies.market.inputs import market_inputs
from rateio.studies.peak.days import read_days
from rateio.studies.result import Result
from rateio.studies.tust.system import corrected, deck_network


def run(job: Job) -> Result:
    study, commands = job.study, commands_of(job.study)
    summary: dict[str, Any] = {}
    tables: dict[str, pd.DataFrame] = {}
    if "distribution" in commands:
        findings = Findings()
        distributor = load_distributor(job, findings)
        summary["consumers"] = len(distributor.consumers)
        read_tariffs(job, distributor)
        tables["findings"] = findings.table()
    if study.peak.files:
        summary["load_areas"] = len(read_days(job))

    network = None
    if study.tust.deck:
        deck = corrected(read_deck(study.tust.deck, job.dialect.encoding), study.tust.costs)
        deck = replace(deck, buses=deck.buses.assign(load_mw=deck.buses["peak_mw"]))
        network = deck_network(deck, study.tust.revenue or deck.assets["cost"].sum())
        summary["periods"] = 1
    if "network" in study.model_fields_set or study.market.cases or not summary:
        cases = list(case_jobs(job).values())
        has_market = "market" in study.model_fields_set and bool({"compare", "opf"} & {*commands})
        schedules = [market_inputs(c).market.schedule if has_market else c.schedule for c in cases]
        if ("dispatch" in commands or not has_market) and needs_whole_model(job):
            dispatch_system(job)
        network, summary["periods"] = cases[0].network, sum(s.periods for s in schedules)
        if filled := {key: rows for key, rows in cases[0].series.filled.items() if len(rows)}:
            made_up = pd.concat({key: rows.rename(index=str) for key, rows in filled.items()})
            tables["filled"] = made_up.rename_axis(["series", "time"]).reset_index(name="value")
    if network:
        summary = _counts(network) | summary
        for name in ("buses", "generators", "branches"):
            tables[name] = getattr(network, name).drop(columns="in_service")
        if len(network.storage):
            tables["generators"] = tables["generators"][~network.is_store]
            tables["storage"] = network.storage.drop(columns="in_service")
        if len(network.banks):
            tables["banks"] = network.banks
    return Result(summary, tables)


def _counts(network: Network) -> dict[str, Any]:
    load_mw = floats(network.buses, "load_mw")
    if (stranded := ~network.supplied & (load_mw > 0)).any():
        warn(
            _(
                "No plant can reach the load at bus {buses}.",
                buses=name_some(network.buses["bus"][stranded]),
            )
        )
    return {
        "buses": len(network.buses),
        "branches": len(network.branches),
        "generators": len(network.generators),
        "islands": len(network.reference_at),
        "load_mw": load_mw.sum(),
        "capacity_mw": floats(network.generators, "p_max_mw").sum(),
    }
