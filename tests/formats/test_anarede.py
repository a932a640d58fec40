"""The ANAREDE reader, on small cases written column by column."""

import math
import random

import numpy as np
import pandas as pd
import pytest

import rateio
from rateio.base.errors import InputError
from rateio.formats.anarede.case import parse_pwf
from rateio.grid.checks import build_network
from rateio.grid.flows.powerflow_ac import solve_ac
from rateio.grid.schedule import Schedule
from support.pwf import column, read, row, section, text_of


def test_buses_and_circuits():
    network = read(
        section("DCTE", "TEPA    .01 BASE    50."),
        section("DGBT", " A  500.", " B  999."),
        section("DGLT", " 1   .95  1.05"),
        section("DGER", row(c5=2, c14="10.", c21="250."), row(c5=1, c21="9999.")),
    )
    expected = {
        "buses": {
            "name": ["Usina São J", "Térmica", "Carga"], "kind": ["reference", "pv", "pq"],
            "area": ["1", "2", "2"], "vm_pu": [1.02, 1.01, 0.977], "va_deg": [0, -1.5, -3.2],
            "load_mw": [0, 1050, 30], "load_mvar": [0, 184.5, -5], "shunt_mvar": [0, 0, -12],
            "base_kv": [500, 500, np.nan], "vm_min_pu": [0.95, 0.95, 0.8],
        },
        "generators": {
            "generator": ["1", "2"], "p_mw": [90, 40], "p_min_mw": [0, 10], "p_max_mw": [np.inf, 250],
            "q_min_mvar": [-np.inf, -100], "q_max_mvar": [np.inf, 120.5],
        },
        "branches": {
            "branch": ["1-2-1", "2-3-1", "1-3-1"], "r_pu": [0.0154, 0, 0.02], "x_pu": [0.12254, 0.1, 0.2],
            "b_pu": [27.825 / 50, 0, 0], "tap": [1, 0.975, 1], "shift_deg": [0, 3.5, 0],
            "rating_mva": [1275, np.inf, np.inf], "owner": ["1", "2", "1"],
        },
    }  # fmt: skip
    assert network.base_mva == 50
    for name, columns in expected.items():
        found = getattr(network, name)[list(columns)]
        pd.testing.assert_frame_equal(found, pd.DataFrame(columns), check_dtype=False)


def test_the_four_digit_layout_is_told_by_its_terminator_or_its_ruler():
    text = (
        "DBAR\n" + row(c4=1, c8=2, c26=1020) + "\n"
        + row(c4=2000, c21="Carga", c60="30.", c65="5.", c70="9.", c72=7) + "\n9999\n"
        + section("DLIN", "(De) O  (Pa)NcEP", row(c4=1, c12=2000, c14=2, c29="20.", c40="1.05"))
    )  # fmt: skip
    network = build_network(parse_pwf("old.pwf", text + "FIM"))
    found = network.buses.loc[1, ["bus", "name", "load_mw", "load_mvar", "shunt_mvar", "area"]]
    assert found.tolist() == [2000, "Carga", 30, 5, 9, "7"]
    assert network.branches.loc[0, ["branch", "x_pu", "tap"]].tolist() == ["1-2000-2", 0.2, 1.05]


def test_a_change_keeps_what_it_leaves_blank():
    network = read(
        section("DBAR", row(c5=2, c6="M", c63="70.")),
        section(
            "DLIN", row(c5=3, c8=2, c15=1, c32="25."), row(c5=1, c8="M", c15=2, c17=1, c18="D")
        ),
    )
    assert network.buses.loc[1, ["load_mw", "load_mvar", "kind"]].tolist() == [70, 184.5, "pv"]
    assert column(network, "branches", "x_pu") == {"2-3-1": 0.1, "1-3-1": 0.25}
    assert column(network, "branches", "r_pu")["1-3-1"] == 0.02


