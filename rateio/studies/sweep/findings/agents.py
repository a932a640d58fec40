"""Percentiles for each row of a kept table, such as one plant's earnings."""

from itertools import takewhile

import pandas as pd

from rateio.studies.sweep.findings.statistics import described

_NO_IDENTITY = ("rank",)  # its holder changes from one sample to the next


def percentiles(rows: pd.DataFrame, drawn: int) -> pd.DataFrame | None:
    """`rows` has a table for each sample that solved, whose number is the index.

    An agent is named by as many of the first columns as tell the rows of one sample apart. Without
    such columns, rows cannot be followed from sample to sample, and there are no percentiles.
    """
    labels = [
        name for name in rows.columns if rows[name].dtype.kind != "f" and name not in _NO_IDENTITY
    ]
    leading = list(
        takewhile(labels.__contains__, (n for n in rows.columns if n not in _NO_IDENTITY))
    )
    numbered = rows[leading].assign(**{"": rows.index})
    for count in range(1, len(leading) + 1):
        if not numbered.duplicated([*leading[:count], ""]).any():
            break
    else:
        return None
    kinds = rows.groupby(leading[:count], dropna=False)[labels].nunique(dropna=False).max()
    identity = [name for name in labels if kinds[name] == 1]
    amounts = [
        name for name in rows.columns if name not in identity and rows[name].dtype.kind == "f"
    ]
    if not amounts:
        return None
    by_agent = rows.groupby(identity, sort=False, dropna=False)
    parts = [described(by_agent[name], drawn) for name in amounts]
    for name, part in zip(amounts, parts, strict=True):
        part.insert(len(identity), "result", name)
    table = pd.concat(parts).sort_index(kind="stable")
    return table[table["samples"] > 0].reset_index(drop=True)
