"""The distributor that a study names, and what its network and energy cost."""

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, floats
from rateio.base.errors import InputError, Problems, name_some
from rateio.base.journal import warn
from rateio.base.language import _, plural
from rateio.feeders.distributor import (
    LINES,
    ROOT,
    Distributor,
    Findings,
    require_few_enough_consumers,
)
from rateio.feeders.synthetic import synthetic_distributor
from rateio.formats.bdgd.distributor import read_bdgd
from rateio.formats.feeders.distributor import from_tables, read_curves, read_distributor
from rateio.formats.row_counts import count_rows
from rateio.formats.tables.values import Dialect
from rateio.studies.distribution.schema import Costs, DistributionSection, DistributionStudy
from rateio.studies.inputs.context import Context
from rateio.tariffs.distribution.microgranular import Assets, marginal_cost

UNIT_COSTS = {
    ROOT: "transmission_per_kw_year",
    "substation": "substation_per_kw",
    "mv_line": "mv_line_per_kw_km",
    "transformer": "transformer_per_kw",
    "lv_line": "lv_line_per_kw_km",
    "service_drop": "service_drop_per_kw_km",
}
"""The key of each kind that has a cost, from the root down."""
_DEFAULT_YEAR = 2024
_FROM_COMPONENTS = (
    "costs.transmission_per_kw_year",
    "costs.energy_per_mwh",
    "costs.charges_per_mwh",
)


def load_distributor(job: Context[DistributionStudy], findings: Findings) -> Distributor:
    section = job.study.distribution
    _require_consistent(section)
    keys = section.model_dump(
        include={"bdgd", "elements", "consumers", "curves", "synthetic", "seed"}
    )

    def read() -> tuple[Distributor, Findings]:
        own = Findings()
        return _read(section, job.dialect, own), own

    distributor, found = job.memo.get("distributor", (keys, job.dialect), read)
    findings.extend(found)
    return distributor


def _read(section: DistributionSection, dialect: Dialect, findings: Findings) -> Distributor:
    if section.synthetic:
        require_few_enough_consumers(section.synthetic)
        warn(
            _(
                "The distributor is synthetic, from seed {seed}. No file of one was read.",
                seed=section.seed,
            )
        )
        tables = synthetic_distributor(section.synthetic, section.seed)
        return from_tables(tables, {name: name for name in tables})
    if section.bdgd:
        shapes = read_curves(section.curves, dialect) if section.curves else {}
        return read_bdgd(section.bdgd, dialect, findings, shapes)
    if section.consumers:
        require_few_enough_consumers(count_rows(section.consumers))
    paths = {name: getattr(section, name) for name in ("elements", "consumers", "curves")}
    return read_distributor({name: path for name, path in paths.items() if path}, dialect)


def year_of(section: DistributionSection, distributor: Distributor) -> int:
    year = section.year or distributor.year
    if year is None and section.bdgd:
        warn(
            _(
                "The BDGD has no year in BASE, so {year} is taken. Set distribution.year.",
                year=_DEFAULT_YEAR,
            )
        )
    return year or _DEFAULT_YEAR


def rate_assets(
    elements: pd.DataFrame, peak_kw: Floats, section: DistributionSection, costs: Costs
) -> Assets:
    """An element with no rating, and so the transmission root, is rated at its own peak."""
    kind, thermal = elements["kind"], section.thermal
    is_line, is_root = kind.isin(LINES).to_numpy(), (kind == ROOT).to_numpy()
    revenues = {name: amount for name, amount in section.revenue if amount is not None}
    # A revenue is shared within its kind by size, so any unit cost serves for that.
    per_unit = {name: getattr(costs, key) for name, key in UNIT_COSTS.items()}
    per_unit |= dict.fromkeys(revenues, 1.0)
    factors = {"urban": 1, "rural": costs.rural_factor, "underground": costs.underground_factor}
    investment = _looked_up(kind, per_unit) * _looked_up(elements["setting"], factors)
    investment *= np.where(is_line, floats(elements, "length_km"), 1)
    cme = marginal_cost(investment, costs.wacc, costs.life_years, costs.om_rate)
    cme[is_root] = per_unit[ROOT]
    rating_kw = floats(elements, "rating_kva") * section.power_factor
    rating_kw = np.where(np.isnan(rating_kw), peak_kw, rating_kw)
    for name, amount in revenues.items():
        alike = (kind == name).to_numpy()
        size = cme[alike] @ rating_kw[alike]
        if amount and not size:
            raise InputError(
                _(
                    "distribution.revenue.{kind} is set, but the distributor owns no such element "
                    "with a size. Add that revenue to another kind's.",
                    kind=name,
                )
            )
        cme[alike] *= amount / (size or 1)
    return Assets(
        rating_kw,
        cme,
        floats(elements, "load_loss_kw"),
        np.where(is_line, thermal.line_hours, thermal.transformer_hours) / thermal.peak_hours,
    )


