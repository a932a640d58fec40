"""A payment by region of Q: Custo2, equation (11) of Espindula and Rueda-Medina.

On Q's own side, u is its size, d the dead band, ρ ≥ d the reference, ψ the loss price and ω the
opportunity price. The `zhong` form pays ψ·(u − d) + ½·ω·(u − ρ)², each term where it is positive.
The `paper` form stops the first term at ρ, and takes ρ from the periods before.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from rateio.base.arrays import Flags, Floats, Ints, floats
from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.sections import Varying
from rateio.grid.capability import outlines
from rateio.grid.market import Clearing, Market
from rateio.grid.operating_point import OperatingPoint
from rateio.rules.region_search import RegionSearch
from rateio.rules.rule import (
    SIDE_SIGNS,
    SIDES,
    SIGN_OF_SIDE,
    Parameters,
    Rule,
    RuleSection,
    Solve,
    by_side,
    q_of,
)

DEAD_BAND_NOISE_MVAR = 0.01
"""Within this of the dead band is region 3, so that solver noise does not reset the memory."""
_REFERENCE_NOISE_MVAR = 1e-4
_FARTHEST_REFERENCE_PU = 1e3  # stands in for the reference of a plant with no Q limit


class RegionsSection(RuleSection):
    """A payment by region of Q."""

    assumed = ("loss_price", "opportunity_price")

    kind: Literal["regions"] = "regions"
    """Names this kind of rule."""
    form: Literal["paper", "zhong"] = "paper"
    """`paper` refers to the previous operating point; `zhong` is convex, with a fixed reference."""
    search: Literal["quick", "thorough"] = "quick"
    """How hard the `paper` form looks for the best regions."""
    dead_band_mvar: Varying = 0.0
    """d: reactive power that is not paid."""
    dead_band_power_factor: float = Field(1.0, gt=0, le=1)
    """Adds |P|·tan(acos of this) to d, on both sides."""
    loss_price: Varying = 7.63
    """ψ, per Mvarh, on both sides. The default is assumed."""
    opportunity_price: Varying = 3.0
    """ω, per Mvar²·h, on both sides. The default is assumed."""
    dead_band_absorbing_mvar: Varying | None = None
    """d when absorbing, where it differs."""
    loss_price_absorbing: Varying | None = None
    """Ψb, where it differs from `loss_price`."""
    opportunity_price_absorbing: Varying | None = None
    """Ψa, where it differs from `opportunity_price`."""
    reference_supplying_mvar: Varying | None = None
    """ρ. `paper` starts from it, by default the Q limit. `zhong` keeps it, by default the Q limit
    at full active power."""
    reference_absorbing_mvar: Varying | None = None
    """ρ as a positive number. By default d in `paper`, and the limit at full power in `zhong`."""

    def rule(self, market: Market, values: Mapping[str, Floats], key: str) -> Rule:
        def both_sides(absorbing: str, supplying: str) -> Floats:
            return np.stack([values.get(absorbing, values[supplying]), values[supplying]], axis=-1)

        dead_band = both_sides("dead_band_absorbing_mvar", "dead_band_mvar")
        reference = np.broadcast_to(self._default_references(market), dead_band.shape).copy()
        for side, name in enumerate(("reference_absorbing_mvar", "reference_supplying_mvar")):
            if name in values:
                reference[..., side] = values[name]
                if self.form == "paper" and np.ptp(values[name], axis=0).any():
                    raise InputError(
                        f"{key}.{name} only starts the `paper` form, so it cannot vary by period."
                    )
        opportunity_price = both_sides("opportunity_price_absorbing", "opportunity_price")
        return Regions(
            self.form,
            dead_band,
            self._band_per_mw(market, key),
            both_sides("loss_price_absorbing", "loss_price"),
            opportunity_price,
            np.maximum(reference, dead_band),
            np.asarray(opportunity_price.any(axis=(0, 2))),
            self.search == "thorough",
        )

    def _default_references(self, market: Market) -> Floats:
        """(plants, sides), from each plant's outline."""
        corners = outlines(market.network, market.capability)
        if self.form == "zhong":
            full_power = corners.groupby("generator")["p_mw"].transform("max")
            corners = corners[corners["p_mw"] >= full_power - 1e-7]
        reach = corners.groupby("generator", sort=False)["q_mvar"].agg(["min", "max"])
        limits = reach.to_numpy() * SIDE_SIGNS
        return np.asarray(limits if self.form == "zhong" else limits * [0, 1])

    def _band_per_mw(self, market: Market, key: str) -> Floats:
        """Signed like the plant's output, since a band of |P| would not be convex."""
        slope = math.tan(math.acos(self.dead_band_power_factor))
        sign = 1.0 * (market.p_min_mw >= 0) - ((market.p_max_mw <= 0) & (market.p_min_mw < 0))
        if slope and (both_ways := (sign == 0).any(axis=0)).any():
            names = name_some(market.network.generators["generator"][both_ways])
            warn(
                f"Plant {names} can both give and take active power, so "
                f"{key}.dead_band_power_factor does not widen its dead band."
            )
        return np.asarray(slope * sign)


