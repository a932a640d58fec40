"""What the rest of Rateio may ask of a rule.

Arrays have the shape (periods, plants), and some add an axis of sides: absorbing, then supplying.
A rule need not know which plants it pays. The others are left out of its block and settlement.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rateio.base.arrays import Flags, Floats, in_period
from rateio.base.errors import InputError, name_some
from rateio.base.language import _
from rateio.base.sections import Varying
from rateio.grid.capability import outlines
from rateio.grid.market import Clearing, Market
from rateio.grid.network import Network
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.selection import PlantChoice

NO_LIMIT_MVAR = 1e6  # as outlines show it
SIDES = ("absorbing", "supplying")
SIDE_SIGNS = np.array([-1.0, 1.0])
SIGN_OF_SIDE = dict(zip(SIDES, SIDE_SIGNS.tolist(), strict=True))
Parameters = Mapping[str, Floats]
"""Values for the mutable parameters of a rule's block, by name, in per unit."""
Solve = Callable[[Parameters], Clearing]
"""Changes these parameters, and solves the market."""


@dataclass(frozen=True, eq=False)
class Rule:
    """A rule at its prices. This base pays nothing."""

    is_convex: ClassVar[bool] = False
    """Whether what the dispatch minimises is convex in P and Q, which a lower bound needs."""
    is_built_in: ClassVar[bool] = True
    """Then a model that disagrees with the settlement is an error, and not only a warning."""
    chosen: Flags | bool = field(default=True, kw_only=True)
    """(plants,): those that the study lets this rule pay."""
    availability_per_hour: Floats | float = field(default=0.0, kw_only=True)
    """Paid whatever the dispatch, on top of `payment_per_hour`."""

    def pays(self, network: Network) -> Flags:
        """(plants,)"""
        return network.is_plant & self.chosen

    @classmethod
    def add_payment(cls, model: Any) -> None:
        """Declare `reactive_payment[t]`, the cost per hour that the dispatch minimises.

        Parameters are indexed by `model.paid_plants`, then `SIDES` if they have that axis, then
        `model.periods`. The name of a constraint that only defines the cost begins with `define_`.
        """
        import pyomo.core as pyo

        model.reactive_payment = pyo.Expression(model.periods, initialize=0.0)

    def plant_sets(self) -> Mapping[str, Flags]:
        """(plants,): the members of the block's sets. `paid_plants` is by default every plant."""
        return {}

    def parameters(self, base_mva: float) -> Parameters:
        return {}

    def payment_per_hour(self, point: OperatingPoint) -> Floats:
        """From the solved point alone: the model plays no part."""
        return np.zeros_like(point.generation_mw)

    def offered_per_hour(self, point: OperatingPoint) -> Floats | None:
        """What the dispatch minimised, where that is not the payment."""
        return None

    def paid_mvar(self, point: OperatingPoint) -> Floats:
        """The part of |Q| that earns the payment."""
        return np.where(self.payment_per_hour(point) != 0, abs(q_of(point)), 0.0)

    def plant_columns(self, point: OperatingPoint) -> Mapping[str, NDArray[Any]]:
        """What the rule adds to the table of plants."""
        return {}

    def facts(self) -> Mapping[str, Any]:
        """What the rule adds to its summary."""
        return {}

    @property
    def has_memory(self) -> bool:
        """Whether a period's payment depends on the dispatch before it, which rules out `joint`."""
        return False

    def steady_payment_per_hour(self, point: OperatingPoint) -> Floats:
        """The payment if each period's Q had been the same in the period before."""
        return self.payment_per_hour(point)

    def convex_form(self) -> "Rule | None":
        """For a rule with memory: the same prices with none, where there is such a form."""
        return None

    def convex_floor(self) -> "Rule | None":
        """A convex rule with no memory, under which no dispatch costs more than under this one."""
        pays_nothing = type(self) is Rule
        return self if pays_nothing or (self.is_convex and not self.has_memory) else None

    def period(self, position: int, before: "tuple[Self, OperatingPoint] | None" = None) -> Self:
        """The rule for one period, given the rule and the outcome of the period before."""
        return in_period(self, position)

    def search(self, solve: Solve, market: Market, before: OperatingPoint | None) -> Clearing:
        """The cheapest dispatch. A payment that is not convex needs several solves."""
        return solve({})


class RuleSection(PlantChoice):
    """A kind of rule, as its study keys. Its `kind` field names it."""

    availability_price: Varying = 0.0
    """Per Mvar and hour, on each paid plant's whole range from absorbing to supplying, used or not."""

    @property
    def assumed(self) -> tuple[str, ...]:
        """The keys whose defaults are assumptions, of which a user is warned."""
        return ()

    def in_market(self, market: Market, values: Mapping[str, Floats], key: str) -> Rule:
        """The kind's own rule, with what the keys that all kinds share add to it."""
        chosen = self.chosen(market.network, key)
        price = values["availability_price"] * chosen * self.eligible(market)
        paid = price * _range_mvar(market, price.sum(axis=0) > 0, key) if price.any() else 0.0
        return replace(self.rule(market, values, key), chosen=chosen, availability_per_hour=paid)

    def eligible(self, market: Market) -> Flags:
        """When each plant may be paid."""
        return np.ones(market.p_min_mw.shape, dtype=bool)

    def rule(self, market: Market, values: Mapping[str, Floats], key: str) -> Rule:
        """`values` has each numeric key that is set, by period and plant. `key` is for errors."""
        raise NotImplementedError


def _range_mvar(market: Market, priced: Flags, key: str) -> Floats:
    reach = reach_mvar(outlines(market.network, market.capability))
    if (endless := priced & (reach >= NO_LIMIT_MVAR).any(axis=1)).any():
        raise InputError(
            _(
                "Plant {names} has no Q limit, so {key}.availability_price has no range to pay for. "
                "Give it q_min_mvar and q_max_mvar, or leave it out of the rule.",
                names=name_some(market.plants[endless]),
                key=key,
            )
        )
    return np.asarray(reach.sum(axis=1) * market.available)


def reach_mvar(corners: pd.DataFrame) -> Floats:
    """(plants, sides): how far these corners of the plants' outlines go on each side."""
    reach = corners.groupby("generator", sort=False)["q_mvar"].agg(["min", "max"])
    return np.asarray(reach.to_numpy() * SIDE_SIGNS)


def q_of(point: OperatingPoint) -> Floats:
    assert point.generation_mvar is not None
    return point.generation_mvar


def bus_price_per_mvarh(point: OperatingPoint) -> Floats:
    """At each plant's bus. NaN where the point comes from a power flow, which has no prices."""
    if point.price_per_mvarh is None:
        return np.full_like(point.generation_mw, np.nan)
    price = point.price_per_mvarh[:, point.network.generator_at]
    is_dead = np.asarray(point.vm_pu)[:, point.network.generator_at] == 0
    return np.where(is_dead, 0.0, price)


def by_side(q_mvar: Floats) -> Floats:
    """Q signed so that it is positive on each side's own half, on a new last axis."""
    return np.asarray(q_mvar[..., None] * SIDE_SIGNS)
