"""PSS/E's .raw cases. The expected voltages are pypowsybl 1.16.1's, on the same made-up files."""

import math

import numpy as np
import pytest

import rateio
from rateio import InputError
from rateio.base import limits
from rateio.formats.networks import read_network
from rateio.grid.checks import build_network
from rateio.grid.flows.powerflow_ac import solve_ac
from rateio.studies.job import Job
from rateio.studies.loading import open_document
from support import shared_data
from support.raw_files import DC_LINE, raw_text

VM_PU = [1.02, 0.9907653538, 1.0252183361, 1.0161346020, 1.01]
VA_DEG = [0, -3.589429166, -4.307768361, -4.158934000, -32.095492923]


def saved(tmp_path, text):
    (tmp_path / "case.raw").write_bytes(text.replace("\n", "\r\n").encode("latin-1"))
    return tmp_path / "case.raw"


def network(tmp_path, text):
    return build_network(read_network(saved(tmp_path, text)))


def solved(path):
    job = Job(open_document(path).study())
    return job.network, solve_ac(job.network, job.schedule).point


@pytest.mark.parametrize(
    ("version", "cw", "cz", "cm"),
    [(30, 2, 3, 2), (31, 1, 2, 1), (32, 2, 1, 1), (33, 1, 1, 1), (34, 3, 3, 2), (35, 3, 2, 2)],
)
def test_every_version_and_unit_gives_the_same_state(tmp_path, journal, version, cw, cz, cm):
    case, point = solved(saved(tmp_path, raw_text(version, cw, cz, cm)))
    assert point.vm_pu[0, :5] == pytest.approx(VM_PU, abs=1e-8)
    assert point.va_deg[0, :5] == pytest.approx(VA_DEG, abs=1e-6)
    assert not journal.warnings
    assert case.buses.loc[0, ["name", "area", "area_name"]].tolist() == ["São 1, A/B", "7", "Sul"]
    assert case.generators[["generator", "p_max_mw"]].to_numpy().tolist() == [
        ["1-G", 500],
        ["5-G", 500],
    ]
    assert case.banks[["unit_mvar", "units", "units_on"]].to_numpy().tolist() == [
        [-20, 1, 0],
        [10, 3, 1],
    ]
    line, two = (case.branches.set_index("branch").loc[name] for name in ("1-2-A", "3-2-T"))
    assert line.filter(regex="^rating|to_shunt").tolist() == [100, 110, 120, -5]
    assert (line["rated_by_current"], two["rated_by_current"]) == (True, False)
    control = two[["tap_min", "tap_max", "tap_positions", "controlled_bus"]].tolist()
    assert control == pytest.approx([0.9 / 0.98, 1.1 / 0.98, 17, -2])
    bands = case.buses.loc[0].filter(regex="^vm_m").tolist()
    np.testing.assert_equal(
        bands, [0.94, 1.06, 0.88, 1.12] if version >= 33 else [0.9, 1.1, np.nan, np.nan]
    )


def test_one_winding_may_be_out_of_service(tmp_path):
    text = raw_text(status=3).replace(
        "5,'G',25,0,300,-300,1.01,0,100,0,1,0,0,1,1", "5,'G',25,,,,,,,,,,,,0"
    )
    assert solved(saved(tmp_path, text))[1].vm_pu[0, 1:4] == pytest.approx(
        [0.984039767, 1.017979355, 1.007373269], abs=1e-8
    )


def test_spaces_part_fields_and_a_comment_may_give_the_version(tmp_path, journal):
    text = raw_text(30).replace(", A/B", "").replace(",", "  ")
    for header in ("0 100.0 / PSS/E-30.2", "0 100.0"):
        path = saved(tmp_path, header + text[text.index("\n") :])
        assert solved(path)[1].vm_pu[0, :5] == pytest.approx(VM_PU, abs=1e-8)
    assert len(journal.warnings) == 1 and "states no version" in journal.warnings[0]


@pytest.mark.parametrize(
    ("setvl", "current_ka"),
    [(101.6 * 4, 0.8), (-400, 0.8)],
    ids=["at the rectifier", "at the inverter"],
)
def test_a_dc_line_is_two_fixed_converters(tmp_path, setvl, current_ka):
    """By hand: 0.8 kA arrives at 500 kV, and leaves at 508. With no overlap, cos φ = Vd / Vd0."""
    plants = network(tmp_path, raw_text(dc=DC_LINE.format(setvl=setvl, xc=0))).generators[2:]
    no_load_kv = 2 * 3 * math.sqrt(2) / math.pi * 230 * 0.85
    drawn_mvar = [current_ka * math.sqrt(no_load_kv**2 - kv**2) for kv in (508, 500)]
    assert plants["generator"].tolist() == ["dcline HV rectifier", "dcline HV inverter"]
    assert plants["p_mw"].tolist() == pytest.approx([-406.4, 400])
    assert (-plants["q_mvar"]).tolist() == pytest.approx(drawn_mvar)


