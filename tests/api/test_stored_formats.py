"""What users stored keeps opening. Never regenerate these specimens: add one for each new format."""

import shutil

import pytest

import rateio
from support import ROOT

FORMAT_1 = ROOT / "tests/stored/format-1"


def test_a_format_1_study():
    summary = rateio.compare(FORMAT_1 / "study.toml").summary
    assert (summary["custo1"]["total"], summary["custo2"]["total"]) == pytest.approx((170, 188))


def test_a_format_1_result():
    result = rateio.load_result(FORMAT_1 / "result")
    plants = result.tables["generators"]
    assert plants["generator"].tolist() == ["Itá", "Itá"]
    assert plants["reactive_payment"].tolist() == pytest.approx([70, 88])
    assert "regions" in rateio.figures(result)


def test_a_format_1_checkpoint(tmp_path):
    shutil.copytree(FORMAT_1, tmp_path, dirs_exist_ok=True)
    result = rateio.sweep(tmp_path, checkpoint=tmp_path / "sweep")
    assert result.summary["resumed"] == 2
    assert result.tables["points"]["custo1.total"].tolist() == pytest.approx([170, 198])


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text('{"format": 2}')
    (tmp_path / "checkpoint.jsonl").write_text('{"format": 2}\n')
    with pytest.raises(rateio.InputError, match="newer Rateio"):
        rateio.load_result(tmp_path)
    with pytest.raises(rateio.InputError, match="newer Rateio"):
        rateio.sweep(FORMAT_1, checkpoint=tmp_path)
