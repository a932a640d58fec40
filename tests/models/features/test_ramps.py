"""Ramps mean the same in every model, worked by hand on one bus."""

import pytest

import rateio
from support import write_study

SOLVES = {
    "merit order and rounds": lambda study: rateio.dispatch(study),
    "whole dispatch": lambda study: rateio.dispatch_model(study).solve(),
    "joint AC": lambda study: rateio.opf(study, {"market.horizon": "joint"}),
}


def study_with(folder, loads_mw, **cheap):
    """Half-hour periods. The cheap plant rises 10 MW in each, and falls 30."""
    return write_study(
        folder,
        f'[time]\nperiod_hours = 0.5\n[load.day]\nunit = "mw"\nvalues = {loads_mw}\n'
        "[dispatch]\nramps = true",
        buses={"bus": [1], "load_mw": [1]},
        generators={
            "generator": ["cheap", "dear"],
            "bus": 1,
            "p_max_mw": 200,
            "cost_per_mwh": [10, 50],
            "ramp_up_mw_per_h": [20, None],
            "ramp_down_mw_per_h": [60, None],
            **{name: [value, None] for name, value in cheap.items()},
        },
    )


def cheap_mw(result):
    return result.tables["generators"].query("generator == 'cheap'")["p_mw"].tolist()


@pytest.mark.parametrize("solve", SOLVES)
def test_each_direction_has_its_own_limit_for_the_length_of_a_period(tmp_path, solve):
    result = SOLVES[solve](study_with(tmp_path, [100, 20, 100]))
    assert cheap_mw(result) == pytest.approx([20 + 30, 20, 20 + 10], abs=1e-4)


@pytest.mark.parametrize("solve", SOLVES)
def test_the_first_period_follows_the_initial_state(tmp_path, solve):
    result = SOLVES[solve](study_with(tmp_path, [100, 100], initial_mw=40))
    assert cheap_mw(result) == pytest.approx([50, 60], abs=1e-4)


def test_a_rolling_horizon_can_fall_no_faster(tmp_path):
    with pytest.raises(
        rateio.InfeasibleError, match=r"ramp down: plant cheap in period 2 by 50 MW"
    ):
        rateio.opf(study_with(tmp_path, [100, 20]), {"market.horizon": "rolling"})
