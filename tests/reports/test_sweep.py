"""A sweep's page says what its numbers are."""

import pytest

import rateio
from rateio.base.speaking import speaking
from rateio.reports.frame.page import overview_of
from rateio.reports.sweep.words.keys import key_quantity
from rateio.reports.sweep.words.results import result_quantity
from rateio.studies.schema.keys import all_keys
from rateio.studies.schema.meanings import types_of
from support.sweeps import TSA, solve_here


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("market.custo2.opportunity_price", "Opportunity price, Custo2 ($/Mvar²·h)"),
        ("market.rules.cheap.tsa.plants.G1", "Reactive tariff TSA, Cheap, G1 ($/Mvarh)"),
        ("market.energy_price.scale", "Factor on the energy price"),
        ("market.pld", "Spot price PLD ($/MWh)"),
        ('generation."St. Ana".scale', "Factor on the available output, St. Ana"),
        ("network.edit.buses.5.load_mw", "Active load, bus 5 (MW)"),
        ("network.edit.generators.all.ramp_up_mw_per_h", "Upward ramp limit (MW/h)"),
        ("network.scale.generators.gas.cost_per_mwh", "Factor on the variable cost, gas"),
        ("budgets.water.max_mwh", "Energy budget, water (MWh)"),
        ("tust.revenue", "Revenue to recover ($ a year)"),
        ("tust.new_plants.536", "Size of the new plant, bus 536 (MW)"),
        ("distribution.revenue.mv_line", "Revenue for medium-voltage lines ($ a year)"),
        ("trace.tolerance_mw", "Tolerance (MW)"),
    ],
)
def test_a_key_is_words_with_a_unit(key, label):
    assert key_quantity(key, "$").label == label


def test_every_price_has_a_unit():
    prices = [k for k in all_keys() if k.endswith(("price", "absorbing")) and float in types_of(k)]
    assert len(prices) > 5 and [k for k in prices if "$/" not in key_quantity(k, "$").unit] == []
    with speaking("pt-BR"):
        assert key_quantity("tust.revenue", "R$").label == "Receita a recuperar (R$ por ano)"


@pytest.mark.parametrize(
    ("command", "name", "label"),
    [
        ("compare", "difference.total", "Cost difference, B − A (€ over 2 h)"),
        ("run", "compare.a.as_operated.losses_mwh", "Energy lost, A, as operated (MWh over 2 h)"),
        ("run", "nodal.load_charges", "Charge on loads, nodal (€ a year)"),
        ("dispatch", "budgets.water.water_value_per_mwh", "Water value, water (€/MWh)"),
        ("tust", "uniform.generation", "Uniform tariff for plants (€/kW·month)"),
    ],
)
def test_a_result_is_words_with_a_unit_and_a_period(command, name, label):
    summary = {"swept": command, "currency": "€", "hours": [2, 2], "between": ["a", "b"]}
    assert result_quantity(rateio.Result(summary), name).label == label


@pytest.mark.large
def test_a_short_sweep_states_its_hours_and_draws_both_totals_on_one_scale(monkeypatch):
    solve_here(monkeypatch)
    keys = {"time.periods": 2, "sweep.break_even": TSA}
    result = rateio.sweep("ieee30-ancillary", {TSA: [5, 7.63, 9]}, keys)
    overview = overview_of(result)
    assert overview.heading == "Sweep, 2 h" and "first 2 h" in overview.sentences[-1]
    assert all("(R$" in header for header in overview.tables[0].rows)
    assert any("without churn" in header for header in overview.tables[0].rows)
    _difference, first, second = rateio.figures(result)["lines"].axes
    totals = result.tables["points"][["custo1.total", "custo2.total"]].to_numpy()
    low, high = first.get_ylim()
    assert second.get_ylim() == (low, high) and low < totals.min() < totals.max() < high
