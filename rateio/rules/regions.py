"""The kind `regions`, and the keys from which every kind that prices Q by region makes its rule."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, TypeVar

import numpy as np
from pydantic import Field

from rateio.base.arrays import Floats, floats
from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.base.sections import Varying
from rateio.grid.capability import outlines
from rateio.grid.market import Market
from rateio.rules.region_payment import Form, Regions
from rateio.rules.rule import (
    NO_LIMIT_MVAR,
    Rule,
    RuleSection,
    reach_mvar,
)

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

Priced = TypeVar("Priced", bound=Regions)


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
    """Ψb, per Mvarh, where it differs from `loss_price`."""
    opportunity_price_absorbing: Varying | None = None
    """Ψa, per Mvar²·h, where it differs from `opportunity_price`."""
    opportunity_price_at_limit_absorbing: Varying | None = None
    """The price at the limit when absorbing, per Mvarh, where it differs."""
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
        kind: type[Priced],
        form: Form,
        market: Market,
        values: Mapping[str, Floats],
        key: str,
    ) -> Priced:
        def both_sides(absorbing: str, supplying: str) -> Floats:
            return np.stack([values.get(absorbing, values[supplying]), values[supplying]], axis=-1)

        corners = outlines(market.network, market.capability)
        full_power = corners.groupby("generator")["p_mw"].transform("max")
        limit = reach_mvar(corners)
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
        fixed = references(reach_mvar(corners[corners["p_mw"] >= full_power - 1e-7]))
        quoted, quoted_at_mvar = self._opportunity_quotes(market, values, limit, key)
        band_per_mw = self._band_per_mw(market, key)
        rule = kind(
            form,
            dead_band,
            band_per_mw,
            both_sides("loss_price_absorbing", "loss_price"),
            quoted / quoted_at_mvar,
            references(limit * [0, 1]) if form == "paper" else fixed,
            np.asarray((quoted / quoted_at_mvar).any(axis=(0, 2))),
            convex_reference_mvar=fixed,
            quoted_at_mvar=quoted_at_mvar,
            widening_range_mvar=_widening_range_mvar(market, band_per_mw),
            chosen=self.chosen(market.network, key),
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
        paid = self.chosen(market.network, key)
        unlimited = at_limit & (limit_mvar >= NO_LIMIT_MVAR)
        if (unpaid := (unlimited & quoted.any(axis=0)).any(axis=1) & paid).any():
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
        has_q = floats(market.network.generators, "q_min_mvar") < floats(
            market.network.generators, "q_max_mvar"
        )
        if slope and (both_ways := (sign == 0).any(axis=0) & has_q).any():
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


def _widening_range_mvar(market: Market, band_per_mw: Floats) -> Floats | None:
    """(periods, plants, 2): the least and the most that active power can add to the dead band."""
    if not band_per_mw.any():
        return None
    limits_mw = np.stack([market.p_min_mw, market.p_max_mw], axis=-1).clip(-1e9, 1e9)
    return np.sort(band_per_mw[..., None] * limits_mw)


def _warn_of_absurd_prices(rule: Regions, market: Market, limit_mvar: Floats, key: str) -> None:
    """A price per Mvar² that suits one machine is absurd for another ten times its size."""
    lowest_reference = rule.dead_band_mvar if rule.has_memory else rule.reference_mvar
    at_limit = rule.opportunity_price * (limit_mvar - lowest_reference)
    absurd = at_limit > np.maximum(_ABSURD_PER_MVARH, _ABSURD_TIMES_LOSS_PRICE * rule.loss_price)
    absurd &= (rule.quoted_at_mvar == 1) & (limit_mvar < NO_LIMIT_MVAR)
    worst = np.where(absurd, at_limit, 0).max(axis=(0, 2)) * rule.pays(market.network)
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
