import numpy as np
import pytest

from rateio import InputError
from rateio.formats.matpower.case import parse_matpower
from rateio.grid.capability import capability_sides, outlines
from rateio.grid.checks import build_network
from rateio.grid.costs import cost_curves
from support import ROOT

CASE = (ROOT / "tests/data/oddities.m").read_text()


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
