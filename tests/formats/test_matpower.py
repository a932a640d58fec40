import numpy as np
import pytest
from pypower.api import case9, ppoption, runpf

import rateio
from rateio import InputError
from rateio.formats.matpower.case import parse_matpower
from rateio.grid.capability import capability_sides, outlines
from rateio.grid.checks import build_network
from rateio.grid.costs import cost_curves
from support import ROOT

CASE = (ROOT / "tests/data/oddities.m").read_text()
SPARSE, SOLVED = (ROOT / "tests/data" / name for name in ("case9_sparse.m", "case9_v1_solved.m"))


def network(text=CASE):
    return build_network(parse_matpower("case.m", text))


def test_the_formats_oddities():
    read = network()
    assert read.buses["bus"].tolist() == [1, 20, 305]
    assert read.generators["generator"].tolist() == ["1", "3", "4"]
    assert read.generators["q_max_mvar"].tolist() == [np.inf, 30, 40]
    assert read.branches["branch"].tolist() == ["1", "3"]
    assert read.branches["rating_mva"].tolist() == [np.inf, 90]
    assert read.branches["tap"].tolist() == [1, 0.98]
    assert read.branches["angle_max_deg"].tolist() == [np.inf, 30]


def test_polynomial_piecewise_and_reactive_costs():
    output = np.array([[10.0, 30.0, 2.0]])
    assert cost_curves(network(), "p").per_hour(output)[0] == pytest.approx(
        [0.1 * 100 + 20 * 10 + 5, 400, 8 + 2]
    )
    assert cost_curves(network(), "q").per_hour(output)[0] == pytest.approx([50, 0, 0])


def test_the_trapezoid_cuts_the_box():
    read = network()
    corners = outlines(read, capability_sides(read)).query("generator == '4'")
    expected = [(0, -40), (0, 40), (80, -20), (80, 10)]
    assert np.array(sorted(corners[["p_mw", "q_mvar"]].round(9).values.tolist())) == pytest.approx(
        np.array(expected)
    )


def test_unit_conversions_after_the_matrices_are_applied(journal):
    read = network(
        CASE
        + """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
volts = mpc.bus(1, BASE_KV) * 1e3;  % ohms to per unit
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / (mpc.baseMVA * 1e6));
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
mpc.bus(:, QD) = mpc.bus(:, PD) * tan(acos(0.8));
"""
    )
    assert read.branches["x_pu"].tolist() == pytest.approx([0.1 / 4, 0.2 / 4])
    assert read.buses["load_mw"].tolist() == pytest.approx([0, 0.05, 0.03])
    assert read.buses["load_mvar"].tolist() == pytest.approx([0, 0.0375, 0.0225])
    assert "applied the arithmetic" in journal.warnings[0]


@pytest.mark.parametrize(
    "code",
    [
        "mpc = scale_load(2, mpc);",
        "for k = 1:3",
        "if fixed",
        "mpc.bus(:, PD) = system('ls');",
        "mpc.bus(2, :) = [];",
        "x = __import__(1);",
        "mpc.bus(9, PD) = 1;",
        "x = 9^9^9;",
        "mpc.gen = sparse(3, 21);",
        "mpc.A = f(1), mpc.bus(1, PD) = 5;",
        "mpc.A = f(1); mpc.bus(1, PD) = mpc.A;",
        "x = mpc.bus * mpc.bus;",
    ],
)
def test_other_code_is_refused_by_line(code):
    with pytest.raises(InputError, match=f"line {CASE.count(chr(10)) + 1}: cannot apply"):
        network(CASE + code)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CASE[: CASE.index("0.98")], "never closed"),
        (CASE[: CASE.index("mpc.branch")], "no mpc.branch"),
        (CASE.replace("20  1  50", "20  1  NaN"), "line 10: PD cannot be nan"),
        (CASE.replace("20  1  50", "20  1"), "line 10: 12 values"),
        (
            CASE.replace("20  1  50", "1  1  50"),
            r"(?s)row 10 \(bus 1\).*unique_ids.*bus 20 does not exist",
        ),
    ],
)
def test_broken_files_name_the_line(text, message):
    with pytest.raises(InputError, match=message):
        network(text)


