"""A cost that no dispatch can beat: the optimum of the market on the cone relaxation."""

import numpy as np
from numpy.polynomial import Polynomial

from rateio.base.arrays import Flags, floats
from rateio.base.errors import name_some
from rateio.base.language import _
from rateio.base.limits import MAX_AC_JOINT_PERIODS_TIMES_BUSES
from rateio.grid.market import Market
from rateio.models.ac import cone
from rateio.models.ac import data as ac_data
from rateio.models.ac.recipe import abstract_market
from rateio.models.features.feature import System
from rateio.models.features.taps_and_banks import TapsAndBanks
from rateio.rules.rule import Rule
from rateio.solvers.choice import nonlinear_solver
from rateio.solvers.interface import Approach, SolverError, SolverSettings
from rateio.solvers.pyomo_private import instance_of

_FARTHEST = 1e6  # MW or Mvar, for a plant with no limit


class NoBound(Exception):
    """Its message says why, in a sentence for the user."""


def least_cost(system: System, rule: Rule, settings: SolverSettings, approach: Approach) -> float:
    """Of all the periods at once, so it holds for a rolling horizon too."""
    floor = rule.convex_floor()
    if floor is None:
        raise NoBound(_("The rule has memory, or is not declared convex."))
    if (dented := _has_concave_cost(system)).any():
        names = name_some(system.network.generators["generator"][dented])
        raise NoBound(_("The cost of plant {names} is not convex.", names=names))
    periods = system.schedule.periods
    if periods * len(system.network.buses) > MAX_AC_JOINT_PERIODS_TIMES_BUSES:
        raise NoBound(_("There are too many periods and buses to solve at once."))

    taps = system.feature(TapsAndBanks)
    tap_at = taps.controls.tap_at if taps else np.zeros(0, dtype=np.int64)
    structure = ac_data.structure(system, floor, periods)
    data = structure | ac_data.values(structure, system, floor)
    data |= cone.structure(
        system.network, tap_at, ac_data.switched_branches(system), cap_currents=system.is_scheduled
    )
    instance = instance_of(abstract_market(system, type(floor), "cone"), data)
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
