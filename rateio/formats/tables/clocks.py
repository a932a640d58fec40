"""Times that state their offset from UTC, and their conversion to a local clock."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats
from rateio.base.calendar import brasilia_offset_hours
from rateio.base.errors import name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.formats.headers.heading import Heading
from rateio.formats.headers.layout import Layout
from rateio.formats.headers.names import plain_name
from rateio.formats.headers.units import split_clock

LOCAL_CLOCK = r"(?:^|_)(?:local|brt|brasilia)(?:_|$)"
"""In a header's plain name."""
_BY_THE_KEY = N_("files.utc_offset_hours asks for that clock.")


@dataclass(frozen=True)
class Clock:
    """The clock that times are brought to."""

    offset_hours: float | None
    """None is Brasília's, with its daylight saving."""
    reason: str = _BY_THE_KEY

    def shows(self, utc: pd.DatetimeIndex) -> pd.DatetimeIndex:
        own = brasilia_offset_hours(utc) if self.offset_hours is None else self.offset_hours
        return utc.tz_localize(None) + pd.to_timedelta(np.broadcast_to(own, len(utc)), unit="h")

    def converted(self, origin: str, utc: pd.DatetimeIndex, stated: Floats) -> pd.DatetimeIndex:
        """As `shows`, and tells of it if any time then differs from what the file has."""
        shown = self.shows(utc)
        if (moved := shown != as_written(utc, stated)).any():
            warn(
                _(
                    "{origin}: its times in {stated} are converted to {clock}. {reason}",
                    origin=origin,
                    stated=name_some(map(clock_name, np.unique(stated[moved]))),
                    clock=clock_name(self.offset_hours),
                    reason=_(self.reason),
                )
            )
        return shown


def offsets_in_labels(
    layout: Layout, headings: dict[int, Heading], rows: pd.Index
) -> dict[str, "pd.Series[float]"]:
    """For each column of dates or hours, what stands over it, or else a title."""
    # "Made at 12:00 UTC" is the time of the file, and not of its rows.
    titles = [t for t in layout.titles if not re.search(r"\d:\d\d\W*(?:UTC|GMT)", t)]
    found = {}
    for place, heading in headings.items():
        if heading.column and (heading.column.kind == "timestamp" or heading.column.name == "hour"):
            own = layout.labels[place].own
            is_local = re.search(LOCAL_CLOCK, plain_name(heading.text))
            stated = [split_clock(label)[1] for label in (own if is_local else [*own, *titles])]
            if given := [hours for hours in stated if hours is not None]:
                found[heading.column.name] = pd.Series(given[0], rows)
    return found


def clock_name(offset_hours: float | None) -> str:
    if offset_hours is None:
        return _("Brasília time")
    hours, minutes = divmod(round(60 * abs(offset_hours)), 60)
    return (
        f"UTC{'-' if offset_hours < 0 else '+'}{hours:02}:{minutes:02}" if offset_hours else "UTC"
    )


def in_utc(written: pd.Series, offsets: pd.Series) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(written - pd.to_timedelta(offsets, unit="h")).tz_localize("UTC")


def as_written(utc: pd.DatetimeIndex, stated: Floats) -> pd.DatetimeIndex:
    return utc.tz_localize(None) + pd.to_timedelta(stated, unit="h")


def local_times(
    origin: str, utc: pd.DatetimeIndex, stated: Floats, own_hours: float | None
) -> pd.DatetimeIndex:
    """For work by the hour of the day. A file with any offset but 0 is already on its local clock."""
    if own_hours is not None:
        return Clock(own_hours).converted(origin, utc, stated)
    if np.nan_to_num(stated).any():
        return as_written(utc, stated)
    reason = _(
        "Tariffs follow the local hour. For another local clock, set files.utc_offset_hours."
    )
    return Clock(None, reason).converted(origin, utc, stated)
