"""Each month's rates, from published rows that are in force between two dates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats
from rateio.base.language import N_, _

TUSD, TE, FIO_B, FIO_A, LOSSES = range(5)
ITEMS = ("tusd", "te", "fio_b", "fio_a", "losses")
NETWORK = slice(FIO_B, None)
"""The items of the TUSD that the microgranular tariff shares out anew. The rest are charges."""
_ITEM_OF_COMPONENT = {
    "TUSD_FIOB": FIO_B,
    **dict.fromkeys(["TUSD_RB", "TUSD_FR", "TUSD_CUSD", "TUSD_CCT", "TUSD_CCD", "TUSDG_T"], FIO_A),
    **dict.fromkeys(["TUSD_PT", "TUSD_PNT", "TUSD_PER_RB_D", "TUSD_RI"], LOSSES),
}
_TOTAL = "TUSD"
_KEY = ["subgroup", "modality", "subclass", "post", "unit"]
_SAME, _ROUNDING, _ROUNDING_SHARE = 1e-4, 0.05, 0.005


class Line(NamedTuple):
    """A row of a tariff table, whatever its dates, by the plain names of ANEEL's words."""

    subgroup: str
    modality: str
    subclasses: tuple[str, ...]
    """On each day, the first of these that has a row."""
    post: str
    unit: str


@dataclass(frozen=True, eq=False)
class Gap:
    """Why a line has no rate in some months."""

    months: Flags
    cause: str


@dataclass(frozen=True, eq=False)
class MonthlyRates:
    values: Floats
    """(12, ITEMS), with NaN in a gap, and for components where none were given."""
    estimated: Flags
    """For each month, whether its components are not ANEEL's own."""
    tariff_gaps: list[Gap]
    component_gaps: list[Gap]


class _Row(NamedTuple):
    """A published row. `days` says which days of the year it covers."""

    name: str
    values: tuple[float, ...]
    estimated: bool
    file: str
    row: int
    days: Flags


_Rows = dict[tuple[str, ...], list[_Row]]


