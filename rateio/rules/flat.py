"""One tariff on |Q|: Custo1, or Brazil's rule where it is paid only at zero active power."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from rateio.base.arrays import Flags, Floats
from rateio.base.sections import Varying
from rateio.grid.market import Market
from rateio.grid.operating_point import OperatingPoint
from rateio.rules.rule import SIDES, SIGN_OF_SIDE, Parameters, Rule, RuleSection, q_of


class FlatSection(RuleSection):
    """One tariff on |Q|."""

    kind: Literal["flat"] = "flat"
    """Names this kind of rule."""
    tsa: Varying = 7.63
    """Per Mvarh. The default is 2021's tariff in R$."""
    only_at_zero_power: bool = False
    """Pays a plant only where its schedule or its limits hold it at 0 MW, as Brazil does."""

    @property
    def assumed(self) -> tuple[str, ...]:
        return ("tsa",)

    def eligible(self, market: Market) -> Flags:
        return market.at_zero_power | (not self.only_at_zero_power)

    def rule(self, market: Market, values: Mapping[str, Floats], key: str) -> Rule:
        eligible = self.eligible(market)
        return Flat(values["tsa"] * eligible, np.asarray(eligible.any(axis=0)))


@dataclass(frozen=True, eq=False)
class Flat(Rule):
    is_convex = True

    tsa_per_mvarh: Floats
    ever_paid: Flags

    @classmethod
    def add_payment(cls, model: Any) -> None:
        """(7): TSA·|Q|, where minimising presses q_size down onto |Q|."""
        import pyomo.core as pyo

        each = (model.paid_plants, model.periods)
        model.tsa = pyo.Param(*each, mutable=True)
        model.q_size = pyo.Var(*each)
        model.define_q_size = pyo.Constraint(
            model.paid_plants, SIDES, model.periods,
            rule=lambda m, g, side, t: m.q_size[g, t] >= SIGN_OF_SIDE[side] * m.q[g, t],
        )  # fmt: skip
        model.reactive_payment = pyo.Expression(
            model.periods,
            rule=lambda m, t: sum(m.tsa[g, t] * m.q_size[g, t] for g in m.paid_plants),
        )

    def plant_sets(self) -> Mapping[str, Flags]:
        return {"paid_plants": self.ever_paid}

    def parameters(self, base_mva: float) -> Parameters:
        return {"tsa": self.tsa_per_mvarh * base_mva}

    def payment_per_hour(self, point: OperatingPoint) -> Floats:
        return self.tsa_per_mvarh * abs(q_of(point))
