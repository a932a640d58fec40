"""Who would pay less, and who more, if the microgranular tariff replaced the regulated one."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, floats
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.feeders.distributor import CAPTIVE, FREE
from rateio.feeders.tree import NONE
from rateio.studies.distribution.pricing import Tariffs
from rateio.studies.distribution.regulated import subgroups as sub
from rateio.studies.distribution.regulated.accounts import CHOICES
from rateio.studies.distribution.regulated.today import Today
from rateio.studies.distribution.tables import SAME_BILL
from rateio.tariffs.distribution.rates import ITEMS, NETWORK, TE, TUSD
from rateio.tariffs.distribution.regulated import Rates, credit_rates

CATEGORIES = (
    "homes", "low income", "group B with solar", "other group B", "lighting", "group A captive",
    "group A free", "plants",
)  # fmt: skip
COSTS = (*ITEMS[NETWORK], "charges", "energy")
_SHARE_OF_CHARGES = {sub.LOW_INCOME: 0.0, sub.LIGHTING: 0.55, "B4b": 0.60}
"""Low-income homes are spared the largest charges, and lighting pays a share of a home's tariff."""


def compare(
    today: Today, consumers: pd.DataFrame, tariffs: Tariffs, charges_per_mwh: float
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The summary's `regulated`, and the tables. The assumed charges serve where no components do."""
    if today.has_components:
        network, scale = today.bills.gross[:, NETWORK].sum(axis=1), 1.0
        new_network = network + floats(consumers, "bill") - today.bills.total
    else:
        new_network = tariffs.network_bills(on_drawn=True)
        network = _assumed_network(today, charges_per_mwh) * (new_network.sum() > 0)
        scale = network.sum() / (new_network.sum() or np.inf)
    bills = _bills(today, network, scale * new_network)
    groups, feeders = _sums(bills, "category", "feeder")
    groups = groups.sort_index(key=lambda names: names.map(CATEGORIES.index))
    tables = {
        "bills": bills,
        "bill_groups": groups.reset_index(),
        "bill_feeders": feeders.reset_index(),
        "regulated_tariffs": _rates(today),
        "regulated_assumptions": _assumptions(today),
    }
    summary = _summary(today, bills) | {"scale": scale}
    if not today.has_components:
        warn(
            _(
                "No components were given, so the hourly tariffs keep the assumed costs, and the "
                "changes in bills are rough. Set distribution.regulated.components."
            )
        )
    elif today.estimated.any():
        warn(
            _(
                "{share:.0%} of the network's cost rests on estimated components, which are not ANEEL's. "
                "Components count as estimated if they come without ANEEL's row of totals, or from a "
                "file with 'estim' in its name.",
                share=summary["estimated_share"],
            )
        )
    return summary, tables


def _costs(today: Today) -> dict[str, Floats]:
    """Each consumer's COSTS. The first four are before discounts and credits, and TE is as billed."""
    gross = today.bills.gross
    charges = gross[:, TUSD] - gross[:, NETWORK].sum(axis=1)
    return dict(zip(COSTS, [*gross[:, NETWORK].T, charges, today.bills.net[:, TE]], strict=True))


def _assumed_network(today: Today, charges_per_mwh: float) -> Floats:
    """Each consumer's TUSD, less the sector charges that its subgroup would pay."""
    accounts = today.billing.accounts
    shares = np.take(
        [_SHARE_OF_CHARGES.get(name, 1.0) for name in sub.SUBGROUPS], accounts.subgroup
    )
    charges = charges_per_mwh * shares * (accounts.day_kwh @ accounts.days.sum(axis=0)) / 1000
    return np.asarray((today.bills.gross[:, TUSD] - charges).clip(min=0) * ~accounts.is_plant)


def _bills(today: Today, network: Floats, new_network: Floats) -> pd.DataFrame:
    accounts, bills = today.billing.accounts, today.bills
    distributor, (tusd, te) = accounts.distributor, bills.net.T
    plant, total = accounts.is_plant, tusd + te
    group_a = accounts.among(*sub.GROUP_A)
    members = {
        "plants": plant,
        "group A free": group_a & accounts.is_free,
        "group A captive": group_a,
        "lighting": accounts.among(*sub.LIGHTS),
        "low income": accounts.among(sub.LOW_INCOME),
        "group B with solar": accounts.net_metering,
        "homes": accounts.among(sub.HOME),
        "other group B": np.ones_like(plant),
    }
    category = np.select(list(members.values()), [CATEGORIES.index(name) for name in members])
    feeder, table = distributor.feeder_of_consumer(), distributor.consumers[["consumer", "class"]]
    white = today.billing.bills(today.on_white)
    costs = _costs(today) | {"estimated": today.estimated} if today.has_components else {}
    costs.pop("energy", None)
    return table.assign(
        category=pd.array(CATEGORIES, dtype="str").take(category),
        feeder=distributor.elements["element"]
        .take(feeder)
        .set_axis(table.index)
        .mask(feeder == NONE, ""),
        subgroup=pd.array(sub.SUBGROUPS, dtype="str").take(accounts.subgroup),
        modality=pd.array(sub.MODALITIES, dtype="str").take(today.modality),
        energy_market=distributor.consumers["energy_market"],
        net_metering=accounts.net_metering,
        billed_mwh=bills.billed_mwh,
        left_over_mwh=bills.left_over_mwh,
        discounts=bills.discounts.sum(axis=1),
        credit=bills.credit.sum(axis=1),
        tusd=tusd,
        te=te,
        regulated_bill=total,
        **costs,
        regulated_network=network,
        microgranular_network=new_network,
        microgranular_bill=total + (new_network - network),
        change=new_network - network,
        white_bill=np.where(white.billed_mwh > 0, white.total, np.nan),
    )


def _sums(bills: pd.DataFrame, *keys: str) -> Iterator[pd.DataFrame]:
    """Counts are of the consumers that have a bill under either tariff."""
    bill, change = floats(bills, "regulated_bill"), floats(bills, "change")
    saving = bill - floats(bills, "white_bill")
    columns = {
        "consumers": (floats(bills, "billed_mwh") > 0) | (bill != 0) | (abs(change) > SAME_BILL),
        "pay_less": change < -SAME_BILL,
        "pay_more": change > SAME_BILL,
        "regulated_bill": bill,
        "microgranular_bill": bill + change,
        "change": change,
        "could_choose_white": ~np.isnan(saving),
        "gain_by_white": saving > SAME_BILL,
        "white_saving": np.fmax(saving, 0),
    }
    counts = {name: int for name, column in columns.items() if column.dtype == bool}
    for key in keys:
        codes, names = bills[key].factorize(sort=True)
        by_key = {name: np.bincount(codes, column) for name, column in columns.items()}
        sums = pd.DataFrame(by_key, pd.Index(names, name=key)).astype(counts)
        paid = sums["regulated_bill"].where(sums["regulated_bill"] > 0)
        yield sums.assign(change_percent=100 * sums["change"] / paid)[sums["consumers"] > 0]


def _summary(today: Today, bills: pd.DataFrame) -> dict[str, Any]:
    billing, accounts = today.billing, today.billing.accounts
    sums = {name: floats(bills, name).sum() for name in ("tusd", "te", "credit", "left_over_mwh")}
    total = floats(bills, "regulated_bill").sum()
    low_income = accounts.among(sub.LOW_INCOME)
    network, left_over = floats(bills, "regulated_network"), _left_over_credit(today)
    on = billing.keys.tariffs_on
    summary = {
        "distributor": today.published.name,
        "cnpj": today.published.cnpj,
        "year": billing.book.year,
        "tariffs_on": on and on.isoformat(),
        "peak_start_hour": billing.keys.peak_start_hour,
        "tusd": sums["tusd"],
        "te": sums["te"],
        "total": total,
        "discounts": {
            "low_income": floats(bills, "discounts")[low_income].sum(),
            "incentive": floats(bills, "discounts")[~low_income].sum(),
        },
        "credit": sums["credit"],
        "left_over_mwh": sums["left_over_mwh"],
        "left_over_credit": left_over,
        "total_less_left_over": total - left_over,
        "billed_mwh": {
            CAPTIVE: today.bills.billed_mwh[~accounts.is_free].sum(),
            FREE: today.bills.billed_mwh[accounts.is_free].sum(),
        },
        "costs_from": "components" if today.has_components else "assumptions",
        "moved": floats(bills, "change").clip(min=0).sum(),
    }
    if today.has_components:
        costs = _costs(today)
        summary["costs"] = {name: cost.sum() for name, cost in costs.items()}
        summary["estimated"] = {name: costs[name][today.estimated].sum() for name in COSTS[:-1]}
        summary["estimated_share"] = network[today.estimated].sum() / (network.sum() or np.inf)
    return summary


def _left_over_credit(today: Today) -> float:
    """What it would take off bills of subgroup B3. NaN where the files lack that tariff."""
    book, value = today.billing.book, 0.0
    row = book[sub.rows_of(sub.OTHER_B, "conventional")[0][0].line].values[:, None]
    rates = Rates(row, row[:, :0], row[:, 0], book.month_starts)
    for cohort in today.cohorts:
        if left_over_mwh := today.bills.left_over_mwh[cohort.members].sum():
            per_mwh = credit_rates(rates, cohort.plan).sum(axis=(1, 2))
            value += left_over_mwh * np.average(per_mwh, weights=book.month_days)
    return value


def _rates(today: Today) -> pd.DataFrame:
    """Every rate that billed someone, by month."""
    book, cohorts = today.billing.book, [*today.cohorts, *today.on_white]
    rows = []
    for row in sorted({row for cohort in cohorts for row in cohort.rows}, key=str):
        words = (row.subgroup, row.modality, row.subclasses[0], row.post, row.unit)
        found = book[row.line]
        months = np.flatnonzero(~np.isnan(found.values[:, TUSD]))
        rows += [(*words, m + 1, *found.values[m], found.estimated[m]) for m in months]
    columns = ["subgroup", "modality", "subclass", "post", "unit", "month", *ITEMS, "estimated"]
    table = pd.DataFrame(rows, columns=columns)
    return table if today.has_components else table.loc[:, :"te"]


def _assumptions(today: Today) -> pd.DataFrame:
    """Each thing that a BDGD does not say: how many consumers it could hold for, and does here."""
    keys, accounts = today.billing.keys, today.billing.accounts
    chosen = accounts.chosen | {
        name: today.modality == sub.MODALITIES.index(name) for name in ("green", "blue")
    }
    billed = today.bills.gross[:, TUSD] > 0
    rows = [
        (
            f"distribution.regulated.{key}",
            int((accounts.qualifies[key] & billed).sum()),
            int((chosen[key] & billed).sum()),
            "study" if key in keys.model_fields_set else "default",
        )
        for key in CHOICES
    ]
    return pd.DataFrame(rows, columns=["key", "could_apply", "applies", "source"])
