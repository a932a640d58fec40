"""The rows of a sampled sweep that its report is about: those of the base, if it has scenarios."""

from functools import cached_property

import pandas as pd

from rateio.reports.market.names import pair_labels, pair_of
from rateio.reports.sweep.words.labels import Labels
from rateio.studies.result import Result
from rateio.studies.sweep.design.sample_table import SAMPLE_TABLE


class View:
    def __init__(self, result: Result, labels: Labels) -> None:
        self.result, self.labels = result, labels
        self.main: str = "".join(result.summary["shown"][:1])
        scenario_keys = result.summary.get("scenario_keys", ())
        self.keys: list[str] = [k for k in result.summary["varied"] if k not in scenario_keys]
        self.points = self.table("points")

    def whole_table(self, name: str) -> pd.DataFrame:
        """Empty where there is none. A kept table may have taken its name."""
        tables = self.result.tables
        return tables.get(f"sweep.{name}", tables.get(name, pd.DataFrame()))

    def table(self, name: str) -> pd.DataFrame:
        rows, reference = self.whole_table(name), self.result.summary.get("reference")
        return rows[rows["scenario"] == reference] if reference and len(rows) else rows

    def of_result(self, name: str, result: str) -> pd.DataFrame:
        rows = self.table(name)
        return rows[rows["result"] == result] if len(rows) else rows

    @property
    def has_findings(self) -> bool:
        return len(self.of_result("statistics", self.main)) > 0

    @property
    def independent(self) -> pd.DataFrame:
        """The points that the statistics count."""
        points = self.points
        return points[points["redrawn"].isin(["none", "all"])] if "redrawn" in points else points

    @cached_property
    def shares(self) -> dict[str, pd.DataFrame]:
        """By form, and then by rule. Empty unless the main result is the difference between rules."""
        rows = self.table("probabilities")
        if rows.empty or not self.main.endswith("difference.total"):
            return {}
        return {str(form): own.set_index("rule") for form, own in rows.groupby("form", sort=False)}

    @property
    def rules(self) -> dict[str, str]:
        """The pair's labels by name."""
        return dict(zip(pair_of(self.result), pair_labels(self.result), strict=True))

    @property
    def without_churn(self) -> str | None:
        """The name of the difference in the convex form, where a rule has another."""
        name = self.main.replace("difference.total", "verdict.convex_difference")
        return name if "convex" in self.shares and name in self.points else None

    @property
    def has_indices(self) -> bool:
        rows = self.of_result("sensitivity", self.main)
        return "total" in rows and bool(rows["total"].notna().any())

    @property
    def is_unsettled(self) -> bool:
        """An index lies between 0 and 1, so an interval that is wider than that says nothing."""
        rows = self.of_result("sensitivity", self.main)
        return self.has_indices and bool((rows["total_high"] - rows["total_low"] > 1).any())

    def ranked(self) -> pd.DataFrame:
        """The inputs by key, from the one that matters most. `weight` has no sign, and `least` is
        the lower end of its interval. `alone` is the share of the variance that it explains."""
        rows = self.of_result("sensitivity", self.main)
        if rows.empty:
            return rows
        if self.has_indices:
            weight, least, alone = rows["total"], rows["total_low"], rows["first_order"]
        else:
            weight, alone = rows["rank_correlation"].abs(), rows["rank_correlation"] ** 2
            least = rows["rank_correlation_low"].where(
                rows["rank_correlation"] > 0, -rows["rank_correlation_high"]
            )
        rows = rows.assign(weight=weight, least=least, alone=alone).dropna(subset="weight")
        return rows.sort_values("weight", ascending=False, kind="stable").set_index("key")

    @property
    def keys_in_order(self) -> list[str]:
        """A table of samples has one Sobol' index. Its leading key takes its place."""
        ranked, rows = list(self.ranked().index), self.of_result("sensitivity", self.main)
        if SAMPLE_TABLE in ranked:
            strengths = rows.set_index("key")["rank_correlation"].abs().drop(ranked).fillna(0)
            ranked[ranked.index(SAMPLE_TABLE)] = strengths.idxmax()
        return [*ranked, *(key for key in self.keys if key not in ranked)]
