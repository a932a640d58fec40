"""A distributor small enough to work out by hand."""

import numpy as np
import pandas as pd

from support import write_study

DAY_TYPES = ("working", "saturday", "sunday")
# Of the 260 weekdays of 2023, ten are holidays. None of its 52 Saturdays is.
DAYS_2023 = np.array([250, 52, 63])

EVENING = np.where((np.arange(24) >= 18) & (np.arange(24) < 21), 4.0, 1.0)
NIGHT = np.roll(EVENING, 8)
ELEMENTS = {
    "element": ["T", "L"],
    "parent": ["transmission", "T"],
    "kind": ["transformer", "lv_line"],
    "rating_kva": [100, 50],
    "length_km": [None, 0.2],
    "load_loss_kw": [2, 1],
    "no_load_loss_kw": [0.1, 0],
}


def write_distributor(folder, consumers, toml="", elements=ELEMENTS, **curves):
    """A study of 2023 in which each named curve serves all three day types, unless it has three rows."""
    curves = {"evening": EVENING, "night": NIGHT} | curves
    rows = [
        (name, day, hour, load)
        for name, curve in curves.items()
        for day, loads in zip(DAY_TYPES, np.tile(curve, (3, 1)), strict=False)
        for hour, load in enumerate(loads)
    ]
    tables = {
        "elements": pd.DataFrame(elements),
        "consumers": pd.DataFrame(consumers),
        "curves": pd.DataFrame(rows, columns=["curve", "day_type", "hour", "load"]),
    }
    lines = ["format = 1", "[distribution]", "year = 2023", "power_factor = 1"]
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
        lines.append(f'{name} = "{name}.csv"')
    (folder / "study.toml").write_text("\n".join([*lines, toml]), encoding="utf-8")
    return folder / "study.toml"


def write_two_buses(folder, shape, toml):
    """Bus 2 draws 100 MW × `shape` through a line of 8 million a year. Past 80 MW, prices rise."""
    return write_study(
        folder,
        f'[load.day]\nvalues = {shape.tolist()}\n[peak]\nrevenue_from = "nodal"\n{toml}',
        buses={"bus": [1, 2], "load_mw": [0, 100]},
        generators={"generator": ["a", "b"], "bus": 1, "p_max_mw": 80, "cost_per_mwh": [100, 400]},
        branches={
            "from_bus": [1],
            "to_bus": 2,
            "x_pu": 0.1,
            "rating_mva": 200,
            "cost_per_year": 8e6,
        },
    )


def consumers_on(element, **curves_and_kw):
    """name=(curve, mean kW)"""
    curves, mean_kw = zip(*curves_and_kw.values(), strict=True)
    return {
        "consumer": list(curves_and_kw),
        "element": element,
        "curve": curves,
        "energy_kwh": 730 * np.array(mean_kw),
    }


def hourly(result, consumer, column, day_type="working"):
    table = result.tables["tariffs"]
    return table[(table["consumer"] == consumer) & (table["day_type"] == day_type)][
        column
    ].to_numpy()


def findings(result):
    return result.tables["findings"].groupby("finding")["item"].agg(sorted).to_dict()
