"""Plants' own cost curves, in one form for models and for settlement."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats, Ints, floats
from rateio.base.errors import InputError, name_some
from rateio.base.language import _
from rateio.grid.network import Network

POLYNOMIAL_COLUMNS = ("cost_per_h", "cost_per_mwh", "cost_per_mw2h")
_HIGHEST_POWER = 10
# Published curves round their points, which can dent a straight stretch by this share of its slope.
_SLOPE_ROUNDING = 1e-4


@dataclass(frozen=True)
class CostCurves:
    """Cost per hour at output x: Σ_k polynomial[plant, k]·x^k, plus the highest of its lines."""

    polynomial: Floats
    line_plant: Ints
    line_slope: Floats
    line_intercept: Floats
    line_span: Floats
    """(2, lines): the outputs of the two points that each line joins."""
    given: Flags
    """Whether each plant has any cost at all."""

    def per_hour(self, output: Floats, share: Floats | float | None = None) -> Floats:
        """The cost of outputs of shape (periods, plants). With a `share` of 0 a plant is out, and
        costs nothing."""
        cost = np.polynomial.polynomial.polyval(output, self.polynomial.T, tensor=False)
        highest = np.full(output.shape, -np.inf)
        lines = output[:, self.line_plant] * self.line_slope + self.line_intercept
        np.maximum.at(highest, (slice(None), self.line_plant), lines)  # type: ignore[arg-type]
        cost = cost + np.where(np.isneginf(highest), 0.0, highest)
        return np.asarray(cost if share is None else np.where(share, cost, 0.0))


def cost_curves(network: Network, quantity: Literal["p", "q"] = "p") -> CostCurves:
    """Curves over MW (`p`) or Mvar (`q`). Piecewise curves extend beyond their end points."""
    terms = network.cost_terms
    terms = terms[terms["quantity"] == quantity] if len(terms) else terms
    powers = terms["power"].to_numpy()
    if powers.max(initial=0) > _HIGHEST_POWER:
        raise InputError(
            _(
                "A cost polynomial has degree {degree}; the limit is {limit}.",
                degree=powers.max(),
                limit=_HIGHEST_POWER,
            )
        )
    polynomial = np.zeros((len(network.generators), powers.max(initial=2) + 1))
    given = np.zeros(len(network.generators), dtype=bool)
    if quantity == "p":
        columns = np.column_stack([floats(network.generators, c) for c in POLYNOMIAL_COLUMNS])
        polynomial[:, :3] = np.nan_to_num(columns)
        given |= ~np.isnan(columns).all(axis=1)
    term_plant = network.generator_positions(terms["generator"])
    np.add.at(polynomial, (term_plant, powers), floats(terms, "coefficient"))

    plant, slope, intercept, span = _lines(network, quantity)
    given[term_plant] = given[plant] = True
    return CostCurves(polynomial, plant, slope, intercept, span, given)


def require_costs(network: Network, needed: Flags) -> None:
    """Refuse to treat a missing cost as a cost of zero."""
    missing = needed & ~cost_curves(network).given
    if missing.any():
        raise InputError(
            _(
                "Plant {names} has no cost. Give cost_per_mwh in the table that the study names "
                "under network.generators, or use --set "
                "network.edit.generators.all.cost_per_mwh=VALUE.",
                names=name_some(network.generators["generator"][missing]),
            )
        )


def _lines(network: Network, quantity: str) -> tuple[Ints, Floats, Floats, Floats]:
    if network.cost_points.empty:
        return np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0), np.zeros((2, 0))
    points = network.cost_points[network.cost_points["quantity"] == quantity]
    points = points.drop_duplicates(["generator", "output"])
    # A point that is only repeated, as for a plant held at one output, is a constant cost.
    lone = points[~points.duplicated("generator", keep=False)]
    points = pd.concat([points, lone.assign(output=lone["output"] + 1)])
    points = points.sort_values(["generator", "output"])
    plant = network.generator_positions(points["generator"])
    output, cost = floats(points, "output"), floats(points, "cost_per_h")
    start = np.flatnonzero(plant[1:] == plant[:-1])
    slope = (cost[start + 1] - cost[start]) / (output[start + 1] - output[start])
    plant = plant[start]
    dented = (plant[1:] == plant[:-1]) & (np.diff(slope) < -_SLOPE_ROUNDING * abs(slope[1:]))
    if dented.any():
        names = network.generators["generator"].iloc[np.unique(plant[1:][dented])]
        raise InputError(
            _(
                "The piecewise cost of plant {names} is not convex. Its slope must not fall as output rises.",
                names=name_some(names),
            )
        )
    return plant, slope, cost[start] - slope * output[start], output[np.array([start, start + 1])]