@pytest.mark.parametrize(
    ("version", "table"), [(33, "4, 1.0,1.0, 1.1,1.4"), (35, "4, 1.0,1.0,0, 1.1,1.4,0, 0,0,0")]
)
def test_a_table_corrects_an_impedance(tmp_path, version, table):
    text = raw_text(version, correction=table).replace(",17,0,", ",17,4,", 1)
    assert network(tmp_path, text).branches["x_pu"][1] == pytest.approx(0.08 * 0.98**2 * 1.1)


def test_loads_are_held_at_the_stored_voltage(tmp_path, journal):
    text = raw_text(35, load="2,'Z',1,7,1,10,1,20,2,30,-3,1,1,0,4,0.5,1").replace(
        "230,1,7,1,1,1,0", "230,1,7,1,1,0.9,0"
    )
    drawn = network(tmp_path, text).buses.loc[1, ["load_mw", "load_mvar"]].tolist()
    assert drawn == pytest.approx([10 + 18 + 24.3 - 4, 1 + 1.8 + 2.43 - 0.5])
    assert "the load at bus 2 depends on the voltage" in journal.warnings[0]


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ({"facts": "'S',3,0,1", "vsc": "'V',1\n1,1\n2,2"}, "VSC DC lines; FACTS devices"),
        ({"multi_terminal": "'M',1,1,1,1\n1,2\n1,1\n0,1"}, "multi-terminal DC lines"),
        ({"induction": "3,'1',1"}, "induction machines"),
        ({"generator": "3,'X',5"}, "plant 3-X is at a bus of type 1"),
        ({"generator": "5,'X',5,0,9,-9,1.01,4"}, "plant 5-X controls the voltage of another bus"),
        ({"branch": "1,2,'Z',0,0"}, "branch 1-2-Z has no impedance"),
        ({"bus": "9,'',230,1,7,1,1,1,-9", "branch": "1,9,'1',0,0.1"}, "will not give them back"),
    ],
)
@pytest.mark.large
def test_what_is_left_out_is_named(tmp_path, journal, more, said):
    assert len(network(tmp_path, raw_text(**more)).banks) == 2
    assert said in " ".join(journal.warnings)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("0, 100.0, 33", "0, 100.0, 29", "version 30 to 35: its first line gives 29"),
        ("0, 100.0, 33", "1, 100.0, 33", "holds changes to another case"),
        ("3,'1',1,7,1,60", "8,'1',1,7,1,60", "line 10: bus 8 does not exist"),
        (",60,20,", ",6O,20,", "line 10: PL needs a number, and has '6O'"),
        (",17,0,", ",17,4,", "correction table 4 does not exist"),
    ],
)
def test_faults_are_refused_by_their_line(tmp_path, old, new, said):
    with pytest.raises(InputError, match=said):
        network(tmp_path, raw_text().replace(old, new))


def test_a_file_cut_short_or_too_large_is_refused(tmp_path, monkeypatch):
    lines = raw_text().split("\n")
    for count in range(4, lines.index("0 / END OF SWITCHED_SHUNT DATA") + 1):
        with pytest.raises(InputError, match="cut short"):
            read_network(saved(tmp_path, "\n".join(lines[:count])))
    monkeypatch.setattr(limits, "MAX_TABLE_CELLS", 100)
    with pytest.raises(InputError, match="above the limit"):
        read_network(saved(tmp_path, raw_text()))


@pytest.mark.large
@pytest.mark.parametrize(("name", "gap_pu"), [("3bus", 1e-9), ("9bus", 1e-9), ("500bus", 5e-4)])
def test_a_network_in_both_formats_has_one_power_flow(name, gap_pu):
    """The larger .pwf holds its set points to three decimals."""
    raw, pwf = (rateio.powerflow(shared_data("pwf/pwf_jl", name + end)) for end in (".raw", ".pwf"))
    assert abs(raw.tables["buses"]["vm_pu"] - pwf.tables["buses"]["vm_pu"]).max() < gap_pu
    assert raw.summary["loss_mw"] == pytest.approx(pwf.summary["loss_mw"], abs=0.02)


@pytest.mark.large
@pytest.mark.parametrize(
    ("name", "gap_pu", "is_told"), [("500bus", 1e-5, False), ("300bus", 2e-3, True)]
)
def test_a_solved_case_comes_back_or_says_why_not(journal, name, gap_pu, is_told):
    case, point = solved(shared_data("pwf/pwf_jl", f"{name}.raw"))
    assert abs(point.vm_pu[0] - case.buses["vm_pu"]).max() < gap_pu
    assert ("will not give them back" in " ".join(journal.warnings)) == is_told
