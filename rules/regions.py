"""A payment by region of Q: Custo2, equation (11) of Espindula and Rueda-Medina.

On Q's own side, u is its size, d the dead band, ρ ≥ d the reference, ψ the loss price and ω the
opportunity price. The `zhong` form pays ψ·(u − d) + ½·ω·(u − ρ)², each term where it is positive.
The `paper` form stops the first term at ρ, and takes ρ from the periods before.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeVar

import numpy as np
import pandas as pd
from pydantic import Field

from rateio.base.arrays import Flags, Floats, Ints, floats
from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import _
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
_NO_LIMIT_MVAR = 1e6  # as outlines show it
_REFERENCE_KEYS = ("reference_absorbing_mvar", "reference_supplying_mvar")
_SUPPLYING_KEYS = ("opportunity_price_at_limit", "opportunity_price")
_OPPORTUNITY_KEYS = (
    ("opportunity_price_at_limit_absorbing", "opportunity_price_absorbing", *_SUPPLYING_KEYS),
    _SUPPLYING_KEYS,
)
"""For each side, the keys that may give its price. The first that is set wins."""
# Three times the dearest offer of Brazil's trial auction of 2025, in R$/Mvarh. The ratio to the
# loss price spares a study in other money.
_ABSURD_PER_MVARH, _ABSURD_TIMES_LOSS_PRICE = 300.0, 30.0

Form = Literal["paper", "zhong"]
Priced = TypeVar("Priced", bound="Regions")


class RegionPrices(RuleSection):
    """The keys of every kind that prices Q by region."""

    dead_band_mvar: Varying = 0.0
    """d: reactive power that is not paid."""
    dead_band_power_factor: float = Field(1.0, gt=0, le=1)
    """Adds |P|·tan(acos of this) to d, on both sides."""
    loss_price: Varying = 7.63
    """ψ, per Mvarh, on both sides. The default is assumed."""
    opportunity_price: Varying = 3.0
    """ω, per Mvar²·h, on both sides. The default is assumed, and suits machines of 20 Mvar."""
    opportunity_price_at_limit: Varying | None = None
    """Per Mvarh, for machines of any size: ω is this ÷ the plant's Q limit on each side. It
    replaces `opportunity_price`."""
    dead_band_absorbing_mvar: Varying | None = None
    """d when absorbing, where it differs."""
    loss_price_absorbing: Varying | None = None
    """Ψb, where it differs from `loss_price`."""
    opportunity_price_absorbing: Varying | None = None
    """Ψa, where it differs from `opportunity_price`."""
    opportunity_price_at_limit_absorbing: Varying | None = None
    """The price at the limit when absorbing, where it differs."""
    reference_supplying_mvar: Varying | None = None
    """ρ, by default the Q limit at full active power. The `paper` form only starts from it, by
    default from the Q limit."""
    reference_absorbing_mvar: Varying | None = None
    """ρ as a positive number, by default the limit at full power. `paper` starts from d."""

    @property
    def assumed(self) -> tuple[str, ...]:
        if self.opportunity_price_at_limit is None:
            return ("loss_price", "opportunity_price")
        return ("loss_price",)

    def priced(
        self,
        kind: type["Priced"],
        form: Form,
        market: Market,
        values: Mapping[str, Floats],
        key: str,
    ) -> "Priced":
        def both_sides(absorbing: str, supplying: str) -> Floats:
            return np.stack([values.get(absorbing, values[supplying]), values[supplying]], axis=-1)

        corners = outlines(market.network, market.capability)
        full_power = corners.groupby("generator")["p_mw"].transform("max")
        limit = _reach_mvar(corners)
        dead_band = both_sides("dead_band_absorbing_mvar", "dead_band_mvar")

        def references(default: Floats) -> Floats:
            reference = np.broadcast_to(default, dead_band.shape).copy()
            for side, name in enumerate(_REFERENCE_KEYS):
                reference[..., side] = values.get(name, reference[..., side])
            return np.maximum(reference, dead_band)

        for name in _REFERENCE_KEYS:
            if form == "paper" and name in values and np.ptp(values[name], axis=0).any():
                raise InputError(
                    _(
                        "{key} only starts the `paper` form, so it cannot vary by period.",
                        key=f"{key}.{name}",
                    )
                )
        fixed = references(_reach_mvar(corners[corners["p_mw"] >= full_power - 1e-7]))
        quoted, quoted_at_mvar = self._opportunity_quotes(market, values, limit, key)
        rule = kind(
            form,
            dead_band,
            self._band_per_mw(market, key),
            both_sides("loss_price_absorbing", "loss_price"),
            quoted / quoted_at_mvar,
            references(limit * [0, 1]) if form == "paper" else fixed,
            np.asarray((quoted / quoted_at_mvar).any(axis=(0, 2))),
            convex_reference_mvar=fixed,
            quoted_at_mvar=quoted_at_mvar,
        )
        _warn_of_absurd_prices(rule, market, limit, key)
        return rule

    def _opportunity_quotes(
        self, market: Market, values: Mapping[str, Floats], limit_mvar: Floats, key: str
    ) -> tuple[Floats, Floats]:
        """The prices as given, and the Mvar that divide them to give ω: the limit, or 1."""
        used = [next(name for name in names if name in values) for names in _OPPORTUNITY_KEYS]
        for name, winner in (("opportunity_price", 1), ("opportunity_price_absorbing", 0)):
            if name in self.model_fields_set and name not in used:
                warn(
                    _(
                        "{key} is not used, since {other} is set.",
                        key=f"{key}.{name}",
                        other=used[winner],
                    )
                )
        quoted = np.stack([values[name] for name in used], axis=-1)
        at_limit = np.array(["at_limit" in name for name in used])
        unlimited = at_limit & (limit_mvar >= _NO_LIMIT_MVAR)
        if (unpaid := (unlimited & quoted.any(axis=0)).any(axis=1) & market.network.is_plant).any():
            warn(
                _(
                    "Plant {names} has no Q limit, so {key} gives it no opportunity price.",
                    names=name_some(market.network.generators["generator"][unpaid]),
                    key=f"{key}.opportunity_price_at_limit",
                )
            )
        divisor = np.where(unlimited | (limit_mvar <= 0), np.inf, limit_mvar)
        return quoted, np.broadcast_to(np.where(at_limit, divisor, 1.0), quoted.shape)

    def _band_per_mw(self, market: Market, key: str) -> Floats:
        """Signed like the plant's output, since a band of |P| would not be convex."""
        slope = math.tan(math.acos(self.dead_band_power_factor))
        sign = 1.0 * (market.p_min_mw >= 0) - ((market.p_max_mw <= 0) & (market.p_min_mw < 0))
        if slope and (both_ways := (sign == 0).any(axis=0)).any():
            warn(
                _(
                    "Plant {names} can both give and take active power, so {key} does not widen "
                    "its dead band.",
                    names=name_some(market.network.generators["generator"][both_ways]),
                    key=f"{key}.dead_band_power_factor",
                )
            )
        return np.asarray(slope * sign)


