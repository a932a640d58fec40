"""What each plant, store and area's load earns or pays in a dispatch or a market.

Energy is settled at bus prices, with no contracts. That is our own reading, and no market's rule.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, floats
from rateio.grid.costs import cost_curves
from rateio.grid.operating_point import OperatingPoint
from rateio.studies.inputs.schema import SystemStudy
from rateio.studies.result import Result

COMMANDS = ("dispatch", "opf", "compare")
LABELS = ["party", "name", "source", "area", "budget"]
_AMOUNTS = ["energy_mwh", "price_per_mwh", "revenue", "cost"]
_READ = ("generators", "buses", "payers")
_Columns = dict[str, Any]


def with_accounts(result: Result, command: str, study: SystemStudy) -> Result:
    if command not in COMMANDS:
        return result
    table = accounts(result, command, study.model_dump(include={"dispatch"}))
    if table is None:
        return result
    for name, keys in reversed(getattr(study, "budgets", {}).items()):
        network = next(iter(result.operating_points.values())).network
        plants = network.generators["generator"][keys.chosen(network, f"budgets.{name}")]
        table.loc[(table["party"] == "plant") & table["name"].isin(plants), "budget"] = name
    return replace(result, tables={**result.tables, "accounts": table})


def accounts(result: Result, command: str, settings: Mapping[str, Any]) -> pd.DataFrame | None:
    """None where there are no prices. Under a schedule only reactive power is counted.

    A saved result has no operating points, and so no network. Its loads are then by bus, and the
    plants of a dispatch have no cost.
    """
    if "price_per_mwh" not in result.tables["buses"]:
        return None
    if "cases" in result.tables:
        return _of_a_schedule(result)
    if command != "compare":
        return _Books(result, command, None, settings).table()
    rules = result.tables["generators"]["rule"].unique()
    tables = {rule: _Books(result, command, rule, settings).table() for rule in rules}
    whole: pd.DataFrame = pd.concat(tables, names=["rule", None])
    return whole.reset_index("rule").reset_index(drop=True)


def period_hours(result: Result) -> float:
    """A dispatch's summary does not state it. NaN for one with no load."""
    if "period_hours" in result.summary:
        return float(result.summary["period_hours"])
    load_mw = result.tables["buses"]["load_mw"].sum()
    return float(result.summary["load_mwh"] / load_mw) if load_mw else np.nan


