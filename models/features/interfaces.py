"""Interfaces: limits on the sum of the active flows in several branches."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from rateio.base.arrays import Floats, Ints, by_period
from rateio.base.errors import InputError
from rateio.base.language import N_, _
from rateio.base.sections import Section, Series
from rateio.grid.market import Clearing, Market
from rateio.grid.network import Network
from rateio.grid.selection import NO_BRANCH, Names, buses_in, matching
from rateio.grid.violations import Excess, outside
from rateio.models.data import Data, Solved, each_period, members
from rateio.models.features.feature import Draft, Feature, Findings


class InterfaceKeys(Section):
    """A limit on the power that flows from some areas to others, or in some branches together."""

    from_area: Names | None = None
    """The area that the flow leaves. In AC each branch is measured at its end in this area."""
    to_area: Names | None = None
    """The area that it enters."""
    branches: Names | None = None
    """In place of areas: branches by name. `"-L2"` counts from the second end of L2 to its first."""
    max_mw: float | Series | None = None
    """The most that may flow."""
    min_mw: float | Series | None = None
    """The least. A negative value limits the flow the other way."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if {bool(self.from_area), bool(self.to_area), not self.branches} not in ({True}, {False}):
            raise ValueError(_("give both from_area and to_area, or else branches"))
        if self.max_mw is None and self.min_mw is None:
            raise ValueError(_("give max_mw, min_mw or both"))
        return self


@dataclass(frozen=True, eq=False)
class Interfaces(Feature):
    section = "interfaces", InterfaceKeys
    stretch_prices: ClassVar = {"interface": 0.8}

    signs: dict[str, Ints]
    """For each interface and branch: 1 from its first end, -1 from its second, or 0."""
    min_mw: Floats
    max_mw: Floats

    @classmethod
    def varying(cls, study: Any) -> dict[str, Any]:
        return {"interfaces": study.interfaces}

    @classmethod
    def of(cls, study: Any, market: Market, values: Mapping[str, Floats]) -> Self:
        sections: dict[str, InterfaceKeys] = study.interfaces
        signs = {
            name: _signs(keys, market.network, f"interfaces.{name}")
            for name, keys in sections.items()
        }
        endless = np.full((market.schedule.periods, 1), np.inf)
        low, high = (
            np.hstack([values.get(f"interfaces.{name}.{key}", none)[:, :1] for name in sections])
            for key, none in (("min_mw", -endless), ("max_mw", endless))
        )
        for period, at in np.argwhere(low > high)[:1]:
            raise InputError(
                _(
                    "{key}: min_mw is above max_mw in {period}.",
                    key=f"interfaces.{list(sections)[at]}",
                    period=market.schedule.describe(period),
                )
            )
        return cls(signs, low, high)

    def add_limits(self, draft: Draft) -> None:
        import pyomo.core as pyo

        def within_limits(m: Any, name: str, t: int) -> Any:
            flow = sum(draft.flow(m, branch, end, t) for branch, end in m.interface_ends[name])
            return m.interface_min[name, t], flow, m.interface_max[name, t]

        model = draft.model
        model.interfaces = pyo.Set()
        model.interface_ends = pyo.Param(model.interfaces, within=pyo.Any)
        model.interface_min = pyo.Param(model.interfaces, model.periods, mutable=True)
        model.interface_max = pyo.Param(model.interfaces, model.periods, mutable=True)
        model.interface = pyo.Constraint(model.interfaces, model.periods, rule=within_limits)

    def structure(self, market: Market) -> Data:
        branches = market.network.branches["branch"].tolist()
        ends = {
            name: tuple(
                (branches[k], "from" if signs[k] > 0 else "to") for k in np.flatnonzero(signs)
            )
            for name, signs in self.signs.items()
        }
        return {"interfaces": members(ends), "interface_ends": ends}

    def values(self, market: Market) -> Data:
        limits = {"interface_min": self.min_mw, "interface_max": self.max_mw}
        return {
            name: each_period(self.signs, mw / market.network.base_mva)
            for name, mw in limits.items()
        }

    def read(self, market: Market, solved: Solved) -> dict[str, Floats]:
        return {"interface_price_per_mwh": 0.0 - solved.per_mwh("interface")}

    def excesses(self, market: Market, clearing: Clearing) -> Iterator[Excess]:
        beyond_mw = outside(self._flows_mw(market, clearing), self.min_mw, self.max_mw)
        yield Excess(
            N_("interface limit"), "MW", N_("interface {name}"), list(self.signs), beyond_mw
        )

    def findings(self, market: Market, clearing: Clearing, rule: str) -> Findings:
        """The price is what raising the limit by 1 MW would save, so a binding `min_mw` has one below 0."""
        columns = {
            "flow_mw": self._flows_mw(market, clearing),
            "min_mw": np.where(np.isinf(self.min_mw), np.nan, self.min_mw),
            "max_mw": np.where(np.isinf(self.max_mw), np.nan, self.max_mw),
            "price_per_mwh": clearing.found["interface_price_per_mwh"],
        }
        return Findings(
            tables={"interfaces": by_period(pd.DataFrame({"interface": list(self.signs)}), columns)}
        )

    def _flows_mw(self, market: Market, clearing: Clearing) -> Floats:
        point, signs = clearing.point, np.array(list(self.signs.values())).T
        if not market.is_ac:
            return np.asarray(point.flow_mw @ signs)
        return np.asarray(point.p_from_mw @ (signs > 0) + point.p_to_mw @ (signs < 0))


def _signs(keys: InterfaceKeys, network: Network, key: str) -> Ints:
    names, signs = network.branches["branch"], np.zeros(len(network.branches), dtype=np.int64)
    for entry in keys.branches or ():
        is_signed = entry[:1] in "+-" and not (names == entry).any()
        rows = matching([entry[is_signed:].strip()], f"{key}.branches", NO_BRANCH, names)
        if signs[rows].any():
            raise InputError(_("{key}: branch {name} is listed twice.", key=key, name=entry))
        signs[rows] = -1 if is_signed and entry[0] == "-" else 1
    if not keys.branches:
        leaving = buses_in(network, keys.from_area, f"{key}.from_area")
        entering = buses_in(network, keys.to_area, f"{key}.to_area")
        signs += leaving[network.from_at] & entering[network.to_at]
        signs -= leaving[network.to_at] & entering[network.from_at]
        if (leaving & entering).any() or not signs.any():
            raise InputError(
                _("{key}: from_area and to_area must differ, and a branch must join them.", key=key)
            )
    return signs
