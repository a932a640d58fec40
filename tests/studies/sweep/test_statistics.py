"""The statistics of samples, on functions whose answers are known. Nothing is solved."""

import numpy as np
import pandas as pd
import pytest

from rateio.studies.sweep.design.sampling import monte_carlo, saltelli
from rateio.studies.sweep.findings import agents, failures, sensitivity, statistics


def product(shares):
    """X on (0.5, 1.5) times Y on (50, 250). Their variances are 1,875, 3,333.3 and 277.8 jointly."""
    return (0.5 + shares[:, 0]) * (50 + 200 * shares[:, 1])


def ishigami(shares):
    x, y, z = (np.pi * (2 * shares - 1)).T
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


def indices(function, inputs, samples, seed=0):
    results = function(saltelli(inputs, samples, seed))
    return sensitivity.sobol_indices(results.reshape(samples, -1), seed)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("function", "samples", "first_order", "total"),
    [
        (product, 512, [0.3418, 0.6076], [0.3924, 0.6582]),
        (ishigami, 2048, [0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]),
    ],
)
def test_sobol_indices_are_the_analytic_ones(function, samples, first_order, total, seed):
    found = indices(function, len(total), samples, seed)
    for name, expected in (("first_order", first_order), ("total", total)):
        assert found[name].tolist() == pytest.approx(expected, abs=0.03)
        assert ((found[f"{name}_low"] < expected) & (found[f"{name}_high"] > expected)).all()


@pytest.mark.parametrize("samples", [256, 300])
def test_salib_gives_the_same_indices_on_the_same_points(samples):
    from SALib.analyze import sobol

    problem = {"num_vars": 3, "names": list("xyz"), "bounds": [[0, 1]] * 3}
    results = ishigami(saltelli(3, samples, 0))
    theirs = sobol.analyze(problem, results, calc_second_order=False, num_resamples=500, seed=1)
    ours = indices(ishigami, 3, samples)
    assert ours["total"].tolist() == pytest.approx(theirs["ST"], abs=1e-12)
    # SALib centres the results on the mean of all points, and SciPy on that of the two draws.
    assert ours["first_order"].tolist() == pytest.approx(theirs["S1"], abs=1e-3)
    for name, key in (("first_order", "S1_conf"), ("total", "ST_conf")):
        half_width = (ours[f"{name}_high"] - ours[f"{name}_low"]) / 2
        assert half_width.tolist() == pytest.approx(theirs[key], rel=0.2)
    pd.testing.assert_frame_equal(ours, indices(ishigami, 3, samples), check_exact=True)


def test_one_input_explains_everything():
    assert indices(lambda shares: shares[:, 0], 1, 64)["total"][0] == pytest.approx(1, abs=0.05)


def test_percentiles_and_what_is_missing():
    results = pd.DataFrame({"b": np.arange(101.0), "a": [*[2.0] * 99, np.nan, np.nan]})
    table = statistics.statistics(results).set_index("result")
    assert table.loc["b"].tolist() == pytest.approx(
        [50, np.sqrt(101 * 102 / 12), 5, 50, 95, 101, 0]
    )
    assert table.loc["a"].tolist() == [2, 0, 2, 2, 2, 99, 2]
    assert list(table.index) == ["b", "a"]


def test_shares_of_wins_with_wilsons_interval():
    """Newcombe's first example, in "Two-sided confidence intervals for the single proportion"."""
    totals = pd.DataFrame({"a": 10.0, "b": [*[9] * 81, *[11] * 180, 10.001, 9.999, np.nan]})
    winners = statistics.cheapest(totals, pd.Series(0.005, totals.index))
    table = statistics.probabilities(winners, ["a", "b"], 264).set_index("rule")
    assert table["probability"].tolist() == pytest.approx([180 / 263, 81 / 263, 2 / 263])
    assert table.loc["b"].tolist()[1:] == pytest.approx([0.2553, 0.3662, 263, 1], abs=5e-5)


def test_the_estimate_settles_on_the_mean():
    steps = statistics.convergence(pd.Series(product(monte_carlo(2, 512, 0))), is_share=False)
    last = steps.iloc[-1]
    assert (last["samples"], last["estimate"]) == (512, pytest.approx(150, abs=0.05))
    assert last["high"] - last["estimate"] == pytest.approx(1.965 * np.sqrt(5486.1 / 512), rel=0.01)


def test_rank_correlations_of_numbers_and_of_names():
    """Two normals with a correlation of r have a rank correlation of (6/π)·asin(r/2)."""
    x, y, z = np.random.default_rng(0).normal(size=(3, 4000))
    inputs = pd.DataFrame({"x": x, "y": y, "sign": np.where(z > 0, "up", "down"), "fixed": 1})
    found = sensitivity.rank_correlations(inputs, pd.Series(np.exp(0.6 * x - 0.8 * y)))
    expected = [6 / np.pi * np.arcsin(r / 2) for r in (0.6, -0.8)]
    assert found["rank_correlation"].tolist() == pytest.approx(
        [*expected, 0, np.nan], abs=0.03, nan_ok=True
    )
    # A result that is split at its median by a name: the ratio is √3/2.
    by_name = sensitivity.rank_correlations(inputs, pd.Series(z))["rank_correlation"]
    assert by_name["sign"] == pytest.approx(np.sqrt(3) / 2, abs=0.01)


@pytest.mark.parametrize(
    ("fails", "place"),
    [
        (lambda rows: rows["x"] >= 15, ["x", "from", "15", 5, 5]),
        (lambda rows: rows["x"] < 3, ["x", "up_to", "2", 3, 3]),
        (lambda rows: rows["kind"] == "b", ["kind", "at", "b", 10, 10]),
    ],
)
def test_failures_are_placed(fails, place):
    inputs = pd.DataFrame({"kind": ["a", "b"] * 10, "x": range(20)})
    best = failures.placed(inputs, fails(inputs)).iloc[0]
    assert [*best.iloc[:5], best["other_failed"], best["explained"]] == [*place, 0, 1]


def test_an_agent_is_followed_through_the_samples():
    """The plant b is absent from one sample, and its rank and reason differ between samples."""
    rows = pd.DataFrame(
        {
            "rank": [1, 2, 1, 2, 1],
            "plant": ["a", "b", "b", "a", "a"],
            "bus": [7, 8, 8, 7, 7],
            "charge": [10.0, 5, 25, 20, 30],
            "reason": ["x", "x", "y", "x", "x"],
        },
        index=[0, 0, 1, 1, 2],
    )
    table = agents.percentiles(rows, 3)
    assert table.drop(columns=["mean", "std"]).to_numpy().tolist() == [
        ["a", 7, "charge", 11, 20, 29, 3, 0],
        ["b", 8, "charge", 6, 15, 24, 2, 1],
    ]
    assert agents.percentiles(rows[["charge", "plant"]], 3) is None
