"""`--ladder`: each rule on each rung, from the state as operated to an optimum with no margins."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from rateio.grid.controls import controls_of
from rateio.models.ac.solving import Answer, MarketRun
from rateio.models.features.feature import Feature
from rateio.models.features.margins import Margins
from rateio.models.features.taps_and_banks import TapsAndBanks
from rateio.models.shared.additions import Additions
from rateio.models.shared.check import vetted_limits
from rateio.studies.market.contest import Contest
from rateio.studies.market.inputs import MarketInputs
from rateio.studies.market.outcome import at_limits, settled
from rateio.studies.market.schema import AS_OPERATED, MarketSection, Rung
from rateio.studies.market.verdict.crossing import Crossing
from rateio.studies.market.verdict.order import tie_within

_USUAL_RUNGS = {
    "set_points": Rung(voltage_move_pu=0.01, compensator_share=0.3, taps=False, banks=False),
    "tight": Rung(voltage_move_pu=0.01, compensator_share=0.3),
    "loose": Rung(voltage_move_pu=0.03, compensator_share=0.3),
    "free": Rung(),
}
_ANY_MOVE_PU = 2.0
_OPERATED = Rung(voltage_move_pu=1e-4, compensator_share=0, taps=False, banks=False)
_SUMS = ["reactive", "total", "paid_mvarh", "losses_mwh"]


def rungs_of(section: MarketSection) -> dict[str, Rung]:
    """With the market's own choice of taps and banks wherever a rung makes none."""
    rungs = (section.rungs or _USUAL_RUNGS) if section.ladder else {}
    return {
        name: rung.model_copy(
            update={k: getattr(section, k) for k in ("taps", "banks") if getattr(rung, k) is None}
        )
        for name, rung in rungs.items()
    }


def on_rung(contest: Contest, rules: Sequence[str], name: str, rung: Rung) -> Contest:
    """The rung's margins and controls take the place of the market's own."""
    system = contest.runs[rules[0]].system
    features: list[Feature] = [f for f in system.features if type(f) not in (Margins, TapsAndBanks)]
    controls = controls_of(system.network, taps=bool(rung.taps), banks=bool(rung.banks))
    if len(controls):
        features.append(TapsAndBanks(controls if rung.round_to_steps else controls.without_steps()))
    if rung.hold_anything:
        features.append(Margins(rung))
    system = replace(system, features=tuple(features))
    runs = {rule: contest.runs[rule] for rule in rules}
    runs = {rule: run.in_system(system, f"{run.name}, {name}") for rule, run in runs.items()}
    return Contest(runs, contest.guard)


def ladder_rows(
    case: MarketInputs, rungs: Mapping[str, Rung], solved: Sequence[tuple[Contest, Crossing]]
) -> pd.DataFrame:
    """A dispatch that a rung above allows is an answer on this one too, so no total rises."""
    assert case.as_operated is not None
    # The state as operated need not meet an interface, a budget or a user's own constraint.
    is_plain = not any(f.section or isinstance(f, Additions) for f in case.market.features)
    rows, allowed = [], ({AS_OPERATED: _OPERATED} if is_plain else {}) | dict(rungs)
    for rule, pay in case.rules.items():
        operated = settled(case.market, pay, case.as_operated)
        operated |= at_limits(case.market, case.as_operated) | {
            "dispatch_of": AS_OPERATED,
            "status": case.as_operated.status,
        }
        own = {AS_OPERATED: operated}
        for (name, rung), (contest, crossing) in zip(rungs.items(), solved, strict=True):
            own[name] = _figures(contest.runs[rule], crossing.answers[rule]) | {"dispatch_of": name}
            for above in [n for n in own if n in allowed and _is_within(allowed[n], rung)]:
                if _is_better(own[above], own[name]) and "reactive_offered" not in own[name]:
                    own[name] = own[above]
        for name, figures in own.items():
            keys = rungs[name].model_dump() if name in rungs else {}
            rows.append({"rung": name, "rule": rule, **keys, **figures})
    return pd.DataFrame(rows).drop(columns=["reactive_offered"], errors="ignore")


def added_up_ladder(rows: pd.DataFrame, rungs: Sequence[str]) -> pd.DataFrame:
    """Of all the cases, rung by rung. A count is that of the case with most."""
    counts = [
        name for name in rows.columns if name.startswith(("buses_at", "saturated", "failing"))
    ]
    ways: dict[str, Any] = dict.fromkeys(Rung.model_fields, "first")
    ways |= dict.fromkeys(_SUMS, lambda amounts: amounts.sum(skipna=False))
    ways |= dict.fromkeys(counts, "max") | {"dispatch_of": "first", "status": "min"}
    table = rows.groupby(["rung", "rule"], sort=False).agg(ways).loc[[AS_OPERATED, *rungs]]
    flags = dict.fromkeys(("taps", "banks", "round_to_steps"), False)
    table = table.fillna(flags).astype(dict.fromkeys(flags, bool))
    return table.astype({"voltage_move_pu": float, "compensator_share": float}).reset_index()


def ladder_summary(table: pd.DataFrame) -> dict[str, Any]:
    """An order holds unless one rule is clearly cheaper than another on one rung and dearer on another."""
    summary: dict[str, Any] = {"rungs": table["rung"].unique().tolist()}
    for key, column in (("order_holds", "total"), ("order_of_payments_holds", "reactive")):
        amounts = table.pivot(index="rung", columns="rule", values=column)
        noise = tie_within(table["total"].max())
        gaps = [amounts[a] - amounts[b] for a, b in combinations(amounts.columns, 2)]
        summary[key] = not any(gap.max() > noise and gap.min() < -noise for gap in gaps)
    return summary


def _figures(run: MarketRun, answer: Answer) -> dict[str, Any]:
    system = run.system
    vetted_limits(system, replace(answer.clearing, status="optimal"))  # a rung gives no prices
    figures = settled(system, run.rule, answer.clearing) | at_limits(system, answer.clearing)
    figures["status"] = answer.clearing.status
    if run.rule.offered_per_hour(answer.clearing.point) is not None:
        figures["reactive_offered"] = True
    if answer.failing is not None:
        figures["failing_outages"] = len(answer.failing)
    return figures


def _is_better(figures: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    as_secure = figures.get("failing_outages", 0) <= other.get("failing_outages", 0)
    return bool(as_secure and figures["total"] < other["total"])


def _is_within(tight: Rung, loose: Rung) -> bool:
    """Whether `loose` allows whatever `tight` does."""
    freedoms = (
        [
            r.voltage_move_pu or _ANY_MOVE_PU,
            r.compensator_share,
            r.taps,
            r.banks,
            not r.round_to_steps,
        ]
        for r in (tight, loose)
    )
    return bool((np.diff(np.array(list(freedoms), dtype=float), axis=0) >= 0).all())
