"""Tariffs follow storage and outages."""

import numpy as np
import pandas as pd
import pytest

import rateio
from support.features import BATTERY, column, near, random_study, two_areas

COSTED = {"rating_mva": 100, "cost_per_year": [1000, 3000]}


def test_a_store_is_a_load_while_it_charges_and_a_plant_while_it_discharges(tmp_path):
    """Each MW that crosses costs 20, half of it on each side. The store draws 20 MW, then gives 8."""
    study = two_areas(tmp_path, plants={"p_max_mw": [80, 150]}, lines=COSTED, storage=BATTERY)
    nodal = rateio.nodal(study, {"nodal.remove_negatives": False})
    assert column(nodal, "charges", "locational", side="load", agent="B") == near([10 * 20 / 2])
    assert column(nodal, "charges", "locational", side="generation", agent="B") == near(
        [-8 * 8 / 2]
    )
    assert nodal.tables["charges"]["charge"].sum() == near(4000)
    assert nodal.summary["warnings"] == []
    traced = rateio.trace(study)
    assert traced.summary["flows"] == "dispatch"
    # In the first period it takes 20 of the 70 MW that cross, and so that share of the loads' half.
    assert column(traced, "charges", "charge", side="load", agent="plant B") == near(
        [2000 * 20 / 70 / 2]
    )


@pytest.mark.parametrize("flows", ["dispatch", "opf"])
def test_an_outage_changes_the_sensitivities_of_its_periods(tmp_path, flows):
    """With both lines a MW costs (10 + 30)/2, and with A alone 10. Loads pay half."""
    study = two_areas(
        tmp_path, '[outages.works]\nbranch = "B"\nperiods = 2', loads_mw=[50, 50], lines=COSTED
    )
    nodal = rateio.nodal(study, {"nodal.flows": flows})
    assert column(nodal, "charges", "locational", side="load") == near([50 * (20 + 10) / 2 / 2])
    traced = rateio.trace(study, {"trace.flows": flows, "trace.method": "ggdf"})
    assert np.ptp(column(traced, "factors", "gsdf", branch="A")) == near((0.5 + 1) / 2)


@pytest.mark.parametrize("method", ["bialek", "ggdf"])
def test_a_branch_that_is_always_open_charges_as_one_that_is_not_there(tmp_path, method):
    study = random_study(tmp_path, 3)
    keys = {
        "trace.method": method,
        "trace.flows": "dispatch",
        "network.edit.branches.L5.cost_per_year": 0,
    }
    opened = rateio.trace(study, keys | {"outages": {"x": {"branch": "L5"}}})
    removed = rateio.trace(
        study, keys | {"outages": {}, "network.edit.branches.L5.in_service": False}
    )
    pd.testing.assert_frame_equal(opened.tables["methods"], removed.tables["methods"], atol=1e-3)
