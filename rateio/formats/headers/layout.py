"""Where a table's header, titles and body lie in a grid, and the labels over each column."""

import itertools
import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from rateio.base.columns import Column
from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.formats.cell_grid import EXACT, Grid
from rateio.formats.headers.names import Names, plain_name
from rateio.formats.headers.units import split_label

_SEARCHED_ROWS = 50
_DATA = re.compile(r"[\x01R$\s+-]*\d[\d\s.,:/TeE+%-]*")
_NO_UNIT = re.compile(
    r"|unidades?|units?|un|unid|n|no|num|numero|id|cod|codigo|nome|name|texto?|adim(ensional)?|h"
    r"|s_n|sim_nao|[dmay_]+(_hh_mm)?(_ss)?|hh_mm(_ss)?"
)
_NOTE = re.compile(
    r"(?i)\*|\(\*+\)|(fontes?|sources?|notas?|notes?|obs\w*|unidades?|units?)\.?\s*:"
    r"|(valores|values) (em|in) "
)

Row = dict[int, str]
"""The filled cells of a row, by their place."""


@dataclass(frozen=True)
class Labels:
    """What stands over one column, from the top down."""

    own: list[str]
    beside: list[str] = field(default_factory=list)
    """Labels to the left, over blank cells. A merged cell looks so once it is saved as text."""


@dataclass(frozen=True, eq=False)
class Layout:
    labels: dict[int, Labels]
    titles: list[str]
    """What is said of the whole table, above it or in notes below."""
    body: pd.DataFrame


def find_layout(grid: Grid, names: Names) -> Layout:
    if grid.cells.empty:
        raise InputError(_("{origin} is empty.", origin=grid.origin))
    top = _top_rows(grid)
    first = last = _main_row(grid, top, names)
    while last + 1 < len(top) and _continues(top[last], top[last + 1], top[last + 2 :], names):
        last += 1
    header, titles, above = top[first], [], []
    for k, row in enumerate(top[:first]):
        if _is_title(row, header, names):
            titles.append(" ".join(dict.fromkeys(row.values())))
        else:
            above.append(k)
    block = [*above, *range(first, last + 1)]
    body, notes = _without_notes(grid.cells.iloc[last + 1 :])
    unit_rows = {k for k in block if k != first and _is_filler_or_units(_new_cells(top[k], header))}
    named = {place for k in block if k >= first - 2 for place in top[k]}
    labels = {place: _labels(grid, top, block, unit_rows, place) for place in sorted(named)}
    labels = {
        place: found
        for place, found in labels.items()
        if found.own
        and (
            any(place in row for row in top[first : last + 1]) or _heads(found, place, body, names)
        )
    }
    return Layout(_with_formats_units(grid, labels, body), titles + notes, body)


def _with_formats_units(
    grid: Grid, labels: dict[int, Labels], body: pd.DataFrame
) -> dict[int, Labels]:
    """Cells that show as "500 kW" say what a label over their header would."""
    rows = set(body.index) if grid.units else set()
    shown = {(place, unit) for (row, place), unit in grid.units.items() if row in rows}
    return {
        place: replace(found, own=[*sorted(u for k, u in shown if k == place), *found.own])
        for place, found in labels.items()
    }


def _heads(labels: Labels, place: int, body: pd.DataFrame, names: Names) -> bool:
    """Whether a label above the header's own rows names a column that the header leaves blank."""
    cells = body[place] if place in body else pd.Series(dtype="str")
    is_dated = cells.head(1).str.contains(r"\d[/:-]\d").any()
    return bool((cells != "").any()) and bool(is_dated or _columns_named(labels.own[-1], names))


def _top_rows(grid: Grid) -> list[Row]:
    """Each cell of a merged range has the range's text."""
    cells = grid.cells.head(_SEARCHED_ROWS)
    rows = {
        number: {int(place): text for place, text in zip(cells.columns, texts, strict=True) if text}
        for number, texts in zip(cells.index, cells.to_numpy().tolist(), strict=True)
    }
    for merge in grid.merged:
        if text := rows.get(merge.top, {}).get(merge.left):
            places = [place for place in cells.columns if merge.left <= int(place) <= merge.right]
            for number in (number for number in rows if merge.top <= number <= merge.bottom):
                rows[number] = dict(
                    sorted((rows[number] | dict.fromkeys(map(int, places), text)).items())
                )
    return list(rows.values())


