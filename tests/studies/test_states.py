"""A power flow of a written state gives that state."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rateio
from rateio.base.errors import InputError
from rateio.formats.anarede.case import parse_pwf
from rateio.formats.anarede.changes.changes import Changes
from rateio.formats.anarede.changes.lines import change
from rateio.formats.networks import read_network
from rateio.grid.checks import build_network
from support import ROOT, make_network, shared_data
from support.commands import invoke
from support.pwf import column, row, section, text_of
from support.pypower_cases import pypower_case
from support.states import pypower_flow, random_state, solved_state, written_case

CASE = text_of(
    section(
        "DBAR",
        row(c5=2, c6="M", c37="45.", c63="100.", c68="20."),
        row(c5=4, c22="Banks", c63="40.", c68="15.", c73="99."),
        row(c5=5, c8=1, c28=1010, c37="9.", c47="-5.", c52="5."),
    ),
    section(
        "DLIN",
        row(c5=3, c15=4, c32="8.", c43="1.", c48=".9", c53="1.1"),
        row(c5=4, c15=5, c32="9."),
        row(c5=1, c15=2, c17=2, c18="D", c32="12."),
    ),
    section("DSHL", row(c5=1, c14=3, c16=1, c23="-7.", c29="-4.")),
    section(
        "DBSH",
        row(c5=4, c18="D", c45="S"), row(c2=10, c11=3, c15=1, c22="4."),
        row(c2=20, c11=2, c15=0, c22="10."), row(c2=30, c22="-3.", c24="N"), "FBAN",
    ),
    section("DCER", row(c5=3, c10=1, c19=4, c26="5.", c32="9.", c37="-50.", c42="60.")),
    section("DGEI", row(c5=2, c11=1, c16=4, c19=3, c27="10."), row(c5=2, c11=2, c27="15.")),
    section("DCAI", row(c5=3, c11=1, c17=2, c27="10.", c33="1.")),
)  # fmt: skip


def flat_start(case):
    case["bus"][case["bus"][:, 1] == 1, 7] = 1.0
    return case


@pytest.mark.parametrize("seed", range(3))
def test_pypower_and_rateio_find_the_state_in_its_matpower_case(seed, tmp_path):
    state = random_state(seed)
    solved = pypower_flow(flat_start(written_case(state, tmp_path)))
    assert solved["bus"][:, 7:9] == pytest.approx(state.buses[["vm_pu", "va_deg"]], abs=1e-8)
    assert solved["gen"][:, 1:3] == pytest.approx(state.generators[["p_mw", "q_mvar"]], abs=1e-5)
    again = solved_state(build_network(read_network(tmp_path / "state.m")))
    assert again.buses["vm_pu"].to_numpy() == pytest.approx(state.buses["vm_pu"], abs=1e-8)


def test_matpower_gets_no_bus_0_no_dead_island_and_no_code_from_a_name(tmp_path, journal):
    state = solved_state(
        make_network(
            buses={"bus": [0, 1, 2], "name": ["São];\nx", "B", "Dead"], "load_mw": [0, 9, 0]},
            generators={"generator": ["A"], "bus": [0]},
            branches={"from_bus": [0], "to_bus": [1], "x_pu": [0.1]},
        )
    )
    assert written_case(state, tmp_path)["bus"][:, 0].tolist() == [1, 2]
    assert "% Sao x\n" in (tmp_path / "state.m").read_text("ascii")
    assert "its number plus 1" in journal.warnings[-1]


@given(st.floats(-9_999, 99_999))
def test_a_number_keeps_as_many_digits_as_its_columns_hold(value):
    line = change("DBAR", {"bus": 7, "p_mw": value})
    assert (line[:32].split(), len(line)) == (["7M"], 37)
    assert float(line[32:]) == pytest.approx(value, rel=5e-3, abs=5e-4)


@pytest.mark.parametrize(
    ("more_mvar", "units_on"),
    [
        (5.5, [0, 1]),
        *(pytest.param(*own, marks=pytest.mark.large) for own in ((14, [2, 1]), (0, [1, 0]))),
    ],
)
def test_change_records_turn_the_case_into_the_state(more_mvar, units_on, journal):
    tables = parse_pwf("case.pwf", CASE)
    buses, plants, branches = (tables.tables[n].copy() for n in ("buses", "generators", "branches"))
    buses["load_mw"] *= 0.9
    buses.loc[buses["bus"] == 4, "shunt_mvar"] += more_mvar
    plants["in_service"] = ~plants["generator"].isin(["5", "2-2"])
    plants.loc[plants["generator"] == "SVC 3-1", "vm_set_pu"] = 0.99
    branches["in_service"] = branches["branch"] != "1-3-1"
    branches.loc[branches["branch"] == "3-4-1", "tap"] = 0.9625
    edited = tables.tables | {"buses": buses, "generators": plants, "branches": branches}
    state = solved_state(build_network(replace(tables, tables=edited)))
    journal.warnings.clear()

    records = Changes("case.pwf", CASE).records(state, "state.pwf")
    assert journal.warnings == []
    again = solved_state(build_network(parse_pwf("both.pwf", CASE.removesuffix("FIM\n") + records)))
    assert again.buses["vm_pu"].to_numpy() == pytest.approx(state.buses["vm_pu"], abs=6e-4)
    assert again.buses["shunt_mvar"].to_numpy() == pytest.approx(state.buses["shunt_mvar"])
    assert column(again, "branches", "tap") == column(state, "branches", "tap")
    for name, tolerance in (("p_mw", 0.1), ("q_mvar", 1.0)):
        expected = pytest.approx(column(state, "generators", name), abs=tolerance)
        assert column(again, "generators", name) == expected
    # Read with its control back on, the case shows which units were chosen.
    switched = records.replace("1 F", "1 D")
    banks = build_network(parse_pwf("both.pwf", CASE.removesuffix("FIM\n") + switched)).banks
    assert banks["units_on"].tolist() == units_on


@pytest.mark.large
def test_what_change_records_cannot_carry_is_named_and_measured(tmp_path):
    (tmp_path / "case.pwf").write_text(CASE, "utf-8")
    keys = {"write_state.formats": "anarede", "network.edit.branches.1-3-1.x_pu": 0.02}
    summary = rateio.powerflow(tmp_path / "case.pwf", keys).summary
    assert "what the study did to branch 1-3-1" in " ".join(summary["warnings"])
    assert "differs from the state by up to" in summary["warnings"][-1]
    assert summary["state_files"][0]["gap_mw"] > 10


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"write_state.formats": "anarede"}, r"need a \.pwf case"),
        ({"powerflow.model": "dc"}, "needs voltages"),
        ({"write_state.period": 2}, "last period is 1"),
    ],
)
def test_what_cannot_be_written_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        rateio.powerflow("nine-bus", {"write_state.formats": "matpower"} | keys)


@pytest.mark.large
def test_a_saved_result_carries_its_states_and_an_edited_one_is_kept(tmp_path):
    command = ["powerflow", "nine-bus", "--no-report", "--out", tmp_path]
    assert "state.m" in invoke(*command, "--write", "matpower").output
    text = (tmp_path / "state.m").read_text()
    assert rateio.load_result(tmp_path).attachments == {"state.m": text}
    invoke(*command)
    assert not (tmp_path / "state.m").exists()
    invoke(*command, "--write", "matpower")
    (tmp_path / "state.m").write_text("% mine")
    assert rateio.load_result(tmp_path).attachments == {}
    invoke(*command, "--write", "matpower")
    assert [(tmp_path / n).read_text() for n in ("state.m", "state-edited-1.m")] == [text, "% mine"]


def assert_pypower_finds(result, name, buses, folder):
    (folder / name).write_text(result.attachments[name])
    solved = pypower_flow(pypower_case(folder / name), PF_TOL=1e-8)
    np.testing.assert_allclose(solved["bus"][:, 7], buses["vm_pu"], atol=1e-7, rtol=0)


@pytest.mark.large
def test_each_rule_s_state_has_its_own_taps_and_banks(tmp_path):
    result = rateio.compare("scheduled-demo", {"write_state.formats": "matpower"})
    for rule, buses in result.tables["buses"].groupby("rule"):
        assert_pypower_finds(result, f"state_{rule}.m", buses, tmp_path)


@pytest.mark.large
def test_the_state_of_a_period_has_the_branches_that_were_open_then(tmp_path):
    keys = {"write_state.formats": "matpower", "write_state.period": 5}
    result = rateio.opf(ROOT / "tests/reference/scenario-day/study.toml", keys)
    assert_pypower_finds(result, "state.m", result.tables["buses"].query("period == 5"), tmp_path)
    assert (pypower_case(tmp_path / "state.m")["branch"][:, 10] == 0).sum() == 1


@pytest.mark.large
def test_par_pel(tmp_path):
    keys = {"write_state.formats": ["matpower", "anarede"], "powerflow.reactive_limits": True}
    result = rateio.powerflow(shared_data("national/parpel_verao_2027-2028_media.pwf"), keys)
    assert_pypower_finds(result, "state.m", result.tables["buses"], tmp_path)
    gaps = result.summary["state_files"][1]
    assert gaps["gap_pu"] < 0.001 and gaps["gap_mw"] < 1
