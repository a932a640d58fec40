"""Operating reserve: equations (3), (5), (8) and (9) of Espindula and Rueda-Medina."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field

from rateio.base.arrays import Flags, Floats, by_period, floats
from rateio.base.errors import InputError
from rateio.base.language import N_, _
from rateio.base.sections import Section, Series, Share, Varying
from rateio.grid.market import Clearing, Market, scaled
from rateio.grid.network import Network
from rateio.grid.selection import PlantChoice, buses_in
from rateio.grid.violations import PLANT, SYSTEM, Excess
from rateio.models.data import Data, Solved, each_period, members
from rateio.models.features.feature import Draft, Feature, Findings

_SYSTEM_KEY = "market.reserve"
_TERMS = ("response_time_h", "offer", "declared_cost", "satisfactory")
_SURPLUS_SHARE = 1e-4  # of the price of energy; keeps reserve that is free from passing its floor


class ReserveKeys(Section):
    """Operating reserve. The requirement is the sum of its two keys."""

    share_of_load: Share = 0.0
    """Reserve required, as a share of each period's load."""
    required_mw: float | Series = 0.0
    """Reserve required, in MW."""
    response_time_h: float | None = Field(None, ge=0)
    """η: a plant's reserve must fit its upward ramp within this time."""
    offer: Varying = 0.0
    """Price per MWh of a plant whose service was satisfactory."""
    declared_cost: Varying | None = None
    """INC: price per MWh of one whose service was not."""
    satisfactory: Varying = 1.0
    """1 where the service was satisfactory, and 0 where it was not."""


class ZoneKeys(ReserveKeys, PlantChoice):
    """Reserve that some plants must hold between them. It also counts for `[market.reserve]`.

    `share_of_load` is of the load in `area`, or of all load. The response time and the prices are
    those of `[market.reserve]`, but for those that are set here.
    """


