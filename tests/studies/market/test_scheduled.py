"""Taps, banks and the scheduled market, on systems that can be worked by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.core as pyo
import pytest
from scipy.optimize import brentq
from typer.testing import CliRunner

import rateio
from rateio.cli.main import app
from rateio.models.ac.solving import MarketRun
from rateio.models.shared.check import worst_by_limit
from rateio.studies.job import Job
from rateio.studies.loading import open_document
from rateio.studies.market.inputs import market_inputs
from support import shared_data, write_study

DEMO = "scheduled-demo"
SCHEDULED = '[market]\nactive_power = "scheduled"\n[market.custo1]\ntsa = 10\n'
HELD = {"vm_min_pu": 1.0, "vm_max_pu": 1.0}
CONTINUOUS = {"market.round_to_steps": False}


def one_bus(folder, toml=SCHEDULED, **plant):
    """50 MW and 24 Mvar of load at 1 pu, one plant, and three banks of 10 Mvar that are off."""
    return write_study(
        folder,
        toml,
        buses={"bus": [1], "load_mw": 50, "load_mvar": 24, **HELD},
        generators={"generator": ["g"], "bus": 1, "p_mw": 50, **plant},
        banks={"bus": [1], "unit_mvar": 10, "units": 3},
    )


def two_buses(folder, **branches):
    """An unpaid grid at bus 1, and at bus 2 a condenser that meets 20 Mvar. Both stay at 1 pu."""
    return write_study(
        folder,
        SCHEDULED,
        buses={"bus": [1, 2], "kind": ["reference", "pv"], "load_mvar": [0, 20], **HELD},
        generators={
            "generator": ["grid", "condenser"],
            "bus": [1, 2],
            "kind": ["equivalent", "plant"],
        },
        branches={"tap_min": 0.9, "tap_max": 1.1, "controlled_bus": 2, **branches},
    )


def chosen(result, rule="custo1"):
    controls = result.tables["controls"]
    return controls.loc[controls["rule"] == rule, "chosen"].tolist()


def test_a_bank_replaces_paid_mvar(tmp_path):
    free, stepped = (rateio.compare(one_bus(tmp_path), keys) for keys in (CONTINUOUS, {}))
    assert chosen(free) == pytest.approx([24], abs=1e-3)
    assert free.summary["custo1"]["reactive"] == pytest.approx(0, abs=1e-2)
    own = stepped.summary["custo1"]
    assert chosen(stepped) == [20]
    assert own["as_operated"]["reactive"] == pytest.approx(240)
    assert own["paid_mvarh"] == pytest.approx(4, abs=1e-4)
    assert own["rounding_cost"] == pytest.approx(40, abs=1e-2)
    assert own["objective"] == pytest.approx(40, abs=1e-2)


def test_the_default_rules_on_a_plant_that_generates(tmp_path):
    summary = rateio.compare(one_bus(tmp_path), {"market.banks": False}).summary
    beyond_band_mvar = 24 - 50 * np.sqrt(1 - 0.95**2) / 0.95
    for rule, mvar, price in (
        ("current", 0, 10),
        ("custo1", 24, 10),
        ("custo2", beyond_band_mvar, 10.41),
    ):
        for state in (summary[rule], summary[rule]["as_operated"]):
            assert state["paid_mvarh"] == pytest.approx(mvar, abs=1e-4)
            assert state["reactive"] == pytest.approx(mvar * price, abs=1e-3)
    assumed = " ".join(summary["assumptions"])
    assert "10.41 per Mvarh (market.custo2.loss_price)" in assumed
    assert "market.custo1.tsa" not in assumed


def test_a_tap_replaces_paid_mvar(tmp_path):
    # With both ends at 1 pu the transformer delivers (1/tap − 1)/x.
    study = two_buses(tmp_path, from_bus=[1], to_bus=2, x_pu=0.1, tap_positions=21)
    free = rateio.compare(study, CONTINUOUS)
    assert chosen(free, "current") == pytest.approx([1 / 1.02], abs=1e-6)
    assert free.summary["current"]["as_operated"]["reactive"] == pytest.approx(200)
    assert free.summary["current"]["reactive"] == pytest.approx(0, abs=1e-2)
    stepped = rateio.compare(study)
    tap = chosen(stepped, "current")[0]
    assert tap == pytest.approx(0.98, abs=1e-7)
    paid_mvar = (1 / 0.98 - 1) / 0.1 * 100 - 20
    assert stepped.summary["current"]["paid_mvarh"] == pytest.approx(paid_mvar, abs=1e-3)


def test_taps_that_control_one_bus_move_together_whichever_side_they_are_on(tmp_path):
    study = two_buses(tmp_path, from_bus=[1, 2], to_bus=[2, 1], x_pu=[0.1, 0.4])

    def delivered_pu(move):
        return (1 / (1 - move) - 1) / 0.1 + (1 - 1 / (1 + move)) / (1 + move) / 0.4

    move = brentq(lambda move: delivered_pu(move) - 0.2, 0, 0.1)
    assert chosen(rateio.compare(study)) == pytest.approx([1 - move, 1 + move], abs=1e-6)


def test_equipment_goes_unpaid(tmp_path):
    study = write_study(
        tmp_path,
        SCHEDULED,
        buses={"bus": [1], "load_mvar": 30, **HELD},
        generators={
            "generator": ["condenser", "svc", "link"],
            "bus": 1,
            "kind": ["plant", "compensator", "converter"],
            "q_min_mvar": [-100, -10, -5],
            "q_max_mvar": [100, 12, -5],
        },
    )
    result = rateio.compare(study)
    plants = result.tables["generators"].query("rule == 'custo1'")
    assert plants["q_mvar"].tolist() == pytest.approx([23, 12, -5], abs=1e-4)
    assert plants["reactive_payment"].tolist() == pytest.approx([230, 0, 0], abs=1e-3)
    assert result.summary["current"]["reactive"] == pytest.approx(230, abs=1e-3)
    assert set(result.tables["earnings"]["generator"]) == {"condenser"}


def test_the_static_compensator_of_a_published_case_earns_nothing():
    case = shared_data("pwf", "pwf_jl", "3bus_DCER.pwf")
    plants = rateio.compare(case, {"market.energy_price": 200}).tables["generators"]
    compensator = plants[plants["generator"].str.startswith("SVC")]
    assert compensator["q_mvar"].abs().min() > 1
    assert compensator["reactive_payment"].tolist() == [0, 0]


DISPATCHED = "[market]\nenergy_price = 200\n[market.custo1]\ntsa = 10\n[opf]\nrule = 'custo1'\n"


def test_controls_stay_as_stored_unless_a_dispatched_market_asks(tmp_path):
    study = one_bus(tmp_path, DISPATCHED)
    assert rateio.opf(study).summary["reactive"] == pytest.approx(240, abs=1e-3)
    for horizon in ("rolling", "joint"):
        keys = {"market.banks": True, "load.all.values": [1, 0.5], "market.horizon": horizon}
        result = rateio.opf(study, keys)
        assert result.tables["controls"]["chosen"].tolist() == [20, 10]
        assert result.summary["reactive"] == pytest.approx(40 + 20, abs=1e-2)


def test_the_farther_step_is_taken_where_the_nearer_breaks_a_limit(tmp_path):
    study = one_bus(tmp_path, DISPATCHED, q_min_mvar=-7, q_max_mvar=2)
    result = rateio.opf(study, {"market.banks": True})
    assert result.tables["controls"]["chosen"].tolist() == [30]
    assert result.summary["rounding_cost"] == pytest.approx(60, abs=1e-2)


def test_the_continuous_answer_stands_where_no_step_will_do(tmp_path):
    study = one_bus(tmp_path, DISPATCHED, q_min_mvar=-2, q_max_mvar=2)
    result = rateio.opf(study, {"market.banks": True})
    assert result.tables["controls"]["chosen"].tolist() == pytest.approx([24], abs=1e-3)
    assert result.summary["settings_between_steps"] == 1
    assert any("the continuous one is kept" in w for w in result.summary["warnings"])


def test_a_limit_that_the_case_passes_is_widened_for_that_element_and_listed(tmp_path):
    result = rateio.compare(one_bus(tmp_path, q_max_mvar=20, p_max_mw=45))
    widened = result.tables["widened"].set_index("limit")[["element", "given", "widened"]]
    assert widened.loc["reactive limit"].tolist() == ["g", 20, pytest.approx(24)]
    assert widened.loc["active capacity", "given"] == 45


@pytest.fixture(scope="module")
def demo():
    return rateio.compare(DEMO)


@pytest.mark.parametrize("rule", ["current", "custo1", "custo2"])
def test_a_power_flow_from_the_chosen_set_points_gives_the_same_voltages(demo, rule):
    buses, plants, controls = (
        demo.tables[name].query(f"rule == '{rule}'") for name in ("buses", "generators", "controls")
    )
    vm_pu, keys = buses.set_index("bus")["vm_pu"], {}
    for plant in plants.itertuples():
        keys[f"network.edit.generators.{plant.generator}"] = {
            "p_mw": plant.p_mw,
            "vm_set_pu": vm_pu[plant.bus],
        }
    for control in controls.itertuples():
        if control.control == "tap":
            keys[f"network.edit.branches.{control.element}.tap"] = control.chosen
        else:
            keys[f"network.edit.buses.{control.element}.shunt_mvar"] = (
                control.chosen - control.stored
            )
    flow = rateio.powerflow(DEMO, keys).tables
    assert controls["on_step"].all()
    assert (controls["chosen"] != controls["stored"]).any()
    assert flow["buses"]["vm_pu"].tolist() == pytest.approx(vm_pu.tolist(), abs=1e-6)
    assert flow["generators"]["q_mvar"].tolist() == pytest.approx(
        plants["q_mvar"].tolist(), abs=1e-3
    )
    ours = demo.tables["branches"].query("rule == @rule")["q_from_mvar"]
    assert flow["branches"]["q_from_mvar"].tolist() == pytest.approx(ours.tolist(), abs=1e-3)


def test_only_hydro_plants_take_the_change_in_losses_in_proportion(demo):
    own = demo.summary["custo1"]
    p_mw = demo.tables["generators"].query("rule == 'custo1'").set_index("generator")["p_mw"]
    assert p_mw[["Plateau wind", "Harbour", "Valley condenser"]].tolist() == [150, 130, 0]
    river_mw = 1050 + own["as_operated"]["losses_mwh"] - 270 - 150 - 130
    assert p_mw["River"] / p_mw["Falls"] == pytest.approx(river_mw / 270)
    assert own["energy"] == pytest.approx(200 * own["losses_mwh"], abs=1e-2)


@pytest.mark.parametrize(("control", "change"), [(1, 0.01), (5, 30.0)])
def test_the_check_sees_a_setting_that_the_voltages_do_not_fit(control, change):
    job = Job(open_document(DEMO).study(CONTINUOUS))
    inputs = market_inputs(job)
    market, rule = inputs.market, inputs.rules["custo1"]
    clearing = MarketRun(market, "", rule, "rolling", job.study.solver, job.memo).clear()
    assert worst_by_limit(market, clearing)["violation_pu"].max() < 1e-6
    settings = clearing.found["settings"].copy()
    settings[0, control] += change
    worst = worst_by_limit(
        market, replace(clearing, found={**clearing.found, "settings": settings})
    ).iloc[0]
    assert worst["limit"] in ("reactive power balance", "bank range")
    assert worst["violation"] > 20


@pytest.mark.parametrize("seed", range(4))
def test_optimising_never_costs_more_and_every_real_earned_is_paid(seed):
    rng = np.random.default_rng(seed)
    keys = {f"network.edit.buses.{bus}.load_mvar": rng.uniform(0, 180) for bus in (3, 5, 11, 12)}
    keys |= {"market.custo1.tsa": rng.uniform(1, 30), "market.submarkets": {}, **CONTINUOUS}
    result = rateio.compare(DEMO, keys)
    for rule in result.summary["rules"]:
        own = result.summary[rule]
        assert own["total"] <= own["as_operated"]["total"]
        assert own["steering_cost"] < 2e-3 * own["total"]
        for state, figures in (("optimised", own), ("as_operated", own["as_operated"])):
            for name in ("earnings", "earnings_by_source", "earnings_by_area", "payers"):
                rows = result.tables[name].query(f"rule == '{rule}' and state == '{state}'")
                assert rows["payment"].sum() == pytest.approx(figures["reactive"], abs=1e-6)


@pytest.fixture
def three_areas(tmp_path):
    """Condensers held at 6 Mvar in area 1, which has no load, and at 3 Mvar in area 2."""
    return write_study(
        tmp_path,
        SCHEDULED,
        buses={
            "bus": [1, 2, 3],
            "area": [1, 2, 3],
            "load_mw": [0, 10, 30],
            "kind": ["pq", "pq", "ref"],
        },
        generators={
            "generator": ["a", "b", "grid"],
            "bus": [1, 2, 3],
            "p_mw": [0, 0, 40],
            "q_mvar": [6, 3, 0],
            "q_min_mvar": [6, 3, -99],
            "q_max_mvar": [6, 3, 99],
        },
        branches={"from_bus": [1, 2], "to_bus": [2, 3], "x_pu": 0.01},
    )


@pytest.mark.parametrize(
    ("submarkets", "charges"),
    [({}, {"2": 3 + 1.5, "3": 1.5}), ({"S": ["1-2"], "N": [3]}, {"S": 9, "N": 0})],
)
def test_load_pays_for_its_own_plants_and_shares_those_with_no_load(
    three_areas, submarkets, charges
):
    payers = rateio.compare(three_areas, {"market.submarkets": submarkets}).tables["payers"]
    own = payers.query("rule == 'current' and state == 'as_operated'")
    assert own.set_index("zone")["payment_per_mwh"].to_dict() == pytest.approx(charges)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"market.submarkets": {"S": [1, 2]}}, "leaves out area 3"),
        ({"market.submarkets": {"S": ["1-3"], "N": [3]}}, "area 3 is in another submarket"),
        ({"market.submarkets": {"S": ["1-3", 7]}}, "no area 7"),
        ({"load.all.values": [1, 0.9]}, "market.cases"),
        ({"market.reserve.required_mw": 5}, "no reserve"),
        ({"market.active_power": "dispatched"}, "--scheduled"),
    ],
)
def test_refusals_name_the_remedy(three_areas, keys, message):
    with pytest.raises(rateio.InputError, match=message):
        rateio.compare(three_areas, keys)


def test_cases_add_up_by_their_hours(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, load_mvar in (("light", 5), ("heavy", 20)):
        with pd.ExcelWriter(f"{name}.xlsx") as book:
            buses = pd.DataFrame({"bus": [1], "load_mw": 4 * load_mvar, "load_mvar": load_mvar})
            buses.to_excel(book, sheet_name="buses", index=False)
            plants = pd.DataFrame({"generator": [name], "bus": 1, "p_mw": 4 * load_mvar})
            plants.to_excel(book, sheet_name="generators", index=False)
    arguments = "compare --case light.xlsx=6000 --case heavy.xlsx=2760 --out year"
    outcome = CliRunner().invoke(app, arguments.split(), catch_exceptions=False)
    result, mvarh = rateio.load_result("year"), 5 * 6000 + 20 * 2760
    own = result.summary["custo1"]
    assert own["as_operated"]["paid_mvarh"] == pytest.approx(mvarh)
    assert own["reactive"] == pytest.approx(10.41 * mvarh, rel=1e-6)
    assert own["objective"] == pytest.approx(own["total"], rel=1e-6)
    payers = result.tables["payers"].query("rule == 'custo1'")
    assert payers["payment_per_mwh"].tolist() == pytest.approx([10.41 / 4] * 2, rel=1e-6)
    assert result.tables["periods"]["period"].tolist() == [1, 1, 1, 2, 2, 2]
    assert "R$ 886,932 under Custo1" in outcome.output
    assert "floor" in (tmp_path / "year" / "report.html").read_text("utf-8")


def test_an_added_constraint_in_mw_that_cannot_hold_is_the_one_named(tmp_path):
    model = rateio.opf_model(one_bus(tmp_path, DISPATCHED, p_max_mw=60))
    instance = model.instance
    instance.at_least = pyo.Constraint(expr=instance.q["g", 1] * instance.base_mva >= 30)
    with pytest.raises(rateio.InfeasibleError, match="added constraint at_least: by 6"):
        model.solve()


def test_a_time_limit_stops_the_solve_and_is_named():
    with pytest.raises(rateio.SolveError, match=r"Under Current: .*solver\.time_limit_s"):
        rateio.compare(DEMO, {"solver.time_limit_s": 1e-4})
