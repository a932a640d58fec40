"""Seeded random networks with every oddity that the DC model must take."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

seeds = st.integers(0, 2**32 - 1)


def random_tables(seed, *, odd=True):
    """Tables for `make_network`: one or two meshed islands, each able to serve its load.

    With `odd` there are ties, series capacitors, parallel circuits and phase shifters.
    """
    rng = np.random.default_rng(seed)
    ends, plant_buses, first = [], [], 1
    for size in rng.integers(3, 8, rng.integers(1, 3)):
        island = np.arange(first, first + size)
        ends += [(rng.choice(island[:k]), island[k]) for k in range(1, size)]
        ends += [tuple(rng.choice(island, 2, replace=False)) for _ in range(size // 2 + 1)]
        plant_buses += list(rng.choice(island, 4))
        first += size
    lines, plants = len(ends), len(plant_buses)
    x_pu, shift_deg = rng.uniform(0.05, 0.3, lines), np.zeros(lines)
    if odd:
        kind = rng.choice(["line", "tie", "capacitor", "shifter"], lines, p=[0.6, 0.15, 0.1, 0.15])
        x_pu = np.select([kind == "tie", kind == "capacitor"], [0.0, -x_pu / 100], x_pu)
        shift_deg = np.where(kind == "shifter", rng.uniform(-3, 3, lines), 0.0)
    buses = {"bus": np.arange(1, first), "load_mw": rng.uniform(20, 60, first - 1)}
    generators = {
        "generator": [f"G{k}" for k in range(plants)],
        "bus": plant_buses,
        "p_min_mw": rng.choice([0.0, 5.0, 12.0], plants),
        "p_max_mw": rng.uniform(120, 200, plants),
        "cost_per_mwh": rng.choice([10.0, 20.0, 30.0], plants),  # few values, so many ties
    }
    branches = {
        "branch": [f"L{k}" for k in range(lines)],
        "from_bus": [end[0] for end in ends],
        "to_bus": [end[1] for end in ends],
        "r_pu": x_pu.clip(0) * rng.uniform(0.02, 0.15, lines),
        "x_pu": x_pu,
        "shift_deg": shift_deg,
        "rating_mva": rng.uniform(60, 200, lines),
        "cost_per_year": rng.uniform(0, 1000, lines),
    }
    tables = {"buses": buses, "generators": generators, "branches": branches}
    return {name: pd.DataFrame(columns) for name, columns in tables.items()}
