"""Finding a branch from its two ends, written in either order, and its number among parallels."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rateio.base.arrays import Ints


def circuit_keys(first_bus: ArrayLike, second_bus: ArrayLike, *more: ArrayLike) -> pd.MultiIndex:
    """The lower bus, the higher bus, and whatever else tells circuits apart. A blank bus is -1."""
    ends = np.nan_to_num(np.array([first_bus, second_bus], dtype=float), nan=-1).astype(np.int64)
    return pd.MultiIndex.from_arrays([*np.sort(ends, axis=0), *map(np.asarray, more)])


def turns(keys: pd.Index) -> Ints:
    """1 for the first row with a key, 2 for the second, and so on."""
    codes = keys.factorize()[0]
    return np.asarray(pd.Series(codes).groupby(codes).cumcount().to_numpy() + 1, dtype=np.int64)


def circuit_numbers(branches: pd.DataFrame) -> "pd.Series[str]":
    """The number in a name such as 12-34-2, or else the branch's turn among its parallels."""
    named = branches["branch"].str.extract(r"\d+-\d+-(\w+)$")[0]
    in_turn = turns(circuit_keys(branches["from_bus"], branches["to_bus"])).astype(str)
    numbers: pd.Series[str] = named.mask(named.isna().to_numpy(), in_turn)
    return numbers


def first_positions(known: pd.Index, wanted: pd.Index) -> Ints:
    """Where each wanted key first stands among the known ones, or -1."""
    first = np.flatnonzero(~known.duplicated())
    return np.append(first, -1)[known[first].get_indexer(wanted)].astype(np.int64)
