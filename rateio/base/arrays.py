"""Array types, and the long tables that results are made of."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Complexes = NDArray[np.complex128]
Holder = TypeVar("Holder", bound=Any)


def floats(table: pd.DataFrame, column: str) -> Floats:
    return table[column].to_numpy(dtype=np.float64)


def by_period(labels: pd.DataFrame, values: Mapping[str, NDArray[Any] | None]) -> pd.DataFrame:
    """One row a period and element, from arrays of shape (periods, elements).

    Periods count from 1. A value of None, which a solve did not produce, gets no column.
    """
    given = {name: array for name, array in values.items() if array is not None}
    periods, elements = next(iter(given.values())).shape
    rows = np.tile(np.arange(elements), periods)
    return pd.DataFrame(
        {"period": np.repeat(np.arange(1, periods + 1), elements)}
        | {name: column.array.take(rows) for name, column in labels.items()}
        | {name: array.ravel() for name, array in given.items()}
    )


def joined_by_position(*tables: pd.DataFrame) -> pd.DataFrame:
    """Side by side, whatever their indexes."""
    return pd.concat([table.reset_index(drop=True) for table in tables], axis="columns")


def in_period(holder: Holder, position: int) -> Holder:
    """A dataclass with one period of each array that has two axes or more. Periods are the first."""
    values = {field.name: getattr(holder, field.name) for field in fields(holder)}
    arrays = {name: a for name, a in values.items() if isinstance(a, np.ndarray) and a.ndim > 1}
    return replace(holder, **{name: a[position : position + 1] for name, a in arrays.items()})