@dataclass(frozen=True, eq=False)
class Reserve(Feature):
    stretch_prices: ClassVar = {"reserve_requirement": 0.9, "zone_reserve": 0.9, "headroom": 3.0}

    providers: list[str]
    """Every plant, or none when no reserve is required."""
    zones: dict[str, Flags]
    """The plants of each."""
    required_mw: Floats
    """(periods, 1 + zones): the system's, then each zone's."""
    most_mw: Floats
    """The least of the plant's own cap and what its ramp gives within the response time."""
    price_per_mwh: Floats
    """Already net of the spot price."""

    @classmethod
    def is_in(cls, study: Any, network: Network, *, ac: bool) -> bool:
        chosen = None if ac else study.dispatch.reserve
        return ac or bool(study.market.reserves if chosen is None else chosen)

    @classmethod
    def varying(cls, study: Any) -> dict[str, Any]:
        return {
            f"market.{key}": getattr(study.market, key) for key in ("reserve", "reserves", "pld")
        }

    @classmethod
    def of(cls, study: Any, market: Market, values: Mapping[str, Floats]) -> Self:
        network, load_mw = market.network, market.schedule.load_mw
        sections: dict[str, ZoneKeys] = {
            f"market.reserves.{n}": z for n, z in study.market.reserves.items()
        }
        zones = {key: zone.chosen(network, key) for key, zone in sections.items()}
        loads_mw = [
            load_mw,
            *(load_mw[:, buses_in(network, z.area, key)] for key, z in sections.items()),
        ]
        required_mw = np.column_stack(
            [
                values[f"{key}.required_mw"][:, 0] + keys.share_of_load * mw.sum(axis=1).clip(min=0)
                for (key, keys), mw in zip(
                    {_SYSTEM_KEY: study.market.reserve, **sections}.items(), loads_mw, strict=True
                )
            ]
        )
        if market.is_scheduled and required_mw.any():
            raise InputError(_("A scheduled market has no reserve. Remove market.reserve."))
        terms = {name: _by_zone(name, sections, zones, values) for name in _TERMS}
        rise = floats(network.generators, "ramp_up_mw_per_h")
        timed = np.isfinite(rise) & ~np.isnan(terms["response_time_h"])
        in_time_mw = np.where(timed, terms["response_time_h"] * np.where(timed, rise, 0), np.inf)
        cap_mw = scaled(
            np.minimum(floats(network.generators, "reserve_max_mw"), in_time_mw), market.available
        )
        wanted = np.any([required_mw[:, 0].any() & network.is_plant, *zones.values()], axis=0)
        most_mw = np.where(
            wanted & ~network.is_store, np.minimum(cap_mw, market.p_max_mw - market.p_min_mw), 0.0
        )
        return cls(
            market.plants.tolist() if required_mw.any() or zones else [],
            dict(zip(study.market.reserves, zones.values(), strict=True)),
            required_mw,
            most_mw,
            _price_per_mwh(terms, values["market.pld"]),
        )

    def add_variables(self, draft: Draft) -> None:
        """(5): 0 ≤ R ≤ min(η·ramp, R_max). (8): it costs R·max(0, price − PLD)."""
        import pyomo.core as pyo

        model = draft.model
        model.reserve_providers = pyo.Set()
        each = (model.reserve_providers, model.periods)
        model.reserve_max = pyo.Param(*each, mutable=True)
        model.reserve_price = pyo.Param(*each, mutable=True)
        model.reserve = pyo.Var(*each, bounds=lambda m, g, t: (0, m.reserve_max[g, t]))
        if self.providers:
            draft.reserves.append(lambda m, g, t: m.reserve[g, t])
        draft.costs.append(
            lambda m, t: sum(m.reserve_price[g, t] * m.reserve[g, t] for g in m.reserve_providers)
        )
        draft.shared_by_range.append("reserve")

    def add_limits(self, draft: Draft) -> None:
        """(3): Σ R = the requirement; or with zones, at least that for each. And P + R ≤ P_max."""
        import pyomo.core as pyo

        def held(m: Any, plants: Any, t: int) -> Any:
            return sum(m.reserve[g, t] for g in plants)

        def requirement(m: Any, t: int) -> Any:
            if not m.reserve_providers:
                return pyo.Constraint.Skip
            total, required = held(m, m.reserve_providers, t), m.reserve_required[0, t]
            return total >= required if self.zones else total == required

        def in_zone(m: Any, zone: str, t: int) -> Any:
            return (
                held(m, m.zone_plants[zone], t) >= m.reserve_required[m.reserve_zones.ord(zone), t]
            )

        def headroom(m: Any, g: str, t: int) -> Any:
            return draft.committed(m, g, t) <= m.p_max[g, t]

        model = draft.model
        model.reserve_required = pyo.Param(range(1 + len(self.zones)), model.periods, mutable=True)
        model.reserve_requirement = pyo.Constraint(model.periods, rule=requirement)
        model.headroom = pyo.Constraint(model.reserve_providers, model.periods, rule=headroom)
        if self.zones:
            model.reserve_zones, model.surplus_price = pyo.Set(), pyo.Param(mutable=True)
            model.zone_plants = pyo.Param(model.reserve_zones, within=pyo.Any)
            model.zone_reserve = pyo.Constraint(model.reserve_zones, model.periods, rule=in_zone)
            draft.steering.append(lambda m, t: m.surplus_price * held(m, m.reserve_providers, t))

    def structure(self, market: Market) -> Data:
        return {
            "reserve_providers": members(self.providers),
            "reserve_zones": members(self.zones),
            "zone_plants": {name: tuple(market.plants[own]) for name, own in self.zones.items()},
        }

    def values(self, market: Market) -> Data:
        base, count = market.network.base_mva, len(self.providers)
        surplus_price = _SURPLUS_SHARE * market.usual_price_per_mwh * base
        return {
            "reserve_required": each_period(range(1 + len(self.zones)), self.required_mw / base),
            "reserve_max": each_period(self.providers, self.most_mw[:, :count] / base),
            "reserve_price": each_period(self.providers, self.price_per_mwh[:, :count] * base),
            "surplus_price": {None: surplus_price} if self.zones else {},
        }

    def read(self, market: Market, solved: Solved) -> dict[str, Floats]:
        held_mw, price = 0 * self.price_per_mwh, np.nan * self.required_mw
        if self.providers:
            held_mw = solved.mw("reserve", 0, self.most_mw)
            rows = ["reserve_requirement", *["zone_reserve"] * bool(self.zones)]
            price = np.where(
                self.required_mw > 0, np.hstack(list(map(solved.per_mwh, rows))), np.nan
            )
        return {"reserve_mw": held_mw, "reserve_price_per_mwh": price}

    def excesses(self, market: Market, clearing: Clearing) -> Iterator[Excess]:
        if not self.providers:
            return
        held_mw = clearing.found["reserve_mw"]
        short_mw = self.required_mw - self._sums_mw(held_mw)
        gap_mw = short_mw[:, :1] if self.zones else abs(short_mw[:, :1])
        yield Excess(N_("reserve requirement"), "MW", SYSTEM, [""], gap_mw, not self.zones)
        yield Excess(
            N_("zone's reserve"), "MW", N_("zone {name}"), list(self.zones), short_mw[:, 1:]
        )
        beyond_mw = np.where(held_mw < 0, -held_mw, held_mw - self.most_mw)
        yield Excess(N_("plant's reserve limit"), "MW", PLANT, market.plants, beyond_mw)

    def payments(self, market: Market, clearing: Clearing) -> dict[str, Floats]:
        return {"reserve": self.price_per_mwh * clearing.found.get("reserve_mw", 0.0)}

    def findings(self, market: Market, clearing: Clearing, rule: str) -> Findings:
        held_mw, price = clearing.found["reserve_mw"], clearing.found["reserve_price_per_mwh"]
        of_system = {"reserve_mw": self.required_mw[:, 0], "reserve_price_per_mwh": price[:, 0]}
        findings = Findings(columns={"generators": {"reserve_mw": held_mw}, "periods": of_system})
        if self.zones or not market.is_ac:
            columns = {
                "required_mw": self.required_mw,
                "held_mw": self._sums_mw(held_mw),
                "price_per_mwh": price,
            }
            findings.tables["reserves"] = by_period(
                pd.DataFrame({"zone": ["system", *self.zones]}), columns
            )
        return findings

    def _sums_mw(self, held_mw: Floats) -> Floats:
        return np.column_stack(
            [held_mw.sum(axis=1), *(held_mw @ own for own in self.zones.values())]
        )


