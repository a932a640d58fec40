"""Rows that sum up other rows. One that is beyond doubt is left out, and any other is refused."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats
from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.formats.tables.grid import Grid

_SUM = r"(?:sub-? ?|grand[ _])?tota(?:l|is|ls)|soma|somat[oó]ri[oa]|sum|Σ"
TOTAL_LABEL = (
    rf"(?i)(?:{_SUM}|m[eé]di[ao]s?|average|mean|m[aá]x(?:im[oa]|imum)?|m[ií]n(?:im[oa]|imum)?)"
    r"(?:$|[ _.:(])|.* total$"
)
_LEAST_UNLABELLED_ROWS = 3


def without_totals(
    grid: Grid,
    texts: pd.DataFrame,
    numbers: pd.DataFrame,
    keys: Collection[str],
    clocks: Collection[str],
) -> pd.Index:
    """The rows of data. `numbers` are the quantities. Each row of data fills the columns `keys`,
    of which `clocks` hold numbers or times, and so never a word."""
    if len(texts) < 2:
        return texts.index
    labelled = pd.DataFrame({name: cells.str.match(TOTAL_LABEL) for name, cells in texts.items()})
    keys = [key for key in keys if texts[key].iloc[0]]
    certain = labelled[list(clocks)].any(axis="columns").to_numpy(copy=True)
    has_label = (
        labelled.drop(columns=[n for n in numbers if numbers[n].notna().any()])
        .any(axis="columns")
        .to_numpy()
    )
    keyless = (texts[keys] == "").any(axis="columns").to_numpy()
    formula = texts.index.isin(grid.aggregates)
    values = np.nan_to_num(numbers.to_numpy(dtype=float), posinf=0, neginf=0)
    last = len(texts) - 1
    suspects = formula | (keyless if keys else has_label)
    suspects[last] = True
    for k in np.flatnonzero(suspects & ~certain)[-1000:]:
        above = np.flatnonzero(~certain[:k])
        block = above[above > np.flatnonzero(certain[:k]).max(initial=-1)]
        parts = (values[above], values[block])
        is_sum = grid.aggregates.get(texts.index[k]) == "SUM"
        if keyless[k]:
            nameless = has_label[k] or (texts[keys].iloc[k] == "").all()
            sums_up = any(_sums_up(values[k], p, any_way=has_label[k]) for p in parts)
            certain[k] = formula[k] or (nameless and sums_up)
        elif not keys and (formula[k] or has_label[k]):
            trailing = (formula | has_label)[k:].all()
            certain[k] = (
                is_sum
                or (formula[k] and trailing)
                or any(_sums_up(values[k], p, any_way=True) for p in parts if has_label[k])
            )
        if certain[k] or keyless[k]:
            continue
        says_sum = any(re.match(rf"(?i)(?:{_SUM})(?:$|[ _.:(])", text) for text in texts.iloc[k])
        if is_sum or (k == last and says_sum and _sums_up(values[k], parts[0])):
            raise InputError(
                _(
                    "{origin}, row {row}: this adds up the rows above. Remove it.",
                    origin=grid.origin,
                    row=texts.index[k],
                )
            )
        if not keys and k == last and _is_exact_sum(values[k], parts[0]):
            raise InputError(
                _(
                    "{origin}, row {row}: this is the sum of the rows above. Remove it, or if it is "
                    "data, add a column period that numbers the rows.",
                    origin=grid.origin,
                    row=texts.index[k],
                )
            )
    if certain.any():
        warn(
            _(
                "{origin}: row {rows} sums up other rows, and was left out.",
                origin=grid.origin,
                rows=name_some(texts.index[certain]),
            )
        )
    return texts.index[~certain]


def _sums_up(row: Floats, rows: Floats, *, any_way: bool = False) -> bool:
    """In some column, to the rounding of what a sheet shows."""
    if not len(rows):
        return False
    ways = (np.sum, np.mean, np.max, np.min) if any_way else (np.sum,)
    tolerance = 2e-2 if any_way else 1e-3
    return any(
        (np.isclose(way(rows, axis=0), row, rtol=tolerance) & (row != 0)).any() for way in ways
    )


def _is_exact_sum(row: Floats, rows: Floats) -> bool:
    enough = (rows > 0).sum(axis=0) >= _LEAST_UNLABELLED_ROWS
    return bool(enough.any() and np.isclose(rows.sum(axis=0), row, rtol=1e-4)[enough].all())
