"""The Nodal method against the paper, hand calculations and its own invariants."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

import rateio
from rateio.base.errors import InputError
from rateio.studies.job import Job
from rateio.studies.nodal.nodal import price_point
from rateio.studies.schema.study import Study
from rateio.tariffs.nodal import statistics as stats
from rateio.tariffs.nodal.method import without_negatives
from support import make_network, shared_data, write_study
from support.commands import invoke, rerun
from support.drawing import drawing
from support.random_networks import random_tables, reshuffled, seeds

PUBLISHED = pd.read_csv(
    Path(__file__).parents[1] / "reference" / "rts24_wind102_charges.csv", dtype={"agent": str}
)
TWO_BUSES = {
    "buses": {"bus": [1, 2], "load_mw": [20, 80]},
    "generators": {
        "generator": ["far", "near"],
        "bus": [1, 2],
        "p_max_mw": [70, 130],
        "cost_per_mwh": [10, 30],
        "incentivised": ["yes", "no"],
    },
    "branches": {
        "from_bus": [1],
        "to_bus": [2],
        "x_pu": 0.1,
        "rating_mva": 100,
        "cost_per_year": 1000,
    },
}


@pytest.fixture(scope="module")
def year():
    return rateio.nodal("rts24-wind102", {"nodal.hourly": True})


@pytest.fixture(scope="module")
def two_buses(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("two"), **TWO_BUSES)


def of(table, side, agent):
    return table[(table["side"] == side) & (table["agent"] == agent)]


@pytest.mark.parametrize("wind_mw", [0, 115, 159, 248, 375, 500, None])
def test_the_papers_tables_4_to_7(wind_mw):
    if wind_mw is None:
        published, keys = PUBLISHED[PUBLISHED["wind_mw"].isna()], {"nodal.dispatch": "proportional"}
    else:
        published, keys = PUBLISHED[PUBLISHED["wind_mw"] == wind_mw], {"nodal.fix.102": wind_mw}
    both = published.merge(rerun("nodal", "rts24-wind102", keys).tables["charges"])
    error = (both["charge"] - both["charge_per_year"]).abs()
    loads, plants = error[both["side"] == "load"], error[both["side"] == "generation"]
    assert len(loads) == len(plants) == 4
    assert loads.max() <= 0.005
    # docs/nodal.md sets out the difference at 500 MW.
    assert (plants <= ([13.4, 2.5, 3.2, 2.5] if wind_mw == 500 else 2.5)).all()


def test_the_papers_table_8_for_bus_11():
    proposal = of(rerun("nodal", "rts24-wind11").tables["proposals"], "generation", "11").iloc[0]
    assert proposal["at_p50"] == pytest.approx(1138.7, abs=2.5)
    assert proposal["proportional_discounted"] == pytest.approx(964.5, abs=7.1)
    assert proposal["at_p50_change"] == pytest.approx(0.181, abs=0.01)


def test_the_year_has_the_papers_wind_statistics_and_load_plateaus(year):
    wind = of(year.tables["points"], "generation", "102").set_index("point")["p_mw"]
    levels = ["maximum", "minimum", "mean", "p50", "p75", "p90", "proportional"]
    assert wind[levels].tolist() == pytest.approx([500, 0, 159, 115, 248, 375, 384], abs=0.5)
    assert of(year.tables["hourly"], "load", "2")["charge"].round(2).nunique() == 6
    table_2 = of(year.tables["statistics"], "load", "2")[
        ["maximum", "minimum", "p50", "p75", "p90"]
    ]
    assert table_2.iloc[0].tolist() == pytest.approx(
        [453.38, 177.01, 405.71, 405.71, 453.38], abs=0.005
    )


def test_the_years_tables_agree_with_its_hours(year):
    hours = year.tables["hourly"].groupby(["side", "agent"], sort=False)["charge"]
    assert np.allclose(year.tables["charges"]["charge"], hours.mean())
    assert np.allclose(year.tables["statistics"]["standard_deviation"], hours.std(ddof=0))
    assert np.allclose(year.tables["statistics"]["p90"], hours.quantile(0.9))
    counts, _ = np.histogram(hours.get_group(("generation", "2")), 20)
    assert of(year.tables["histograms"], "generation", "2")["periods"].tolist() == counts.tolist()
    assert year.summary["generation_charges"] == pytest.approx(7300)
    assert (year.tables["reversals"][["from_bus", "to_bus"]] <= 12).any(axis=None)


def test_idle_spells_are_not_reversals():
    signs = np.array([[1, 0, 1, 0, -1, 1], [1, 0, 1, 1, 0, 1]], dtype=np.int8).T
    assert stats.reversals(signs).to_dict("index") == {
        0: {"forward_periods": 3, "backward_periods": 1, "reversals": 2}
    }


@pytest.mark.parametrize(
    ("keys", "locational", "charge"),
    [
        # 50 MW flow at 10 a MW. π + m is 5.5 at bus 1 and −4.5 at bus 2.
        ({"remove_negatives": False}, [385, -135, -110, 360], [472.5, 27.5, -60, 560]),
        ({}, [385, -135, -110, 360], [472.5, 27.5, 0, 500]),
        # Half loaded, so w = (0.5 − 0.4) / (0.9 − 0.4) = 0.2.
        ({"weighting": [0.4, 0.9]}, [77, -27, -22, 72], [234.5, 265.5, 68, 432]),
        # π + m is 4 and −6.
        ({"generation_share": 0.2}, [280, -180, -80, 480], [200, 0, 0, 800]),
    ],
)
def test_two_buses_by_hand(two_buses, keys, locational, charge):
    result = rerun("nodal", two_buses, {"nodal": keys})
    table = result.tables["charges"]
    assert table["locational"].tolist() == pytest.approx(locational)
    assert table["charge"].tolist() == pytest.approx(charge)
    assert table["tariff"].tolist() == pytest.approx(np.divide(charge, [70, 130, 20, 80]))
    assert result.summary["discount_shortfall"] == pytest.approx(charge[0] / 2)


def test_the_load_stamp_follows_peak_demand(tmp_path):
    series = "[load.one]\nbuses = 1\nvalues = [1, 4]\n[nodal]\nweighting = [1.5, 2]"
    table = rerun("nodal", write_study(tmp_path, series, **TWO_BUSES)).tables["charges"]
    assert table["charge"].tolist()[2:] == pytest.approx([250, 250])


def test_negative_charges_are_removed_in_rounds_and_by_size_where_no_payer_runs():
    charges = np.array([[-30.0, 10, 60], [-30, 20, 50]])
    output = np.array([[1.0, 1, 1], [1, 0, 0]])
    assert np.allclose(
        without_negatives(charges, output, np.array([1, 1, 2])), [[0, 0, 40], [0, 10, 30]]
    )


def random_charges(tables, **keys):
    job = Job(Study(format=1, nodal=keys))
    job.network = make_network(**tables)
    return job.result("nodal").tables["charges"].set_index(["side", "agent"]).sort_index()


@drawing(
    seeds, st.sampled_from([0, 0.3, 0.5, 1]), st.sampled_from([None, [0.1, 0.5]]), quick=6, full=15
)
def test_charges_add_up_split_as_asked_and_ignore_how_the_network_is_listed(seed, share, weighting):
    tables = random_tables(seed)
    charges = random_charges(tables, generation_share=share, weighting=weighting)
    sides, split = charges.groupby("side").sum(), np.array([share, 1 - share])
    assert np.allclose(
        sides["charge"], split * tables["branches"]["cost_per_year"].sum(), atol=1e-6
    )
    assert np.allclose(sides["locational"], split * sides["locational"].sum(), atol=1e-6)
    assert np.allclose(charges["locational"] + charges["stamp"], charges["charge"])
    assert (charges["charge"] >= 0).all()
    other = random_charges(reshuffled(tables, seed), generation_share=share, weighting=weighting)
    pd.testing.assert_frame_equal(charges, other, atol=1e-5)


def test_any_operating_point_can_be_priced():
    keys = {"time.periods": 30}
    point = rerun("dispatch", "rts24-wind11", keys).operating_points["dispatch"]
    expected = rerun("nodal", "rts24-wind11", keys).tables["charges"]
    pd.testing.assert_frame_equal(price_point(point, Study(format=1)), expected)


@pytest.mark.parametrize("flows", ["opf", "powerflow", "hoje"])
def test_ac_flows_are_priced(tmp_path, flows):
    """The plant at the reference serves all the load, so 80 MW flow and π + m is 4 and −6."""
    plant = {"generator": ["far"], "bus": [1], "p_max_mw": [200], "cost_per_mwh": [10]}
    rule = '[market.rules.hoje]\nkind = "flat"' if flows == "hoje" else ""
    study = write_study(tmp_path, rule, **TWO_BUSES | {"generators": plant})
    table = rerun("nodal", study, {"nodal.flows": flows}).tables["charges"]
    assert table["locational"].tolist() == pytest.approx([400, -80, 480], abs=1e-3)


@pytest.mark.large
def test_real_wind_and_load_years():
    wind, load = (
        shared_data("wind", f"DAY_AHEAD_{name}.csv") for name in ("wind", "regional_Load")
    )
    keys = {
        "generation.102": {
            "file": wind,
            "column": "317_WIND_1",
            "normalise": "peak",
            "unit": "share",
        },
        "load.east": {"file": load, "column": "1", "normalise": "peak", "area": "1"},
        "load.rest": {"file": load, "column": "2", "normalise": "peak"},
        "dispatch.curtailment_per_mwh": 0,
    }
    result = rerun("nodal", "rts24-wind102", keys)
    assert result.summary["periods"] == 8784
    assert result.summary["load_charges"] == pytest.approx(7300)
    assert result.tables["statistics"]["minimum"].min() >= 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"network.edit.branches.1.rating_mva": 0}, "Branch 1 has a cost but no rating"),
        ({"network.edit.branches.1.cost_per_year": 0}, "No branch has a cost"),
        ({"nodal.fix.fra": 5}, "Did you mean 'far'"),
        ({"nodal.fix.far": 71}, "cannot give 71 MW"),
        ({"nodal.weighting": [30, 60]}, "as shares"),
        ({"nodal.flows": "hoje"}, "nodal.flows cannot be 'hoje'"),
        ({"nodal.flows": "opf", "nodal.fix.far": 5}, "makes its own dispatch"),
        ({"generation.far.file": "gappy.csv"}, "no number for period 2"),
        ({"generation.far.values": [1, 2], "load.all.values": [1, 1, 1]}, "period 3"),
    ],
)
def test_bad_input_is_named(two_buses, keys, message):
    two_buses.with_name("gappy.csv").write_text("period,mw\n1,5\n3,5\n")
    with pytest.raises(InputError, match=message):
        rerun("nodal", two_buses, keys)


def test_the_command_prices_a_fixed_point(tmp_path):
    done = invoke("nodal", "rts24-wind102", "--fix", "102=500", "--no-report", "--out", tmp_path)
    assert done.exit_code == 0, done.stderr
    charges = pd.read_csv(tmp_path / "charges.csv", dtype={"agent": str})
    assert list(charges)[:7] == ["side", "agent", "bus", "locational", "stamp", "charge", "tariff"]
    assert of(charges, "load", "2")["charge"].item() == pytest.approx(177.01, abs=0.005)