def _by_zone(
    name: str,
    sections: Mapping[str, ZoneKeys],
    zones: Mapping[str, Flags],
    values: Mapping[str, Floats],
) -> Floats:
    """A key by period and plant: its zone's where that sets it, else the system's, else NaN."""
    found = values.get(f"{_SYSTEM_KEY}.{name}", np.nan * values["market.pld"])
    taken = np.zeros(found.shape[1], dtype=bool)
    for key, zone in sections.items():
        if name in zone.model_fields_set:
            own = values[f"{key}.{name}"]
            if (own != found)[:, taken & zones[key]].any():
                raise InputError(
                    _(
                        "{key} differs from that of another zone with some of the same plants. "
                        "Give it once.",
                        key=f"{key}.{name}",
                    )
                )
            found, taken = np.where(zones[key], own, found), taken | zones[key]
    return found


def _price_per_mwh(terms: Mapping[str, Floats], spot_price: Floats) -> Floats:
    """(9)"""
    if not np.isin(terms["satisfactory"], (0, 1)).all():
        raise InputError(_("market.reserve.satisfactory takes only 1 and 0."))
    price = np.where(terms["satisfactory"], terms["offer"], terms["declared_cost"])
    if np.isnan(price).any():
        raise InputError(
            _("A plant's service is not satisfactory, so set market.reserve.declared_cost.")
        )
    return np.maximum(0, price - spot_price)