@dataclass(frozen=True, eq=False)
class Regions(Rule):
    form: Literal["paper", "zhong"]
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

    @classmethod
    def add_payment(cls, model: Any) -> None:
        """On each side, ψ·max(0, x − d) + ½·ω·max(0, u − max(ρ, d))², with x = (1 − s)·u + s·ρ.

        With s = 0 this is the convex `zhong` form. The `paper` form is its least value over s in
        {0, 1}, which a search outside the model looks for.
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
        model.q_paid = pyo.Var(*each, bounds=(0, None))
        model.q_beyond = pyo.Var(*beyond, doc="Needs no bound: its square already draws it to 0")

        def u(m: Any, g: str, side: str, t: int) -> Any:
            return SIGN_OF_SIDE[side] * m.q[g, t]

        def d(m: Any, g: str, side: str, t: int) -> Any:
            return m.dead_band[g, side, t] + m.band_slope[g, t] * m.p[g, t]

        def paid(m: Any, *key: Any) -> Any:
            s = m.past_reference[key]
            return m.q_paid[key] + d(m, *key) - (1 - s) * u(m, *key) >= s * m.q_reference[key]

        def payment(m: Any, t: int) -> Any:
            losses = ((g, side, t) for g in m.paid_plants for side in SIDES)
            opportunity = ((g, side, t) for g in m.opportunity_plants for side in SIDES)
            return sum(m.loss_price[key] * m.q_paid[key] for key in losses) + sum(
                0.5 * m.opportunity_price[key] * m.q_beyond[key] ** 2 for key in opportunity
            )

        model.define_q_paid = pyo.Constraint(*each, rule=paid)
        model.define_q_beyond = pyo.Constraint(
            *beyond, rule=lambda m, *key: u(m, *key) - m.q_beyond[key] <= m.q_reference[key]
        )
        model.define_q_beyond_band = pyo.Constraint(
            model.banded_plants, SIDES, model.periods,
            rule=lambda m, *key: u(m, *key) - m.q_beyond[key] - d(m, *key) <= 0,
        )  # fmt: skip
        model.reactive_payment = pyo.Expression(model.periods, rule=payment)

    def plant_sets(self) -> Mapping[str, Flags]:
        banded = self.has_opportunity_price & self.dead_band_mvar_per_mw.any()
        return {"opportunity_plants": self.has_opportunity_price, "banded_plants": banded}

    def parameters(self, base_mva: float) -> Parameters:
        reference = self.reference_mvar.clip(self.dead_band_mvar, _FARTHEST_REFERENCE_PU * base_mva)
        return {
            "dead_band": self.dead_band_mvar / base_mva,
            "band_slope": self.dead_band_mvar_per_mw,
            "q_reference": reference / base_mva,
            "loss_price": self.loss_price * base_mva,
            "opportunity_price": self.opportunity_price * base_mva**2,
            "past_reference": self._pays_no_losses.astype(float),
        }

    def payment_per_hour(self, point: OperatingPoint) -> Floats:
        u, band, reference = by_side(q_of(point)), self._band_mvar(point), self.references(point)
        for_losses = np.minimum(u, reference) if self.has_memory else u
        losses = self.loss_price * np.maximum(0, for_losses - band)
        opportunity = 0.5 * self.opportunity_price * np.maximum(0, u - reference) ** 2
        return np.asarray((losses + opportunity).sum(axis=-1))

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
        if not self.has_memory:
            return solve({})
        limits = [floats(market.network.generators, name) for name in ("q_min_mvar", "q_max_mvar")]
        has_kink = ~self._pays_no_losses & (self.loss_price > 0)
        has_kink &= self.reference_mvar < np.column_stack(limits) * SIDE_SIGNS
        has_kink &= market.network.is_plant[:, None]
        search = RegionSearch(
            lambda pattern: solve(
                {"past_reference": (pattern | self._pays_no_losses).astype(float)}
            ),
            self.reference_mvar,
            has_kink,
        )
        return search.best(None if before is None else q_of(before), thorough=self.thorough)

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
