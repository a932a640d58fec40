"""Ranges, distributions and tables of samples, as the points of each design. Nothing is solved."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rateio
from rateio.base.journal import recording
from rateio.formats.tables.values import Dialect
from rateio.studies.scenarios import Scenario
from rateio.studies.schema.sweep import SweepSection
from rateio.studies.sweep.design.points import design_of
from rateio.studies.sweep.design.sample_table import table_input
from support.sweeps import LOAD, TSA, one_plant_study

PERIODS, FORM = "time.periods", "market.custo2.form"


def drawn(vary, table=None, **section):
    with recording() as journal:
        design = design_of(SweepSection(vary=vary, **section), table=table)
    points = pd.DataFrame([point.varied for point in design.points])
    points.attrs["warnings"] = journal.warnings
    return points


@pytest.mark.parametrize(
    ("spec", "mean", "sd"),
    [
        ("2:8", 5, 6 / np.sqrt(12)),
        ("uniform(2, 8)", 5, 6 / np.sqrt(12)),
        (" Normal ( 1 , 5e-2 ) ", 1, 0.05),
        ("triangular(1,2,6)", 3, np.sqrt((1 + 4 + 36 - 2 - 6 - 12) / 18)),
        ("lognormal(3,0.2)", 3 * np.exp(0.02), 3 * np.exp(0.02) * np.sqrt(np.exp(0.04) - 1)),
        ("normal(0, 1, min=0)", np.sqrt(2 / np.pi), np.sqrt(1 - 2 / np.pi)),  # a half-normal
        ("uniform(0, 10, min=2, max=8)", 5, 6 / np.sqrt(12)),
        ("choice(1, 1, 1, 5)", 2, np.sqrt(3)),
        (stats.beta(2, 3), 0.4, 0.2),
        (stats.Normal(mu=4, sigma=2), 4, 2),
    ],
)
def test_draws_have_the_moments_of_their_distribution(spec, mean, sd):
    values = drawn({TSA: spec}, samples=1024)[TSA]
    assert (values.mean(), values.std()) == pytest.approx((mean, sd), rel=0.005)


@pytest.mark.parametrize("design", ["monte-carlo", "latin-hypercube"])
@pytest.mark.parametrize("key", [PERIODS, "network.edit.generators.g.bus"])
def test_a_key_of_whole_numbers_gets_each_as_often(design, key):
    assert sorted(drawn({key: "1:4"}, design=design, samples=16)[key]) == sorted([1, 2, 3, 4] * 4)
    assert drawn({key: "normal(12, 2)"}, design=design)[key].dtype == int


def test_one_set_of_ranges_serves_every_design():
    vary = {TSA: "5:9", LOAD: "normal(1, 0.1)", FORM: "choice(paper, zhong)", PERIODS: "1:2"}
    low, high = pytest.approx(1 - 0.16449, abs=1e-5), pytest.approx(1 + 0.16449, abs=1e-5)
    alone, grid = (drawn(vary, design=design) for design in ("one-at-a-time", "grid"))
    assert [alone[key].dropna().tolist() for key in vary] == [
        [5, 9], [low, high], ["paper", "zhong"], [1, 2],
    ]  # fmt: skip
    assert [grid[key].unique().tolist() for key in (TSA, LOAD)] == [[5, 7, 9], [low, 1, high]]
    sizes = [len(drawn(vary, design=name, samples=5)) for name in ("monte-carlo", "sobol")]
    assert [len(grid), *sizes, len(drawn(vary))] == [3 * 3 * 2 * 2, 5, 5 * (4 + 2), 128]


@pytest.mark.parametrize("design", ["monte-carlo", "sobol"])
def test_more_samples_extend_the_same_points(design):
    vary = {TSA: "5:9", LOAD: "lognormal(1, 0.1)"}
    few, many = (drawn(vary, design=design, samples=samples) for samples in (5, 33))
    pd.testing.assert_frame_equal(few, many.head(len(few)))
    assert ("32 or 64" in str(many.attrs)) == (design == "sobol")
    assert not few.equals(drawn(vary, design=design, samples=5, seed=1))
    assert len(few.merge(drawn(vary, design="monte-carlo", samples=5))) == 5


def test_a_hypercube_has_the_points_that_0_2_0_gave_it():
    sample = drawn({TSA: "5:9", LOAD: [1, 2]}, design="latin-hypercube", samples=2, seed=3)
    assert sample.to_numpy().tolist() == [[7.91726070147, 1], [5.20084033941, 2]]


def test_every_scenario_gets_the_same_draws():
    points = design_of(SweepSection(vary={TSA: "5:9"}), [Scenario("a"), Scenario("b")]).points
    assert [point.varied for point in points[:128]] == [point.varied for point in points[128:]]


def test_a_name_with_brackets_is_no_distribution():
    assert drawn({"tust.plant": "Ita (A),Ita (B)"})["tust.plant"].tolist() == ["Ita (A)", "Ita (B)"]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("normal(1,0,05)", "a point for decimals"),
        ("normal(1;0,05)", "a point for decimals"),
        ("normal(1, 5%)", r"write normal\(mean, sd\)"),
        ("normal(1, 1, min=0, min=1)", r"write normal\(mean, sd\)"),
        ("normal(1, 0)", "above 0"),
        ("normal(1, 0.1", "closing bracket"),
        ("uniforme(1, 2)", "Did you mean 'uniform'"),
        ("uniform(2, 1)", "must be below"),
        ("triangular(1, 3, 2)", "in that order"),
        ("lognormal(0, 1)", "median must be above 0"),
        ("normal(1, 0.1, min=3)", "next to none"),
        ("choice()", "no values"),
        (stats.norm(1, -1), "not numbers"),
    ],
)
def test_a_bad_distribution_is_refused_by_its_key(spec, message):
    with pytest.raises(rateio.InputError, match=f"{LOAD}.*{message}"):
        drawn({LOAD: spec})


@pytest.mark.parametrize(
    "key", [LOAD, TSA, "network.edit.generators.g.p_max_mw", "market.reserve.share_of_load"]
)
def test_a_draw_out_of_range_is_refused_before_any_solve(tmp_path, key):
    vary = {"market.pld": "50:100", key: "normal(0.5, 0.4)"}
    with pytest.raises(rateio.InputError, match=f"The draws of {key} run from -") as caught:
        rateio.sweep(one_plant_study(tmp_path), vary, checkpoint=tmp_path / "out")
    assert "market.pld run" not in str(caught.value) and not (tmp_path / "out").exists()


def test_a_table_of_samples_keeps_its_rows_whole(tmp_path):
    (path := tmp_path / "years.csv").write_text(
        f"Ano;{TSA};{LOAD}\n2001;5,5;1\n2002;7;2\n2003;9;3\n"
    )
    table, rows = table_input(path, Dialect()), [[5.5, 1], [7, 2], [9, 3]]
    assert table == table_input(pd.DataFrame(rows, columns=[TSA, LOAD]), Dialect())
    assert drawn({"market.pld": "1:2"}, table)[[TSA, LOAD]].to_numpy().tolist() == rows
    for design in ("sobol", "grid", "latin-hypercube"):
        sample = drawn({"market.pld": "1:2"}, table, design=design, samples=8)[[TSA, LOAD]]
        assert sorted(sample.drop_duplicates().to_numpy().tolist()) == rows
    assert drawn({}, table, design="one-at-a-time")[LOAD].dropna().tolist() == [1, 3]
    assert "Only the first 2" in drawn({}, table, samples=2).attrs["warnings"][0]
    with pytest.raises(rateio.InputError, match="table of samples has 3"):
        drawn({}, table, samples=4)
    with pytest.raises(rateio.InputError, match="both varied and a column"):
        drawn({TSA: "1:2"}, table)
    path.write_text(f"{TSA},{LOAD}\n5,1\n6,\n")
    with pytest.raises(rateio.InputError, match=r"row 3.*is empty"):
        table_input(path, Dialect())
