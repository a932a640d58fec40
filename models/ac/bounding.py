"""A cost that no dispatch can beat: the optimum of the market on the cone relaxation."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.polynomial import Polynomial

from rateio.base.arrays import Flags, floats
from rateio.base.errors import name_some
from rateio.base.language import _
from rateio.base.limits import MAX_AC_JOINT_PERIODS_TIMES_BUSES
from rateio.grid.controls import controls_of
from rateio.grid.market import Market
from rateio.models.ac import cone
from rateio.models.ac import controls as ac_controls
from rateio.models.ac import data as ac_data
from rateio.models.ac import instance as ac_instance
from rateio.models.ac.recipe import abstract_market
from rateio.rules.rule import Rule
from rateio.solvers.choice import nonlinear_solver
from rateio.solvers.interface import Approach, SolverError, SolverSettings

_FARTHEST = 1e6  # MW or Mvar, for a plant with no limit


class NoBound(Exception):
    """Its message says why, in a sentence for the user."""


def least_cost(market: Market, rule: Rule, settings: SolverSettings, approach: Approach) -> float:
    """Of all the periods at once, so it holds for a rolling horizon too."""
    floor = rule.convex_floor()
    if floor is None:
        raise NoBound(_("The rule has memory, or is not declared convex."))
    if (dented := _has_concave_cost(market)).any():
        names = name_some(market.network.generators["generator"][dented])
        raise NoBound(_("The cost of plant {names} is not convex.", names=names))
    periods = market.schedule.periods
    if periods * len(market.network.buses) > MAX_AC_JOINT_PERIODS_TIMES_BUSES:
        raise NoBound(_("There are too many periods and buses to solve at once."))

    no_controls = controls_of(market.network, taps=False, banks=False)
    shared = replace(market, controls=no_controls, steering_price_per_mwh=0.0)
    structure = ac_data.structure(shared, floor, periods) | ac_controls.structure(shared)
    data = structure | ac_data.values(structure, shared, floor)
    data |= cone.structure(market.controls, cap_currents=market.is_scheduled)
    recipe = partial(abstract_market, add_network=cone.add_cone_network)
    instance = ac_instance.build(type(floor), data, recipe)
    try:
        solution = nonlinear_solver(instance, settings.name, settings.options).solve(approach)
    except SolverError as error:
        raise NoBound(str(error)) from None
    if solution.status != "optimal":
        raise NoBound(
            _("The relaxation was not solved to full accuracy: {cause}", cause=solution.message)
        )
    return solution.objective


def _has_concave_cost(market: Market) -> Flags:
    """Anywhere within the plant's limits. Piecewise costs are refused unless they are convex."""
    generators = market.network.generators
    ranges = {
        "p": (market.p_min_mw.min(axis=0), market.p_max_mw.max(axis=0)),
        "q": (floats(generators, "q_min_mvar"), floats(generators, "q_max_mvar")),
    }
    concave = np.zeros(len(generators), dtype=bool)
    for quantity, curves in market.own_costs.items():
        low, high = np.clip(ranges[quantity], -_FARTHEST, _FARTHEST)
        doubtful = (curves.polynomial[:, 2:3] < 0).any(axis=1) | curves.polynomial[:, 3:].any(
            axis=1
        )
        for at in np.flatnonzero(doubtful & (low < high)):
            bend = Polynomial(curves.polynomial[at]).deriv(2)
            turns = bend.deriv().trim().roots().real.clip(low[at], high[at])
            concave[at] |= bend(np.r_[low[at], high[at], turns]).min() < 0
    return concave
