"""What an ANAREDE case says of limits, units and outages, which a power flow does not need."""

import numpy as np
import pytest

from support.pwf import column, read, row, section


def test_emergency_bands_and_ratings():
    network = read(
        section("DGLT", " 1   .95  1.05    .9  1.06", " 0   .93  1.07"),
        section("DCSC", row(c5=1, c14=2, c16=1, c43="-.637", c64="100.", c68="135.")),
        section("DLIN", row(c5=1, c8="M", c15=3, c68="50.", c72=9999)),
    )
    bands = network.buses[["vm_min_emergency_pu", "vm_max_emergency_pu"]].to_numpy()
    np.testing.assert_array_equal(bands, [[0.9, 1.06], [0.9, 1.06], [np.nan, np.nan]])
    ratings = network.branches["rating_emergency_mva"]
    np.testing.assert_array_equal(ratings, [1492, np.nan, np.inf, 135])


def test_a_line_keeps_its_own_shunts_at_the_right_ends():
    network = read(
        section("DSHL", row(c5=2, c14=1, c16=1, c23="-3.", c29="-4.")),
        section("DBSH", row(c5=3, c13=1, c16=1, c18="F", c51=1), row(c11=2, c22="-25."), "FBAN"),
    )
    assert column(network, "branches", "from_shunt_mvar") == {"1-2-1": -4, "2-3-1": 0, "1-3-1": -50}
    assert column(network, "branches", "to_shunt_mvar") == {"1-2-1": -3, "2-3-1": 0, "1-3-1": 0}
    assert column(network, "buses", "shunt_mvar") == {1: -54, 2: -3, 3: -12}


@pytest.mark.parametrize(
    ("name", "kv", "units"),
    [
        ("I.SOLTUHE013", "992.", 13),
        ("IMPERASIN002", "13.8", 2),
        ("ITUMBIAR-6GR", "13.8", 6),
        ("BARRE-UHE000", "13.8", 1),
        ("ARINO-UFV034", "34.5", 1),  # its voltage
        ("GUARICPCH013", "992.", 1),
        ("COREMA-PB069", "69.", 1),
    ],
)
def test_a_name_tells_a_plant_s_units_unless_the_digits_are_its_voltage(name, kv, units):
    network = read(section("DBAR", row(c5=2, c6="M", c22=name)), section("DGBT", f" A {kv:>5}"))
    assert column(network, "generators", "running_units") == {"1": 1, "2": units}


def test_groups_and_compensators_state_their_units():
    network = read(
        section("DBAR", row(c5=2, c6="M", c22="FURNASUHE007")),
        section("DGEI", row(c5=2, c11=1, c16=4, c19=3, c27="10.")),
        section("DCER", row(c5=3, c10=1, c13=2, c37="-100.", c42="200.")),
    )
    assert column(network, "generators", "running_units") == {"1": 1, "2-1": 3, "SVC 3-1": 2}


def test_the_case_s_own_outages_are_kept_with_the_events_that_are_not_modelled():
    listed = section(
        "DCTG",
        "   1    1 LT 1-2", "CIRC     2     1  1", "FCAS",
        "   2 0  2 Dupla", "CIRD    2     3   1", "cird     1     3", "FCAS",
        "   3    1 Carga", "CARG     3            -10.", "FCAS",
        "   4    1", "CIRC     1     2  1     1", "CIRC     7     8  2", "FCAS",
        "   5    1 Apagada", "CIRC     1     2  1", "FCAS", "   5 E",
    )  # fmt: skip
    assert read(listed).contingencies.to_numpy().tolist() == [
        ["1 LT 1-2", "1-2-1", ""],
        ["2 Dupla", "2-3-1", ""],
        ["2 Dupla", "1-3-1", ""],
        ["3 Carga", "", "CARG 3 -10."],
        ["4", "", "CIRC 1 2 1 1"],  # it opens one end only
        ["4", "7-8-2", ""],
    ]


def tapped(tap="1.", positions=""):
    return section("DLIN", row(c5=2, c8="M", c15=3, c43=tap, c48=".9", c53="1.1", c74=positions))


@pytest.mark.parametrize(
    ("constants", "written", "positions"),
    [("TSTP     32", "", 32), ("BASE   100.", "", 33), ("TSTP     32", 17, 17), ("TSTP", "?", 33)],
)
def test_blank_tap_positions_take_the_case_s_constant_or_33(constants, written, positions):
    network = read(section("DCTE", constants), tapped(positions=written))
    assert column(network, "branches", "tap_positions")["2-3-1"] == positions


@pytest.mark.parametrize(("written", "held"), [("1.2", 1.1), (".85", 0.9)])
def test_an_automatic_tap_outside_its_range_is_held_at_its_limit(written, held, journal):
    assert column(read(tapped(written)), "branches", "tap")["2-3-1"] == held
    assert f"line 12: an automatic tap of {float(written)} is outside" in journal.warnings[0]


def test_machine_data_draw_a_polygon_that_groups_share(journal):
    machine = section("DGER", row(c5=2, c39=".95", c44="110.", c60="80.", c66="200."))
    plant = read(machine).generators.iloc[1]
    assert plant[["rated_mva", "rated_power_factor", "xd_pu"]].tolist() == [220, 0.95, 0.8]
    assert "draw its capability polygon" in journal.warnings[0]
    groups = [row(c5=2, c11=k, c16=n, c27="10.", c37="-20.") for k, n in ((1, 3), (2, 1))]
    rated_mva = column(read(machine, section("DGEI", *groups)), "generators", "rated_mva")
    assert [rated_mva["2-1"], rated_mva["2-2"]] == [165, 55]


@pytest.mark.parametrize(
    ("extra", "warning"),
    [
        (section("DGER", row(c5=2, c66="200.")), "capability curve is not applied"),
        (section("DGER", row(c5=1, c39=".9", c60="80.", c66="200.")), "curve is not applied"),
        (section("DGLT", " 1   .95  1.05   0,9"), "'0,9' in columns 16-20"),
        (section("DLIN", row(c5=2, c8="M", c15=3, c53="1.1")), "which has only one, is fixed"),
        (section("DLIN", row(c5=2, c8="M", c15=3, c112=3, c116=2)), "counts as one unit"),
        (section("DGEI", row(c5=2, c11=1, c27="40.", c48="12.")), "transformers, reactances"),
        (section("DOPC", "BPSI L"), "(BPSI) is not modelled"),
    ],
)
def test_what_is_dropped_is_named(extra, warning, journal):
    assert read(extra).generators["rated_mva"].isna().all()
    assert len(journal.warnings) == 1
    assert warning in journal.warnings[0]
