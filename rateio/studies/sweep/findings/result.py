"""A sweep's result, from the outcomes of its points."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from rateio.base.journal import warn
from rateio.studies.result import Result
from rateio.studies.scenarios import Scenario
from rateio.studies.schema.study import Study
from rateio.studies.sweep import tables as tabled
from rateio.studies.sweep.design.points import Design
from rateio.studies.sweep.findings import remarks
from rateio.studies.sweep.findings.scenarios import against_reference, ranked_sites, reference_of
from rateio.studies.sweep.outcome import OnDemand, Outcome, digests_of, said

PREFIX = {"compare": "", "run": "compare."}
"""The commands that can hold a comparison, and what its results' names begin with."""
_MAIN = [
    "objective",
    "total",
    "mean_price_per_mwh",
    "revenue",
    "final_charges",
    "revenue_after",
    "revenue_required",
    "failing_outages",
    "loss_mw",
]
"""The results that scenarios and samples are first drawn by, where they vary."""
_MOST_CAUSES = 30


def result_of(
    study: Study,
    command: str,
    scenarios: Sequence[Scenario],
    design: Design,
    outcomes: Sequence[Outcome],
) -> Result:
    market, settings = study.market, tabled.settings_table(study, design.points)
    points = tabled.points_table(settings, outcomes, command)
    failed = points.index[points["message"] != ""]
    solved, first = len(points) - len(failed), _MAIN if scenarios or design.samples else ()
    causes = (outcomes[position] for position in failed[:_MOST_CAUSES])
    summary: dict[str, Any] = {
        "status": "ok" if solved == len(points) else "partial" if solved else "failed",
        "swept": command,
        "design": design.name,
        "varied": [key for key in settings if key != "scenario"],
        "points": len(points),
        "solved": solved,
        "statuses": Counter(points["status"]),
        "first_causes": [said(each, each["message"]) for each in causes],
        "shown": tabled.shown_results(study.sweep.show, points, market.rule_sections(), first),
        **({"between": market.pair()} if command in PREFIX else {}),
        **_hours(outcomes),
    }
    tables = {"points": points}
    labels = settings[[key for key in settings if key in ("scenario", *design.keys)]]
    digests = OnDemand(lambda outcome: digests_of(outcome, command, market.pair()), outcomes)
    if scenarios:
        reference = reference_of(scenarios)
        found, mismatches = against_reference(reference, design.points, outcomes, digests, labels)
        tables |= found
        summary |= {
            "scenarios": {scenario.name: scenario.title for scenario in scenarios},
            "scenario_keys": [key for key in settings if key not in labels],
            "reference": reference,
            "mismatches": mismatches,
        }
        for text in mismatches:
            warn(text)
    kept = tabled.kept_tables(outcomes)
    if design.samples:
        sampled = _of_samples(study, design, Result(summary, tables), labels, kept)
        summary, tables = summary | dict(sampled.summary), tables | dict(sampled.tables)
    elif command in ("tust", "run") and (sites := ranked_sites(digests, labels)) is not None:
        tables["sites"] = sites
    remarks.pass_on(design, outcomes)
    tables |= {name: settings.join(rows, how="inner") for name, rows in kept.items()}
    return Result(summary, {name: table.reset_index(drop=True) for name, table in tables.items()})


def _hours(outcomes: Sequence[Outcome]) -> dict[str, list[float]]:
    """The least and the most that the costs of a point cover, where its command states that."""
    facts = (own for outcome in outcomes for own in outcome.get("facts", {}).values())
    hours = {round(own["hours"], 6) for own in facts if own.get("hours")}
    return {"hours": [min(hours), max(hours)]} if hours else {}


def _of_samples(
    study: Study,
    design: Design,
    so_far: Result,
    labels: pd.DataFrame,
    kept: Mapping[str, pd.DataFrame],
) -> Result:
    from rateio.studies.sweep.findings import uncertainty  # SciPy's statistics are slow to load

    summary, points, market = so_far.summary, so_far.tables["points"], study.market
    results, reference = tabled.results_in(points), summary.get("reference")
    if (standings := so_far.tables.get("scenarios")) is not None:
        changes = standings["cost_change"][standings["scenario"] != reference]
        results = results.assign(cost_change=changes[~changes.index.duplicated()])
    comparison = None
    if summary["swept"] in PREFIX:
        rules = list(market.rule_sections())
        comparison = uncertainty.Comparison(PREFIX[summary["swept"]], market.pair(), rules)
    sampled = uncertainty.Sampled(
        design, study.sweep.seed, labels, results, points["message"] != "", kept, comparison
    )
    found = uncertainty.findings(sampled, "".join(summary["shown"][:1]), reference)
    # A table that was asked for, such as nodal's `statistics`, keeps its name.
    tables = {f"sweep.{n}" if n in kept else n: table for n, table in found.tables.items()}
    if design.points_per_sample > 1:
        tables["points"] = points.copy(deep=False)
        tables["points"].insert(len(points.columns) - 2, "redrawn", uncertainty.redrawn(design))
    return Result({"samples": design.samples, "seed": study.sweep.seed, **found.summary}, tables)
