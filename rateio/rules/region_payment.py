"""A payment by region of Q: Custo2, equation (11) of Espindula and Rueda-Medina.

On Q's own side, u is its size, d the dead band, ρ ≥ d the reference, ψ the loss price and ω the
opportunity price. The `zhong` form pays ψ·(u − d) + ½·ω·(u − ρ)², each term where it is positive.
The `paper` form stops the first term at ρ, and takes ρ from the periods before.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from rateio.base.arrays import Flags, Floats, Ints
from rateio.grid.market import Clearing, Market
from rateio.grid.operating_point import OperatingPoint
from rateio.rules.region_search import RegionSearch
from rateio.rules.rule import (
    NO_LIMIT_MVAR,
    SIDE_SIGNS,
    SIDES,
    SIGN_OF_SIDE,
    Parameters,
    Rule,
    Solve,
    bus_price_per_mvarh,
    by_side,
    q_of,
)

DEAD_BAND_NOISE_MVAR = 0.01
"""Within this of the dead band is region 3, so that solver noise does not reset the memory."""
_REFERENCE_NOISE_MVAR = 1e-4
_FARTHEST_REFERENCE_PU = 1e3  # stands in for the reference of a plant with no Q limit
_PRICE_SHADE = (
    0.99  # breaks ties for the lowest reference, which the others can most easily make room for
)

Form = Literal["paper", "zhong"]


@dataclass(frozen=True, eq=False)
class Regions(Rule):
    is_convex = True  # but for its memory

    form: Form
    dead_band_mvar: Floats
    dead_band_mvar_per_mw: Floats
    """(periods, plants)"""
    loss_price: Floats
    opportunity_price: Floats
    reference_mvar: Floats
    """In the `paper` form only the first period's counts; later ones follow from the dispatch."""
    has_opportunity_price: Flags
    """(plants,)"""
    thorough: bool = False
    convex_reference_mvar: Floats | None = None
    """What the `zhong` form of the same keys has."""
    quoted_at_mvar: Floats | float = 1.0
    """ω times this is the price as the study gave it."""
    widening_range_mvar: Floats | None = None
    """(periods, plants, 2): the least and most that P adds to the dead band, if it adds any."""

    @classmethod
    def add_payment(cls, model: Any) -> None:
        """On each side, ψ·max(0, x − d) + ½·ω·max(0, u − max(ρ, d))², with x = (1 − s)·u + s·ρ.

        With s = 0 this is the `zhong` form. The `paper` form is its least value over s in {0, 1}.
        Where d follows P, max(ρ, d) is written r + b·d, which is ρ with b = 0 and d with b = 1.
        A wrong s or b only overstates the payment. A search outside the model finds the right ones.
        """
        import pyomo.core as pyo

        model.opportunity_plants = pyo.Set(doc="Paid plants with an opportunity price")
        model.banded_plants = pyo.Set(doc="Those of them whose dead band follows P")
        each = (model.paid_plants, SIDES, model.periods)
        beyond = (model.opportunity_plants, SIDES, model.periods)
        model.dead_band = pyo.Param(*each, mutable=True, doc="d at zero active power")
        model.band_slope = pyo.Param(model.paid_plants, model.periods, mutable=True)
        model.q_reference = pyo.Param(*each, mutable=True, doc="ρ")
        model.loss_price = pyo.Param(*each, mutable=True, doc="ψ")
        model.opportunity_price = pyo.Param(*each, mutable=True, doc="ω")
        model.past_reference = pyo.Param(*each, mutable=True, doc="s")
        model.beyond_from = pyo.Param(*each, mutable=True, doc="r")
        model.band_weight = pyo.Param(*each, mutable=True, doc="b")
        model.q_paid = pyo.Var(*each, bounds=(0, None))
        model.q_beyond = pyo.Var(*beyond, doc="Needs no bound: its square already draws it to 0")

        def u(m: Any, g: str, side: str, t: int) -> Any:
            return SIGN_OF_SIDE[side] * m.q[g, t]

        def d(m: Any, g: str, side: str, t: int) -> Any:
            return m.dead_band[g, side, t] + m.band_slope[g, t] * m.p[g, t]

        def paid(m: Any, *key: Any) -> Any:
            s = m.past_reference[key]
            return m.q_paid[key] + d(m, *key) - (1 - s) * u(m, *key) >= s * m.q_reference[key]

        def past(m: Any, g: str, side: str, t: int) -> Any:
            key = g, side, t
            if g not in m.banded_plants:
                return u(m, *key) - m.q_beyond[key] <= m.q_reference[key]
            return (
                u(m, *key) - m.q_beyond[key] - m.band_weight[key] * d(m, *key) <= m.beyond_from[key]
            )

        def payment(m: Any, t: int) -> Any:
            losses = ((g, side, t) for g in m.paid_plants for side in SIDES)
            opportunity = ((g, side, t) for g in m.opportunity_plants for side in SIDES)
            return sum(m.loss_price[key] * m.q_paid[key] for key in losses) + sum(
                0.5 * m.opportunity_price[key] * m.q_beyond[key] ** 2 for key in opportunity
            )

        model.define_q_paid = pyo.Constraint(*each, rule=paid)
        model.define_q_beyond = pyo.Constraint(*beyond, rule=past)
        model.reactive_payment = pyo.Expression(model.periods, rule=payment)

    def plant_sets(self) -> Mapping[str, Flags]:
        banded = self.has_opportunity_price & self._follows_p
        return {"opportunity_plants": self.has_opportunity_price, "banded_plants": banded}

    def parameters(self, base_mva: float) -> Parameters:
        reference = self._modelled_reference_mvar(base_mva)
        parameters = {
            "dead_band": self.dead_band_mvar / base_mva,
            "band_slope": self.dead_band_mvar_per_mw,
            "q_reference": reference / base_mva,
            "loss_price": self.loss_price * base_mva,
            "opportunity_price": self.opportunity_price * base_mva**2,
            "past_reference": self._pays_no_losses.astype(float),
        }
        if not self._follows_p:
            return parameters
        return parameters | self._switched(reference <= self._band_range_mvar[0], base_mva)

    def payment_per_hour(self, point: OperatingPoint) -> Floats:
        return self._paid_at(self.loss_price, self.opportunity_price, point)

    def steady_payment_per_hour(self, point: OperatingPoint) -> Floats:
        if not self.has_memory:
            return self.payment_per_hour(point)
        beyond_band = (by_side(q_of(point)) - self._band_mvar(point)).clip(min=0)
        return np.asarray((self.loss_price * beyond_band).sum(axis=-1))

    def convex_form(self) -> Rule | None:
        if not self.has_memory or self.convex_reference_mvar is None:
            return None
        return replace(self, form="zhong", reference_mvar=self.convex_reference_mvar)

    def convex_floor(self) -> Rule | None:
        if self.has_memory:
            return replace(_AtAnyReference(**vars(self)), form="zhong")
        return _AlongTheChord(**vars(self)) if self._follows_p else self

    def paid_mvar(self, point: OperatingPoint) -> Floats:
        return np.asarray((by_side(q_of(point)) - self._band_mvar(point)).clip(min=0).sum(axis=-1))

    def plant_columns(self, point: OperatingPoint) -> Mapping[str, Ints]:
        """1 and 2 (A, B) absorb, 3 is the dead band, 4 and 5 (C, D) supply. 1 and 5 are beyond ρ."""
        paid = self._is_paid(point)
        beyond = paid & (by_side(q_of(point)) > self.references(point) + _REFERENCE_NOISE_MVAR)
        return {"region": np.asarray(3 + (paid.astype(int) + beyond) @ SIDE_SIGNS, dtype=np.int64)}

    def facts(self) -> Mapping[str, Any]:
        return {"form": self.form}

    @property
    def has_memory(self) -> bool:
        return self.form == "paper"

    def references(self, point: OperatingPoint) -> Floats:
        """The reference that applies in each period, never inside the dead band."""
        return np.maximum(self._remembered(point)[:-1], self._band_mvar(point))

    def period(self, position: int, before: tuple[Self, OperatingPoint] | None = None) -> Self:
        rule = super().period(position)
        if before is None or not self.has_memory:
            return rule
        return replace(rule, reference_mvar=before[0]._remembered(before[1])[-1:])

    def search(self, solve: Solve, market: Market, before: OperatingPoint | None) -> Clearing:
        if self._follows_p:
            solve = self._minding_the_band(solve, market.network.base_mva)
        if not self.has_memory:
            return solve({})
        has_kink = ~self._pays_no_losses & (self.loss_price > 0)
        limit_mvar = np.stack(market.q_limits_mvar, axis=-1) * SIDE_SIGNS
        has_kink &= self.reference_mvar < limit_mvar
        has_kink &= self.pays(market.network)[:, None]
        search = RegionSearch(
            lambda pattern: solve(
                {"past_reference": (pattern | self._pays_no_losses).astype(float)}
            ),
            self.reference_mvar,
            has_kink,
            lambda point: self._pull_beyond(point, limit_mvar),
        )
        return search.best(None if before is None else q_of(before), thorough=self.thorough)

    def _minding_the_band(self, solve: Solve, base_mva: float) -> Solve:
        """Solves again until the model has the larger of ρ and d right for every plant."""
        reference = self._modelled_reference_mvar(base_mva)
        band_is_larger = reference <= self._band_range_mvar[0]

        def settled(changed: Parameters) -> Clearing:
            nonlocal band_is_larger
            seen = set()
            while True:
                seen.add(band_is_larger.tobytes())
                clearing = solve({**changed, **self._switched(band_is_larger, base_mva)})
                band = self._band_mvar(clearing.point)
                matters = by_side(clearing.q_mvar) > np.minimum(band, reference)
                matters &= abs(band - reference) > _REFERENCE_NOISE_MVAR
                matters &= (self.opportunity_price > 0) & self.pays(clearing.point.network)[:, None]
                right = np.where(matters, band > reference, band_is_larger)
                if right.tobytes() in seen:
                    return clearing
                band_is_larger = right

        return settled

    def _switched(self, band_is_larger: Flags, base_mva: float) -> dict[str, Floats]:
        start_mvar = self._modelled_reference_mvar(base_mva) * ~band_is_larger
        return {"band_weight": band_is_larger.astype(float), "beyond_from": start_mvar / base_mva}

    def _modelled_reference_mvar(self, base_mva: float) -> Floats:
        return self.reference_mvar.clip(self.dead_band_mvar, _FARTHEST_REFERENCE_PU * base_mva)

    @property
    def _follows_p(self) -> bool:
        """Whether a dead band that moves with P may pass a reference that has a price."""
        return self.widening_range_mvar is not None and bool(self.has_opportunity_price.any())

    @property
    def _band_range_mvar(self) -> tuple[Floats, Floats]:
        assert self.widening_range_mvar is not None
        least, most = np.split(self.widening_range_mvar, 2, axis=-1)
        return self.dead_band_mvar + least, self.dead_band_mvar + most

    def _pull_beyond(self, point: OperatingPoint, limit_mvar: Floats) -> Floats:
        """How much more each side would profit beyond ρ than short of it, at its bus's price."""
        price = by_side(bus_price_per_mvarh(point)).clip(min=0) * _PRICE_SHADE
        band = self._band_mvar(point)
        reference = np.maximum(self.reference_mvar, band)
        room = (limit_mvar - reference).clip(0, NO_LIMIT_MVAR)

        def profit(margin: Floats) -> Floats:
            step = np.minimum(margin.clip(min=0) / self.opportunity_price.clip(min=1e-12), room)
            return np.asarray(step * (margin - 0.5 * self.opportunity_price * step))

        margin = price - self.loss_price
        return np.asarray(profit(price) - profit(margin) + margin.clip(max=0) * (reference - band))

    def _quantities_mvar(self, point: OperatingPoint) -> tuple[Floats, Floats]:
        """On each side, what earns the loss price, and what lies beyond the reference."""
        u, band, reference = by_side(q_of(point)), self._band_mvar(point), self.references(point)
        for_losses = np.minimum(u, reference) if self.has_memory else u
        return (for_losses - band).clip(min=0), (u - reference).clip(min=0)

    def _paid_at(
        self, loss_price: Floats, opportunity_price: Floats, point: OperatingPoint
    ) -> Floats:
        for_losses, beyond = self._quantities_mvar(point)
        return np.asarray((loss_price * for_losses + opportunity_price * beyond**2 / 2).sum(-1))

    @property
    def _pays_no_losses(self) -> Flags:
        """Where ρ = d the `paper` form is convex, and needs no search."""
        return (self.reference_mvar <= self.dead_band_mvar) & self.has_memory

    def _band_mvar(self, point: OperatingPoint) -> Floats:
        return self.dead_band_mvar + (self.dead_band_mvar_per_mw * point.generation_mw)[..., None]

    def _is_paid(self, point: OperatingPoint) -> Flags:
        return by_side(q_of(point)) > self._band_mvar(point) + DEAD_BAND_NOISE_MVAR

    def _remembered(self, point: OperatingPoint) -> Floats:
        """Before each period and after the last: each side's last |Q| beyond the dead band."""
        reference = np.concatenate([self.reference_mvar, self.reference_mvar[-1:]])
        if self.has_memory:
            u, paid = by_side(q_of(point)), self._is_paid(point)
            for t in range(point.periods):
                reference[t + 1] = np.where(paid[t], u[t], reference[t])
        return reference


