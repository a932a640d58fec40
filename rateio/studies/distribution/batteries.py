"""A battery at each consumer that could have one: its least-cost schedule, saving and payback."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, Ints, floats
from rateio.base.calendar import DAY_TYPES, HOURS
from rateio.base.errors import InputError
from rateio.base.journal import report_progress
from rateio.base.language import _
from rateio.models.battery.days import BatteryDays
from rateio.models.battery.scheduling import least_cost
from rateio.studies.distribution.pricing import Tariffs
from rateio.studies.distribution.schema import DistributionSection
from rateio.studies.distribution.tables import RESIDENTIAL, may_store
from rateio.tariffs.distribution.terms import Terms

_OWNERS_AT_A_TIME = 4096
_NO_SAVING = 1e-6


@dataclass(frozen=True, eq=False)
class Fleet:
    """Some consumers' batteries. Their days are in rows, by day type and then by owner."""

    section: DistributionSection
    days: Floats
    owners: Ints
    energy_kwh: Floats

    @classmethod
    def of(cls, consumers: pd.DataFrame, section: DistributionSection, days: Floats) -> "Fleet":
        owners, battery = np.flatnonzero(may_store(consumers)), section.battery
        if not len(owners):
            raise InputError(
                _(
                    "No consumer could own a battery, as all are street lights or draw no energy. "
                    "Remove distribution.battery."
                )
            )
        energy_kwh = np.full(len(owners), battery.energy_kwh)
        if battery.share_of_daily_use:
            daily_kwh = 1000 * floats(consumers, "drawn_mwh")[owners] / days.sum()
            energy_kwh = battery.share_of_daily_use * daily_kwh
        return cls(section, days, owners, energy_kwh)

    @property
    def power_kw(self) -> Floats:
        return self.energy_kwh * self.section.battery.power_kw / self.section.battery.energy_kwh

    def among(self, owners: Ints) -> "Fleet":
        """Those of these consumers, in this order."""
        return replace(
            self, owners=owners, energy_kwh=self.energy_kwh[self.owners.searchsorted(owners)]
        )

    def facing(self, tariffs: Tariffs, load_kw: Floats) -> BatteryDays:
        """`load_kw` is every consumer's, without batteries."""
        network = tariffs.capacity[:, self.owners] + tariffs.losses[:, self.owners]
        return self.on_terms(tariffs.terms, load_kw, network)

    def on_terms(self, terms: Terms, load_kw: Floats, network: Floats | float = 0.0) -> BatteryDays:
        """`network` is what the owners pay per MWh beside their terms."""
        storage, at = self.section.storage, self.owners
        price = network + terms.hourly(terms.total + terms.elsewhere[:, None], at)
        return BatteryDays(
            load_kw[:, at].reshape(-1, HOURS),
            np.asarray(price).reshape(-1, HOURS),
            None if terms.export is None else np.tile(terms.export[terms.plan[at]], len(self.days)),
            np.tile(self.power_kw, len(self.days)),
            np.tile(self.energy_kwh, len(self.days)),
            storage.charge_efficiency,
            storage.discharge_efficiency,
            self.section.battery.may_export,
        )

    def schedules(self, days: BatteryDays) -> Floats:
        return least_cost(days, by_highs=self.section.battery.route == "highs")

    def yearly(self, daily: Floats) -> Floats:
        return np.asarray(self.days @ daily.reshape(len(self.days), -1))

    def earnings(self, days: BatteryDays, stored_kwh: Floats) -> pd.DataFrame:
        """What each owner makes of these schedules at these prices."""
        before_taxes = self.yearly(days.cost(np.zeros_like(stored_kwh)) - days.cost(stored_kwh))
        saving = before_taxes * (1 + self.section.storage.taxes)
        delivered_kwh = -days.discharge_efficiency * stored_kwh.clip(max=0).sum(axis=1)
        investment = self.section.battery.price_per_kwh * self.energy_kwh
        payback = np.divide(
            investment, saving, out=np.full(len(saving), np.inf), where=saving > _NO_SAVING
        )
        columns = {
            "energy_kwh": self.energy_kwh,
            "power_kw": self.power_kw,
            "investment": investment,
            "delivered_mwh": self.yearly(delivered_kwh) / 1000,
            "saving_before_taxes": before_taxes,
            "saving_per_year": saving,
            "payback_years": payback,
        }
        return pd.DataFrame(columns, self.owners)

    def under(self, name: str, terms: Terms, load_kw: Floats) -> pd.DataFrame:
        """Saving and payback under another tariff, or NaN for an owner that it is not open to."""
        days = self.on_terms(terms, load_kw)
        price, stored_kwh = days.price_per_mwh, np.zeros_like(days.load_kw)
        # At one price all day, a battery can gain only by what its owner would export.
        moving = np.flatnonzero((np.ptp(price, axis=1) > 0) | (days.load_kw.min(axis=1) < 0))
        stored_kwh[moving] = self.schedules(days.rows(moving))
        earnings = self.earnings(days, stored_kwh)[["saving_per_year", "payback_years"]]
        return earnings.add_prefix(f"{name}_")[terms.is_priced[self.owners]].reindex(self.owners)

    def table(
        self, consumers: pd.DataFrame, tariffs: Tariffs, others: Mapping[str, Terms]
    ) -> pd.DataFrame:
        """Each battery alone, best first. The index is the owner's position.

        `others` are tariffs to compare with, which get columns of their own.
        """
        parts = []
        for first in range(0, len(self.owners), _OWNERS_AT_A_TIME):
            report_progress(_("Batteries"), first, len(self.owners))
            some = self.among(self.owners[first : first + _OWNERS_AT_A_TIME])
            days = some.facing(tariffs, tariffs.load_kw)
            beside = [some.under(name, terms, tariffs.load_kw) for name, terms in others.items()]
            parts.append(pd.concat([some.earnings(days, some.schedules(days)), *beside], axis=1))
        report_progress(_("Batteries"), len(self.owners), len(self.owners))
        table = consumers[["consumer", "class", "group", "transformer"]].join(
            pd.concat(parts), how="inner"
        )
        # Rounding keeps owners that tie in their own order, whatever the noise.
        return table.take(floats(table, "payback_years").round(6).argsort(kind="stable"))

    def best_schedule(
        self, table: pd.DataFrame, consumers: pd.DataFrame, tariffs: Tariffs
    ) -> pd.DataFrame:
        """The hours of the battery that pays back first."""
        owner = table.index[0]
        one = self.among(np.array([owner]))
        days = one.facing(tariffs, tariffs.load_kw)
        stored_kwh = one.schedules(days)
        level_kwh = stored_kwh.cumsum(axis=1)
        cells = pd.MultiIndex.from_product(
            [[consumers["consumer"][owner]], DAY_TYPES, range(HOURS)],
            names=["consumer", "day_type", "hour"],
        )
        return cells.to_frame(index=False).assign(
            tariff=days.price_per_mwh.ravel(),
            load_kw=days.load_kw.ravel(),
            battery_kw=days.drawn_kw(stored_kwh).ravel(),
            level_kwh=(level_kwh - level_kwh.min(axis=1, keepdims=True)).ravel(),
        )


def battery_summary(table: pd.DataFrame) -> dict[str, Any]:
    """Of homes, or of all owners where there is no home."""
    homes = table[table["group"] == RESIDENTIAL]
    studied = homes if len(homes) else table
    summary = {"of": "homes" if len(homes) else "consumers", **_paybacks(studied, "")}
    for name in ("regulated", "white"):
        if (column := f"{name}_saving_per_year") in studied and studied[column].notna().any():
            summary[name] = _paybacks(studied.dropna(subset=column), f"{name}_")
    return summary


def _paybacks(table: pd.DataFrame, prefix: str) -> dict[str, Any]:
    median, best_twentieth = np.quantile(
        table[f"{prefix}payback_years"], [0.5, 0.05], method="inverted_cdf"
    )
    return {
        "owners": len(table),
        "mean_saving_per_year": table[f"{prefix}saving_per_year"].mean(),
        "median_payback_years": median,
        "p5_payback_years": best_twentieth,
    }
