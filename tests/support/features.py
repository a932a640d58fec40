"""Small studies with devices and limits, and every way of solving one."""

import numpy as np
import pytest

import rateio
from support import write_study

SOLVES = {
    "dispatch": rateio.dispatch,
    "by angles": lambda study, keys=None: rateio.dispatch_model(study, keys).solve(),
    "joint AC": lambda study, keys=None: rateio.opf(
        study, {"market.horizon": "joint", **(keys or {})}
    ),
    "rolling AC": lambda study, keys=None: rateio.opf(
        study, {"market.horizon": "rolling", **(keys or {})}
    ),
}
every_solve = pytest.mark.parametrize("solve", SOLVES.values(), ids=SOLVES)
BATTERY = {
    "storage": ["B"],
    "bus": [2],
    "power_mw": [20],
    "energy_mwh": [100],
    "charge_efficiency": [0.8],
    "discharge_efficiency": [0.5],
}


def two_areas(folder, toml="", loads_mw=(50, 100), plants=None, lines=None, **tables):
    """Periods of 2 h. Hydro at 10 is in the North, and the load and gas at 100 are in the South.

    Two like lines with no losses join them, the second one written from South to North.
    """
    return write_study(
        folder,
        f'[time]\nperiod_hours = 2\n[load.day]\nunit = "mw"\nvalues = {list(loads_mw)}\n{toml}',
        buses={
            "bus": [1, 2],
            "area": ["North", "South"],
            "load_mw": [0, 100],
            "load_mvar": [0, 20],
        },
        generators={
            "generator": ["hydro", "gas"],
            "bus": [1, 2],
            "source": ["hydro", "thermal"],
            "p_max_mw": [150, 150],
            "q_min_mvar": -60,
            "q_max_mvar": 60,
            "cost_per_mwh": [10, 100],
        }
        | (plants or {}),
        branches={"branch": ["A", "B"], "from_bus": [1, 2], "to_bus": [2, 1], "x_pu": 0.001}
        | (lines or {}),
        **tables,
    )


def column(result, table, name, **where):
    rows = result.tables[table]
    for key, value in where.items():
        rows = rows[rows[key] == value]
    return rows[name].tolist()


def near(expected, tolerance=2e-3):
    return pytest.approx(expected, rel=1e-6, abs=tolerance, nan_ok=True)


def random_study(folder, seed):
    """A meshed network with losses and a spur, and a random mix of every device and limit."""
    rng = np.random.default_rng(seed)
    wanted = dict(
        zip(
            ("budget", "store", "line", "plant", "interface", "zone", "ramps"),
            rng.random(7) < 0.6,
            strict=True,
        )
    )
    toml = f"""
        [time]
        period_hours = {rng.choice([0.5, 1, 3])}
        [load.day]
        values = {rng.uniform(0.5, 1.1, 4).round(3).tolist()}
        [generation.sun]
        values = {rng.choice([0, 20, 45], 4).tolist()}
        [dispatch]
        losses = "{rng.choice(["none", "fixed"])}"
        branch_limits = true
        ramps = true
        curtailment_per_mwh = 0
        shedding_per_mwh = 2000
        [market]
        curtailment = true
        shedding_per_mwh = 2000
        """
    line, plant = f"L{rng.integers(1, 7)}", rng.choice(["H1", "T4", "sun"])
    shares = rng.uniform(0.2, 0.6), rng.choice([0, 0, 0.4]), rng.choice([0, 0.5])
    sections = {
        "budget": f'[budgets.water]\nsource = "hydro"\ncapacity_factor = {shares[0]}',
        "line": f'[outages.line]\nbranch = "{line}"\nperiods = "2-3"\navailable = {shares[1]}',
        "plant": f'[outages.plant]\ngenerator = "{plant}"\nperiods = 3\navailable = {shares[2]}',
        "interface": f'[interfaces.x]\nfrom_area = "N"\nto_area = "S"\nmax_mw = {rng.integers(20, 70)}',
        "zone": '[market.reserves.south]\narea = "S"\nshare_of_load = 0.05\noffer = 7',
    }
    ramp = 60 if wanted["ramps"] else np.inf
    store = BATTERY | {
        "bus": [4],
        "discharge_efficiency": [0.9],
        "energy_mwh": [30],
        "rated_mva": [22],
    }
    return write_study(
        folder,
        "\n".join([toml, *(text for name, text in sections.items() if wanted[name])]),
        buses={
            "bus": [1, 2, 3, 4, 5],
            "area": list("NNSSS"),
            "load_mw": rng.uniform(20, 45, 5),
            "load_mvar": rng.uniform(2, 10, 5),
        },
        generators={
            "generator": ["H1", "H2", "T3", "T4", "sun"],
            "bus": [1, 2, 3, 4, 3],
            "source": ["hydro", "hydro", "thermal", "thermal", "solar"],
            "p_max_mw": [90, 70, 50, 60, 45],
            "q_min_mvar": [-40, -30, -25, -30, None],
            "q_max_mvar": [50, 40, 30, 35, None],
            "rated_mva": [None, None, None, None, 50],
            "cost_per_mwh": [10, 10, *rng.uniform(150, 300, 2), 0],
            "ramp_up_mw_per_h": [np.inf, np.inf, ramp, ramp, np.inf],
        },
        branches={
            "branch": [f"L{k}" for k in range(1, 7)],
            "from_bus": [1, 2, 3, 4, 1, 4],
            "to_bus": [2, 3, 4, 1, 3, 5],
            "r_pu": rng.uniform(0.002, 0.01, 6),
            "x_pu": rng.uniform(0.03, 0.08, 6),
            "b_pu": 0.02,
            "rating_mva": rng.uniform(45, 90, 6),
            "cost_per_year": rng.uniform(100, 1000, 6),
        },
        **({"storage": store} if wanted["store"] else {}),
    )
