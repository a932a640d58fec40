"""ANAREDE files as agencies and scripts write them: with commands, and with odd values."""

import math

import pytest

import rateio
from rateio.base.errors import InputError
from rateio.formats.anarede.case import parse_pwf
from support import ROOT

FILES = ROOT / "tests/data/anarede"
BATCH, LINK = ((FILES / name).read_text() for name in ("batch.pwf", "negative_angle.pwf"))
DATA = BATCH[: BATCH.index("EXLF")]
LATER_CHANGE = "DBAR\n" + "    2M".ljust(58) + "  70.\n99999\nFIM\n"


def test_a_batch_file_solves():
    plant = rateio.powerflow(FILES / "batch.pwf").tables["generators"].iloc[0]
    assert [plant["p_mw"], plant["q_mvar"]] == pytest.approx([100, 10.10], abs=0.005)


@pytest.mark.parametrize(
    ("commands", "warning"),
    [
        ("ULOG\n(N\n2\n(name\nC:\\casos\\DECK 2.SAV\n", None),
        ("ulog\n 4\n\ndata\n", None),
        ("ULOG\n4\n", None),
        ("ULOG 4\nout.txt\n", None),
        ("EXCT BPSI\n(P Pr\n 1  2  3\n", None),
        ("RELA RBAR CONV\n1 2\n\n2\n99999\n", None),
        ("RELA RLIN CONV\nAREA 1     A AREA 6\nBARR     2\n99999\n", None),
        ("DOSC\nDEL *.out\nFIM de tudo\n99999\n", None),
        ("arqv inic impr\n(\nsim\n", "ARQV is not carried out"),
        ("ARQV GRAV SUBS NOVO\n 12\nNÃO\n", "ARQV is not carried out"),
        ("ARQV GRAV\n 1 (caso base)\nSIM (substitui\n", "ARQV is not carried out"),
        ("ULOG\n1 (entrada\nobras (2).pwf\n", "more data from obras (2).pwf, which"),
        ("ARQV ELIM\n1\n2\n99999\n", "ARQV is not carried out"),
        ("ARQV REST\n03\n", "the case that it restores is not read"),
        ("ULOG\n1\nobras.pwf\n", "more data from obras.pwf, which is not read"),
        ("CASO\n", "CASO starts a new case"),
    ],
)
def test_answers_are_skipped_and_the_data_after_them_are_read(commands, warning, journal):
    buses = parse_pwf("case.pwf", DATA + commands + LATER_CHANGE + "\x1a").tables["buses"]
    assert buses["load_mw"].tolist() == [0, 70]
    assert [warning in text for text in journal.warnings] == [True] * bool(warning)


@pytest.mark.parametrize("command", ["EXLF NEWT", "ARQV GRAV\n1"])
def test_a_record_that_lost_its_section_is_no_answer(command):
    with pytest.raises(InputError, match="outside any section"):
        parse_pwf("case.pwf", f"{DATA}{command}\n    1         2 2           1000\n99999\nFIM")


@pytest.mark.parametrize(
    ("old", "new", "table", "column", "value"),
    [
        ("BUS2          1000", "BUS2           242", "buses", "vm_pu", 0.242),
        ("BUS2          1000", "BUS2          2500", "buses", "vm_pu", 2.5),
        ("BUS2          1000  0.", "BUS2          1000-800", "buses", "va_deg", -800),
        ("            10.", "            10.        7.2", "branches", "tap", 7.2),
    ],
)
def test_an_odd_value_in_an_aligned_row_is_a_warning(old, new, table, column, value, journal):
    text = DATA[::-1].replace(old[::-1], new[::-1], 1)[::-1] + "FIM"
    assert parse_pwf("case.pwf", text).tables[table][column].iloc[-1] == value
    assert f"{value:g} is outside the usual" in journal.warnings[0]


def test_an_odd_value_in_a_displaced_row_is_refused():
    with pytest.raises(InputError, match=r"line 5, columns 25-28 .* reads as 0.1,"):
        parse_pwf("case.pwf", BATCH.replace("BUS2          1000  0.", "BUS2           1000   "))


def converters(text):
    plants = parse_pwf("case.pwf", text).tables["generators"]
    return plants[plants["kind"] == "converter"]


def test_a_rectifier_with_capacitors_may_fire_early():
    assert converters(LINK)["p_mw"].tolist() == pytest.approx([-60, 59.963], abs=5e-4)


def test_with_no_overlap_an_early_rectifier_leads_by_its_angle(journal):
    plain = LINK.replace("13.", " 0.").replace("500. 60", "     60")
    assert converters(plain)["q_mvar"].iloc[0] == pytest.approx(60 * math.tan(math.radians(4)))
    assert "converter 1 has a negative angle" in journal.warnings[0]


def test_the_angles_of_a_link_matter_only_while_it_is_on(journal):
    steep = LINK.replace(" -4.", "120.")
    assert converters(steep.replace("N L", "N D")).empty
    assert not journal.warnings
    with pytest.raises(InputError, match="link 1 needs angles within 89°"):
        converters(steep)


@pytest.mark.parametrize(("states", "warned"), [("LD", False), ("DL", True)])
def test_the_last_word_on_an_option_counts(states, warned, journal):
    parse_pwf("case.pwf", DATA + "".join(f"DOPC\nCINT {s}\n99999\n" for s in states) + "FIM")
    assert any("CINT" in text for text in journal.warnings) == warned


@pytest.mark.parametrize(
    ("unclosed", "following"), [("DOSC\ndel a.out", "DBAR"), ("DCMT\nDBAR novo", "DLIN"),
                                ("DOPC\nQLIM L", "DCAI"), ("DMTE", "DCTE")]
)  # fmt: skip
def test_an_unclosed_section_does_not_swallow_the_next(unclosed, following):
    with pytest.raises(InputError, match=f"{unclosed[:4]}, opened on line 10, is still open"):
        parse_pwf("case.pwf", f"{DATA}{unclosed}\n{following}\n99999\nFIM")
