"""What the tariffs mean for consumers: bills, gains and losses, and the benefit of storage."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rateio.formats.tables import plain_name
from rateio.grid.arrays import Flags, Floats
from rateio.grid.calendar import DAY_TYPES, HOURS
from rateio.grid.distributor import Distributor, Findings
from rateio.grid.journal import warn
from rateio.grid.tree import NONE
from rateio.studies.distribution_curves import SOURCES, Curves
from rateio.studies.schema.distribution import Storage
from rateio.tariffs.microgranular import yearly, yearly_mwh
from rateio.tariffs.storage import DISCHARGE_HOURS, Battery, storage_benefit

BENEFITS = [f"benefit_{hours}h" for hours in DISCHARGE_HOURS]
REFERENCES = ("flat", "average_hourly")
RESIDENTIAL, _OTHER_LV, _MV = GROUPS = ("residential", "other LV", "MV")
_RANKED = 1000
_SAME_BILL = 0.005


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

    def mean_by_hour(self, per_mwh: Floats, members: Flags) -> Floats:
        """(day types, 24), weighted by what the members draw; evenly in an hour when none does."""
        means = []
        for prices, load_kw in zip(per_mwh, self.load_kw, strict=True):
            weights = load_kw.clip(min=0)
            weights[~members] = 0
            weights[:, ~weights.any(axis=0)] = members[:, None]
            means.append(np.einsum("kh,kh->h", prices, weights) / weights.sum(axis=0))
        return np.array(means)


def result_tables(
    distributor: Distributor, curves: Curves, tariffs: Tariffs, storage: Storage, findings: Findings
) -> dict[str, pd.DataFrame]:
    consumers = _consumers(distributor, curves, tariffs)
    active = tariffs.load_kw.any(axis=(0, 2))
    findings.add("idle consumer", consumers["consumer"][~active], "priced, but in no statistic")
    groups = {name: active & (consumers["group"] == name).to_numpy() for name in GROUPS}
    groups = {name: members for name, members in groups.items() if members.any()}
    if RESIDENTIAL not in groups:
        warn("No class is residential, so the storage statistics are of all consumers.")
    studied = groups.get(RESIDENTIAL, active)

    efficiency = storage.charge_efficiency * storage.discharge_efficiency
    battery = Battery(
        storage.charge_hours, efficiency, storage.taxes, storage.energy_term == "exact"
    )
    day = DAY_TYPES.index(storage.day_type)
    benefit = storage_benefit(tariffs.total[day] - tariffs.energy, tariffs.energy, battery)
    consumers[BENEFITS] = benefit
    average_tusd = tariffs.mean_by_hour(tariffs.total, studied)[[day]] - tariffs.energy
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
        "tariff_curves": _tariff_curves(tariffs, groups),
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
    for day in range(len(days)):
        drawn_kw = load_kw[day : day + 1].clip(min=0)
        drawn_mwh += yearly_mwh(drawn_kw, days[[day]])
        paid += yearly(tariffs.total[day : day + 1], drawn_kw, days[[day]])
    over_time = days @ tariffs.total.mean(axis=2) / days.sum()

    # Both references recover the same revenue. The average one is shifted to do so.
    per_mwh = energy_mwh / energy_mwh.sum() if energy_mwh.sum() > 0 else np.full(len(table), np.nan)
    average = tariffs.mean_by_hour(tariffs.total, np.ones(len(table), dtype=bool))
    average_bill = yearly(np.broadcast_to(average[:, None], load_kw.shape), load_kw, days)
    return table.assign(
        group=pd.array(GROUPS, dtype="str").take(group),
        transformer=transformer.mask(at == NONE, ""),
        curve_source=pd.array(SOURCES, dtype="str").take(curves.source),
        energy_mwh=energy_mwh,
        drawn_mwh=drawn_mwh,
        mean_tariff=np.divide(paid, drawn_mwh, out=over_time, where=drawn_mwh > 0),
        bill=bill,
        bill_flat=bill.sum() * per_mwh,
        bill_average_hourly=average_bill + (bill.sum() - average_bill.sum()) * per_mwh,
    )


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


def _tariff_curves(tariffs: Tariffs, groups: dict[str, Flags]) -> pd.DataFrame:
    cells = pd.MultiIndex.from_product([DAY_TYPES, range(HOURS)], names=["day_type", "hour"])
    tables = {}
    for name, members in groups.items():
        by_day = [np.quantile(day[members].T, [0.25, 0.5, 0.75], axis=1) for day in tariffs.total]
        capacity, losses = (
            tariffs.mean_by_hour(part, members).ravel()
            for part in (tariffs.capacity, tariffs.losses)
        )
        tables[name] = pd.DataFrame(np.hstack(by_day).T, cells, ["p25", "median", "p75"]).assign(
            capacity=capacity, losses=losses, energy=tariffs.energy, charges=tariffs.charges
        )
    return pd.concat(tables, names=["group"]).reset_index()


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