def test_a_deleted_bus_or_circuit_takes_its_equipment():
    shunts = section(
        "DSHL", row(c5=1, c14=2, c16=1, c23="-30."), row(c5=1, c14=3, c16=1, c23="-7.")
    )
    network = read(shunts, section("DBAR", row(c5=3, c6="E")))
    assert list(network.branches["branch"]) == ["1-2-1"]
    assert column(network, "buses", "shunt_mvar") == {1: -30, 2: 0}
    network = read(shunts, section("DLIN", row(c5=2, c8="E", c15=1, c17=1)))
    assert column(network, "buses", "shunt_mvar")[1] == -7


def test_a_circuit_with_no_number_follows_its_parallels():
    assert read(section("DLIN", row(c5=2, c15=1, c32="5."))).branches["branch"].iloc[-1] == "2-1-2"


BANKS = section(
    "DBSH",
    row(c5=2, c18="D"), row(c2=10, c11=4, c15=3, c22="20."), row(c2=20, c7="D", c22="99."), "FBAN",
    row(c5=3, c18="F", c41="8.", c45="S"), row(c2=10, c22="8."), "FBAN",
    row(c5=3, c13=1, c16=1, c18="F", c51=1), row(c2=10, c11=2, c22="-25."), "FBAN",
)  # fmt: skip


def test_every_kind_of_shunt():
    reversed_ends = section("DSHL", row(c5=2, c14=1, c16=1, c23="-3.", c29="-4.", c35="D"))
    assert column(read(BANKS, reversed_ends), "buses", "shunt_mvar") == {1: -50, 2: 57, 3: 8}
    line_off = section("DLIN", row(c5=1, c8="M", c15=3, c18="D"))
    assert column(read(BANKS, line_off), "buses", "shunt_mvar")[1] == 0
    changed = section(
        "DBSH", row(c5=3, c7="M"), row(c2=10, c5="M", c22="6."), "FBAN", row(c5=2, c7="E")
    )
    assert column(read(BANKS, changed), "buses", "shunt_mvar") == {1: -50, 2: 0, 3: 6}


@pytest.mark.parametrize(("ends", "open_end"), [((3, 4), "c10"), ((4, 3), "c6")])
def test_a_circuit_open_at_one_end_acts_as_if_it_led_to_an_empty_bus(ends, open_end):
    line = {"c5": ends[0], "c15": ends[1], "c26": "3.", "c32": "30.", "c38": "40.", "c43": "1.05"}
    shunts = section("DSHL", row(c5=3, c14=4, c23="-5.", c29="-9."))
    light = section("DBAR", row(c5=4), row(c5=2, c6="M", c63="50."))
    voltages = []
    for state in ("L", "D"):
        network = read(light, section("DLIN", row(**line, **{open_end: state})), shunts)
        voltages.append(solve_ac(network, Schedule.steady(network)).point.vm_pu[0])
    assert voltages[1] == pytest.approx([*voltages[0][:3], 0], abs=1e-9)


def test_controls_and_names_are_kept_and_junk_among_them_refuses_nothing():
    taps = [
        row(c5=2, c8="M", c15=3, c48=".9", c53="1.1", c74=17),
        row(c5=1, c8="M", c15=3, c74="?"),
    ]
    areas = section("DARE", row(c3=2, c24="Velha"), "\t??", row(c3=2, c29="SP -  440"))
    network = read(BANKS, section("DLIN", *taps), areas)
    assert network.buses["area_name"].tolist() == ["", "SP - 440", "SP - 440"]
    assert network.branches.loc[1, ["tap_min", "tap_max", "tap_positions"]].tolist() == [
        0.9,
        1.1,
        17,
    ]
    assert network.banks[["bus", "unit_mvar", "units", "units_on"]].to_numpy().tolist() == [
        [2, 20, 4, 3]
    ]


def test_series_capacitors_are_branches():
    capacitors = section(
        "DCSC", row(c5=1, c14=2, c16=1, c43="-.637"), row(c5=2, c14=3, c19="L", c43="-2.")
    )
    reactances = column(read(capacitors), "branches", "x_pu")
    assert (reactances["CSC 1-2-1"], reactances["CSC 2-3-1"]) == pytest.approx((-0.00637, 1e-5))


