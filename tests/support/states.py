"""Solved states, and PYPOWER's power flow of what Rateio writes of them."""

import numpy as np
from pypower.api import ppoption, runpf

from rateio.formats.matpower.writer import matpower_case
from rateio.grid.flows.powerflow_ac import solve_as_operated
from rateio.grid.flows.state import stored_state
from rateio.grid.schedule import Schedule
from support import make_network
from support.pypower_cases import pypower_case
from support.random_networks import random_tables


def solved_state(network):
    return stored_state(solve_as_operated(network, Schedule.steady(network), "proportional"))


def random_state(seed):
    """One or two islands, with tight reactive limits, taps, shifts, shunts and several units."""
    rng, tables = np.random.default_rng(seed), random_tables(seed, odd=False)
    buses, plants, branches = (tables[name] for name in ("buses", "generators", "branches"))
    lines, count = len(branches), len(plants)
    return solved_state(
        make_network(
            buses=buses.assign(
                load_mvar=buses["load_mw"] * 0.3, shunt_mvar=rng.choice([0, 8], len(buses))
            ),
            generators=plants.assign(
                p_mw=rng.uniform(30, 60, count),
                q_min_mvar=-rng.uniform(5, 20, count),
                q_max_mvar=rng.uniform(20, 50, count),
                source=rng.choice(["hydro", "wind"], count),
                holds_voltage=(rng.random(count) < 0.8) | (np.arange(count) % 4 == 0),
                running_units=rng.integers(1, 4, count),
            ),
            branches=branches.assign(
                x_pu=branches["x_pu"] / 2,
                b_pu=rng.uniform(0, 0.08, lines),
                g_pu=rng.choice([0, 0.002], lines),
                tap=rng.choice([1, 1, 0.98, 1.02], lines),
                shift_deg=rng.choice([0, 0, 0, 2], lines),
                from_shunt_mvar=rng.choice([0, -6], lines),
                to_shunt_mvar=rng.choice([0, -3], lines),
                rated_by_current=rng.random(lines) < 0.5,
            ),
        )
    )


def written_case(state, folder):
    (folder / "state.m").write_text(matpower_case(state, "state"))
    return pypower_case(folder / "state.m")


def pypower_flow(case, **options):
    solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, **{"PF_TOL": 1e-9} | options))
    assert converged
    return solved
