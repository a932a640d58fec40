"""The tariffs beside those of an official file."""

from typing import Any

import pandas as pd

from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.tariffs.tust.buses import KINDS


def compared(tariffs: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    known = published["bus"].isin(tariffs["bus"])
    if not known.any():
        raise InputError(_("No bus of tust.compare is in the deck. Use files of the same cycle."))
    if not known.all():
        strangers = name_some(published["bus"][~known])
        warn(_("Bus {buses} of tust.compare is not in the deck.", buses=strangers))
    both = tariffs.merge(published, on="bus", suffixes=("", "_official"))
    columns = [f"{kind}{part}" for kind in KINDS for part in ("", "_official", "_error")]
    errors = {f"{kind}_error": both[kind] - both[f"{kind}_official"] for kind in KINDS}
    return both.assign(**errors)[["bus", "name", "submarket", *columns]]


def error_sizes(comparison: pd.DataFrame) -> dict[str, dict[str, Any]]:
    sizes = {kind: comparison[f"{kind}_error"].abs().dropna() for kind in KINDS}
    return {
        kind: {"median": size.median(), "p99": size.quantile(0.99), "maximum": size.max()}
        for kind, size in sizes.items()
    }