@pytest.mark.parametrize(("q_mvar", "vm_pu"), [("50.", 0.977 - 0.02 * 0.5), ("-121.", 1.1)])
def test_a_static_compensator_holds_the_voltage_of_its_stored_output(q_mvar, vm_pu):
    network = read(section("DCER", row(c5=3, c10=1, c26="2.", c32=q_mvar, c37="-100.", c42="200.")))
    plant = network.generators.set_index("generator").loc["SVC 3-1"]
    assert plant[["vm_set_pu", "q_max_mvar", "p_max_mw"]].tolist() == pytest.approx(
        [vm_pu, 200 * vm_pu**2, 0]
    )
    assert (network.buses["kind"][2], plant["kind"]) == ("pv", "compensator")


def test_individual_loads_plants_and_equivalents(journal):
    network = read(
        section(
            "DCAI",
            row(c5=3, c11=1, c17=3, c21=2, c27="10.", c33="1."),
            row(c5=3, c11=2, c13="D", c27="9."),
        ),
        section(
            "DGEI", row(c5=2, c11=1, c16=4, c19=3, c27="10.", c42="5."), row(c5=2, c11=2, c27="15.")
        ),
        section("DGER", row(c5=2, c21="100.")),
        section("DINJ", row(c5=1, c15="7.", c29="3.")),
    )
    assert column(network, "buses", "load_mw") == {1: -7, 2: 1050, 3: 50}
    assert column(network, "generators", "p_mw") == {"1": 90, "2-1": 30, "2-2": 15}
    assert column(network, "generators", "p_max_mw") == {"1": np.inf, "2-1": 75, "2-2": 25}
    assert column(network, "generators", "q_max_mvar")["2-1"] == 15
    assert "at bus 2, the generation in DBAR is not the sum" in journal.warnings[0]


def link(control="P", set_point="500.", slack=2, state="L", x_percent="0."):
    """From bus 1 to bus 2, at 500 kV through 10 ohms."""
    converters, controls = [], []
    for n, role in ((1, "R"), (2, "I")):
        bridges = {"c26": 2, "c38": x_percent, "c44": "200.", "c50": "400."}
        converters.append(row(c4=n, c12=n, c17=10 * n, c24=role, **bridges))
        controls.append(row(c4=n, c8="NF"[n == slack], c10=control, c16=set_point, c34="15."))
    return (
        section("DELO", row(c4=7, c12="500.", c43=state))
        + section("DCBA", row(c4=10, c8=1, c28="500.", c75=7), row(c4=20, c75=7))
        + section("DCLI", row(c4=10, c12=20, c23="10."))
        + section("DCNV", *converters)
        + section("DCCV", *controls)
    )


@pytest.mark.parametrize(
    "options", [{}, {"control": "C", "set_point": "1000."}, {"slack": 1, "set_point": "490."}]
)
def test_an_hvdc_link_is_two_fixed_plants(options):
    # 1 kA at 500 kV loses 10 MW in 10 ohms. With no overlap, φ is the firing angle.
    ends = (
        read(link(**options))
        .generators.set_index("generator")
        .loc[["HVDC 7 rectifier", "HVDC 7 inverter"]]
    )
    for name in ("p_mw", "p_min_mw", "p_max_mw"):
        assert ends[name].tolist() == pytest.approx([-500, 490])
    assert ends["q_mvar"].tolist() == pytest.approx(
        -np.array([500, 490]) * math.tan(math.radians(15))
    )


def test_overlap_raises_a_converter_s_reactive_demand():
    # The textbook approximation: cos φ = Vd / Vd0, with a drop of 2 × 3/π × 15 ohms × 1 kA.
    phi = math.acos(500 * math.cos(math.radians(15)) / (500 + 90 / math.pi))
    q_mvar = column(read(link(x_percent="15.")), "generators", "q_mvar")["HVDC 7 rectifier"]
    assert q_mvar == pytest.approx(-500 * math.tan(phi), rel=0.03)
    assert len(read(link(state="D")).generators) == 2


