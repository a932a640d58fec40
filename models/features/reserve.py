"""Operating reserve: equations (3), (5), (8) and (9) of Espindula and Rueda-Medina."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field

from rateio.base.arrays import Floats, floats
from rateio.base.errors import InputError
from rateio.base.language import N_, _
from rateio.base.sections import Section, Series, Share, Varying
from rateio.grid.market import Clearing, Market
from rateio.grid.network import Network
from rateio.grid.violations import PLANT, SYSTEM, Excess
from rateio.models.data import Data, Solved, each, each_period, members
from rateio.models.features.feature import Draft, Feature, Findings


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


@dataclass(frozen=True, eq=False)
class Reserve(Feature):
    stretch_prices: ClassVar = {"reserve_requirement": 0.9, "headroom": 3.0}

    providers: list[str]
    """Every plant, or none when no reserve is required."""
    required_mw: Floats
    """(periods, 1)"""
    most_mw: Floats
    """The least of the plant's own cap and what its ramp gives within the response time."""
    price_per_mwh: Floats
    """Already net of the spot price."""

    @classmethod
    def is_in(cls, study: Any, network: Network, *, ac: bool) -> bool:
        return ac

    @classmethod
    def of(cls, study: Any, market: Market, values: Mapping[str, Floats]) -> Self:
        keys: ReserveKeys = study.market.reserve
        generators = market.network.generators
        load_mw = market.schedule.load_mw.sum(axis=1, keepdims=True).clip(min=0)
        required_mw = values["market.reserve.required_mw"][:, :1] + keys.share_of_load * load_mw
        if market.is_scheduled and required_mw.any():
            raise InputError(_("A scheduled market has no reserve. Remove market.reserve."))
        cap_mw = floats(generators, "reserve_max_mw") * 1.0
        if keys.response_time_h is not None:
            rise = floats(generators, "ramp_up_mw_per_h")
            ramped = np.isfinite(rise)
            cap_mw[ramped] = np.minimum(cap_mw[ramped], keys.response_time_h * rise[ramped])
        cap_mw[~market.network.is_plant] = 0
        providers = market.plants.tolist() if required_mw.any() else []
        most_mw = np.minimum(cap_mw, market.p_max_mw - market.p_min_mw)
        return cls(providers, required_mw, most_mw, _price_per_mwh(values))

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

    def add_limits(self, draft: Draft) -> None:
        """(3): Σ R = the requirement. And P + R ≤ P_max."""
        import pyomo.core as pyo

        def requirement(m: Any, t: int) -> Any:
            if not m.reserve_providers:
                return pyo.Constraint.Skip
            return sum(m.reserve[g, t] for g in m.reserve_providers) == m.reserve_required[t]

        def headroom(m: Any, g: str, t: int) -> Any:
            return draft.committed(m, g, t) <= m.p_max[g, t]

        model = draft.model
        model.reserve_required = pyo.Param(model.periods, mutable=True)
        model.reserve_requirement = pyo.Constraint(model.periods, rule=requirement)
        model.headroom = pyo.Constraint(model.reserve_providers, model.periods, rule=headroom)

    def structure(self, market: Market) -> Data:
        return {"reserve_providers": members(self.providers)}

    def values(self, market: Market) -> Data:
        base, count = market.network.base_mva, len(self.providers)
        return {
            "reserve_required": each(range(1, len(self.required_mw) + 1), self.required_mw / base),
            "reserve_max": each_period(self.providers, self.most_mw[:, :count] / base),
            "reserve_price": each_period(self.providers, self.price_per_mwh[:, :count] * base),
        }

    def read(self, market: Market, solved: Solved) -> dict[str, Floats]:
        held_mw, price = 0 * self.price_per_mwh, np.nan * self.required_mw
        if self.providers:
            held_mw = solved.mw("reserve", 0, self.most_mw)
            price = np.where(self.required_mw > 0, solved.per_mwh("reserve_requirement"), np.nan)
        return {"reserve_mw": held_mw, "reserve_price_per_mwh": price}

    def excesses(self, market: Market, clearing: Clearing) -> Iterator[Excess]:
        if self.providers:
            held_mw = clearing.found["reserve_mw"]
            gap_mw = abs(held_mw.sum(axis=1, keepdims=True) - self.required_mw)
            yield Excess(N_("reserve requirement"), "MW", SYSTEM, [""], gap_mw, is_equality=True)
            beyond_mw = np.where(held_mw < 0, -held_mw, held_mw - self.most_mw)
            yield Excess(N_("plant's reserve limit"), "MW", PLANT, market.plants, beyond_mw)

    def payments(self, market: Market, clearing: Clearing) -> dict[str, Floats]:
        return {"reserve": self.price_per_mwh * clearing.found.get("reserve_mw", 0.0)}

    def findings(self, market: Market, clearing: Clearing, rule: str) -> Findings:
        held_mw, price = clearing.found["reserve_mw"], clearing.found["reserve_price_per_mwh"]
        by_period = {"reserve_mw": self.required_mw, "reserve_price_per_mwh": price}
        return Findings(columns={"generators": {"reserve_mw": held_mw}, "periods": by_period})


def _price_per_mwh(values: Mapping[str, Floats]) -> Floats:
    """(9)"""
    satisfactory, price = values["market.reserve.satisfactory"], values["market.reserve.offer"]
    if not np.isin(satisfactory, (0, 1)).all():
        raise InputError(_("market.reserve.satisfactory takes only 1 and 0."))
    if not satisfactory.all():
        if "market.reserve.declared_cost" not in values:
            raise InputError(
                _("A plant's service is not satisfactory, so set market.reserve.declared_cost.")
            )
        price = np.where(satisfactory, price, values["market.reserve.declared_cost"])
    return np.maximum(0, price - values["market.pld"])
