"""Notes on a file reach the summary by every road, and are never shown as warnings."""

from functools import partial

import pytest

import rateio
from rateio.base.journal import note_on_file, recording
from rateio.base.language import translated
from rateio.base.memo import Memo
from rateio.base.parallel import side_by_side
from support.commands import invoke
from support.pwf import row, section, text_of


@pytest.fixture
def case(tmp_path):
    tap = section("DLIN", row(c5=2, c8="M", c15=3, c48=".9", c53="1.1"))
    light = section("DBAR", row(c5=2, c6="M", c63="50.", c68="5."))
    (tmp_path / "case.pwf").write_text(text_of(tap, light), "utf-8")
    return tmp_path / "case.pwf"


def test_a_kept_value_and_another_process_repeat_their_notes(monkeypatch):
    monkeypatch.setenv("RATEIO_CORES", "2")
    memo = Memo()
    for _ in range(2):
        with recording() as journal:
            memo.get("slot", 1, partial(note_on_file, "kept"))
            side_by_side([partial(note_on_file, text) for text in ("kept", "a", "b")])
        assert (journal.file_notes, journal.warnings) == (["kept", "a", "b"], [])


@pytest.mark.large
def test_the_console_counts_them_and_the_report_folds_them(case, tmp_path):
    output = invoke("check", case, "--out", tmp_path / "out").output
    assert "1 note on how the files were read" in output and "taps have a range" not in output
    page = rateio.report(tmp_path / "out", language="pt-BR").read_text("utf-8")
    assert "estes tapes têm uma faixa" in page.partition("<footer>")[2].partition("</details>")[0]


@pytest.mark.large
def test_a_sweep_has_its_points_notes_once(case):
    result = rateio.sweep(case, {"network.load_scale": [0.9, 1]}, {"sweep.command": "powerflow"})
    assert ["taps have a range" in translated(note) for note in result.summary["file_notes"]] == [
        True
    ]