def test_an_idle_plant_does_not_regulate_where_the_case_enforces_limits():
    idle = section("DBAR", row(c5=3, c6="M", c8=1, c42="4."))
    assert read(idle).buses["kind"][2] == "pv"
    enforced = read(idle, section("DOPC IMPR", "NEWT L QLIM L"))
    assert (enforced.buses["kind"][2], column(enforced, "generators", "q_mvar")["3"]) == ("pq", 0)


@pytest.mark.parametrize(
    ("extra", "warning"),
    [
        (section("DCAR", "BARR     3"), "line 15: DCAR is not modelled"),
        (section("DMOT", "    3"), "DMOT is not modelled. Flows may differ"),
        (section("DOPC", "CINT L"), "area interchange"),
        ("ARQV REST\n", "the command ARQV is not carried out"),
        (section("DLIN", row(c5=2, c15=3, c32="125")), "'125' has no decimal point, so it is 1.25"),
        (section("DBSH", row(c5=2, c18="F", c41="50."), row(c22="80."), "FBAN"), "not the sum"),
    ],
)
def test_what_is_not_modelled_gets_a_warning(extra, warning, journal):
    parse_pwf(
        "case.pwf", text_of(extra, section("DCMT", "DBAR is mentioned here"), "ULOG\n4\nout.txt\n")
    )
    assert len(journal.warnings) == 1
    assert warning in journal.warnings[0]


@pytest.mark.parametrize(
    ("extra", "note", "warning"),
    [
        (section("DLIN", row(c5=2, c8="M", c15=3, c48=".9", c53="1.1")), "taps have a range", ""),
        (section("DLIN", row(c5=2, c15=3, c32="0.")), "no impedance", ""),
        (section("DBSH", row(c5=2, c41="50."), row(c22="80."), "FBAN"), "not the sum", ""),
        (section("DBAR", row(c5=3, c6="M", c7="D")), "branch 2-3-1, 1-3-1", ""),
        (
            section("DBAR", row(c5=2, c6="M", c58=3)),
            "line 6: plants that",
            "remote voltage control",
        ),
        (section("DCSC", row(c5=1, c14=2, c43="-.6", c51="-.9")), "stored reactance", "capacitors"),
        (section("DCTR", row(c5=2, c13=3)), "line 15: DCTR is not applied", "phase shifters"),
        (link(), "HVDC link 7 is held at its set point", "not modelled: HVDC converters."),
    ],
)
def test_details_are_notes_and_one_warning_names_the_controls(extra, note, warning, journal):
    read(extra)
    assert note in journal.file_notes[0]
    assert [warning in text for text in journal.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  40.   5.", " 4 0.   5.", r"line 6, columns 33-37 \(p_mw\): ' 4 0.' is not a number"),
        ("  40.   5.", " 40,5   5.", "line 6, columns 33-37"),
        ("Térmica ", "Térmica", r"line 6, columns 25-28 \(vm_pu\)"),
        ("     11000", "   11000", "line 5, columns 77-80"),
        ("    1         3", "     1         3", "line 13, column"),
        ("    1         3", "\t1         3", "line 13, column 1: a tab"),
        ("2.   20.", "2.20", "line 13, columns 27-32 .* size is in doubt"),
        ("2.   20.", "2.", r"line 13, columns 27-32 \(x_percent\): it is blank"),
        ("    3    B", "    2    B", "line 7: this DBAR record repeats line 6"),
        ("    1         3", "    1         4", "line 13: DLIN names bus 4"),
        ("    1         3 1", "    1  M      3 2", "line 13: DLIN has no such record"),
        ("99999\nDLIN", "DLIN", "line 8: DBAR, opened on line 3, is still open"),
        ("DLIN\n", "", "line 10: .* is outside any section"),
        (
            "exlf",
            section("DSHL", row(c5=1, c14=2, c16=5)) + "exlf",
            "line 16: there is no circuit 5",
        ),
        (
            "exlf",
            section("DLIN", row(c5=3, c8="M", c15=2, c43="1.1")) + "exlf",
            "ends are the reverse",
        ),
        ("exlf", section("DBSH", row(c5=2), row(c22="8.")) + "exlf", "line 16: .* Add FBAN"),
        ("exlf", "DGER\n   1\n9999\nexlf", "DGER is in the 4-digit layout"),
        ("exlf", link(slack=1, set_point="9999.") + "exlf", "link 7 cannot carry"),
    ],
)
def test_faults_name_the_line_and_the_cause(old, new, message):
    with pytest.raises(InputError, match=f"case.pwf, .*{message}"):
        parse_pwf("case.pwf", text_of().replace(old, new, 1))


