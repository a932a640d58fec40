"""Whole sampled sweeps. The quick ones put a formula in place of the solver."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rateio
from rateio.reports.frame.page import overview_of
from rateio.studies.sweep import forecast, workers
from rateio.studies.sweep.design.points import Design, Point
from rateio.studies.sweep.design.sampling import saltelli
from rateio.studies.sweep.findings import sensitivity
from support import write_study
from support.commands import invoke, report_sentences
from support.sweeps import LOAD, TSA, local_cluster, one_plant_study, solve_here
from support.two_areas import two_area_study

PRICE = "market.custo2.opportunity_price"
VARY = {PRICE: "0:10", TSA: "7:7.2"}


@pytest.fixture(autouse=True)
def _no_child_processes(monkeypatch):
    solve_here(monkeypatch)


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Custo2 is cheaper below an opportunity price of 5, or of 2.5 without churn. A load scaled
    past 1.5 is infeasible."""

    def by_formula(order):
        keys = json.loads(order.study_json)
        if keys["network"].get("load_scale", 1) > 1.5:
            return {"status": "infeasible", "message": "Too much.", "results": {}, "warnings": []}
        flat = 100 + keys["market"].get("custo1", {}).get("tsa", 7)
        zoned = 102.1 + keys["market"]["custo2"]["opportunity_price"]
        results = {
            "custo1.total": flat,
            "custo2.total": zoned,
            "custo2.convex_form.total": zoned + 3,
            "custo2.convex_form.solved_total": zoned + 2.5,
            "tie_within": 0.005,
            "difference.total": zoned - flat,
            "difference.reserve": 1e-4 * np.sin(1e3 * zoned),
            "verdict.convex_difference": zoned + 2.5 - flat,
        }
        warnings = [f"The tariff is {flat}."]
        return {"status": "optimal", "message": "", "results": results, "warnings": warnings}

    monkeypatch.setattr(workers, "evaluator", lambda command, folder: by_formula)
    return one_plant_study(tmp_path)


def test_the_answer_opens_the_result(study):
    """Wilson's interval for 8 of 16 runs from 28 to 72%."""
    result = rateio.sweep(study, VARY, {"sweep.samples": 16})
    assert overview_of(result).sentences[0] == (
        "Custo2 is cheaper in 50% of cases (28 to 72%), or 25% without churn; the opportunity "
        "price decides most of it."
    )
    summary, ranked = result.summary, result.tables["sensitivity"]
    assert summary["probability_cheaper"] == {"custo1": 0.5, "custo2": 0.5, "tie": 0}
    assert summary["probability_cheaper_in_convex_form"]["custo2"] == 0.25
    assert "difference.reserve" not in set(ranked["result"])  # it is the solver's noise
    assert len(summary["warnings"]) == 1 and "At 16 of the points" in summary["warnings"][0]


def test_a_resumed_sweep_gives_what_a_whole_one_does(study, tmp_path):
    def run(design, samples, folder):
        keys = {"sweep.design": design, "sweep.samples": samples}
        return rateio.sweep(study, VARY, keys, checkpoint=tmp_path / folder)

    run("monte-carlo", 4, "a")
    resumed, whole = run("sobol", 6, "a"), run("sobol", 6, "b")
    assert (resumed.summary["resumed"], resumed.summary["points"]) == (4, 24)
    for name, table in whole.tables.items():
        pd.testing.assert_frame_equal(resumed.tables[name], table, check_exact=True)
    assert set(whole.tables["statistics"]["samples"]) == {12}


def test_failed_points_are_counted_and_placed(study):
    keys = {"sweep.design": "sobol", "sweep.samples": 8}
    result = rateio.sweep(study, VARY | {LOAD: "0:2"}, keys)
    points, words = result.tables["points"], report_sentences(result)
    failed = points[points[LOAD] > 1.5]
    assert f"leave out {len(failed)} of 40" in overview_of(result).sentences[1]
    assert f"the factor on the load is {failed[LOAD].min():.4g} or more" in words
    assert set(result.tables["statistics"]["missing"]) == {4}  # a quarter of the 16 draws
    assert result.tables["sensitivity"]["total"].isna().all() and "No Sobol' index" in words
    wins = (points.query("redrawn in ['none', 'all']")["difference.total"] < 0).sum()
    assert f"cheaper in {wins / 16:.0%} to {(wins + 4) / 16:.0%}" in words


