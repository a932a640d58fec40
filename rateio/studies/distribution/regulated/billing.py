"""Every consumer's regulated bill: the tariff that it is on, and what that tariff charges it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Ints
from rateio.base.errors import InputError
from rateio.base.journal import warn
from rateio.base.language import _, joined, plural
from rateio.studies.distribution.regulated import subgroups as sub
from rateio.studies.distribution.regulated.accounts import Accounts
from rateio.studies.distribution.schema import Regulated
from rateio.tariffs.distribution.rates import FIO_B, ITEMS, RateBook
from rateio.tariffs.distribution.regulated import Bills, Modality, Plan, Rates, bill

_BLOCK_ROWS = 4096
_LIKELY_PER_MWH = (20, 10_000)


@dataclass(frozen=True, eq=False)
class Cohort:
    """The consumers that one tariff bills under one plan."""

    subgroup: str
    plan: Plan
    members: Ints

    @property
    def rows(self) -> list[sub.Row]:
        """With the conventional tariff, at which a white one charges its minimum."""
        energy, demand = sub.rows_of(self.subgroup, self.plan.modality)
        return [*energy, *demand, *self._minimum_rows]

    @property
    def _minimum_rows(self) -> list[sub.Row]:
        return sub.rows_of(self.subgroup, "conventional")[0] * (self.plan.modality == "white")

    def rates(self, book: RateBook) -> Rates:
        """A rate that is lacking is zero here. `Billing.gaps` finds those that matter."""
        values = np.nan_to_num(np.stack([book[row.line].values for row in self.rows], axis=1))
        energy, demand = map(len, sub.rows_of(self.subgroup, self.plan.modality))
        minimum = values[:, -1 if self._minimum_rows else 0]
        return Rates(values[:, :energy], values[:, energy:][:, :demand], minimum, book.month_starts)


@dataclass(frozen=True, eq=False)
class Billing:
    accounts: Accounts
    book: RateBook
    keys: Regulated

    def cohorts(self, modality: Ints, among: Flags) -> list[Cohort]:
        """`modality` holds positions in MODALITIES."""
        accounts, at = self.accounts, np.flatnonzero(among)
        flags = (
            accounts.is_free,
            accounts.chosen["incentivised"],
            accounts.net_metering,
            accounts.chosen["gd2"],
        )
        shape = (len(sub.SUBGROUPS), len(sub.MODALITIES), *[2] * len(flags))
        code = np.ravel_multi_index([c[at] for c in (accounts.subgroup, modality, *flags)], shape)
        cohorts = []
        for each in pd.unique(code):
            subgroup, kind, free, incentivised, metering, gd2 = np.unravel_index(each, shape)
            plan = Plan(
                sub.MODALITIES[kind],
                sub.SUBGROUPS[subgroup] == sub.LOW_INCOME,
                bool(free),
                float(incentivised * self.keys.incentive_discount),
                bool(metering),
                bool(gd2),
            )
            cohorts.append(Cohort(sub.SUBGROUPS[subgroup], plan, at[code == each]))
        return cohorts

    def on(self, modality: Modality, among: Flags) -> list[Cohort]:
        return self.cohorts(np.full(len(among), sub.MODALITIES.index(modality)), among)

    def bills(self, cohorts: list[Cohort]) -> Bills:
        """Zero for a consumer in none of the cohorts."""
        count = len(self.accounts.subgroup)
        bills = Bills(
            np.zeros((count, len(ITEMS))), *np.zeros((2, count, 2)), *np.zeros((2, count))
        )
        for cohort in cohorts:
            rates = cohort.rates(self.book)
            posts, demands = rates.energy.shape[1], rates.demand.shape[1]
            if cohort.plan.modality == "generation":  # it stays as it is, like the charges
                rates = replace(rates, demand=rates.demand * (np.arange(len(ITEMS)) < FIO_B))
            for at in _blocks(cohort.members):
                use = self.accounts.usage(at, posts, demands, net_metering=cohort.plan.net_metering)
                bills.put(at, bill(use, rates, cohort.plan))
        return bills

    def billed_in(self, cohort: Cohort, months: Flags) -> Ints:
        """The members that have a bill in any of these months."""
        if not months.any():
            return cohort.members[:0]
        in_service = self.accounts.drawn_mwh(cohort.members) @ months > 0
        return cohort.members[in_service | self.accounts.is_plant[cohort.members]]

    def gaps(self, cohorts: list[Cohort], *, components: bool) -> tuple[list[str], Flags]:
        """A message for each rate that some bill lacks, and the consumers with such a bill."""
        affected: dict[tuple[str, str], list[Ints]] = {}
        for cohort in cohorts:
            for row in cohort.rows:
                found = self.book[row.line]
                needed = found.component_gaps if components or cohort.plan.gd2 else []
                for gap in found.tariff_gaps + needed:
                    members = self.billed_in(cohort, gap.months)
                    affected.setdefault((str(row), gap.cause), []).append(members)
        messages, anyone = list[str](), np.zeros(len(self.accounts.subgroup), dtype=bool)
        for (name, cause), parts in affected.items():
            if len(at := np.unique(np.concatenate(parts))):
                anyone[at] = True
                whom = plural(
                    "That affects {count} consumer: {names}.",
                    "That affects {count:,} consumers: {names}.",
                    len(at),
                    names=self.accounts.names(at),
                )
                messages.append(joined([_("Tariff row '{row}':", row=name), cause, whom]))
        return messages, anyone

    def modalities(self) -> Ints:
        """A consumer of group A that chose neither green nor blue is on the cheaper over the year."""
        accounts, chosen = self.accounts, self.accounts.chosen
        undecided = accounts.qualifies["green"] & ~chosen["green"] & ~chosen["blue"]
        options = [self.on(modality, undecided) for modality in ("green", "blue")]
        self._require([cohort for option in options for cohort in option], components=False)
        green, blue = (self.bills(option).total for option in options)
        on: dict[Modality, Flags] = {
            "generation": accounts.is_plant,
            "white": chosen["white"],
            "green": chosen["green"] | (undecided & (green <= blue)),
            "blue": accounts.qualifies["blue"],
        }
        return np.select(list(on.values()), [sub.MODALITIES.index(name) for name in on])

    def checked(self, cohorts: list[Cohort]) -> list[Cohort]:
        """Refuses a consumer's missing rate. A plant's is only a warning, as it changes no other bill."""
        plants = [cohort for cohort in cohorts if cohort.plan.modality == "generation"]
        self._require([cohort for cohort in cohorts if cohort not in plants], components=True)
        for message in self.gaps(plants, components=False)[0]:
            warn(
                joined(
                    [_("A power plant is not billed for the months without its tariff."), message]
                )
            )
        for row in dict.fromkeys(row for cohort in cohorts for row in cohort.rows):
            per_mwh = self.book[row.line].values[:, :FIO_B].sum(axis=1)
            odd = per_mwh[(per_mwh < _LIKELY_PER_MWH[0]) | (per_mwh > _LIKELY_PER_MWH[1])]
            if row.unit == "MWh" and len(odd):
                warn(
                    _(
                        "Tariff row '{row}' charges {price:,.2f} for a MWh, which no tariff does. "
                        "Check its unit and its decimal mark.",
                        row=str(row),
                        price=odd[0],
                    )
                )
        return cohorts

    def estimated(self, cohorts: list[Cohort]) -> Flags:
        """The consumers whose costs rest on components that are not ANEEL's own."""
        estimated = np.zeros(len(self.accounts.subgroup), dtype=bool)
        for cohort in (cohort for cohort in cohorts if cohort.plan.modality != "generation"):
            months = np.any([self.book[row.line].estimated for row in cohort.rows], axis=0)
            estimated[cohort.members if months.all() else self.billed_in(cohort, months)] = True
        return estimated

    def _require(self, cohorts: list[Cohort], *, components: bool) -> None:
        if messages := self.gaps(cohorts, components=components)[0]:
            remedy = _(
                "Give each of those rows one value for every day, in distribution.regulated.tariffs or "
                "components. Or bill the year at one date's tariffs, with tariffs_on. A study may also have "
                "no components at all."
            )
            raise InputError(*messages, remedy)


def _blocks(members: Ints) -> Iterator[Ints]:
    return (members[first : first + _BLOCK_ROWS] for first in range(0, len(members), _BLOCK_ROWS))
