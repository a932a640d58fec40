"""The scheduled market on published national cases."""

import pytest

import rateio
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
    rateio.save(result, tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 8e6


def test_the_7282_bus_case():
    assert_sound(rateio.compare(shared_data(*EPE), SCHEDULED))
