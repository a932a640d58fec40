"""What the tariffs mean for consumers: bills, gains and losses, and the benefit of storage."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats, Ints, floats
from rateio.base.calendar import DAY_TYPES, HOURS
from rateio.base.errors import InputError
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.feeders.distributor import Distributor, Findings
from rateio.feeders.tree import NONE
from rateio.formats.tables.reader import plain_name
from rateio.studies.distribution.curves import SOURCES, Curves
from rateio.studies.distribution.pricing import PARTS, Tariffs
from rateio.studies.distribution.schema import Storage
from rateio.tariffs.distribution.microgranular import blocks, yearly, yearly_mwh
from rateio.tariffs.distribution.storage import DISCHARGE_HOURS, Battery, storage_benefit

BENEFITS = [f"benefit_{hours}h" for hours in DISCHARGE_HOURS]
REFERENCES = ("flat", "average_hourly")
RESIDENTIAL, _OTHER_LV, _MV = GROUPS = ("residential", "other LV", "MV")
RANKED = 1000
SAME_BILL = 0.005
_EVERYONE = "everyone"
_LIGHTS = r"(street|public)_?light(s|ing)?|ilum(inacao)?(_publica)?|ip|b4[ab]?"


def result_tables(
    distributor: Distributor, curves: Curves, tariffs: Tariffs, storage: Storage, findings: Findings
) -> dict[str, pd.DataFrame]:
    consumers = _consumers(distributor, curves, tariffs)
    active = np.asarray(tariffs.load_kw.any(axis=(0, 2)))
    findings.add(
        N_("Idle consumer"), consumers["consumer"][~active], N_("priced, but in no statistic")
    )
    active &= tariffs.terms.is_priced
    if not active.any():
        raise InputError(_("Only power plants have any energy, so there is nobody to price."))
    groups = groups_of(consumers, active)
    if RESIDENTIAL not in groups:
        warn(_("No class is residential, so the storage statistics are of all consumers."))
    means = tariffs.mean_parts(groups | {_EVERYONE: active})
    consumers = consumers.assign(**_reference_bills(consumers, tariffs, means[_EVERYONE]))

    homes = groups.get(RESIDENTIAL, active), means.get(RESIDENTIAL, means[_EVERYONE])
    consumers[BENEFITS], table_2 = storage_table(
        tariffs, DAY_TYPES.index(storage.day_type), *homes, storage
    )
    best = consumers.loc[consumers["benefit_3h"][may_store(consumers)].nlargest(RANKED).index]
    ranking = best[["consumer", "class", "transformer", "energy_mwh", *BENEFITS]]
    return {
        "storage": table_2,
        "ranking": ranking.set_axis(pd.RangeIndex(1, len(best) + 1, name="rank")).reset_index(),
        "gains": _gains(consumers[active]),
        "tariff_curves": _tariff_curves(tariffs, groups, means, DAY_TYPES),
        "transformers": _transformers(distributor, consumers),
        "consumers": consumers,
    }


def groups_of(consumers: pd.DataFrame, active: Flags) -> dict[str, Flags]:
    groups = {name: active & (consumers["group"] == name).to_numpy() for name in GROUPS}
    return {name: members for name, members in groups.items() if members.any()}


def is_street_light(classes: "pd.Series[str]") -> Flags:
    names = [name for name in classes.unique() if re.fullmatch(_LIGHTS, plain_name(name))]
    return classes.isin(names).to_numpy()


def may_store(consumers: pd.DataFrame) -> Flags:
    """Street lights have no premises for a battery, and a pure generator no use to shift."""
    return (consumers["drawn_mwh"] > 0).to_numpy() & ~is_street_light(consumers["class"])


def storage_table(
    tariffs: Tariffs, day: int, studied: Flags, mean_parts: Floats, storage: Storage
) -> tuple[Floats, pd.DataFrame]:
    """Each consumer's benefits on one day type, and the paper's Table 2 for the studied ones."""
    efficiency = storage.charge_efficiency * storage.discharge_efficiency
    battery = Battery(
        storage.charge_hours, efficiency, storage.taxes, storage.energy_term == "exact"
    )
    # The paper's TE is flat. What a TE adds at peak is a gain for storage, as the TUSD's is.
    terms = tariffs.terms
    te, elsewhere = terms.energy[day].min(axis=1)[terms.plan], terms.elsewhere[terms.plan]
    benefit = storage_benefit(tariffs.total[day] - te[:, None], te + elsewhere, battery)
    average_te = mean_parts[PARTS.index("energy"), day].min()
    average_tusd = mean_parts.sum(axis=0)[[day]] - average_te
    average_te += elsewhere[studied].mean()
    p90, p95 = np.quantile(benefit[studied], [0.90, 0.95], axis=0)
    statistics = {
        "average_tariff": storage_benefit(average_tusd, average_te, battery)[0],
        "mean": benefit[studied].mean(axis=0),
        "p90": p90,
        "p95": p95,
    }
    return benefit, pd.DataFrame(statistics, BENEFITS).T.rename_axis("statistic").reset_index()


def date_tables(
    distributor: Distributor,
    consumers: pd.DataFrame,
    tariffs: Tariffs,
    day_type: str,
    storage: Storage,
) -> dict[str, pd.DataFrame]:
    """The hourly table, its bands and the paper's Table 2, for tariffs of one day."""
    active = tariffs.load_kw.any(axis=(0, 2)) & tariffs.terms.is_priced
    if not active.any():
        raise InputError(
            _("The distributor draws no power on that date. Check that month's energy.")
        )
    groups = groups_of(consumers, active)
    means = tariffs.mean_parts(groups | {_EVERYONE: active})
    homes = groups.get(RESIDENTIAL, active), means.get(RESIDENTIAL, means[_EVERYONE])
    return {
        "date_storage": storage_table(tariffs, 0, *homes, storage)[1],
        "date_tariff_curves": _tariff_curves(tariffs, groups, means, [day_type]),
        "date_tariffs": hourly_table(distributor, tariffs, [day_type]),
    }


