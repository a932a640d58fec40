"""What samples say: how sure a result is, and which input matters most. Scenarios stand apart."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.journal import warn
from rateio.base.language import _
from rateio.studies.result import Result
from rateio.studies.sweep.design.points import Design
from rateio.studies.sweep.findings import agents, failures, sensitivity, statistics
from rateio.studies.sweep.tables import stacked

AS_WRITTEN, CONVEX, OF_ALL_RULES = "as_written", "convex", "all_rules"
_SUMMARY_KEYS = {
    AS_WRITTEN: "probability_cheaper",
    CONVEX: "probability_cheaper_in_convex_form",
    OF_ALL_RULES: "probability_cheapest",
}
_MOST_INCOMPLETE_SHARE = 0.1
_ROUNDING_SHARE, _ROUNDING = 1e-9, 1e-6


@dataclass(frozen=True)
class Comparison:
    """The rules whose totals are among the results, under names that begin with `prefix`."""

    prefix: str
    pair: Sequence[str]
    rules: Sequence[str]


@dataclass(frozen=True)
class Sampled:
    """The points of a design. Every table here has a point's position as its index."""

    design: Design
    seed: int
    labels: pd.DataFrame
    """The scenario, if there are any, and the varied keys."""
    results: pd.DataFrame
    has_failed: "pd.Series[bool]"
    kept: Mapping[str, pd.DataFrame]
    comparison: Comparison | None


def redrawn(design: Design) -> list[str]:
    """How each point of a Sobol' design differs from the first of its sample."""
    of_a_sample = ["none", *(own.name for own in design.inputs), "all"]
    return of_a_sample * (len(design.points) // len(of_a_sample))


def findings(sampled: Sampled, main: str, reference: str | None) -> Result:
    """`main` is the result whose estimate is followed. The summary is that of `reference`."""
    labels, found = sampled.labels, dict[str, dict[Any, pd.DataFrame]]()
    scenarios = labels["scenario"] if reference else pd.Series("", labels.index)
    for scenario, rows in labels.groupby(scenarios, sort=False):
        for name, table in _Scenario(sampled, rows.index).tables(main):
            found.setdefault(name, {})[scenario] = table
    tables = {
        name: stacked(parts, "scenario") if reference else parts[""]
        for name, parts in found.items()
    }
    if sampled.has_failed.any() and not sampled.has_failed.all():
        tables["failures"] = failures.placed(_as_inputs(labels), sampled.has_failed)
    summary: dict[str, Any] = {}
    if (own := found.get("probabilities", {}).get(reference or "")) is not None:
        for form, rows in own.set_index("rule").groupby("form", sort=False):
            key = _SUMMARY_KEYS[str(form)]
            summary[key] = rows["probability"].to_dict()
            summary[f"{key}_interval"] = rows[["low", "high"]].T.to_dict("list")
    return Result(summary, tables)


class _Scenario:
    def __init__(self, sampled: Sampled, points: pd.Index) -> None:
        self._sampled = sampled
        self._samples = points.to_numpy().reshape(-1, sampled.design.points_per_sample)
        # The other points of a Sobol' design repeat the values of these, and would count them again.
        self._independent = np.unique(self._samples[:, [0, -1]])
        self._results = sampled.results.loc[self._independent].dropna(axis="columns", how="all")

    def tables(self, main: str) -> Iterator[tuple[str, pd.DataFrame]]:
        if self._results.empty:
            return
        drawn, winners = len(self._independent), self._winners()
        yield "statistics", statistics.statistics(self._results)
        if winners:
            shares = {
                form: statistics.probabilities(own, rules, drawn)
                for form, (rules, own) in winners.items()
            }
            yield "probabilities", stacked(shares, "form")
        if ranked := {name: self._sensitivity(name) for name in self._varying()}:
            yield "sensitivity", stacked(ranked, "result")
        estimates = {
            f"{_SUMMARY_KEYS[form]}.{rules[1]}": statistics.convergence(
                (own == rules[1]).astype(float), is_share=True
            )
            for form, (rules, own) in winners.items()
            if form != OF_ALL_RULES
        }
        if main in self._results:
            estimates[main] = statistics.convergence(self._results[main], is_share=False)
            yield "convergence", stacked(estimates, "result")
        for name, table in self._sampled.kept.items():
            rows = table[table.index.isin(self._independent)]
            if (found := agents.percentiles(rows, drawn)) is not None:
                yield f"{name}_percentiles", found
            elif len(rows):
                warn(
                    _(
                        "The table '{name}' has no amounts by agent, and so no percentiles.",
                        name=name,
                    )
                )

    def _winners(self) -> dict[str, tuple[Sequence[str], "pd.Series[str]"]]:
        """By form: the rules that are set against each other, and which wins each sample."""
        rules, results = self._sampled.comparison, self._results
        if rules is None or f"{rules.prefix}difference.total" not in results:
            return {}

        def of_rules(names: Sequence[str], result: str) -> pd.DataFrame:
            columns = [f"{rules.prefix}{name}.{result}" for name in names]
            return results.reindex(columns=columns).set_axis(list(names), axis="columns")

        totals = {AS_WRITTEN: of_rules(rules.pair, "total")}
        convex = of_rules(rules.pair, "convex_form.solved_total")
        if (has_memory := convex.notna().any()).any():
            is_convex = of_rules(rules.pair, "convex_form.total").isna() | ~has_memory
            totals[CONVEX] = convex.mask(is_convex, totals[AS_WRITTEN])
        if len(rules.rules) > 2:
            totals[OF_ALL_RULES] = of_rules(rules.rules, "total")
        noise = results[f"{rules.prefix}tie_within"]
        found = {form: (list(own), statistics.cheapest(own, noise)) for form, own in totals.items()}
        return {form: own for form, own in found.items() if len(own[1])}  # type: ignore[misc]

    def _varying(self) -> list[str]:
        """A result that moves only by the solver's noise would rank the inputs by that noise."""
        results, rules = self._results, self._sampled.comparison
        noise = (_ROUNDING_SHARE * results.abs().max()).clip(lower=_ROUNDING)
        if rules and (ties := f"{rules.prefix}tie_within") in results:
            noise[noise.index.str.contains("difference")] = results[ties].max()
        moves = results.max() - results.min() > noise
        return list(results.columns[moves & (results.count() >= sensitivity.FEWEST_SAMPLES)])

    def _sensitivity(self, result: str) -> pd.DataFrame:
        design, seed = self._sampled.design, self._sampled.seed
        inputs = _as_inputs(self._sampled.labels[design.keys])
        table = sensitivity.rank_correlations(inputs, self._results[result].dropna())
        if design.name == "sobol":
            samples = self._sampled.results[result].to_numpy()[self._samples]
            whole = samples[~np.isnan(samples).any(axis=1)]
            least = max(sensitivity.FEWEST_SAMPLES, (1 - _MOST_INCOMPLETE_SHARE) * len(samples))
            indices = pd.DataFrame(np.nan, range(len(design.inputs)), sensitivity.INDICES)
            if len(whole) >= least:
                indices = sensitivity.sobol_indices(whole, seed)
            indices = indices.set_axis([own.name for own in design.inputs])
            table = pd.concat([table, indices], axis="columns")
            table["incomplete_samples"] = len(samples) - len(whole)
        return table.rename_axis("key").reset_index()


def _as_inputs(labels: pd.DataFrame) -> pd.DataFrame:
    """A bus's number is a name, with no order."""
    return labels.astype({key: "str" for key in labels if str(key).endswith((".bus", "_bus"))})
