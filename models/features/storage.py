"""Stores of energy, such as batteries. `grid/storage.py` has their columns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from rateio.base.arrays import Floats, by_period, floats
from rateio.base.errors import name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.grid.market import Clearing, Market
from rateio.grid.network import Network
from rateio.grid.violations import Excess, outside
from rateio.models.data import Data, Solved, each, each_period, members, records
from rateio.models.features.feature import Draft, Feature, Findings, pull_per_mw2h

_STORE = N_("store {name}")
_WEAR_SHARE = 1e-4  # of the price of energy; stops a store from cycling where waste costs nothing
_BOTH_WAYS_SHARE = 1e-3  # of its power


@dataclass(frozen=True, eq=False)
class Storage(Feature):
    """E_t = E_t−1 + Δt·(η_c·C − D/η_d), and P = D − C. A store ends where it began."""

    refused_in_a_schedule = "network.storage"
    stretch_prices: ClassVar = {"store_output": None, "store_level": None, "store_power": None}
    links_periods = needs_plan = True

    least_mwh: Floats
    """(periods, stores): at the end of each period."""
    most_mwh: Floats
    before_mwh: Floats | None = None
    """(stores,): on a plan, the level before the first period. Otherwise the periods form a cycle."""
    planned_mwh: Floats | None = None
    value_per_mwh: Floats | None = None
    """Of the energy held at the end of each period, in the plan."""
    pull_per_mwh2: Floats | None = None

    @classmethod
    def is_in(cls, study: Any, network: Network, *, ac: bool) -> bool:
        return len(network.storage) > 0

    @classmethod
    def of(cls, study: Any, market: Market, values: Mapping[str, Floats]) -> Self:
        stores = market.network.storage
        most_mwh = np.tile(floats(stores, "energy_mwh"), (market.schedule.periods, 1))
        least_mwh, initial_mwh = 0 * most_mwh, floats(stores, "initial_mwh")
        given = ~np.isnan(initial_mwh)
        least_mwh[-1, given] = most_mwh[-1, given] = initial_mwh[given]
        return cls(least_mwh, most_mwh)

    def add_variables(self, draft: Draft) -> None:
        import pyomo.core as pyo

        model = draft.model
        model.stores, model.wear_price = pyo.Set(), pyo.Param(mutable=True)
        each = (model.stores, model.periods)
        model.level_min = pyo.Param(*each, mutable=True)
        model.level_max = pyo.Param(*each, mutable=True)
        model.level = pyo.Var(*each, bounds=lambda m, *k: (m.level_min[k], m.level_max[k]))
        model.charge = pyo.Var(*each, bounds=lambda m, *k: (0, m.p_max[k]))
        model.discharge = pyo.Var(*each, bounds=lambda m, *k: (0, m.p_max[k]))
        draft.steering.append(lambda m, t: m.wear_price * sum(m.charge[s, t] for s in m.stores))
        draft.shared_by_range += ["charge", "discharge"]

    def add_limits(self, draft: Draft) -> None:
        """C + D ≤ its power, as it would have to share a period between the two."""
        import pyomo.core as pyo

        def level(m: Any, s: str, t: int) -> Any:
            stored, released = m.store_efficiency[s]
            before = (
                m.level[s, m.periods.prevw(t)] if self.before_mwh is None else m.level_before[s]
            )
            gain = stored * m.charge[s, t] - m.discharge[s, t] / released
            return (m.level[s, t] - before) / m.period_hours - gain == 0

        def off_plan(m: Any, s: str, t: int) -> Any:
            gap = m.level[s, t] - m.level_planned[s, t]
            return m.level_pull[s] / 2 * gap**2 - m.level_value[s, t] * gap

        model = draft.model
        each = (model.stores, model.periods)
        model.store_efficiency = pyo.Param(model.stores, within=pyo.Any)
        if self.before_mwh is not None:
            model.level_before, model.level_pull = (
                pyo.Param(model.stores, mutable=True) for _k in range(2)
            )
            model.level_planned, model.level_value = (
                pyo.Param(*each, mutable=True) for _k in range(2)
            )
            draft.steering.append(lambda m, t: sum(off_plan(m, s, t) for s in m.stores))
        model.store_level = pyo.Constraint(*each, rule=level)
        model.store_output = pyo.Constraint(
            *each, rule=lambda m, *k: m.p[k] - m.discharge[k] + m.charge[k] == 0
        )
        model.store_power = pyo.Constraint(
            *each, rule=lambda m, *k: m.charge[k] + m.discharge[k] <= m.p_max[k]
        )

    def structure(self, market: Market) -> Data:
        names = market.network.storage["storage"].tolist()
        return {
            "stores": members(names),
            "store_efficiency": records(names, *_efficiencies(market)),
        }

    def values(self, market: Market) -> Data:
        names, base = market.network.storage["storage"].tolist(), market.network.base_mva
        data: Data = {
            "level_min": each_period(names, self.least_mwh / base),
            "level_max": each_period(names, self.most_mwh / base),
            "wear_price": {None: _WEAR_SHARE * market.usual_price_per_mwh * base},
        }
        if self.before_mwh is None:
            return data
        assert self.planned_mwh is not None and self.value_per_mwh is not None
        assert self.pull_per_mwh2 is not None
        hours = market.schedule.period_hours  # the objective multiplies costs by it
        return data | {
            "level_before": each(names, self.before_mwh / base),
            "level_planned": each_period(names, self.planned_mwh / base),
            "level_value": each_period(names, self.value_per_mwh * base / hours),
            "level_pull": each(names, self.pull_per_mwh2 * base**2 / hours),
        }

    def read(self, market: Market, solved: Solved) -> dict[str, Floats]:
        power_mw = market.p_max_mw[:, market.network.store_at]
        return {
            "level_mwh": solved.mw("level", self.least_mwh, self.most_mwh),
            "charge_mw": solved.mw("charge", 0, power_mw),
            "discharge_mw": solved.mw("discharge", 0, power_mw),
            "stored_value_per_mwh": -solved.per_mwh("store_level"),
        }

    def on_plan(self, market: Market, plan: Clearing, stiffness: float) -> Feature:
        """Each period's range of levels narrows to those from which the last can still be reached."""
        planned_mwh, hours = plan.found["level_mwh"], market.schedule.period_hours
        stored, released = _efficiencies(market)
        power_mw = market.p_max_mw[:, market.network.store_at]
        later_mwh = (power_mw[::-1].cumsum(axis=0)[::-1] - power_mw) * hours
        return replace(
            self,
            least_mwh=np.clip(planned_mwh[-1] - stored * later_mwh, self.least_mwh, planned_mwh),
            most_mwh=np.clip(planned_mwh[-1] + later_mwh / released, planned_mwh, self.most_mwh),
            before_mwh=planned_mwh[-1],
            planned_mwh=planned_mwh,
            value_per_mwh=np.roll(plan.found["stored_value_per_mwh"], -1, axis=0),
            pull_per_mwh2=stiffness * pull_per_mw2h(plan, power_mw.max(axis=0)) / hours,
        )

    def period(self, position: int, before: tuple[Self, Clearing] | None) -> Self:
        own = super().period(position, before)
        return replace(own, before_mwh=before[1].found["level_mwh"][-1]) if before else own

    def excesses(self, market: Market, clearing: Clearing) -> Iterator[Excess]:
        level, charge, discharge = (
            clearing.found[name] for name in ("level_mwh", "charge_mw", "discharge_mw")
        )
        at, (stored, released) = market.network.store_at, _efficiencies(market)
        before = level[-1] if self.before_mwh is None else self.before_mwh
        gain_mwh = (stored * charge - discharge / released) * market.schedule.period_hours
        gap_mwh = abs(np.diff(level, axis=0, prepend=before[None]) - gain_mwh)
        gap_mwh += (
            abs(clearing.point.generation_mw[:, at] - discharge + charge)
            * market.schedule.period_hours
        )
        stores = _STORE, market.plants[at]
        yield Excess(N_("store's energy balance"), "MWh", *stores, gap_mwh, is_equality=True)
        yield Excess(
            N_("store's size"), "MWh", *stores, outside(level, self.least_mwh, self.most_mwh)
        )
        beyond_mw = abs(charge) + abs(discharge) - market.p_max_mw[:, at]
        yield Excess(N_("store's power"), "MW", *stores, beyond_mw)

    def findings(self, market: Market, clearing: Clearing, rule: str) -> Findings:
        """A store earns its bus's price on what it gives, and pays that price for what it draws."""
        network, point, found = market.network, clearing.point, clearing.found
        at, hours = network.store_at, market.schedule.period_hours
        p_mw = point.generation_mw[:, at]
        price = np.asarray(point.price_per_mwh)[:, network.generator_at[at]]
        columns = {
            "p_mw": p_mw,
            "q_mvar": clearing.q_mvar[:, at] if market.is_ac else 0 * abs(p_mw),
            **{name: found[name] for name in ("level_mwh", "charge_mw", "discharge_mw")},
            "earnings": np.where(p_mw == 0, 0.0, p_mw * price * hours),
        }
        self._warn_of_waste(market, clearing, rule)
        sums = {
            "earnings": columns["earnings"].sum(axis=0),
            "discharged_mwh": found["discharge_mw"].sum(axis=0) * hours,
        }
        summary = {
            name: {key: own[k] for key, own in sums.items()}
            for k, name in enumerate(market.plants[at])
        }
        return Findings(
            {"storage": summary}, {"storage": by_period(network.storage[["storage"]], columns)}
        )

    def _warn_of_waste(self, market: Market, clearing: Clearing, rule: str) -> None:
        stores, (stored, released) = market.network.storage, _efficiencies(market)
        both_mw = np.minimum(clearing.found["charge_mw"], clearing.found["discharge_mw"])
        wasting = (both_mw > _BOTH_WAYS_SHARE * floats(stores, "power_mw")) & (
            stored * released < 1
        )
        if wasting.any():
            warn(
                _(
                    "{rule}: store {names} both charges and discharges in period {periods}, which "
                    "wastes {energy:,.2f} MWh. That pays where the price is below zero. A real store "
                    "would have to switch between the two within the period.",
                    rule=rule,
                    names=name_some(stores["storage"].iloc[np.flatnonzero(wasting.any(axis=0))]),
                    periods=name_some(np.flatnonzero(wasting.any(axis=1)) + 1),
                    energy=(both_mw * wasting * (1 / released - stored)).sum()
                    * market.schedule.period_hours,
                )
            )


def _efficiencies(market: Market) -> tuple[Floats, Floats]:
    stores = market.network.storage
    return floats(stores, "charge_efficiency"), floats(stores, "discharge_efficiency")
