"""Who earns the reactive payments, and who pays them."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from rateio.base.errors import InputError, Problems, name_some
from rateio.base.language import _
from rateio.grid.market import Clearing, Market
from rateio.models.features.feature import System
from rateio.models.shared.settlement import paid_mvar, settle
from rateio.rules.rule import Rule

_STATE = ["rule", "state"]
_AMOUNTS = ["paid_mvarh", "payment"]


def plant_earnings(market: System, rule: Rule, clearing: Clearing) -> pd.DataFrame:
    network = market.network
    at_bus = network.buses.iloc[network.generator_at].reset_index(drop=True)
    return network.generators[["generator", "bus", "source"]].assign(
        name=at_bus["name"],
        area=at_bus["area"],
        paid_mvarh=paid_mvar(market, rule, clearing).sum(axis=0) * market.schedule.period_hours,
        payment=settle(market, rule, clearing)["reactive"].sum(axis=0),
    )[network.is_plant]


def area_loads(market: Market) -> pd.DataFrame:
    """A negative load stands for generation, and pays nothing."""
    load_mwh = market.schedule.load_mw.clip(min=0).sum(axis=0) * market.schedule.period_hours
    return market.network.buses[["area", "area_name"]].assign(load_mwh=load_mwh)


def submarket_of_area(
    submarkets: Mapping[str, Sequence[str]], areas: Sequence[str]
) -> dict[str, str]:
    """Every area is in exactly one submarket. With none named, each area stands alone."""
    if not submarkets:
        return {area: area for area in areas}
    found: dict[str, str] = {}
    problems = Problems()
    for name, entries in submarkets.items():
        key = f"market.submarkets.{name}"
        for entry in entries:
            members = _areas_meant(entry, areas)
            if not members:
                problems.add(_("{key}: the network has no area {area}.", key=key, area=entry))
            if twice := [area for area in members if found.setdefault(area, name) != name]:
                problems.add(
                    _(
                        "{key}: area {areas} is in another submarket too.",
                        key=key,
                        areas=name_some(twice),
                    )
                )
    problems.raise_any()
    if missing := [area for area in areas if area not in found]:
        raise InputError(
            _(
                "market.submarkets leaves out area {areas}. Add each to one.",
                areas=name_some(missing, 30),
            )
        )
    return found


def party_tables(
    earnings: pd.DataFrame, loads: pd.DataFrame, zone_of_area: Mapping[str, str]
) -> dict[str, pd.DataFrame]:
    """`earnings` and `loads` may hold several cases, one after another."""
    areas = loads.groupby("area", sort=False).agg({"area_name": "first", "load_mwh": "sum"})
    about = dict.fromkeys(("bus", "name", "source", "area"), "first")
    plants = earnings.groupby([*_STATE, "generator"], sort=False).agg(
        about | dict.fromkeys(_AMOUNTS, "sum")
    )

    def by(column: str) -> pd.DataFrame:
        return earnings.groupby([*_STATE, column], sort=False)[_AMOUNTS].sum().reset_index()

    by_area = by("area")
    by_area.insert(3, "area_name", by_area["area"].map(areas["area_name"]))
    return {
        "earnings": plants.reset_index(),
        "earnings_by_source": by("source"),
        "earnings_by_area": by_area,
        "payers": _payers(by_area, areas, zone_of_area),
    }


def _payers(
    earned: pd.DataFrame, areas: pd.DataFrame, zone_of_area: Mapping[str, str]
) -> pd.DataFrame:
    """A zone's load pays its own plants. What a zone with no load earns, all load shares."""
    load_mwh = areas["load_mwh"].groupby(areas.index.map(zone_of_area), sort=False).sum()
    load_mwh = load_mwh[load_mwh > 0].rename_axis("zone")
    stands_alone = all(area == zone for area, zone in zone_of_area.items())
    names = areas["area_name"].reindex(load_mwh.index) if stands_alone else ""
    parts = []
    for (rule, state), rows in earned.groupby(_STATE, sort=False):
        own = rows["payment"].groupby(rows["area"].map(zone_of_area)).sum()
        shared = own.drop(load_mwh.index, errors="ignore").sum() * load_mwh / load_mwh.sum()
        payment = own.reindex(load_mwh.index, fill_value=0.0) + shared
        columns = {"name": names, "load_mwh": load_mwh, "payment": payment}
        table = pd.DataFrame(columns | {"payment_per_mwh": payment / load_mwh}).reset_index()
        parts.append(table.assign(rule=str(rule), state=str(state))[[*_STATE, *table.columns]])
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_STATE)


def _areas_meant(entry: str, areas: Sequence[str]) -> list[str]:
    """One area, or a range of numbered ones such as `101-199`."""
    span = re.fullmatch(r"(\d+)\s*-\s*(\d+)", entry)
    if entry in areas or not span:
        return [area for area in areas if area == entry]
    return [
        area for area in areas if area.isdecimal() and int(span[1]) <= int(area) <= int(span[2])
    ]