def hourly_table(
    distributor: Distributor, tariffs: Tariffs, names: Sequence[str] = DAY_TYPES
) -> pd.DataFrame:
    """One row a day type, consumer and hour. It shares the arrays' memory, which may be gigabytes."""
    day_types, count = tariffs.load_kw.shape[:2]
    terms = tariffs.terms
    consumer = np.tile(np.arange(count, dtype=np.int32).repeat(HOURS), day_types)
    day_type = np.arange(day_types, dtype=np.int8).repeat(count * HOURS)
    columns = {
        "consumer": pd.Categorical.from_codes(
            consumer, pd.Index(distributor.consumers["consumer"])
        ),
        "day_type": pd.Categorical.from_codes(day_type, pd.Index(names)),
        "hour": np.tile(np.arange(HOURS, dtype=np.int8), day_types * count),
        "load_kw": tariffs.load_kw.ravel(),
        "capacity": tariffs.capacity.ravel(),
        "losses": tariffs.losses.ravel(),
        "energy": terms.hourly(terms.energy).reshape(-1),
        "charges": terms.hourly(terms.charges).reshape(-1),
        "tariff": tariffs.total.ravel(),
    }
    return pd.DataFrame(columns, copy=False)


def _consumers(distributor: Distributor, curves: Curves, tariffs: Tariffs) -> pd.DataFrame:
    table, at = distributor.consumers[["consumer", "class"]], distributor.transformer_of_consumer()
    homes = [name for name in table["class"].unique() if plain_name(name).startswith("resid")]
    group = np.where(at == NONE, GROUPS.index(_MV), GROUPS.index(_OTHER_LV))
    group[table["class"].isin(homes) & (at != NONE)] = GROUPS.index(RESIDENTIAL)
    transformer = distributor.elements["element"].take(at).set_axis(table.index)

    days, load_kw, terms = tariffs.days, tariffs.load_kw, tariffs.terms
    energy_mwh = yearly_mwh(load_kw, days)
    drawn_mwh, paid, exported_mwh, credit = np.zeros((4, len(table)))
    for rows in blocks(len(table)):
        drawn_kw = load_kw[:, rows].clip(min=0)
        drawn_mwh[rows] = yearly_mwh(drawn_kw, days)
        paid[rows] = yearly(tariffs.total[:, rows], drawn_kw, days)
    exporters = np.flatnonzero(drawn_mwh != energy_mwh)
    for some in (exporters[rows] for rows in blocks(len(exporters))):
        exported_kw = -load_kw[:, some].clip(max=0)
        exported_mwh[some] = yearly_mwh(exported_kw, days)
        if terms.export is None:
            credit[some] = yearly(tariffs.total[:, some], exported_kw, days)
        else:
            credit[some] = terms.export[terms.plan[some]] * exported_mwh[some]
    over_time = 1000 * yearly_mwh(tariffs.total, days) / (HOURS * days.sum())
    return table.assign(
        group=pd.array(GROUPS, dtype="str").take(group),
        transformer=transformer.mask(at == NONE, ""),
        curve_source=pd.array(SOURCES, dtype="str").take(curves.source),
        energy_mwh=energy_mwh,
        drawn_mwh=drawn_mwh,
        mean_tariff=np.divide(paid, drawn_mwh, out=over_time, where=drawn_mwh > 0),
        bill=paid - credit + terms.fixed,
        exported_mwh=exported_mwh,
        export_credit=credit,
    )


