"""The dispatch and nodal reports, on the shapes of result that differ."""

import pytest

import rateio
from support import write_study
from support.commands import report_sentences, searchable_tables

SMALLEST = {
    "buses": {"bus": [1, 2], "load_mw": [0, 80]},
    "generators": {"generator": ["$a_$"], "bus": [1], "p_max_mw": [100], "cost_per_mwh": [10]},
    "branches": {
        "from_bus": [1],
        "to_bus": [2],
        "x_pu": 0.1,
        "rating_mva": 100,
        "cost_per_year": 9,
    },
}


@pytest.mark.parametrize(
    ("command", "charts"),
    [
        (rateio.nodal, {"tariffs", "histograms", "response"}),
        (rateio.dispatch, {"output", "prices"}),
    ],
)
def test_a_saved_run_of_hours_draws_its_charts(tmp_path, command, charts):
    rateio.save(command("rts24-wind102", {"time.periods": 48}), tmp_path, report=False)
    assert set(rateio.figures(rateio.load_result(tmp_path))) == charts


@pytest.mark.parametrize(
    ("command", "toml", "sentence"),
    [
        (rateio.nodal, "[load.all]\nvalues = [1, 0.5]", "No branch changes direction"),
        (rateio.nodal, "", "at one operating point"),
        (rateio.dispatch, "", "80.0 MWh in one period, for R$ 800.00"),
    ],
)
def test_the_smallest_system_has_a_report(tmp_path, command, toml, sentence):
    result = command(write_study(tmp_path, toml, **SMALLEST))
    assert sentence in report_sentences(result)
    assert rateio.figures(result)


def test_every_plant_and_load_can_be_searched_for():
    plants, loads = searchable_tables(rateio.nodal("rts24-wind102", {"nodal.fix.102": 115}))
    assert (len(plants.rows), len(loads.rows)) == (14, 17)
