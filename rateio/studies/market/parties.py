"""Who earns the reactive payments, and who pays them."""

import pandas as pd

from rateio.grid.market import Clearing, Market
from rateio.models.features.feature import System
from rateio.models.shared.settlement import paid_mvar, settle
from rateio.rules.rule import Rule

_STATE = ["rule", "state"]
_AMOUNTS = ["paid_mvarh", "payment"]


def plant_earnings(
    market: System, rule: Rule, clearing: Clearing, zones: pd.Series
) -> pd.DataFrame:
    network = market.network
    at_bus = network.buses.iloc[network.generator_at].reset_index(drop=True)
    return network.generators[["generator", "bus", "source"]].assign(
        name=at_bus["name"],
        area=at_bus["area"],
        zone=zones.to_numpy()[network.generator_at],
        paid_mvarh=paid_mvar(market, rule, clearing).sum(axis=0) * market.schedule.period_hours,
        payment=settle(market, rule, clearing)["reactive"].sum(axis=0),
    )[network.is_plant]


def bus_loads(market: Market, zones: pd.Series) -> pd.DataFrame:
    """A negative load stands for generation, and pays nothing."""
    load_mwh = market.schedule.load_mw.clip(min=0).sum(axis=0) * market.schedule.period_hours
    return market.network.buses[["area", "area_name"]].assign(
        zone=zones.to_numpy(), load_mwh=load_mwh
    )


def party_tables(
    earnings: pd.DataFrame, loads: pd.DataFrame, *, by_area: bool
) -> dict[str, pd.DataFrame]:
    """`earnings` and `loads` may hold several cases, one after another."""
    area_names = loads.groupby("area", sort=False)["area_name"].first()
    about = dict.fromkeys(("bus", "name", "source", "area", "zone"), "first")
    plants = earnings.groupby([*_STATE, "generator"], sort=False).agg(
        about | dict.fromkeys(_AMOUNTS, "sum")
    )

    def by(column: str) -> pd.DataFrame:
        return earnings.groupby([*_STATE, column], sort=False)[_AMOUNTS].sum().reset_index()

    of_areas = by("area")
    of_areas.insert(3, "area_name", of_areas["area"].map(area_names))
    return {
        "earnings": plants.reset_index()[
            [*_STATE, "generator", *list(about)[:-1], *_AMOUNTS, "zone"]
        ],
        "earnings_by_source": by("source"),
        "earnings_by_area": of_areas,
        "payers": _payers(by("zone"), loads, area_names if by_area else None),
    }


def _payers(earned: pd.DataFrame, loads: pd.DataFrame, names: pd.Series | None) -> pd.DataFrame:
    """A zone's load pays its own plants. What a zone with no load earns, all load shares."""
    load_mwh = loads.groupby("zone", sort=False)["load_mwh"].sum().loc[lambda mwh: mwh > 0]
    name = "" if names is None else names.reindex(load_mwh.index)
    parts = []
    for (rule, state), rows in earned.groupby(_STATE, sort=False):
        own = rows.set_index("zone")["payment"]
        shared = own.drop(load_mwh.index, errors="ignore").sum() * load_mwh / load_mwh.sum()
        payment = own.reindex(load_mwh.index, fill_value=0.0) + shared
        columns = {"name": name, "load_mwh": load_mwh, "payment": payment}
        table = pd.DataFrame(columns | {"payment_per_mwh": payment / load_mwh}).reset_index()
        parts.append(table.assign(rule=str(rule), state=str(state))[[*_STATE, *table.columns]])
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_STATE)
