"""How results are spread over independent samples, and how often each rule is the cheaper."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import SeriesGroupBy
from scipy import stats

CONFIDENCE = 0.95
TIE = "tie"
_PERCENTILES = {"p05": 0.05, "p50": 0.5, "p95": 0.95}
_STEPS_OF_CONVERGENCE = 64


def described(values: "SeriesGroupBy[Any, Any]", drawn: int) -> pd.DataFrame:
    """A row for each group. `missing` counts the samples that gave it no value."""
    columns = {"mean": values.mean(), "std": values.std()}
    columns |= {name: values.quantile(share) for name, share in _PERCENTILES.items()}
    counts = values.count()
    return pd.DataFrame(columns).assign(samples=counts, missing=drawn - counts).reset_index()


def statistics(results: pd.DataFrame) -> pd.DataFrame:
    """`results` has a row for each sample, which is blank where it did not solve."""
    long = results.melt(var_name="result").astype({"result": "category"})
    table = described(long.groupby("result", sort=False)["value"], len(results))
    return table.astype({"result": "str"})


def cheapest(totals: pd.DataFrame, noise: "pd.Series[float]") -> "pd.Series[str]":
    """The column with the least cost in each row, or a tie. Rows with a blank are left out."""
    totals = totals.dropna()
    least, next_least = np.sort(totals.to_numpy(), axis=1).T[:2]
    names = totals.columns[totals.to_numpy().argmin(axis=1)]
    is_tie = next_least - least <= noise[totals.index].to_numpy()
    return pd.Series(np.where(is_tie, TIE, names), totals.index, dtype="str")


def probabilities(winners: "pd.Series[str]", rules: Sequence[str], drawn: int) -> pd.DataFrame:
    rows = [(name, *_share(int((winners == name).sum()), len(winners))) for name in (*rules, TIE)]
    table = pd.DataFrame(rows, columns=["rule", "probability", "low", "high"])
    return table.assign(samples=len(winners), missing=drawn - len(winners))


def convergence(values: "pd.Series[float]", *, is_share: bool) -> pd.DataFrame:
    """The mean of the first few values, then of more and more of them, with its interval."""
    values = values.dropna()
    counts = np.linspace(min(4, len(values)), len(values), _STEPS_OF_CONVERGENCE).round()
    rows = [
        (n, *(_share(int(values.iloc[:n].sum()), n) if is_share else _mean(values.iloc[:n])))
        for n in np.unique(counts.astype(int))
    ]
    return pd.DataFrame(rows, columns=["samples", "estimate", "low", "high"])


def _share(count: int, of: int) -> tuple[float, float, float]:
    """With Wilson's interval, which is still sound at a count of none or all."""
    low, high = stats.binomtest(count, of).proportion_ci(CONFIDENCE, "wilson")
    return count / of, low, high


def _mean(values: "pd.Series[float]") -> tuple[float, float, float]:
    reach = stats.t.isf((1 - CONFIDENCE) / 2, len(values) - 1) * values.sem()
    return values.mean(), values.mean() - reach, values.mean() + reach
