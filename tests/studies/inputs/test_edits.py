"""New rows, groups of rows and factors. Expected values are worked out by hand."""

import json
from math import inf

import numpy as np
import pytest

import rateio
from rateio.grid.costs import cost_curves
from rateio.studies.job import Job
from rateio.studies.loading import Document, open_document
from rateio.studies.sweep.inputs import Bundle, Request, unpack
from support import ROOT, write_study

NAN = float("nan")
STORE = {"power_mw": 5, "energy_mwh": 20, "charge_efficiency": 1, "discharge_efficiency": 1}


@pytest.fixture
def study(tmp_path):
    """At 10 MW, `linear` costs 100, `curved` 7 + 20 + 50 + 1 = 78, `points` 90 and `water` 10."""
    return write_study(
        tmp_path,
        buses={"bus": [1, 2, 3], "area": ["N", "N", "S"], "load_mw": [10, 30, 60]},
        generators={
            "generator": ["linear", "curved", "points", "water", "svc"],
            "bus": [1, 3, 3, 2, 2],
            "kind": ["plant"] * 4 + ["compensator"],
            "source": ["thermal"] * 3 + ["hydro", ""],
            "p_max_mw": [100, 100, 100, 50, 0],
            "cost_per_h": [NAN, 7, NAN, NAN, NAN],
            "cost_per_mwh": [10, 2, NAN, 1, NAN],
            "cost_per_mw2h": [NAN, 0.5, NAN, NAN, NAN],
        },
        cost_terms={"generator": ["curved"], "power": [3], "coefficient": [0.001]},
        cost_points={"generator": ["points"] * 2, "output": [0, 100], "cost_per_h": [40, 540]},
        branches={
            "branch": ["a", "b"],
            "from_bus": [1, 2],
            "to_bus": [2, 3],
            "x_pu": 0.1,
            "rating_mva": [80, 0],
        },
        storage={"storage": ["B"], "bus": [3], **STORE},
    )


def job(study, changes):
    return Job(open_document(study).study({f"network.{k}": v for k, v in changes.items()}))


def column(study, changes, table, name):
    return getattr(job(study, changes).network, table)[name].tolist()


@pytest.mark.parametrize(
    ("changes", "costs"),
    [
        ({"scale.generators": {"source": "thermal", "cost_per_mwh": 1.5}}, [150, 117, 135, 10]),
        ({"scale.generators": {"area": "N", "cost_per_mwh": 2}}, [200, 78, 90, 20]),
        ({"scale.generators.curved": {"cost_per_mwh": 2, "cost_per_h": 1}}, [100, 149, 90, 10]),
        ({"scale.generators.curved.cost_per_mw2h": 2}, [100, 128, 90, 10]),
        (
            {
                "scale.generators": [
                    {"source": "Thermal", "cost_per_mwh": 2},
                    {"plants": ["points", "water"], "cost_per_mwh": 3},
                ],
                "scale.generators.linear.cost_per_mwh": 5,
            },
            [1000, 156, 540, 30],
        ),
        (
            {"set.generators.points.cost_per_mwh": 4, "scale.generators.cost_per_mwh": 2},
            [200, 156, 80, 20],
        ),
    ],
)
def test_a_factor_scales_a_cost_however_it_is_given(study, changes, costs):
    network = job(study, changes).network
    assert cost_curves(network).per_hour(np.full((1, 6), 10.0))[0, :4] == pytest.approx(costs)


def test_each_table_has_its_groups(study):
    buses = {"scale.buses": {"area": "N", "load_mw": 1.1}, "load_scale": 2}
    assert column(study, buses, "buses", "load_mw") == pytest.approx([22, 66, 120])
    ratings = {"scale.branches.rating_mva": 0.5}
    assert column(study, ratings, "branches", "rating_mva") == [40, inf]
    inside = {"set.branches": {"area": "N", "in_service": False}}
    assert column(study, inside, "branches", "branch") == ["b"]
    stores = {"scale.storage": {"area": "S", "energy_mwh": 3}}
    assert column(study, stores, "storage", "energy_mwh") == [60]
    by_rating = {"branch_cost_per_mw_year": 2, "edit.branches.b.rating_mva": 10}
    by_rating["scale.branches"] = {"branches": "a", "cost_per_year": 3}
    assert column(study, by_rating, "branches", "cost_per_year") == [480, 20]


def test_the_particular_wins_here_and_on_a_worker(study, tmp_path):
    changes = {
        "edit.generators.all.q_max_mvar": 1,
        "set.generators.z": {"source": ["thermal", "wind"], "q_max_mvar": 2},
        "set.generators.a": {"area": "S", "q_max_mvar": 3},
        "edit.generators.points.q_max_mvar": 4,
        "edit.generators.water.source": "wind",
        "add.generators.new": {"bus": 3, "p_max_mw": 9, "q_max_mvar": 5},
        "add.generators.farm": {"bus": 1, "p_max_mw": 9, "source": "wind"},
    }
    here, bundle = job(study, changes), Bundle()
    content = json.loads(bundle.order(Request("check"), here.study).study_json)
    unpack(bundle.files, tmp_path / "worker")
    there = Job(Document("point", tmp_path / "worker", content).study())
    expected = {"linear": 2, "curved": 3, "points": 4, "water": 2, "svc": 1, "new": 5, "farm": 2}
    for plants in (here.network.generators, there.network.generators):
        assert plants.set_index("generator")["q_max_mvar"].to_dict() == expected | {"B": 0}


