"""Where the points that did not solve lie among the inputs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

_COLUMNS = ["key", "side", "value", "points", "failed"]


def placed(inputs: pd.DataFrame, has_failed: "pd.Series[bool]") -> pd.DataFrame:
    """For each input, the one cut that best parts the failed points from the others.

    The input that parts them best comes first. `explained` is 1 where no point is on the wrong side.
    """
    cuts = [(key, *cut) for key, values in inputs.items() for cut in _cuts(values, has_failed)]
    table = pd.DataFrame(cuts, columns=_COLUMNS).astype({"value": object})
    table["other_points"] = len(inputs) - table["points"]
    table["other_failed"] = has_failed.sum() - table["failed"]
    table = table[(table["points"] > 0) & (table["other_points"] > 0)]
    gap = table["failed"] / table["points"] - table["other_failed"] / table["other_points"]
    weight = table["points"] * table["other_points"] / (has_failed.sum() * (~has_failed).sum())
    table = table.assign(explained=gap**2 * weight)[gap > 0]  # the square of their correlation
    best = table.sort_values("explained", ascending=False, kind="stable").drop_duplicates("key")
    return best.astype({"value": "str"}).reset_index(drop=True)


def _cuts(values: pd.Series, has_failed: "pd.Series[bool]") -> Iterator[tuple[Any, ...]]:
    """Each as a side, a value, and how many points and failures lie there."""
    by_value = has_failed.groupby(values).agg(["size", "sum"])
    if values.dtype.kind not in "fi":
        yield from (("at", *row) for row in by_value.itertuples())
        return
    for side, order in (("up_to", by_value), ("from", by_value.iloc[::-1])):
        at_a_failure = np.flatnonzero(order["sum"])
        yield from ((side, *row) for row in order.cumsum().iloc[at_a_failure].itertuples())