class _AlongTheChord(Regions):
    """max(ρ, d) as the straight line between its ends, which is never below it, and is convex."""

    def _switched(self, band_is_larger: Flags, base_mva: float) -> dict[str, Floats]:
        least, most = self._band_range_mvar
        first, last = (
            np.maximum(self._modelled_reference_mvar(base_mva), d) for d in (least, most)
        )
        weight = np.divide(last - first, most - least, out=0 * first, where=most > least)
        return {"band_weight": weight, "beyond_from": (first - weight * least) / base_mva}


class _AtAnyReference(Regions):
    """The `paper` form if each plant could choose ρ afresh in every period, which is convex."""

    @classmethod
    def add_payment(cls, model: Any) -> None:
        """ψ·x + ½·ω·max(0, u − d − x)², where x = ρ − d ≥ 0 is free."""
        import pyomo.core as pyo

        super().add_payment(model)

        def beyond(m: Any, g: str, side: str, t: int) -> Any:
            band = m.dead_band[g, side, t] + m.band_slope[g, t] * m.p[g, t]
            paid = m.q_paid[g, side, t] + m.q_beyond[g, side, t]
            return SIGN_OF_SIDE[side] * m.q[g, t] - band - paid <= 0

        for name in ("define_q_paid", "define_q_beyond"):
            model.del_component(name)
        model.define_q_beyond = pyo.Constraint(model.paid_plants, SIDES, model.periods, rule=beyond)

    def plant_sets(self) -> Mapping[str, Flags]:
        """With no opportunity price, the best reference is d, and nothing is paid."""
        return {**super().plant_sets(), "paid_plants": self.has_opportunity_price}