def _reference_bills(
    consumers: pd.DataFrame, tariffs: Tariffs, mean_parts: Floats
) -> dict[str, Floats]:
    """Bills under network tariffs common to all. A flat term makes each recover the same revenue."""
    network, (billed_mwh, timed) = tariffs.network_bills(), np.empty((2, len(consumers)))
    average = mean_parts[: PARTS.index("energy")].sum(axis=0)[:, None]
    for rows in blocks(len(consumers)):
        billed_kw = tariffs.terms.billed_kw(tariffs.load_kw[:, rows], rows)
        billed_mwh[rows] = yearly_mwh(billed_kw, tariffs.days)
        timed[rows] = yearly(np.broadcast_to(average, billed_kw.shape), billed_kw, tariffs.days)
    own, revenue = floats(consumers, "bill") - network, network.sum()
    share = billed_mwh / (billed_mwh.sum() if billed_mwh.sum() > 0 else np.nan)
    return {
        "bill_flat": own + revenue * share,
        "bill_average_hourly": own + timed + (revenue - timed.sum()) * share,
    }


def _gains(consumers: pd.DataFrame) -> pd.DataFrame:
    tables = []
    for reference in REFERENCES:
        rise = consumers["bill"] - consumers[f"bill_{reference}"]
        table = consumers[["group", "class"]].assign(
            reference=reference,
            consumers=1,
            gainers=rise < -SAME_BILL,
            losers=rise > SAME_BILL,
            bill=consumers["bill"],
            reference_bill=consumers[f"bill_{reference}"],
        )
        tables.append(table.groupby(["reference", "group", "class"]).sum(min_count=1))
    return pd.concat(tables).reset_index()


def _tariff_curves(
    tariffs: Tariffs, groups: dict[str, Flags], means: dict[str, Floats], day_types: Sequence[str]
) -> pd.DataFrame:
    cells = pd.MultiIndex.from_product([list(day_types), range(HOURS)], names=["day_type", "hour"])
    tables = {}
    for name, members in groups.items():
        by_day = [_quartiles(day, np.flatnonzero(members)) for day in tariffs.total]
        parts = dict(zip(PARTS, means[name].reshape(len(PARTS), -1), strict=True))
        tables[name] = pd.DataFrame(np.hstack(by_day).T, cells, ["p25", "median", "p75"]).assign(
            **parts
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