def assumptions(section: DistributionSection, costs: Costs) -> pd.DataFrame:
    """Each figure that no network file holds, and where it came from. Warns of the defaults."""
    rows = [("power_factor", section.power_factor, "power_factor" in section.model_fields_set)]
    parts = {"costs": costs, "revenue": section.revenue, "thermal": section.thermal}
    for name, part in (
        parts | ({"battery": section.battery} if section.battery.enabled else {})
    ).items():
        rows += [
            (f"{name}.{key}", value, key in part.model_fields_set)
            for key, value in part
            if isinstance(value, float) and key != "tolerance"
        ]
    table = pd.DataFrame(rows, columns=["key", "value", "source"])
    table["source"] = np.where(table["source"], "study", "default")
    supplied = costs.model_fields_set - section.costs.model_fields_set
    table.loc[table["key"].isin([f"costs.{key}" for key in supplied]), "source"] = "supply bus"
    unused = list[str]()
    if section.regulated.components:
        table.loc[table["key"] == f"revenue.{ROOT}", "source"] = "components"
        unused += _FROM_COMPONENTS
    for kind in (name for name, amount in section.revenue if amount is not None):
        unused.append(f"costs.{UNIT_COSTS[kind]}")
        is_from_components = section.regulated.components and kind == ROOT
        if UNIT_COSTS[kind] in section.costs.model_fields_set and not is_from_components:
            warn(
                _(
                    "distribution.revenue.{kind} is set, so distribution.costs.{key} is not used.",
                    kind=kind,
                    key=UNIT_COSTS[kind],
                )
            )
    if all(amount is not None for kind, amount in section.revenue if kind != ROOT):
        unused += ["costs.wacc", "costs.life_years", "costs.om_rate"]
    table = table[~table["key"].isin(unused)].reset_index(drop=True)
    if defaults := (table["source"] == "default").sum():
        warn(
            plural(
                "{count} of the {total} unit costs, prices and constants is one of Rateio's assumed "
                "defaults, not this distributor's. The table of assumptions names it.",
                "{count} of the {total} unit costs, prices and constants are Rateio's assumed "
                "defaults, not this distributor's. The table of assumptions lists them.",
                defaults,
                total=len(table),
            )
        )
    return table.assign(key="distribution." + table["key"])


def _looked_up(names: "pd.Series[str]", values: dict[str, float]) -> Floats:
    """Zero for a name that has no value: a switch, or what a consumer owns."""
    codes, used = names.factorize()
    return np.take([float(values.get(name, 0)) for name in used], codes)


def _require_consistent(section: DistributionSection) -> None:
    problems, supply, day = Problems(), section.supply, section.day
    if section.bdgd and (section.elements or section.consumers):
        problems.add(_("distribution.bdgd and plain tables are both set. Keep one."))
    if not (section.synthetic or section.bdgd or (section.elements and section.consumers)):
        problems.add(
            _("Set distribution.bdgd, or distribution.elements and distribution.consumers.")
        )
    if section.unmeasured == "neural":
        if not section.weather:
            problems.add(_("The neural network needs temperatures. Set distribution.weather."))
        if not section.model and (section.synthetic or not section.measurements):
            problems.add(_("The neural network needs distribution.measurements, or a saved model."))
    else:
        for key, value in (("model", section.model), ("day.mean_c", day.mean_c)):
            if value is not None:
                problems.add(
                    _(
                        'distribution.{key} is used only with distribution.unmeasured = "neural".',
                        key=key,
                    )
                )
    if day.mean_c is not None or day.max_c is not None:
        if day.date is None or day.mean_c is None or day.max_c is None:
            problems.add(_("With temperatures, distribution.day needs date, mean_c and max_c."))
        elif day.max_c < day.mean_c:
            problems.add(_("distribution.day.max_c is below mean_c. Correct one of them."))
    if (supply.bus is None) == bool(supply.cost_from or supply.prices_from):
        problems.add(_("distribution.supply needs a bus, and cost_from or prices_from."))
    given = {f"costs.{key}" for key in section.costs.model_fields_set}
    given |= {f"revenue.{kind}" for kind, amount in section.revenue if amount is not None}
    for source, key in (
        ("cost_from", "costs.transmission_per_kw_year"),
        ("cost_from", "revenue.transmission"),
        ("prices_from", "costs.energy_per_mwh"),
    ):
        if getattr(supply, source) and key in given:
            problems.add(
                _(
                    "distribution.supply.{source} and distribution.{key} are both set. Keep one.",
                    source=source,
                    key=key,
                )
            )
    _check_regulated(section, given, problems)
    problems.raise_any()


def _check_regulated(section: DistributionSection, given: set[str], problems: Problems) -> None:
    keys = section.regulated
    if keys.components and not keys.tariffs:
        problems.add(_("distribution.regulated.components needs distribution.regulated.tariffs."))
    if keys.gd2 and not keys.components:
        problems.add(
            _("distribution.regulated.gd2 needs Fio B. Set distribution.regulated.components.")
        )
    if not keys.components:
        return
    amounts = {
        "asset_revenue": section.asset_revenue,
        "loss_revenue": section.loss_revenue,
        "revenue.transmission": section.revenue.transmission,
        "supply.bus": section.supply.bus,
    }
    for key in (key for key, amount in amounts.items() if amount is not None):
        problems.add(
            _(
                "distribution.regulated.components and distribution.{key} both set a cost. Keep one.",
                key=key,
            )
        )
    unused = [key for key in _FROM_COMPONENTS if key in given]
    unused += ["exports"] * ("exports" in section.model_fields_set)
    if unused:
        warn(
            _(
                "The regulated tariffs and their components take the place of {keys}.",
                keys=name_some(f"distribution.{key}" for key in unused),
            )
        )
