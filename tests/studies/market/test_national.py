"""The scheduled market on published national cases."""

import pytest

import rateio
from rateio.formats.nodal_deck.deck import read_deck
from rateio.studies.job import Job
from rateio.studies.loading import open_document
from rateio.studies.market.zones import zones_of
from support import shared_data

pytestmark = pytest.mark.large
SCHEDULED = {"market.active_power": "scheduled"}
PAR_PEL = ("national", "parpel_verao_2027-2028_media.pwf")
EPE = ("pwf", "pyxparser", "LEN_A_4_2020_SECO_2023VM_SE_EXP_N_AC_Full.pwf")


def assert_sound(result):
    controls, plants = result.tables["controls"], result.tables["generators"]
    for rule in ("current", "custo1", "custo2"):
        own = result.summary[rule]
        assert own["worst_violation_pu"] < 1e-5
        assert own["total"] < own["as_operated"]["total"]
        assert own["steering_cost"] < 0.1 * own["total"]
    assert {"tap range", "bank range", "scheduled output"} <= set(result.tables["limits"]["limit"])
    assert controls.query("has_steps").groupby("rule")["on_step"].mean().min() > 0.95
    equipment = plants[plants["generator"].str.match("SVC|HVDC")]
    assert equipment["q_mvar"].abs().sum() > 1000
    assert (equipment["reactive_payment"] == 0).all()


def test_par_pel(tmp_path):
    result = rateio.compare(shared_data(*PAR_PEL), SCHEDULED)
    assert_sound(result)
    operated = {r: result.summary[r]["as_operated"]["paid_mvarh"] for r in result.summary["rules"]}
    # An independent trial's figures, and for `current` the Mvar that DBAR stores at zero MW.
    assert operated == pytest.approx({"current": 2628, "custo1": 20918, "custo2": 4350}, rel=5e-3)
    assert result.tables["widened"]["limit"].value_counts()["branch rating"] == 99
    assert result.tables["controls"].query("control == 'tap'")["controlled_bus"].nunique() == 1354
    payers = result.tables["payers"].query("rule == 'current' and state == 'as_operated'")
    assert set(payers["zone"]) == {"SE/CO", "S", "NE", "N"}
    assert payers["payment"].sum() == pytest.approx(
        result.summary["current"]["as_operated"]["reactive"]
    )
    assert len(result.summary["warnings"]) <= 5
    rateio.save(result, tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 8e6


def test_the_7282_bus_case():
    assert_sound(rateio.compare(shared_data(*EPE), SCHEDULED))


def test_a_rung_of_par_pel():
    """An independent trial's payments in R$ million a year, and its losses."""
    margins = {"market.margins.voltage_move_pu": 0.01, "market.margins.compensator_share": 0.3}
    keys = {"opf.rule": "current", "market.round_to_steps": False}
    found = rateio.opf(shared_data(*PAR_PEL), SCHEDULED | margins | keys).summary
    assert found["reactive"] * 8760e-6 == pytest.approx(113.7, rel=0.02)
    assert found["losses_mwh"] == pytest.approx(5023, abs=5)


def test_inferred_submarkets_agree_with_aneels_deck():
    network = Job(open_document(shared_data(*PAR_PEL), "powerflow").study(None)).network
    (zones,), _origin = zones_of([network], {})
    deck = read_deck(shared_data("nodal", "2023-2024.DC")).buses.set_index("bus")["submarket"]
    official = network.buses["bus"].map(deck.replace("SE", "SE/CO")).dropna()
    assert len(official) > 5000
    assert (zones[official.index] == official).mean() > 0.96
