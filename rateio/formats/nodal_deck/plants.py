"""The plants of a deck (.GER), and last cycle's tariffs for them (.TCG and .TUA)."""

import re

import numpy as np
import pandas as pd

from rateio.base.errors import InputError, Problems, name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _, plural
from rateio.formats.fixed_columns import Line, read_fields
from rateio.formats.nodal_deck import layouts
from rateio.formats.nodal_deck.records import (
    Tables,
    at_line,
    faults_of,
    records,
    require_last_whole,
    whole_records,
)

_SHARE_ROUNDING_PERCENT = 0.1
_RULER = re.compile(r"\s*X-")


def read_plants(name: str, text: str) -> Tables:
    ends = [field.last for site in layouts.SITES for field in site]
    plants = read_fields(name, _untabbed(name, whole_records(name, text, ends)), layouts.PLANT)
    buses = plants[[bus.name for bus, _share in layouts.SITES]].to_numpy(dtype=float)
    shares = plants[[share.name for _bus, share in layouts.SITES]].to_numpy(dtype=float, copy=True)
    given = ~np.isnan(buses)
    shares[(given.sum(axis=1) == 1) & np.isnan(shares[:, 0]), 0] = 100
    total = np.where(given, shares, 0).sum(axis=1)
    problems, uneven = Problems(), plants[~(abs(total - 100) <= _SHARE_ROUNDING_PERCENT)]
    problems.add(
        *faults_of(name, uneven, N_("its buses' shares must add up to 100. Correct them."))
    )
    problems.raise_any()

    pays = (plants["dispatch_only"] == "") & (plants["tusdg"] == "")
    stray = N_(
        "the S in column 44 is ignored, as in the official program, so {plant} pays the TUST, at "
        "bus {bus}. The row looks displaced."
    )
    displaced = plants[pays & (plants["stray_flag"] != "")].rename(columns={"bus 1": "bus"})
    for message in faults_of(name, displaced[["plant", "bus"]], stray):
        warn(message)
    sites = plants[["plant", "ceg", "mw", "first_month", "step"]].assign(
        pays=pays,
        quota=plants["quota"] != "",
        source=[layouts.SOURCE_OF_PREFIX.get(n[:3].upper(), "other") for n in plants["plant"]],
    )
    sites, share = sites.iloc[np.nonzero(given)[0]], (shares / total[:, None])[given]
    return {
        "plants": sites.assign(
            bus=buses[given].astype(np.int64), share=share, mw=sites["mw"] * share
        )
    }


def read_controlled(name: str, text: str) -> Tables:
    lines = _listed(name, text)
    require_last_whole(name, text, lines, ends=())
    rulers = [n for n, line in records(text) if _RULER.match(line)]
    if len(rulers) > 1 and rulers[-1] < lines[-1][0]:
        warn(_("{name} lacks the ruler that ends its table, so it may be cut short.", name=name))
    table = read_fields(name, lines, layouts.CONTROLLED)
    if (blank := table["tariff"].isna()).any():
        fault = _("no tariff from column 79 on, so the bus has no band.")
        warn(at_line(name, name_some(table.index[blank]), fault))
    return {"previous": _once(name, table[~blank], "bus")}


def read_stabilised(name: str, text: str) -> Tables:
    lines = _listed(name, text)
    require_last_whole(name, text, lines, ends=range(60, 200))
    table = read_fields(name, lines, layouts.STABILISED)
    moving = ["TRANS" in label.upper() for label in table["class"]]
    table = table[["plant", "tariff"]].assign(in_transition=moving)
    return {"stabilised": _once(name, table, "plant")}


def _untabbed(name: str, lines: list[Line]) -> list[Line]:
    """The official program reads a tab in the first share as no share at all."""
    share = layouts.SITES[0][1]
    tabbed = {
        number: line[: layouts.PLANT[0].last].strip()
        for number, line in lines
        if share.first - 1 <= line.find("\t") < share.last and not line[share.first - 1 :].strip()
    }
    if tabbed:
        fault = plural(
            "{plants} is left out, as in the official program, because a tab follows its bus. "
            "Delete the tab to include it.",
            "{plants} are left out, as in the official program, because a tab follows their bus. "
            "Delete the tabs to include them.",
            len(tabbed),
            plants=name_some(tabbed.values()),
        )
        warn(at_line(name, name_some(tabbed), fault))
    return [line for line in lines if line[0] not in tabbed]


def _listed(name: str, text: str) -> list[Line]:
    """The rows of one of the official program's reports, or of a bare list in the same columns."""
    lines = records(text)
    rulers = [number for number, line in lines if _RULER.match(line)]
    first, second = [*rulers, 0, 0][:2]
    rows = [
        (number, line)
        for number, line in lines
        if number > first and number not in rulers and (number > second or re.search(r"\d", line))
    ]
    if not rows:
        raise InputError(_("{name} lists no tariff. Get it again, or remove it.", name=name))
    return rows


def _once(name: str, table: pd.DataFrame, key: str) -> pd.DataFrame:
    distinct = table.drop_duplicates()
    again = distinct[key].duplicated()
    fault = N_("{key} is listed again, with another tariff. The first is used.")
    for message in faults_of(name, distinct[again].rename(columns={key: "key"}), fault):
        warn(message)
    return distinct[~again]
