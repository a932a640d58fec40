"""What the tariffs mean for consumers: bills, gains and losses, and the benefit of storage."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats, Ints, floats
from rateio.base.calendar import DAY_TYPES, HOURS
from rateio.base.journal import warn
from rateio.feeders.distributor import Distributor, Findings
from rateio.feeders.tree import NONE
from rateio.formats.tables.reader import plain_name
from rateio.studies.distribution.curves import SOURCES, Curves
from rateio.studies.distribution.schema import Storage
from rateio.tariffs.distribution.microgranular import blocks, yearly, yearly_mwh
from rateio.tariffs.distribution.storage import DISCHARGE_HOURS, Battery, storage_benefit

BENEFITS = [f"benefit_{hours}h" for hours in DISCHARGE_HOURS]
REFERENCES = ("flat", "average_hourly")
RESIDENTIAL, _OTHER_LV, _MV = GROUPS = ("residential", "other LV", "MV")
_RANKED = 1000
_SAME_BILL = 0.005
_EVERYONE = "everyone"
_TRICKLE_KW = 1e-30
"""Makes a weighted mean a plain one in an hour when nobody draws."""


@dataclass(frozen=True, eq=False)
class Tariffs:
    """Arrays are (day types, consumers, 24), and prices are per MWh."""

    days: Floats
    load_kw: Floats
    capacity: Floats
    losses: Floats
    energy: float
    charges: float

    @cached_property
    def total(self) -> Floats:
        total = self.capacity + self.losses
        total += self.energy + self.charges
        return total

    def mean_parts(self, groups: dict[str, Flags]) -> dict[str, Floats]:
        """For each group, capacity and losses as (2, day types, 24), weighted by what it draws."""
        members = np.array(list(groups.values()), dtype=float)
        sums = np.zeros((3, len(self.days), len(groups), HOURS))
        for rows in blocks(members.shape[1]):
            weights = self.load_kw[:, rows].clip(min=_TRICKLE_KW)
            weighted = (weights, self.capacity[:, rows] * weights, self.losses[:, rows] * weights)
            sums += [members[:, rows] @ part for part in weighted]
        means = np.moveaxis(sums[1:] / sums[0], 2, 0)
        return dict(zip(groups, means, strict=True))


def result_tables(
    distributor: Distributor, curves: Curves, tariffs: Tariffs, storage: Storage, findings: Findings
) -> dict[str, pd.DataFrame]:
    consumers = _consumers(distributor, curves, tariffs)
    active = np.asarray(tariffs.load_kw.any(axis=(0, 2)))
    findings.add("idle consumer", consumers["consumer"][~active], "priced, but in no statistic")
    groups = {name: active & (consumers["group"] == name).to_numpy() for name in GROUPS}
    groups = {name: members for name, members in groups.items() if members.any()}
    if RESIDENTIAL not in groups:
        warn("No class is residential, so the storage statistics are of all consumers.")
    studied = groups.get(RESIDENTIAL, active)
    means = tariffs.mean_parts(groups | {_EVERYONE: active})
    consumers = consumers.assign(**_reference_bills(consumers, tariffs, means[_EVERYONE]))

    efficiency = storage.charge_efficiency * storage.discharge_efficiency
    battery = Battery(
        storage.charge_hours, efficiency, storage.taxes, storage.energy_term == "exact"
    )
    day = DAY_TYPES.index(storage.day_type)
    benefit = storage_benefit(tariffs.total[day] - tariffs.energy, tariffs.energy, battery)
    consumers[BENEFITS] = benefit
    average_tusd = means.get(RESIDENTIAL, means[_EVERYONE]).sum(axis=0)[[day]] + tariffs.charges
    statistics = {
        "average_tariff": storage_benefit(average_tusd, tariffs.energy, battery)[0],
        "mean": benefit[studied].mean(axis=0),
        "p90": np.quantile(benefit[studied], 0.90, axis=0),
        "p95": np.quantile(benefit[studied], 0.95, axis=0),
    }
    table_2 = pd.DataFrame(statistics, BENEFITS).T.rename_axis("statistic").reset_index()
    best = consumers.loc[consumers["benefit_3h"][active].nlargest(_RANKED).index]
    ranking = best[["consumer", "class", "transformer", "energy_mwh", *BENEFITS]]
    return {
        "storage": table_2,
        "ranking": ranking.set_axis(pd.RangeIndex(1, len(best) + 1, name="rank")).reset_index(),
        "gains": _gains(consumers[active]),
        "tariff_curves": _tariff_curves(tariffs, groups, means),
        "transformers": _transformers(distributor, consumers),
        "consumers": consumers,
    }


def hourly_table(distributor: Distributor, tariffs: Tariffs) -> pd.DataFrame:
    """One row a day type, consumer and hour. It shares the arrays' memory, which may be gigabytes."""
    day_types, count, _ = tariffs.load_kw.shape
    rows = tariffs.load_kw.size
    consumer = np.tile(np.arange(count, dtype=np.int32).repeat(HOURS), day_types)
    day_type = np.arange(day_types, dtype=np.int8).repeat(count * HOURS)
    columns = {
        "consumer": pd.Categorical.from_codes(
            consumer, pd.Index(distributor.consumers["consumer"])
        ),
        "day_type": pd.Categorical.from_codes(day_type, pd.Index(DAY_TYPES)),
        "hour": np.tile(np.arange(HOURS, dtype=np.int8), day_types * count),
        "load_kw": tariffs.load_kw.ravel(),
        "capacity": tariffs.capacity.ravel(),
        "losses": tariffs.losses.ravel(),
        "energy": np.broadcast_to(tariffs.energy, rows),
        "charges": np.broadcast_to(tariffs.charges, rows),
        "tariff": tariffs.total.ravel(),
    }
    return pd.DataFrame(columns, copy=False)