@pytest.mark.large
def test_a_few_failures_leave_indices_that_say_so(study):
    keys = {"sweep.design": "sobol", "sweep.samples": 64}
    result = rateio.sweep(study, VARY | {LOAD: "0:1.53"}, keys)
    rows = result.tables["sensitivity"].query("result == 'difference.total'")
    assert rows["total"].tolist() == pytest.approx([1, 0, 0], abs=0.1)
    assert f"leave out {rows['incomplete_samples'].iloc[0]} of the 64" in report_sentences(result)


@pytest.mark.large
@pytest.mark.parametrize("language", ["en", "pt-BR"])
@pytest.mark.parametrize(
    ("design", "charts"),
    [
        ("sobol", ["spread", "convergence", "ranking", "regions"]),
        ("grid", ["scatter.difference.total"]),
        ("one-at-a-time", ["tornado.difference.total"]),
    ],
)
def test_saved_charts_have_words_and_are_not_clipped(study, tmp_path, design, charts, language):
    from matplotlib.image import imread
    from matplotlib.text import Text

    vary = VARY | {LOAD: stats.uniform(0, 2), "market.pld": np.array([1, 2])}
    result = rateio.sweep(study, vary, {"sweep.design": design, "sweep.samples": 8})
    saved = rateio.load_result(rateio.save(result, tmp_path / "out", report=False))
    figures = rateio.figures(saved, language=language)
    for figure in (figures[name] for name in charts):
        texts = " ".join(text.get_text() for text in figure.findobj(Text))
        assert not re.search(r"[a-z][._][a-z]", texts) and "R$" in texts
        for width_in, dpi in ((9, 150), (7.5, 72)):
            figure.set_figwidth(width_in)
            figure.savefig(tmp_path / "figure.png", dpi=dpi)
            pixels = imread(tmp_path / "figure.png")
            assert pixels[[0, -1]].min() == pixels[:, [0, -1]].min() == 1  # a white border