class _Books:
    """Those of one solve, from its tables."""

    def __init__(
        self, result: Result, command: str, rule: str | None, settings: Mapping[str, Any]
    ) -> None:
        self._point: OperatingPoint | None = result.operating_points.get(rule or command)
        self._hours = self._point.period_hours if self._point else period_hours(result)
        self._summary = result.summary[rule] if rule else result.summary
        self._prices = settings.get("dispatch", {}) if command == "dispatch" else {}
        self._has_energy = "widened" not in result.tables  # a schedule's is not traded
        self._plants, self._buses, self._payers = (
            table[table["rule"] == rule] if "rule" in table else table
            for table in (result.tables.get(name, pd.DataFrame()) for name in _READ)
        )

    def table(self) -> pd.DataFrame:
        (plants, earned), (loads, paid) = self._of_plants(), self._of_loads()
        is_equipment = plants["party"] == "network"
        network = {
            **{name: ["network" if name in ("party", "name") else ""] for name in LABELS},
            "energy_mwh": [np.nan],
            "price_per_mwh": [np.nan],
            "revenue": [paid - earned[~is_equipment].sum()],
            "cost": [plants["cost"][is_equipment].sum()],
        }
        plants = {name: column[~is_equipment] for name, column in plants.items()}
        parts = (plants, loads, network) if self._has_energy else (plants, loads)
        table = {name: np.concatenate([own[name] for own in parts]) for name in LABELS + _AMOUNTS}
        return pd.DataFrame(table | {"net": table["revenue"] - table["cost"]})

    def _of_plants(self) -> tuple[_Columns, Floats]:
        """With what each earns for its energy alone."""
        rows, buses = self._plants, self._buses
        at, names = pd.factorize(rows["generator"])
        bus_at, numbers = pd.factorize(buses["bus"])
        price = np.zeros((buses["period"].max() + 1, len(numbers)))
        price[buses["period"], bus_at] = self._bus_prices()
        own_price = price[rows["period"].to_numpy(), numbers.get_indexer(pd.Index(rows["bus"]))]
        energy_mwh = floats(rows, "p_mw") * self._hours

        def total(*columns: str, values: Floats | None = None) -> Floats:
            amounts = sum((_column(rows, name) for name in columns), np.zeros(len(rows)))
            return _sums(at, amounts if values is None else values)

        earned, cost = total(values=energy_mwh * own_price), total("energy_cost") * self._has_energy
        cost += total("curtailed_mw") * self._hours * (self._prices.get("curtailment_per_mwh") or 0)
        labels = _labels("plant", names)
        if self._point:
            network = self._point.network
            if "energy_cost" not in rows:
                per_hour = cost_curves(network).per_hour(
                    self._point.generation_mw, self._point.plant_share
                )
                cost += per_hour.sum(axis=0) * self._hours
            labels |= {
                "party": np.select(
                    [network.is_store, network.is_plant], ["store", "plant"], "network"
                ),
                "source": network.generators["source"].to_numpy(str),
                "area": network.buses["area"].to_numpy(str)[network.generator_at],
            }
        given_mwh = energy_mwh.clip(min=0)
        return labels | {
            "energy_mwh": total(values=energy_mwh),
            "price_per_mwh": self._mean(
                total(values=given_mwh * own_price), total(values=given_mwh)
            ),
            "revenue": earned + total("reserve_payment", "reactive_payment"),
            "cost": cost,
        }, earned

    def _of_loads(self) -> tuple[_Columns, float]:
        """With what all of them pay for energy alone. They also bear the cost of what is shed."""
        rows = self._buses
        at, numbers = pd.factorize(rows["bus"])
        labels = _labels("bus", numbers)
        if self._point:
            buses = self._point.network.buses
            area_at, areas = pd.factorize(buses["area"])
            first = np.unique(area_at, return_index=True)[1]
            names = buses["area_name"].to_numpy(str)[first]
            at, labels = area_at[at], _labels("load", np.where(names == "", areas, names))
            labels["area"] = areas.to_numpy(str)
        load_mwh, price = floats(rows, "load_mw") * self._hours, self._bus_prices()
        drawn_mwh, priced, paid, shed_mwh = (
            _sums(at, amounts)
            for amounts in (
                load_mwh.clip(min=0),
                load_mwh.clip(min=0) * price,
                load_mwh * price,
                _column(rows, "shed_mw") * self._hours,
            )
        )
        shedding = self._summary.get("shedding") or shed_mwh.sum() * (
            self._prices.get("shedding_per_mwh") or 0
        )
        cost = paid + shedding * _shares(shed_mwh) + self._services(labels["area"], drawn_mwh)
        columns = labels | {
            "energy_mwh": drawn_mwh,
            "price_per_mwh": self._mean(priced, drawn_mwh),
            "revenue": 0 * cost,
            "cost": cost,
        }
        has_load = (cost != 0) | (drawn_mwh > 0)
        return {name: column[has_load] for name, column in columns.items()}, paid.sum()

    def _services(self, areas: Any, drawn_mwh: Floats) -> Floats:
        """Reserve is shared by energy. So is reactive power, unless the result has it by area."""
        reserve, reactive = (
            _column(self._plants, name).sum() for name in ("reserve_payment", "reactive_payment")
        )
        shares = _shares(drawn_mwh)
        if len(self._payers) and set(self._payers["zone"]) == set(areas[drawn_mwh > 0]):
            by_area = self._payers.set_index("zone")["payment"].reindex(areas, fill_value=0.0)
            return np.asarray(reserve * shares + by_area.to_numpy())
        return np.asarray((reserve + reactive) * shares)

    def _bus_prices(self) -> Floats:
        """A dead bus has no price, and trades nothing."""
        return np.nan_to_num(floats(self._buses, "price_per_mwh")) * self._has_energy

    def _mean(self, money: Floats, energy_mwh: Floats) -> Floats:
        return money / np.where((energy_mwh > 1e-6) & self._has_energy, energy_mwh, np.nan)


def _of_a_schedule(result: Result) -> pd.DataFrame:
    plants, loads = (
        result.tables[name].query("state == 'optimised'") for name in ("earnings", "payers")
    )
    plants = plants.assign(party="plant", name=plants["generator"], revenue=plants["payment"])
    table = plants.assign(cost=0.0).reset_index(drop=True)
    if len(loads):
        names = loads["name"].mask(loads["name"] == "", loads["zone"])
        loads = loads.assign(party="load", name=names, source="", area=loads["zone"], revenue=0.0)
        loads = loads.rename(columns={"load_mwh": "energy_mwh", "payment": "cost"})
        table = pd.concat([table, loads], ignore_index=True)
    table = table.assign(budget="").reindex(columns=["rule", *LABELS, *_AMOUNTS])
    return table.assign(net=table["revenue"] - table["cost"])


def _labels(party: str, names: Any) -> _Columns:
    blanks = dict.fromkeys(LABELS, np.full(len(names), ""))
    return blanks | {"party": np.full(len(names), party), "name": np.asarray(names).astype(str)}


def _column(table: pd.DataFrame, name: str) -> Floats:
    return floats(table, name) if name in table else np.zeros(len(table))


def _sums(at: Any, amounts: Floats) -> Floats:
    return np.bincount(at, amounts).astype(np.float64)


def _shares(amounts: Floats) -> Floats:
    return amounts / (amounts.sum() or 1.0)