def _main_row(grid: Grid, top: list[Row], names: Names) -> int:
    """The row that names most columns; with none, the last full row of words above the data."""
    usual = float(np.median([len(row) for row in top]))
    full = [2 * len(row) > usual and not _is_banner(row) for row in top]
    hits = [
        len({found[0].name for text in row.values() if (found := _columns_named(text, names))})
        for row in top
    ]
    if candidates := [k for k in range(len(top)) if hits[k] and full[k]]:
        return max(candidates, key=hits.__getitem__)
    is_data = [2 * len(row) > usual and any(map(_DATA.fullmatch, row.values())) for row in top]
    at = is_data.index(True) - 1 if any(is_data) else 0
    if at < 0:
        raise InputError(
            _(
                "{origin}, row {row}: add a header that names the columns.",
                origin=grid.origin,
                row=grid.cells.index[0],
            )
        )
    return (
        at - 1
        if at
        and _is_units(top[at])
        and set(top[at]) <= set(top[at - 1])
        and not _is_banner(top[at - 1])
        else at
    )


def _columns_named(text: str, names: Names) -> list[Column]:
    if _DATA.fullmatch(text):
        return []
    column = names.spelled(text)
    return [column] if column else names.described(split_label(text)[0])


def _is_banner(row: Row) -> bool:
    """One cell, merged over several."""
    return len(row) > 1 and len(set(row.values())) == 1 and not _DATA.fullmatch(row[min(row)])


def _is_units(row: Row) -> bool:
    split = [split_label(text) for text in row.values()]
    unitless = (plain_name(words) for words, _units in split)
    return any(units for _words, units in split) and all(map(_NO_UNIT.fullmatch, unitless))


def _is_filler_or_units(row: Row) -> bool:
    return _is_units(row) or not "".join(row.values()).strip("-–—")


def _new_cells(row: Row, header: Row) -> Row:
    """Without those that are merged with the header's."""
    return {place: text for place, text in row.items() if text != header.get(place)}


def _continues(header: Row, row: Row, below: list[Row], names: Names) -> bool:
    """Whether `row` is a further row of the header: one of units, or the parts of its groups."""
    if any(map(_DATA.fullmatch, row.values())):
        return False
    new = _new_cells(row, header)
    if (
        names.spelled(header[min(header)])
        and len(header) > 1
        and not "".join(new.values()).strip("-–—")
    ):
        return bool(new)  # a rule under the header, or a row of units that has none to give
    over_text = {k for k in new if (c := names.spelled(header.get(k, ""))) and c.kind == "text"}
    if _is_units(new) and (set(new) - over_text or min(header) not in new):
        return True
    parts = [
        place
        for place, text in new.items()
        if re.match(r"[^\W\d]", text)
        and place not in over_text
        and any(_DATA.fullmatch(later.get(place, "")) for later in below[:3])
    ]
    groups = list(header.values())
    grouped = any(place not in header or groups.count(header[place]) > 1 for place in parts)
    return bool(parts) and (grouped or min(header) not in new)


def _is_title(row: Row, header: Row, names: Names) -> bool:
    first = min(row)
    if first > min(header):
        return False
    if len(set(row.values())) == 1:
        return first in header or not names.spelled(row[first])
    is_setting = not _DATA.fullmatch(row[first]) and any(
        map(_DATA.fullmatch, row.values())
    )  # Base;100;MVA
    return is_setting or (row[first].endswith(":") and not (len(row) > 2 and _is_units(row)))


def _labels(
    grid: Grid, top: list[Row], block: list[int], unit_rows: set[int], place: int
) -> Labels:
    own = [top[k][place] for k in block if place in top[k]]
    # In a row of units, "-" or "nº" only says that the column has none.
    fillers = {
        top[k][place]
        for k in block
        if place in top[k] and k in unit_rows and not split_label(top[k][place])[1]
    }
    own = [text for text in own if text not in fillers] or own
    beside = []
    for k, lower in itertools.pairwise(block):
        left = max((other for other in top[k] if other <= place), default=place)
        number = grid.cells.index[k]
        is_merged = any(
            m.top <= number <= m.bottom and m.left <= left <= m.right for m in grid.merged
        )
        if left != place and left in top[lower] and not is_merged:
            beside.append(top[k][left])
    return Labels([text.lstrip(EXACT) for text in dict.fromkeys(own)], beside)


def _without_notes(body: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    notes = []
    for row in body.tail(_SEARCHED_ROWS).to_numpy().tolist()[::-1]:
        texts = [text for text in row if text]
        if len(texts) > 1 or not _NOTE.match(texts[0]) or (len(row) == 1 and texts[0][0] == "*"):
            break
        notes.append(texts[0])
    return body.iloc[: len(body) - len(notes)], notes
