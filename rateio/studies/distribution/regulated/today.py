"""What consumers pay today, and the costs and terms that the microgranular tariff takes from it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats, Ints
from rateio.base.calendar import DAY_TYPES, HOURS, WORKING
from rateio.base.errors import InputError
from rateio.base.journal import warn
from rateio.base.language import _, plural
from rateio.feeders.distributor import Distributor, Findings
from rateio.formats.aneel_tariffs.companies import Wanted
from rateio.formats.aneel_tariffs.reader import Published, read_published
from rateio.studies.distribution.regulated.accounts import accounts_of
from rateio.studies.distribution.regulated.billing import Billing, Cohort
from rateio.studies.distribution.schema import DistributionSection, DistributionStudy
from rateio.studies.inputs.context import Context
from rateio.tariffs.distribution.rates import FIO_A, FIO_B, LOSSES, NETWORK, TE, TUSD, RateBook
from rateio.tariffs.distribution.regulated import (
    Bills,
    credit_rates,
    incentive_rates,
    post_of_hour,
)
from rateio.tariffs.distribution.terms import Terms


@dataclass(frozen=True, eq=False)
class Today:
    published: Published
    billing: Billing
    modality: Ints
    """Each consumer's, as a position in MODALITIES."""
    cohorts: list[Cohort]
    bills: Bills
    estimated: Flags
    """The consumers whose components are estimates."""
    on_white: list[Cohort]
    """Those that could choose the white tariff, where the files have it, as if they had."""

    @property
    def has_components(self) -> bool:
        return self.billing.book.has_components

    def with_its_costs(self, section: DistributionSection) -> DistributionSection:
        """The section, with the components' sums as its revenues, charged on the energy drawn."""
        fio_b, fio_a, losses = self.bills.gross[:, [FIO_B, FIO_A, LOSSES]].sum(axis=0).tolist()
        if min(fio_b, fio_a, losses) < 0:
            raise InputError(
                _(
                    "The components give {fio_b:,.0f} of Fio B, {fio_a:,.0f} of Fio A and {losses:,.0f} "
                    "of losses. A negative cost cannot be shared by marginal signals, so check them.",
                    fio_b=fio_b,
                    fio_a=fio_a,
                    losses=losses,
                )
            )
        revenue = section.revenue.model_copy(update={"transmission": fio_a})
        keys = {"asset_revenue": fio_b, "revenue": revenue, "loss_revenue": losses}
        return section.model_copy(update=keys | {"exports": "energy"})

    def battery_terms(self) -> dict[str, Terms]:
        """Today's prices per MWh, with the whole TUSD as the charges, and those of the white tariff."""
        cohorts = {"regulated": self.cohorts, "white": self.on_white}
        return {name: self._terms(some, whole_tusd=True) for name, some in cohorts.items() if some}

    def kept_terms(self) -> Terms:
        """What stays as it is under the microgranular tariff: TE, charges, discounts and credits."""
        terms, accounts = self._terms(self.cohorts, whole_tusd=False), self.billing.accounts
        post = post_of_hour(self.billing.keys.peak_start_hour, 3)[WORKING]
        by_post = terms.total[WORKING][:, np.unique(post, return_index=True)[1]]
        price, days = by_post[terms.plan], accounts.days.sum(axis=0)
        hourly = price[:, 0] * (accounts.day_kwh @ days)
        hourly += days[WORKING] * ((price[:, 1:] - price[:, :1]) * accounts.dear_kwh).sum(axis=1)
        assert terms.export is not None
        hourly -= terms.export[terms.plan] * accounts.exported_kwh
        kept = self.bills.total - self.bills.gross[:, NETWORK].sum(axis=1)
        return replace(terms, fixed=kept - hourly / 1000)

    def _terms(self, cohorts: list[Cohort], *, whole_tusd: bool) -> Terms:
        """At the year's mean rates. The first plan, which charges nothing, is that of all others."""
        book, plan = self.billing.book, np.zeros(len(self.modality), dtype=np.int64)
        customers = [cohort for cohort in cohorts if cohort.plan.modality != "generation"]
        # Seven digits are more than ANEEL publishes, and halve two columns of the hourly table.
        energy, charges = np.zeros((2, len(DAY_TYPES), 1 + len(customers), HOURS), dtype=np.float32)
        export, elsewhere = np.zeros((2, 1 + len(customers)))
        for k, cohort in enumerate(customers, start=1):
            rates, rules, plan[cohort.members] = cohort.rates(book), cohort.plan, k
            days = book.month_days * (rates.energy[:, :, :FIO_B].sum(axis=2).min(axis=1) > 0)
            weights = days / max(days.sum(), 1)
            mean = np.tensordot(weights, rates.energy, axes=1)
            off = (
                weights @ incentive_rates(rates, rules)
                if whole_tusd
                else mean[:, NETWORK].sum(axis=1)
            )
            post = post_of_hour(self.billing.keys.peak_start_hour, len(mean))
            energy[:, k], charges[:, k] = (
                mean[post, TE] * (not rules.free),
                (mean[:, TUSD] - off)[post],
            )
            export[k] = rules.net_metering * weights @ credit_rates(rates, rules)[:, 0].sum(axis=1)
            elsewhere[k] = rules.free * mean[0, TE]
        return Terms(plan, energy, charges, export, elsewhere, np.arange(len(export)) > 0)