def test_the_count_is_told_at_once_and_the_time_after_a_few(monkeypatch):
    """Two workers take 60 s to start, and then 30 s for each point."""
    told, clock = [], iter(60 + 30 * (np.arange(1, 100) // 2))
    monkeypatch.setattr(forecast, "monotonic", lambda: next(clock))
    own = forecast.Forecast(Design("grid", (), [Point({})] * 50), "opf", told.append)
    own.begin(46, 4)
    assert told == ["This sweep needs 46 solves of opf. 4 more are in the checkpoint."]
    for _point in range(46):
        own.advance(2)
    assert told[1:] == ["At the pace so far, the other 40 will take about 10 min."]


@pytest.mark.large
def test_a_dispatch_that_costs_load_times_price_has_the_indices_of_that_product(tmp_path):
    study = write_study(
        tmp_path,
        "[dispatch]\n[sweep.vary]\nnetwork.load_scale = 'uniform(0.5, 1.5)'\n"
        "network.edit.generators.g.cost_per_mwh = '50:250'",
        buses={"bus": [1], "load_mw": [1]},
        generators={"generator": ["g"], "bus": [1], "p_max_mw": [9], "cost_per_mwh": [2]},
    )
    options = ["--design", "sobol", "--samples", 16, "--no-report", "--out", tmp_path / "out"]
    assert "needs 64 solves of dispatch" in invoke("sweep", study, *options).output
    tables = rateio.load_result(tmp_path / "out").tables
    x, y = saltelli(2, 16, 0).T
    costs = (0.5 + x) * (50 + 200 * y)
    assert tables["points"]["objective"].tolist() == pytest.approx(costs)
    rows = tables["sensitivity"].query("result == 'objective'")[sensitivity.INDICES]
    expected = sensitivity.sobol_indices(costs.reshape(16, 4), 0)
    assert rows.to_numpy() == pytest.approx(expected.to_numpy())


@pytest.mark.large
def test_a_real_comparison_on_dask_and_each_plants_range(tmp_path):
    """Custo2 pays 136 and Custo1 14·TSA, so Custo2 is cheaper above 9.714: in 4 of 8 equal strata."""
    study, vary = one_plant_study(tmp_path), {TSA: "5.714:13.714"}
    keys = {"sweep.samples": 8, "sweep.keep": "accounts"}
    here = rateio.sweep(study, vary, keys)
    with local_cluster(2) as threads:
        there = rateio.sweep(study, vary, keys, scheduler=threads.scheduler_address)
    for name, table in here.tables.items():
        pd.testing.assert_frame_equal(there.tables[name], table, check_exact=True)
    assert here.summary["probability_cheaper"]["custo2"] == 0.5
    assert "probability_cheaper_in_convex_form" not in here.summary
    net = here.tables["accounts_percentiles"].query("name == 'g' and result == 'net'")
    paid = 14 * here.tables["points"][TSA].quantile([0.05, 0.5, 0.95]).to_numpy()
    found = net[["p05", "p50", "p95"]].to_numpy()
    assert found == pytest.approx(np.array([paid, [136] * 3]), abs=0.01)


@pytest.mark.large
def test_scenarios_are_set_against_the_base_at_the_same_draws(tmp_path):
    """Gas gives 100 MWh in every sample, and costs 50 more in the scenario."""
    study = two_area_study(
        tmp_path, "[scenarios.dear]\nnetwork.edit.generators.gas.cost_per_mwh = 150"
    )
    costs = pd.DataFrame({"network.edit.generators.dam.cost_per_mwh": [5, 10, 15, 30]})
    result = rateio.sweep(study, sample_table=costs)
    table = result.tables["statistics"].set_index(["scenario", "result"])
    assert table["mean"]["base", "objective"] == pytest.approx(11_500)
    assert table.loc["dear", "cost_change"].tolist()[:2] == pytest.approx([5000, 0], abs=1e-3)
    assert overview_of(result).tables[-1].rows["Median"].tolist() == pytest.approx([5000])


@pytest.mark.large
@pytest.mark.parametrize(
    ("case", "command", "key", "keys"),
    [
        ("nine-bus", "check", LOAD, {}),
        ("nine-bus", "powerflow", LOAD, {}),
        ("nine-bus", "outages", LOAD, {}),
        ("nine-bus", "trace", "trace.generation_share", {}),
        ("rts24-wind102", "nodal", LOAD, {"time.periods": 4, "sweep.keep": "statistics"}),
        ("tust-demo", "tust", "tust.regional_share", {}),
        ("peak-posts", "peak", "peak.om_share", {}),
        ("ieee30-ancillary", "opf", LOAD, {"time.periods": 1}),
        ("ieee30-rules", "compare", LOAD, {"time.periods": 1}),
        (
            "feeder-demo",
            "distribution",
            "distribution.power_factor",
            {"distribution.synthetic": 30},
        ),
        ("hydro-thermal", "run", LOAD, {"time.periods": 1, "scenario": "dry"}),
    ],
)
def test_every_command_can_be_sampled(case, command, key, keys):
    keys = keys | {"sweep.command": command, "sweep.samples": 2}
    result = rateio.sweep(case, {key: "triangular(0.8, 0.9, 0.95)"}, keys)
    assert result.summary["status"] == "ok" and "nine cases out of ten" in report_sentences(result)
    assert "p95" in result.tables["sweep.statistics" if command == "nodal" else "statistics"]
    assert ("charges_percentiles" in result.tables) == (command in ("trace", "tust"))
    assert ("probability_cheapest" in result.summary) == (case == "ieee30-rules")
