"""The TUST hour by hour, on the deck of test_tust.py, whose circuit has no losses.

With F MW from bus 1, its tariff is above bus 2's by 10·F/400, and their mean over the MW is 4.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import rateio
from rateio.base.errors import InfeasibleError, InputError
from rateio.formats.nodal_deck.deck import read_deck
from rateio.grid.flows.dc import DcNetwork
from rateio.reports.frame.page import overview_of
from rateio.studies.loading import CASES_FOLDER
from rateio.studies.tust.system import deck_network
from rateio.tariffs.tust.hourly import HourlyDispatch
from support.decks import REVENUE, balance_text, deck_texts, edited, run_tust, write_deck
from support.random_networks import seeds

WINDY = edited(deck_texts(), "GER", "UHE SÃO JOÃO", "EOL SÃO JOÃO")


def hour(wind, thermal=0, solar=0, loads=(20, 80)):
    return {"NE": (0, 0, wind, solar, loads[0]), "SE": (1, thermal, 0, 0, loads[1])}


def hourly(folder, hours):
    (folder / "balance.csv").write_text(balance_text(hours))
    keys = {"revenue": REVENUE, "demand_factor": 1, "regional_share": 0.5}
    return run_tust(write_deck(folder, WINDY), hourly=folder / "balance.csv", **keys)


def test_an_hour_at_the_official_shares_gives_the_national_tariffs(tmp_path):
    plants = hourly(tmp_path, [hour(50, 12.5)]).tables["hourly"]
    assert plants["mean"].tolist() == pytest.approx([4.15, 3.4])
    assert plants["national"].tolist() == pytest.approx([4.15, 3.4])


def test_calm_and_windy_hours_by_hand(tmp_path):
    """Flows of −20 and 60 MW make steps of −0.5 and 1.5. The deck has no solar plant."""
    result = hourly(tmp_path, [hour(0), hour(80, solar=20)])
    wind, thermal = result.tables["hourly"].to_dict("records")
    names = ("minimum", "maximum", "mean", "standard_deviation", "mean_by_output")
    assert [wind[name] for name in names] == pytest.approx([3.9, 4.3, 4.1, 0.2, 4.3])
    assert [thermal[name] for name in names[:3]] == pytest.approx([2.8, 4.4, 3.6])
    assert result.tables["hourly_groups"]["mean"].tolist() == pytest.approx([3.6, 4.1])
    assert result.tables["hours"]["hydro_mw"].tolist() == pytest.approx([100, 20])
    placement = result.tables["hourly_placement"].set_index(["source", "submarket"])
    assert placement["unplaced_mw"][placement["unplaced_mw"] > 0].to_dict() == {("solar", "NE"): 10}
    assert result.summary["hourly"]["unplaced_share"] == pytest.approx(0.2)
    finding, _most, method, *_rest = overview_of(result).sentences
    assert "wind farms would pay a mean of 4.100" in finding and "Rateio's own" in method
    assert result.summary["warnings"] == []


def test_hours_that_the_deck_cannot_follow_are_counted(tmp_path):
    result = hourly(tmp_path, [hour(150, 50), hour(0, loads=(20, 330)), hour("")])
    outputs = result.tables["hours"][["wind_mw", "thermal_mw", "hydro_mw"]]
    assert np.allclose(outputs, [[75, 25, 0], [0, 50, 300]])
    gap, short, surplus = result.summary["warnings"]
    assert "1 hour lacks a value" in gap and "2023-01-01 02:00" in gap
    assert "hydro plants are not enough" in short and "exceed the load" in surplus
    with pytest.raises(InfeasibleError, match=r"2023-01-01 01:00, load and losses are 20\.0 MW"):
        hourly(tmp_path, [hour(0), hour(0, loads=(20, 400))])


def test_doubled_loads_are_scaled_to_the_national_one(tmp_path):
    hours = [hour(50, 12.5, loads=(40, 160)) | {"SIN": (1, 12.5, 50, 0, 100)}]
    result = hourly(tmp_path, hours)
    assert result.tables["hourly"]["mean"].tolist() == pytest.approx([4.15, 3.4])
    assert "scaled" in result.summary["warnings"][0]


def test_another_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"not ONS's energy balance .* wind:SE"):
        hourly(tmp_path, [{"NE": (0, 0, 1, 0, 20)}])


@pytest.fixture(scope="module")
def dispatch():
    deck = read_deck(CASES_FOLDER / "tust-demo" / "cycle-1.DC")
    source = pd.Index(["wind", "solar", "thermal", "hydro"]).get_indexer(deck.plants["source"])
    submarket = pd.factorize(deck.buses["submarket"])[0]
    dc = DcNetwork(deck_network(deck, 1e9))
    return HourlyDispatch(dc, source, submarket, deck.buses["peak_mw"].to_numpy())


@given(seeds)
def test_the_dispatch_meets_the_need_within_capacity(dispatch, seed):
    rng = np.random.default_rng(seed)
    totals = rng.uniform(-500, 3000, (20, 4, 4)).clip(min=0)
    need = rng.uniform(100, dispatch.capacity_mw[2:].sum(), 20)
    output = dispatch.output_mw(totals, need)
    assert output.sum(axis=(1, 2)) == pytest.approx(need)
    assert ((output >= 0) & (output <= dispatch.capacity_mw + 1e-9)).all()
    assert (output[:, :2] <= totals[:, :2]).all()


def test_the_shipped_case_draws_every_chart():
    keys = {"hourly": "balance.csv", "later_decks": "cycle-2.DC", "plant": "EOL VENTO NOVO"}
    result = run_tust("tust-demo", **keys)
    assert (result.summary["plant"]["cycle"], result.summary["plant"]["months"]) == ("cycle-2", 6)
    plants = result.tables["hourly"]
    assert 12_000 * plants["mean"] @ plants["mw"] == pytest.approx(1.8e9 - 12e6)
    assert {"hourly", "hourly_map", "hourly_profile", "projection"} < set(rateio.figures(result))