def test_faults_in_several_sections_are_listed_at_once():
    text = text_of().replace("  90.", "  9O.").replace("977", "9x7").replace("27.825", "27.8.5")
    with pytest.raises(InputError) as caught:
        parse_pwf("case.pwf", text)
    assert [problem.split(", ")[1] for problem in caught.value.problems] == [
        "line 5",
        "line 7",
        "line 11",
    ]


def test_a_file_cut_anywhere_is_refused():
    text = text_of(BANKS).rstrip()
    for length in range(len(text)):
        with pytest.raises(InputError, match="cut short"):
            parse_pwf("case.pwf", text[:length])


def mutated(text, rng):
    lines = text.split("\n")
    at = rng.randrange(len(lines))
    line, k = lines[at], rng.randrange(len(lines[at]) + 1)
    junk = rng.choice([*"0189.-+ EMDF(é\t", "1e99", "nan", "99999", "     "])
    lines[at : at + 1] = rng.choice([
        [], [line, line], [line[:k]], [line[:k] + line[k + 1 :]], [line[:k] + junk + line[k:]],
        *[[line[:k] + junk + line[k + len(junk) :]]] * 3, [line, rng.choice(lines)],
    ])  # fmt: skip
    return "\n".join(lines)


def rich_case():
    return text_of(
        BANKS, link(x_percent="15."), section("DCTE", "BASE   100."),
        section("DCSC", row(c5=1, c14=2, c16=1, c43="-.637")),
        section("DCER", row(c5=3, c10=1, c26="2.", c32="5.", c37="-100.", c42="200.")),
        section("DGEI", row(c5=2, c11=1, c16=4, c19=3, c27="10.")),
        section("DSHL", row(c5=2, c14=1, c16=1, c23="-3.")), section("DGBT", " A  500."),
    )  # fmt: skip


@pytest.mark.large
def test_a_mutated_file_is_read_or_refused():
    rng, outcomes = random.Random(5), set()
    for _ in range(40):
        try:
            build_network(parse_pwf("case.pwf", mutated(rich_case(), rng)))
            outcomes.add("read")
        except InputError as error:
            assert all("case.pwf" in problem for problem in error.problems)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_a_study_adds_costs_to_a_windows_file(tmp_path):
    text = text_of(section("DBAR", row(c5=2, c6="M", c63="100.")))
    (tmp_path / "Caso.PWF").write_bytes(text.replace("\n", "\r\n").encode("latin-1"))
    (tmp_path / "rap.csv").write_text("de;para;custo\n1;2;1.000,50\n2;3;20\n1;3;3\n")
    costs = {"network.branches": str(tmp_path / "rap.csv"), "trace.side_by_side": False}
    assert rateio.check(tmp_path / "Caso.PWF").tables["buses"]["name"][0] == "Usina São J"
    assert rateio.trace(tmp_path / "Caso.PWF", costs).tables["charges"][
        "charge"
    ].sum() == pytest.approx(1023.5)
