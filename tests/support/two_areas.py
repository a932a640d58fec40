"""Two areas and two hours, whose costs, prices and gains can be worked out by hand."""

from support import write_study


def two_area_study(folder, toml=""):
    """Hydro at 10 may give 100 MWh of the 200 that the load takes, so gas at 100 sets the price.

    The cost is 100·10 + 100·100 = 11,000. Hydro's profit is 9,000, and gas makes none.
    The North pays 4,000 and the South 16,000. Oil, at 300, runs once gas has given its 120 MWh.
    """
    return write_study(
        folder,
        "[load.all]\nvalues = [1, 1]\n[budgets.water]\nsource = 'hydro'\nmax_mwh = 100\n"
        f"[dispatch]\nlosses = 'none'\n{toml}",
        buses={
            "bus": [1, 2],
            "area": ["N", "S"],
            "area_name": ["North", "South"],
            "load_mw": [20, 80],
        },
        generators={
            "generator": ["dam", "gas", "oil"],
            "bus": [1, 2, 2],
            "source": ["hydro", "thermal", "thermal"],
            "p_max_mw": [100, 60, 100],
            "cost_per_mwh": [10, 100, 300],
        },
        branches={
            "branch": ["tie"],
            "from_bus": [1],
            "to_bus": [2],
            "x_pu": [0.01],
            "rating_mva": [100],
            "cost_per_year": [1000],
        },
    )


DRY = {"dam": 60 * 290 - 9000, "gas": 120 * 200, "oil": 0, "North": -8000, "South": -32_000}
"""Each one's gain with 60 MWh of water. Oil then sets a price of 300, and the cost is 18,600."""