class RegionsSection(RegionPrices):
    """A payment by region of Q."""

    kind: Literal["regions"] = "regions"
    """Names this kind of rule."""
    form: Form = "paper"
    """`paper` refers to the previous operating point; `zhong` is convex, with a fixed reference."""
    search: Literal["quick", "thorough"] = "quick"
    """How hard the `paper` form looks for the best regions."""

    def rule(self, market: Market, values: Mapping[str, Floats], key: str) -> Rule:
        rule = self.priced(Regions, self.form, market, values, key)
        return replace(rule, thorough=self.search == "thorough")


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
        return replace(_AtAnyReference(**vars(self)), form="zhong") if self.has_memory else self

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
        limit_mvar = np.column_stack(limits) * SIDE_SIGNS
        has_kink &= self.reference_mvar < limit_mvar
        has_kink &= market.network.is_plant[:, None]
        search = RegionSearch(
            lambda pattern: solve(
                {"past_reference": (pattern | self._pays_no_losses).astype(float)}
            ),
            self.reference_mvar,
            has_kink,
            lambda point: self._pull_beyond(point, limit_mvar),
        )
        return search.best(None if before is None else q_of(before), thorough=self.thorough)

    def _pull_beyond(self, point: OperatingPoint, limit_mvar: Floats) -> Floats:
        """How much more each side would profit beyond ρ than short of it, at its bus's price."""
        price = by_side(bus_price_per_mvarh(point)).clip(min=0) * _PRICE_SHADE
        band = self._band_mvar(point)
        reference = np.maximum(self.reference_mvar, band)
        room = (limit_mvar - reference).clip(0, _NO_LIMIT_MVAR)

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

        for name in ("define_q_paid", "define_q_beyond", "define_q_beyond_band"):
            model.del_component(name)
        model.define_q_beyond = pyo.Constraint(model.paid_plants, SIDES, model.periods, rule=beyond)

    def plant_sets(self) -> Mapping[str, Flags]:
        """With no opportunity price, the best reference is d, and nothing is paid."""
        return {**super().plant_sets(), "paid_plants": self.has_opportunity_price}


def _reach_mvar(corners: pd.DataFrame) -> Floats:
    """(plants, sides): how far these corners of the plants' outlines go on each side."""
    reach = corners.groupby("generator", sort=False)["q_mvar"].agg(["min", "max"])
    return np.asarray(reach.to_numpy() * SIDE_SIGNS)


def _warn_of_absurd_prices(rule: Regions, market: Market, limit_mvar: Floats, key: str) -> None:
    """A price per Mvar² that suits one machine is absurd for another ten times its size."""
    lowest_reference = rule.dead_band_mvar if rule.has_memory else rule.reference_mvar
    at_limit = rule.opportunity_price * (limit_mvar - lowest_reference)
    absurd = at_limit > np.maximum(_ABSURD_PER_MVARH, _ABSURD_TIMES_LOSS_PRICE * rule.loss_price)
    absurd &= (rule.quoted_at_mvar == 1) & (limit_mvar < _NO_LIMIT_MVAR)
    worst = np.where(absurd, at_limit, 0).max(axis=(0, 2)) * market.network.is_plant
    if count := np.count_nonzero(worst):
        warn(
            _(
                "{key}.opportunity_price is per Mvar², so at its Q limit plant {names} would earn "
                "up to {price:,.0f} for one more Mvarh. Set {key}.opportunity_price_at_limit, "
                "which suits machines of any size.",
                key=key,
                names=name_some(
                    market.network.generators["generator"].iloc[np.argsort(-worst)[:count]], 4
                ),
                price=worst.max(),
            )
        )