def _consumers(distributor: Distributor, curves: Curves, tariffs: Tariffs) -> pd.DataFrame:
    table, at = distributor.consumers[["consumer", "class"]], distributor.transformer_of_consumer()
    homes = [name for name in table["class"].unique() if plain_name(name).startswith("resid")]
    group = np.where(at == NONE, GROUPS.index(_MV), GROUPS.index(_OTHER_LV))
    group[table["class"].isin(homes) & (at != NONE)] = GROUPS.index(RESIDENTIAL)
    transformer = distributor.elements["element"].take(at).set_axis(table.index)

    days, load_kw = tariffs.days, tariffs.load_kw
    energy_mwh, bill = yearly_mwh(load_kw, days), yearly(tariffs.total, load_kw, days)
    drawn_mwh, paid = np.zeros((2, len(table)))
    for rows in blocks(len(table)):
        drawn_kw = load_kw[:, rows].clip(min=0)
        drawn_mwh[rows] = yearly_mwh(drawn_kw, days)
        paid[rows] = yearly(tariffs.total[:, rows], drawn_kw, days)
    over_time = 1000 * yearly_mwh(tariffs.total, days) / (HOURS * days.sum())
    return table.assign(
        group=pd.array(GROUPS, dtype="str").take(group),
        transformer=transformer.mask(at == NONE, ""),
        curve_source=pd.array(SOURCES, dtype="str").take(curves.source),
        energy_mwh=energy_mwh,
        drawn_mwh=drawn_mwh,
        mean_tariff=np.divide(paid, drawn_mwh, out=over_time, where=drawn_mwh > 0),
        bill=bill,
    )


def _reference_bills(
    consumers: pd.DataFrame, tariffs: Tariffs, mean_parts: Floats
) -> dict[str, Floats]:
    """Bills under tariffs common to all. A flat term makes each recover the same revenue."""
    energy_mwh, revenue = floats(consumers, "energy_mwh"), consumers["bill"].sum()
    share = energy_mwh / (energy_mwh.sum() if energy_mwh.sum() > 0 else np.nan)
    average = np.broadcast_to(mean_parts.sum(axis=0)[:, None], tariffs.load_kw.shape)
    timed = yearly(average, tariffs.load_kw, tariffs.days)
    return {
        "bill_flat": revenue * share,
        "bill_average_hourly": timed + (revenue - timed.sum()) * share,
    }


def _gains(consumers: pd.DataFrame) -> pd.DataFrame:
    tables = []
    for reference in REFERENCES:
        rise = consumers["bill"] - consumers[f"bill_{reference}"]
        table = consumers[["group", "class"]].assign(
            reference=reference,
            consumers=1,
            gainers=rise < -_SAME_BILL,
            losers=rise > _SAME_BILL,
            bill=consumers["bill"],
            reference_bill=consumers[f"bill_{reference}"],
        )
        tables.append(table.groupby(["reference", "group", "class"]).sum(min_count=1))
    return pd.concat(tables).reset_index()


def _tariff_curves(
    tariffs: Tariffs, groups: dict[str, Flags], means: dict[str, Floats]
) -> pd.DataFrame:
    cells = pd.MultiIndex.from_product([DAY_TYPES, range(HOURS)], names=["day_type", "hour"])
    tables = {}
    for name, members in groups.items():
        by_day = [_quartiles(day, np.flatnonzero(members)) for day in tariffs.total]
        capacity, losses = means[name].reshape(2, -1)
        tables[name] = pd.DataFrame(np.hstack(by_day).T, cells, ["p25", "median", "p75"]).assign(
            capacity=capacity, losses=losses, energy=tariffs.energy, charges=tariffs.charges
        )
    return pd.concat(tables, names=["group"]).reset_index()


def _quartiles(tariff: Floats, members: Ints) -> Floats:
    """(3, 24), as `np.quantile` gives them. Sorting each hour's contiguous row is much faster."""
    by_hour = np.empty((HOURS, len(members)))
    for rows in blocks(len(members)):
        by_hour[:, rows] = tariff[members[rows]].T
    by_hour.sort()
    rank = np.array([0.25, 0.5, 0.75]) * (len(members) - 1)
    below, above = (by_hour[:, rounded(rank).astype(int)] for rounded in (np.floor, np.ceil))
    return np.asarray(below + (above - below) * (rank % 1)).T


def _transformers(distributor: Distributor, consumers: pd.DataFrame) -> pd.DataFrame:
    elements = distributor.elements
    table = elements.loc[elements["kind"] == "transformer", ["element", "latitude", "longitude"]]
    sums = consumers[["drawn_mwh"]].assign(
        consumers=1, paid=consumers["mean_tariff"] * consumers["drawn_mwh"]
    )
    sums = sums.groupby(distributor.transformer_of_consumer()).sum()
    sums = sums.reindex(table.index, fill_value=0)
    table = table.rename(columns={"element": "transformer"}).join(sums[["consumers", "drawn_mwh"]])
    return table.assign(mean_tariff=sums["paid"] / sums["drawn_mwh"]).reset_index(drop=True)