class RateBook:
    """`tariffs` and `components` are as `formats.aneel_tariffs` reads them.

    A month's rate is the mean over its days. With `on`, every day takes the rates of that date.
    """

    def __init__(
        self,
        tariffs: pd.DataFrame,
        components: pd.DataFrame | None,
        year: int,
        on: pd.Timestamp | None = None,
    ) -> None:
        days = pd.date_range(f"{year}-01-01", f"{year}-12-31")
        self.year, self.has_components = year, components is not None
        self.days = days if on is None else pd.DatetimeIndex([on] * len(days))
        self._starts = np.flatnonzero(days.day == 1)
        self.month_days = np.diff(self._starts, append=len(days))
        self.month_starts = self.days[self._starts]
        self._tariffs = self._in_force(
            tariffs.assign(component="", estimated=False), ["tusd", "te"]
        )
        self._components = {} if components is None else self._in_force(components, ["value"])
        self._found: dict[Line, MonthlyRates] = {}

    @property
    def is_empty(self) -> bool:
        return not self._tariffs

    def __getitem__(self, line: Line) -> MonthlyRates:
        if line not in self._found:
            self._found[line] = self._monthly(line)
        return self._found[line]

    def _in_force(self, table: pd.DataFrame, values: list[str]) -> _Rows:
        days, rows = self.days.to_numpy(), _Rows()
        covers = (table["first"].to_numpy()[:, None] <= days) & (
            days <= table["last"].to_numpy()[:, None]
        )
        columns = [
            table[name].tolist() for name in (*_KEY, "component", "estimated", "file", "row")
        ]
        numbers = np.nan_to_num(np.column_stack([table[name] for name in values]))
        for k in np.flatnonzero(covers.any(axis=1)):
            *key, name, estimated, file, row = (column[k] for column in columns)
            found = _Row(name.upper(), tuple(numbers[k]), estimated, file, row, covers[k])
            rows.setdefault(tuple(key), []).append(found)
        return rows

    def _monthly(self, line: Line) -> MonthlyRates:
        daily = np.full((len(self.days), len(ITEMS)), np.nan)
        estimated, component_gaps = np.zeros(len(daily), dtype=bool), list[Gap]()
        rows = self._rows_of(self._tariffs, line)
        gaps = self._lacking(
            ~self._covered(rows), N_("No tariff is in force from {first} to {last}.")
        )
        if rows:
            daily[:, :FIO_B], conflicts = self._agreed(rows, np.nan)
            gaps += conflicts
        if self.has_components:
            daily[:, NETWORK], estimated, component_gaps = self._network(line, daily[:, TUSD])
        values = np.add.reduceat(daily, self._starts) / self.month_days[:, None]
        return MonthlyRates(values, self._months(estimated), gaps, component_gaps)

    def _network(self, line: Line, tusd: Floats) -> tuple[Floats, Flags, list[Gap]]:
        rows = [row for row in self._rows_of(self._components, line) if row.name.startswith(_TOTAL)]
        items, covered = np.zeros((len(tusd), len(ITEMS))), self._covered(rows)
        message = N_("No components are in force from {first} to {last}.")
        gaps = self._lacking(~covered & ~np.isnan(tusd), message)
        for name in dict.fromkeys(row.name for row in rows if row.name != _TOTAL):
            value, conflicts = self._agreed([row for row in rows if row.name == name], 0.0)
            items[:, _ITEM_OF_COMPONENT.get(name, TUSD)] += value[:, 0]
            gaps += [c for c in conflicts if not any((c.months == g.months).all() for g in gaps)]
        whole = items.sum(axis=1)
        apart = covered & (
            np.abs(whole - tusd) > np.maximum(_ROUNDING, _ROUNDING_SHARE * np.abs(tusd))
        )
        if apart.any():
            day = int(apart.argmax())
            cause = _(
                "On {day} its components add up to {whole:,.2f}, but its TUSD is {tusd:,.2f}.",
                day=self.days[day].date(),
                whole=whole[day],
                tusd=tusd[day],
            )
            gaps.append(Gap(self._months(apart), cause))
        items[apart | ~covered | np.isnan(whole)] = np.nan
        # ANEEL publishes the total beside its parts.
        has_total = self._covered([row for row in rows if row.name == _TOTAL])
        estimated = self._covered([row for row in rows if row.estimated]) | (covered & ~has_total)
        return items[:, NETWORK], estimated, gaps

    def _rows_of(self, book: _Rows, line: Line) -> list[_Row]:
        rows: list[_Row] = []
        for subclass in line.subclasses:
            open_days = ~self._covered(rows)
            found = book.get((line.subgroup, line.modality, subclass, line.post, line.unit), [])
            rows += [row._replace(days=row.days & open_days) for row in found]
        return rows

    def _covered(self, rows: list[_Row]) -> Flags:
        none = np.zeros(len(self.days), dtype=bool)
        return np.asarray(np.any([none, *(row.days for row in rows)], axis=0))

    def _lacking(self, bare: Flags, message: str) -> list[Gap]:
        if not bare.any():
            return []
        first, last = self.days[bare][[0, -1]].date
        return [Gap(self._months(bare), _(message, first=first, last=last))]

    def _agreed(self, rows: list[_Row], without: float) -> tuple[Floats, list[Gap]]:
        """(days, values): `without` on a day that has no row, and NaN where its rows differ."""
        values, covers = (
            np.array([row.values for row in rows]),
            np.array([row.days for row in rows]),
        )
        first = covers.argmax(axis=0)
        daily = np.where(self._covered(rows)[:, None], values[first], without)
        differs = covers & (np.abs(values[:, None] - daily) > _SAME).any(axis=2)
        if not (torn := np.asarray(differs.any(axis=0))).any():
            return daily, []
        daily[torn], day = np.nan, int(torn.argmax())
        one, other = rows[first[day]], rows[differs[:, day].argmax()]
        cause = _(
            "On {day} two values conflict: {file}, row {row}, and {other_file}, row {other_row}.",
            day=self.days[day].date(),
            file=one.file,
            row=str(one.row),
            other_file=other.file,
            other_row=str(other.row),
        )
        return daily, [Gap(self._months(torn), cause)]

    def _months(self, days: Flags) -> Flags:
        return np.logical_or.reduceat(days, self._starts)