def read_tariffs(job: Context[DistributionStudy], distributor: Distributor) -> Published | None:
    section, keys = job.study.distribution, job.study.distribution.regulated
    if not keys.tariffs:
        return None
    wanted = Wanted(keys.distributor, distributor.code, section.bdgd.name if section.bdgd else "")
    inputs = (keys.tariffs, keys.components, wanted, job.dialect)
    return job.memo.get("regulated tariffs", inputs, lambda: read_published(*inputs))


def bill_everyone(
    job: Context[DistributionStudy],
    distributor: Distributor,
    load_kw: Floats,
    year: int,
    findings: Findings,
) -> Today | None:
    """None for a study with no regulated tariffs."""
    if not (published := read_tariffs(job, distributor)):
        return None
    keys = job.study.distribution.regulated
    on = pd.Timestamp(keys.tariffs_on) if keys.tariffs_on else None
    book = RateBook(published.tariffs, published.components, year, on)
    if book.is_empty:
        raise InputError(
            _(
                "No tariff of {name} is in force from {first} to {last}, so none of the {count:,} "
                "consumers can be billed. Those given run from {earliest} to {latest}. Add a file, or "
                "set distribution.regulated.tariffs_on to a date among them.",
                name=published.name,
                first=book.days[0].date(),
                last=book.days[-1].date(),
                count=len(distributor.consumers),
                earliest=published.tariffs["first"].min().date(),
                latest=published.tariffs["last"].max().date(),
            )
        )
    accounts = accounts_of(distributor, load_kw, keys, year, findings)
    billing = Billing(accounts, book, keys)
    modality = billing.modalities()
    cohorts = billing.checked(billing.cohorts(modality, np.ones(len(modality), dtype=bool)))
    bills = billing.bills(cohorts)
    could_switch = accounts.qualifies["white"] & ~accounts.chosen["white"] & (bills.billed_mwh > 0)
    on_white = billing.on("white", could_switch)
    if (unpriced := billing.gaps(on_white, components=False)[1]).any():
        on_white = billing.on("white", could_switch & ~unpriced)
    free = (accounts.qualifies["incentivised"] & (bills.billed_mwh > 0)).sum()
    if free and "incentivised" not in keys.model_fields_set:
        warn(
            plural(
                "{count} free consumer is billed the whole TUSD. If it buys incentivised energy, set "
                "distribution.regulated.incentivised.",
                "{count:,} free consumers are billed the whole TUSD. If they buy incentivised energy, "
                "set distribution.regulated.incentivised.",
                free,
            )
        )
    return Today(published, billing, modality, cohorts, bills, billing.estimated(cohorts), on_white)
