"""How many of each year's highest hours a peak window holds."""

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, Ints
from rateio.base.calendar import HOURS
from rateio.base.journal import warn
from rateio.base.language import _, joined
from rateio.studies.peak.days import AreaDays

TOPS = (20, 100)
FEW = 0.25


def year_maximum_mw(days: AreaDays) -> Floats:
    """For each day, the highest load of its calendar year, on any kind of day."""
    maximum_mw = np.full(len(days.dates), np.nan)
    for year in days.years():
        maximum_mw[year] = np.nanmax(days.load_mw[year])
    return maximum_mw


def highest_hours(area: str, days: AreaDays, window: Ints) -> pd.DataFrame:
    """Each year's 100 highest. A short series gives one for each of its days, so that they are rare."""
    in_post = ~days.status.isin(["weekend", "holiday"]).to_numpy()
    tables = []
    for year in days.years():
        load_mw = days.load_mw[year].ravel()
        top = np.argsort(-load_mw, kind="stable")[: min(max(TOPS), len(year))]
        day, hour = year[top // HOURS], top % HOURS
        columns = {
            "area": area,
            "rank": np.arange(1, len(top) + 1),
            "day": days.names[day],
            "hour": hour,
            "load_mw": load_mw[top],
            "covered": np.isin(hour, window) & in_post[day],
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def coverage(highest: pd.DataFrame) -> dict[str, int]:
    """The hours ranked and covered, summed over the years."""
    found: dict[str, int] = {}
    for top in TOPS:
        covered = highest["covered"][highest["rank"] <= top]
        found |= {f"top_{top}_covered": int(covered.sum()), f"top_{top}_hours": len(covered)}
    return found


def warn_of_low_coverage(highest: pd.DataFrame, *, by_threshold: bool) -> None:
    for area, hours in highest[highest["rank"] <= TOPS[0]].groupby("area", sort=False):
        if hours["covered"].mean() >= FEW:
            continue
        fact = _(
            "The peak window of area {area} holds {covered} of its {hours} highest hours, and its "
            "maximum was at {hour:02}:00.",
            area=area,
            covered=hours["covered"].sum(),
            hours=len(hours),
            hour=hours["hour"].iloc[hours["load_mw"].argmax()],
        )
        remedy = (
            _("Try another or a longer window.")
            if by_threshold
            else _("peak.threshold = 0.95 counts only the hours near the year's maximum.")
        )
        warn(joined([fact, remedy]))