@pytest.mark.parametrize("case", [SPARSE, SOLVED])
def test_saved_cases_solve_to_the_cost_of_the_nine_bus_system(case):
    summary = rateio.opf(case).summary
    assert summary["objective"] == pytest.approx(5296.69, abs=0.005)
    assert any("mpc.A is not modelled" in text for text in summary["warnings"]) == (case == SPARSE)


@pytest.mark.parametrize(
    ("code", "named"),
    [
        ("mpc.N = sparse(2, 24);\nmpc.H = speye(2);", "mpc.H, mpc.N"),
        ("A = sparse([1 1], [1 2], [1 -1], 1, 24);\nmpc.A = A;", "mpc.A"),
        ("mpc.softlims.RATE_A.hl_mod = 'remove';", "mpc.softlims"),
        ("mpc.softlims.VMAX.hl_val = 0.25;", "mpc.softlims"),
        ("mpc.softlims.idx = [1; 2];", "mpc.softlims"),
        ("mpc.reserves.zones = ones(1, 4);\nmpc = toggle_reserves(mpc, 'on');", "mpc.reserves"),
    ],
)
def test_extensions_are_named_and_change_nothing(code, named, journal):
    assert network(CASE + code).generators.equals(network().generators)
    assert f": {named} is not modelled" in journal.warnings[0]


@pytest.mark.parametrize(
    ("version", "limit_deg"),
    [
        ("", np.inf),
        ("version = '1';", np.inf),
        ("version = 1;", np.inf),
        ('version = "2";', 12.9387924),
    ],
)
def test_version_1_has_results_where_version_2_has_angle_limits(version, limit_deg):
    text = SOLVED.read_text().replace("89.7985951\t12.9", "-9\t12.9") + version
    branches = parse_matpower("case.m", text).tables["branches"]
    assert branches["angle_max_deg"].iloc[0] == limit_deg


def solved_flow(tmp_path, text):
    (tmp_path / "case.m").write_text(text)
    return rateio.powerflow(tmp_path / "case.m")


def test_the_first_plant_takes_the_slack_and_the_last_sets_the_voltage(tmp_path):
    second = "1 40 0 300 -300 1.03 100 1 250 10" + " 0" * 11
    text = SPARSE.read_text().replace("\t2\t163", f"{second};\n\t2\t163")
    ours = solved_flow(tmp_path, text[: text.index("mpc.gencost")])
    case = case9()
    del case["gencost"]
    case["gen"] = np.insert(case["gen"].astype(float), 1, np.array(second.split(), float), axis=0)
    case["bus"] = case["bus"].astype(float)
    theirs = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))[0]
    assert ours.tables["buses"]["vm_pu"].tolist() == pytest.approx(theirs["bus"][:, 7])
    assert ours.tables["generators"]["p_mw"].tolist() == pytest.approx(theirs["gen"][:, 1])
    assert any("different voltage set points" in text for text in ours.summary["warnings"])


def test_the_first_plant_takes_the_slack_at_a_bus_that_stands_in_as_the_reference(tmp_path):
    second = "2 40 0 300 -300 1 100 1 250 10" + " 0" * 11
    text = SPARSE.read_text().replace("\t3\t85", f"{second};\n\t3\t85")
    (tmp_path / "case.m").write_text(text[: text.index("mpc.gencost")])
    off = {"network.edit.generators.1.in_service": False}
    first, *others = rateio.powerflow(tmp_path / "case.m", off).tables["generators"]["p_mw"]
    assert others == pytest.approx([40, 85]) and first > 315 - 125


def test_dc_lines_count_once_they_are_toggled_on(tmp_path):
    text = (
        SPARSE.read_text() + "mpc.dcline = [4 9 1 50 0 0 0 1.01 0.99 0 100 -99 99 -99 99 1 0.02];\n"
    )
    assert len(solved_flow(tmp_path, text).tables["generators"]) == 3
    tables = solved_flow(tmp_path, text + "mpc = toggle_dcline(mpc, 'on');").tables
    assert tables["generators"]["p_mw"][3:].tolist() == pytest.approx([-50, 50 - 1 - 0.02 * 50])
    assert tables["buses"]["vm_pu"][[3, 8]].tolist() == pytest.approx([1.01, 0.99])
