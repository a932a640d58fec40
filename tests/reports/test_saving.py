"""What is written is safe to open, and a run that fails leaves the earlier one whole."""

import errno
import json
import signal
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import rateio
from rateio.reports.frame import html
from support import pglib, write_study

NAMES = ["=1+1", "<script>alert(1)</script>", "$x^$"]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    study = write_study(
        tmp_path_factory.mktemp("study"),
        buses={"bus": [1], "load_mw": [10.5], "load_mvar": [2]},
        generators={"generator": NAMES, "bus": 1, "cost_per_mwh": [1, 2, 3]},
    )
    return rateio.compare(study, {"title": NAMES[1]})


def contents(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def test_names_stay_text(result, tmp_path):
    rateio.save(result, tmp_path)
    assert pd.read_csv(tmp_path / "generators.csv")["generator"][0] == "'=1+1"
    cell = openpyxl.load_workbook(tmp_path / "results.xlsx")["generators"]["C2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in report
    assert "&lt;script&gt;" in report


@pytest.mark.parametrize("locale", ["en", "pt-BR"])
def test_a_saved_result_opens_whole(result, tmp_path, locale):
    back = rateio.load_result(rateio.save(result, tmp_path, report=False, locale=locale))
    assert back.summary == result.summary
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(back.tables[name], table, check_exact=True)


def test_brazilian_excel_gets_a_mark_semicolons_and_decimal_commas(result, tmp_path):
    data = (rateio.save(result, tmp_path, report=False, locale="pt-BR") / "buses.csv").read_bytes()
    assert data.startswith(b"\xef\xbb\xbfrule;period;")
    assert b";10,5;" in data


def test_an_earlier_runs_files_go_but_the_users_stay(result, tmp_path):
    rateio.save(result, tmp_path, report=False)
    (tmp_path / "report.html").write_text("old")
    (tmp_path / "mine.csv").write_text("mine")
    rateio.save(rateio.check(pglib("case5_pjm")), tmp_path, report=False)
    assert {path.name for path in tmp_path.iterdir()} == {
        "summary.json",
        "buses.csv",
        "branches.csv",
        "generators.csv",
        "mine.csv",
    }


def test_saving_never_replaces_an_input_or_a_file_of_the_users(tmp_path):
    study = rateio.init("ieee30-ancillary", tmp_path)
    before = contents(tmp_path)
    with pytest.raises(rateio.InputError, match=r"buses\.csv.*not from an earlier result"):
        rateio.save(rateio.check(study), tmp_path, report=False)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), rateio.InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_full_disk_or_ctrl_c_while_writing(result, tmp_path, monkeypatch, fault, raised):
    rateio.save(rateio.check(pglib("case5_pjm")), tmp_path, report=False)
    before = contents(tmp_path)

    def fail(_):
        raise fault

    monkeypatch.setattr(html, "render", fail)
    with pytest.raises(raised):
        rateio.save(result, tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("step", [1, 4, 7])
def test_a_locked_file_or_ctrl_c_during_the_swap(result, tmp_path, monkeypatch, step):
    rateio.save(rateio.check(pglib("case5_pjm")), tmp_path, report=False)
    before, replace, calls = contents(tmp_path), Path.replace, []

    def troubled(source, target):
        calls.append(source)
        if len(calls) == step and interrupt:
            signal.raise_signal(signal.SIGINT)
        elif len(calls) == step:
            raise PermissionError(errno.EACCES, "Permission denied")
        return replace(source, target)

    interrupt = False
    monkeypatch.setattr(Path, "replace", troubled)
    with pytest.raises(rateio.InputError, match="Permission denied"):
        rateio.save(result, tmp_path, report=False)
    assert contents(tmp_path) == before

    calls.clear()
    interrupt = True
    with pytest.raises(KeyboardInterrupt):
        rateio.save(result, tmp_path, report=False)
    assert set(rateio.load_result(tmp_path).tables) == set(result.tables)


def test_the_summary_records_where_the_numbers_came_from(result, tmp_path):
    summary = json.loads(
        (rateio.save(result, tmp_path, report=False) / "summary.json").read_bytes()
    )
    assert {Path(name).name for name in summary["inputs"]} == {
        "study.toml",
        "buses.csv",
        "generators.csv",
    }
    assert summary["format"] == 1
    assert {"rateio", "pyomo"} <= set(summary["versions"])
    assert any("7.63 is assumed" in warning for warning in summary["warnings"])
