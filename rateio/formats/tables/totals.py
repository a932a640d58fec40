"""Rows that sum up other rows. One that is beyond doubt is left out, and any other is questioned."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats
from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.formats.cell_grid import Grid, matching

_SUM = r"(?:sub-? ?|grand[ _])?tota(?:l|is|ls)|soma|somat[oó]ri[oa]|acumulado|sum|Σ"
_STATISTIC = r"m[eé]di[ao]s?|mediana?|average|mean|m[aá]x(?:im[oa]|imum)?|m[ií]n(?:im[oa]|imum)?"
TOTAL_LABEL = rf"(?i)(?:{_SUM}|{_STATISTIC})(?:[ _.:(].*)?$|.* total$"
_LOAD_LEVEL = "(?i)(?:carga )?(?:leve|pesada)"
"""Beside these, "Média" is a level of load and no mean."""
_LEAST_UNLABELLED_ROWS = 3
_ROWS_BEYOND_CHANCE = 12
"""A value may well be the sum of a few before it, as in 1, 2, 3, 6, but hardly of so many."""
_MOST_SUSPECTS = 1000


def without_totals(
    grid: Grid,
    texts: pd.DataFrame,
    numbers: pd.DataFrame,
    keys: Collection[str],
    clocks: Collection[str],
) -> pd.Index:
    """The rows of data, which all fill the columns `keys`.

    Of those, `clocks` hold numbers or times, and so never a word. `numbers` are the columns that
    were read as numbers.
    """
    if len(texts) < 2:
        return texts.index
    values = numbers.to_numpy(dtype=float)
    unread = np.isnan(values)
    whole, some = (
        set(numbers.columns[read]) for read in (~unread.any(axis=0), ~unread.all(axis=0))
    )
    values = np.nan_to_num(values[:, ~numbers.columns.isin(clocks)], posinf=0, neginf=0)
    keys = [key for key in keys if texts[key].iloc[0]]
    is_total = _any_cell(texts, [name for name in clocks if name not in whole], TOTAL_LABEL)
    words = [name for name in texts.columns if name not in some]
    labelled = _any_cell(texts, words, TOTAL_LABEL)
    if labelled.any() and _any_cell(texts, words, _LOAD_LEVEL).any():
        labelled &= ~_any_cell(texts, words, "(?i)(?:carga )?m[eé]dia")
    keyless = _any_cell(texts, [key for key in keys if key not in whole], "")
    computed = texts.index.isin(grid.aggregates)

    last = len(texts) - 1
    suspects = computed | (keyless if keys else labelled) | (np.arange(len(texts)) == last)
    for k in np.flatnonzero(suspects & ~is_total)[-_MOST_SUSPECTS:]:
        row, cells = values[k], texts.iloc[k]
        above = values[:k][~is_total[:k]]
        block = values[np.flatnonzero(is_total[:k]).max(initial=-1) + 1 : k]
        agrees = any(_sums_up(row, rows, any_way=labelled[k]) for rows in (above, block))
        is_sum = grid.aggregates.get(texts.index[k]) == "SUM"
        if keyless[k]:  # if it is no total, its empty cell is refused
            is_total[k] = computed[k] or (agrees and (labelled[k] or not any(cells[keys])))
            continue
        if not keys:  # a mean amid the rows may only fill a gap
            at_the_end = (computed | labelled)[k:].all()
            is_total[k] = is_sum or (computed[k] and at_the_end) or (labelled[k] and agrees)
            is_total[k] |= _says_sum(cells) and _tops(row, values[~labelled])
        if is_total[k]:
            continue
        place = {"origin": grid.origin, "row": texts.index[k]}
        closes = k == last and labelled[k] and len(above) > 1
        if is_sum or (closes and _says_sum(cells) and _sums_up(row, above)):
            raise InputError(
                _("{origin}, row {row}: this adds up the rows above. Remove it.", **place)
            )
        if not keys and k == last and _is_exact_sum(row, above):
            stands_apart = texts.index[k] - texts.index[k - 1] > 1
            _question_sum(place, is_chance=len(above) < _ROWS_BEYOND_CHANCE and not stands_apart)
    if not is_total.any():
        return texts.index
    warn(
        _(
            "{origin}: row {rows} sums up other rows, and was left out.",
            origin=grid.origin,
            rows=name_some(texts.index[is_total]),
        )
    )
    return texts.index[~is_total]


def _question_sum(place: dict[str, Any], *, is_chance: bool) -> None:
    if not is_chance:
        raise InputError(
            _(
                "{origin}, row {row}: this is the sum of the rows above. Remove it, or if it is "
                "data, add a column period that numbers the rows.",
                **place,
            )
        )
    warn(
        _(
            "{origin}, row {row}: this is the sum of the rows above, but is read as a period. If it "
            "is a total, remove it.",
            **place,
        )
    )


def _any_cell(texts: pd.DataFrame, columns: list[str], pattern: str) -> Flags:
    found = np.zeros(len(texts), dtype=bool)
    for name in columns:
        found |= matching(texts[name], pattern)
    return found


def _says_sum(cells: pd.Series) -> bool:
    return any(re.match(rf"(?i)(?:{_SUM})(?:$|[ _.:(])", text) for text in cells)


def _sums_up(row: Floats, rows: Floats, *, any_way: bool = False) -> bool:
    """In some column, to the rounding of what a sheet shows."""
    if not len(rows):
        return False
    ways = (np.sum, np.mean, np.max, np.min) if any_way else (np.sum,)
    tolerance = 2e-2 if any_way else 1e-3
    return any(
        (np.isclose(way(rows, axis=0), row, rtol=tolerance) & (row != 0)).any() for way in ways
    )


def _tops(row: Floats, rows: Floats) -> bool:
    return len(rows) > 1 and bool((abs(row) > abs(rows).max(axis=0)).any())


def _is_exact_sum(row: Floats, rows: Floats) -> bool:
    enough = (rows > 0).sum(axis=0) >= _LEAST_UNLABELLED_ROWS
    return bool(enough.any() and np.isclose(rows.sum(axis=0), row, rtol=1e-4)[enough].all())
