"""The `[market]` and `[opf]` sections."""

from typing import Literal

from pydantic import Field

from rateio.base.sections import Section, Series, Share, Varying


class Reserve(Section):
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


class Custo1Prices(Section):
    """Today's rule: one tariff on |Q|."""

    tsa: Varying = 7.63
    """Per Mvarh. The default is 2021's tariff in R$."""


class Custo2Prices(Section):
    """The proposed rule: a payment by region of Q."""

    form: Literal["paper", "zhong"] = "paper"
    """`paper` refers to the previous operating point; `zhong` is convex, with a fixed reference."""
    search: Literal["quick", "thorough"] = "quick"
    """How hard the `paper` form looks for the best regions."""
    dead_band_mvar: Varying = 0.0
    """d: reactive power that is not paid."""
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


class MarketSection(Section):
    """The market that `compare` and `opf` solve."""

    horizon: Literal["rolling", "joint"] | None = None
    """Each period given the one before, or all at once. By default `compare` is rolling, and `opf`
    is joint where ramps link its periods and its rule allows."""
    energy_price: Varying | None = None
    """Ψ_P, per MWh. By default, each plant's own cost curves."""
    pld: Varying = 0.0
    """The spot price per MWh, which reserve payments are net of."""
    curtailment: bool = False
    """Lets a series-driven plant give less than its series."""
    reserve: Reserve = Reserve()
    custo1: Custo1Prices = Custo1Prices()
    custo2: Custo2Prices = Custo2Prices()


class OpfSection(Section):
    """One solve of the market."""

    rule: Literal["none", "custo1", "custo2"] = "none"
    """How reactive power is paid."""
