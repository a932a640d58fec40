"""The shipped hydro-thermal case behaves as its page says."""

import pytest

import rateio


def test_water_is_worth_the_thermal_plant_that_it_displaces():
    """Gas at 190 is partly loaded, and hydro costs 15. The Northeast's midday surplus fills the battery."""
    result = rateio.dispatch("hydro-thermal")
    summary, prices = result.summary, result.tables["buses"].groupby("bus")["price_per_mwh"]
    assert 0 < result.tables["generators"].query("generator == 'Gas coast'")["p_mw"].mean() < 400
    assert summary["budgets"]["water"]["water_value_per_mwh"] == pytest.approx(190 - 15)
    assert prices.min()[3] < 190 == pytest.approx(prices.min()[8])
    assert summary["storage"]["Battery NE"]["earnings"] > 0
    assert (summary["shed_mwh"], summary["warnings"]) == (0, [])


@pytest.mark.large
def test_every_section_runs():
    result = rateio.run("hydro-thermal")
    assert list(result.parts) == ["compare", "dispatch", "nodal", "trace"]
    accounts, costs = result.parts["compare"].tables["accounts"], result.parts["compare"].summary
    for rule, own in accounts.groupby("rule"):
        assert -own["net"].sum() == pytest.approx(costs[rule]["energy"] + costs[rule]["shedding"])