def test_a_series_in_mw_does_not_undo_a_factor(study):
    keys = {
        "load.all": {"values": [200], "unit": "mw"},
        "generation.water.values": [40],
        "network.scale.buses": {"area": "N", "load_mw": 1.5},
        "network.scale.generators": {"plants": ["water", "linear"], "p_max_mw": 2},
        "network.edit.generators.linear.in_service": False,
    }
    schedule = Job(open_document(study).study(keys)).schedule
    assert schedule.load_mw[0] == pytest.approx([30, 90, 120])
    assert schedule.driven_mw.tolist() == [[80]]


def test_new_rows_are_dispatched_with_no_warning(tmp_path):
    """The store shifts 5 MWh from the new plant, at 3, to the hour that needs the old one, at 10."""
    study = write_study(
        tmp_path,
        """add.buses.2 = {}
        add.branches.tie = { from_bus = 1, to_bus = 2, x_pu = 0.1 }
        add.generators."São João" = { bus = 2, p_max_mw = 20, cost_per_mwh = 3 }
        [load.all]
        values = [1, 3]""",
        buses={"bus": [1], "load_mw": [10]},
        generators={"generator": ["old"], "bus": [1], "p_max_mw": [50], "cost_per_mwh": [10]},
    )
    summary = rateio.dispatch(study, {"network.add.storage.B": {"bus": 1, **STORE}}).summary
    assert summary["objective"] == pytest.approx(35 * 3 + 5 * 10)
    assert summary["warnings"] == []


@pytest.mark.parametrize(
    ("rows", "warns"),
    [
        ("generator,bus,p_max_mw\nnew,5,10", False),
        ("generator,bus,p_max_mw\nnew,1,10\n1,1,200", False),
        ("generator,bus,p_max_mw\nG1,1,10", True),
        ("generator,bus,cost_per_mwh\nnew,5,10", True),
    ],
)
def test_a_table_warns_of_a_new_plant_only_if_it_could_be_an_old_one(tmp_path, rows, warns):
    (tmp_path / "more.csv").write_text(rows)
    result = rateio.check(
        ROOT / "tests/data/case9_sparse.m", {"network.generators": tmp_path / "more.csv"}
    )
    assert len(result.tables["generators"]) == 4
    assert any("adds to the network" in text for text in result.summary["warnings"]) == warns


def test_what_check_writes_can_be_given_back(study, tmp_path):
    first = rateio.check(study, {"network.edit.storage.B.in_service": False})
    rows = first.tables["branches"].set_index("branch").to_dict("index")
    assert rows["b"]["rating_mva"] == inf
    assert column(study, {"edit.branches.a": rows["b"]}, "branches", "rating_mva") == [inf, inf]


def test_a_capacity_beyond_the_capability_curve_is_named(study, journal):
    changes = {"edit.generators.water.rated_mva": 55, "scale.generators.water.p_max_mw": 2}
    assert column(study, changes | {"scale.generators.water.rated_mva": 2}, "generators", "bus")
    assert journal.warnings == []
    assert column(study, changes, "generators", "p_max_mw")[3] == 100
    assert "plant water beyond its capability curve" in journal.warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scale.generators": {"source": "termal", "p_max_mw": 2}}, "Did you mean 'thermal'"),
        ({"scale.generators": {"sorce": "thermal", "p_max_mw": 2}}, "Did you mean 'source'"),
        ({"scale.generators.lineer.p_max_mw": 2}, "Did you mean 'linear'"),
        ({"scale.buses": [{"load_mw": 2}, {"area": "W", "load_mw": 2}]}, r"#2.area: .* no area"),
        ({"scale.generators": {"source": "hydro", "area": "S", "p_max_mw": 2}}, "picks no row"),
        ({"set.generators": {"plants": "water", "source": "hydro"}}, "names no column"),
        ({"scale.generators.cost_per_h": 2}, "plant points is given by points"),
        ({"scale.generators.svc.cost_per_mwh": 2}, "none of its plants has that cost"),
        ({"scale.generators.ramp_up_mw_per_h": 2}, "none of its rows has a value"),
        ({"scale.generators.bus": 2}, "not an amount"),
        ({"scale.generators.p_max_mw": -1}, "a factor of 0 or more"),
        ({"scale.generators.p_max_mw": "1,5"}, "a factor of 0 or more"),
        ({"scale.branches.rating_mva": 0}, "a rating of 0 means no limit"),
        ({"scale.generators": 1.5}, "should be a section"),
        ({"scale.generators.p_max_mw": [1, 2]}, "scale.generators.p_max_mw = .* not a series"),
        ({"edit.generators.water.p_max_mw": {"values": [1, 2]}}, r"\[generation.NAME\]"),
        ({"edit.generators.water.p_min_mw": inf}, "Give a finite number"),
        ({"edit.generators.new.bus": 1}, "goes under network.add"),
        ({"add.generators.water": {"bus": 1, "p_max_mw": 1}}, "that name is taken"),
        ({"add.generators.new.bus": 1}, "new needs p_max_mw"),
        ({"add.storage.new": {"bus": 9, **STORE}}, "bus 9 does not exist"),
    ],
)
def test_what_cannot_be_honoured_is_refused(study, changes, message):
    with pytest.raises(rateio.InputError, match=message):
        job(study, changes).network  # noqa: B018
