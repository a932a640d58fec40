"""What users stored keeps opening. Never regenerate these specimens: add one for each new format."""

import json
import shutil

import pytest

import rateio
from support import ROOT

FORMAT_1 = ROOT / "tests/stored/format-1"
RELEASE_2 = ROOT / "tests/stored/release-0.2.0"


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


def test_a_study_of_0_2_0():
    summary = rateio.compare(RELEASE_2 / "rules").summary
    # 100 of energy, and for 14 Mvar: 5·14; 8·12 + 3·4²/2; 4·14.
    totals = [summary[rule]["total"] for rule in ("tariff", "band", "nodal")]
    assert totals == pytest.approx([170, 220, 156], abs=1e-3)


def test_a_scheduled_study_of_0_2_0():
    saved = rateio.load_result(RELEASE_2 / "saved/scheduled").summary
    today = rateio.compare(RELEASE_2 / "scheduled").summary
    for rule in saved["rules"]:
        then = saved[rule]["as_operated"]
        assert {key: today[rule]["as_operated"][key] for key in then} == pytest.approx(
            then, rel=1e-6
        )


@pytest.mark.parametrize("folder", sorted(RELEASE_2.glob("saved/*")), ids=lambda path: path.name)
def test_a_result_of_0_2_0_opens_whole(folder):
    stored = json.loads((folder / "summary.json").read_bytes())["stored"]
    result = rateio.load_result(folder)
    assert list(result.parts) == stored["parts"]
    assert {name: (len(table), list(table)) for name, table in result.tables.items()} == {
        name: (entry["rows"], list(entry["columns"])) for name, entry in stored["tables"].items()
    }


@pytest.mark.large
@pytest.mark.parametrize("language", ["en", "pt-BR"])
@pytest.mark.parametrize("folder", sorted(RELEASE_2.glob("saved/*")), ids=lambda path: path.name)
def test_a_result_of_0_2_0_gives_a_report(folder, language, tmp_path):
    page = rateio.report(shutil.copytree(folder, tmp_path / "copy"), language=language)
    assert f'lang="{language}"' in page.read_text("utf-8")


def test_a_checkpoint_of_0_2_0(tmp_path):
    shutil.copytree(RELEASE_2 / "saved/sweep", tmp_path, dirs_exist_ok=True)
    result = rateio.sweep(RELEASE_2 / "rules", checkpoint=tmp_path)
    assert result.summary["resumed"] == 2
    assert result.tables["points"]["tariff.total"].tolist() == pytest.approx([170, 198])


@pytest.mark.large
def test_a_load_model_of_0_2_0():
    keys = {"unmeasured": "neural", "model": str(RELEASE_2 / "load_model.csv")}
    result = rateio.distribution("feeder-demo", {f"distribution.{k}": v for k, v in keys.items()})
    assert keys["model"] in result.summary["inputs"]
    assert len(result.tables["consumers"]) == 1500


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text('{"format": 2}')
    (tmp_path / "checkpoint.jsonl").write_text('{"format": 2}\n')
    with pytest.raises(rateio.InputError, match="newer Rateio"):
        rateio.load_result(tmp_path)
    with pytest.raises(rateio.InputError, match="newer Rateio"):
        rateio.sweep(FORMAT_1, checkpoint=tmp_path)
