"""Seeded random networks with every oddity that the DC model must take."""

from dataclasses import replace

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from rateio.grid.schedule import Schedule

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


def congested_tables(seed):
    """Tight ratings. With no minimums or shifts, shedding can always meet them."""
    tables = random_tables(seed)
    tables["branches"] = tables["branches"].assign(shift_deg=0.0)
    tables["branches"]["rating_mva"] /= 3
    tables["generators"]["p_min_mw"] = 0.0
    return tables


def random_schedule(network, seed, periods=5):
    """Varying loads, with the first plant following a series."""
    rng = np.random.default_rng(seed)
    return replace(
        Schedule.steady(network, periods),
        load_shapes=rng.uniform(0.8, 1.1, (periods, 1)),
        driven_at=np.array([0]),
        driven_mw=rng.uniform(0, 12, (periods, 1)) + 10,
    )


def reshuffled(tables, seed):
    """The same system with other references, rows in another order and some branches turned."""
    rng = np.random.default_rng(seed)
    buses, branches = tables["buses"], tables["branches"]
    turned = rng.random(len(branches)) < 0.5
    changed = {
        "buses": buses.assign(kind=rng.choice(["reference", "pq"], len(buses))),
        "generators": tables["generators"],
        "branches": branches.assign(
            from_bus=np.where(turned, branches["to_bus"], branches["from_bus"]),
            to_bus=np.where(turned, branches["from_bus"], branches["to_bus"]),
            shift_deg=np.where(turned, -1, 1) * branches["shift_deg"],
        ),
    }
    return {name: table.sample(frac=1, random_state=rng) for name, table in changed.items()}
