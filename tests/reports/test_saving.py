"""What is written is safe to open, and a run that fails leaves the earlier one whole."""

import errno
import json
import math
import os
import shutil
import signal
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace as changed
from pathlib import Path

import matplotlib
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rateio
from rateio.formats.results import workbook
from rateio.formats.results.folders import replacing
from rateio.reports.frame import html
from rateio.reports.saving import report as report_again
from rateio.studies import storing
from support import ROOT, pglib, write_study

NAMES = ["=1+1", "<script>alert(1)</script>", "$x^$"]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    study = write_study(
        tmp_path_factory.mktemp("study"),
        buses={"bus": [1], "load_mw": [10.5], "load_mvar": [2]},
        generators={"generator": NAMES, "bus": 1, "cost_per_mwh": [1, 2, 3]},
    )
    return rateio.compare(study, {"title": NAMES[1]})


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    return rateio.save(result, tmp_path_factory.mktemp("saved"))


@pytest.fixture(scope="module")
def small():
    """A result whose report has no chart to draw."""
    return rateio.check(pglib("case5_pjm"))


def names_in(folder):
    return {path.name for path in folder.iterdir()}


def contents(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def test_names_stay_text(saved):
    assert pd.read_csv(saved / "generators.csv")["generator"][0] == "'=1+1"
    cell = openpyxl.load_workbook(saved / "results.xlsx")["generators"]["C2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    report = (saved / "report.html").read_text(encoding="utf-8")
    assert "<script>alert" not in report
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


def test_an_earlier_runs_files_go_but_the_users_stay(saved, tmp_path):
    shutil.copytree(saved, tmp_path, dirs_exist_ok=True)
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
def test_a_full_disk_or_ctrl_c_while_writing(small, tmp_path, monkeypatch, fault, raised):
    rateio.save(rateio.check(pglib("case5_pjm")), tmp_path, report=False)
    before = contents(tmp_path)

    def fail(*_):
        raise fault

    monkeypatch.setattr(html, "page", fail)
    with pytest.raises(raised):
        rateio.save(small, tmp_path)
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


OWN = ("results.xlsx", "report.html")


@pytest.mark.parametrize("earlier", ["without a report", "of version 0.1"])
def test_a_users_own_workbook_and_report_survive(small, saved, tmp_path, earlier):
    if earlier == "of version 0.1":
        shutil.copytree(ROOT / "tests/stored/format-1/result", tmp_path, dirs_exist_ok=True)
        openpyxl.Workbook().save(tmp_path / "results.xlsx")
        (tmp_path / "report.html").write_text("mine")
    else:
        rateio.save(small, tmp_path, report=False)
        for name in OWN:  # made by Rateio, but for another result
            shutil.copy(saved / name, tmp_path)
    before = [(tmp_path / name).read_bytes() for name in OWN]
    with pytest.raises(
        rateio.InputError, match=r"report\.html, results\.xlsx, not from an earlier"
    ):
        rateio.save(small, tmp_path)
    with pytest.raises(rateio.InputError, match=r"report\.html, not from an earlier"):
        report_again(tmp_path)
    rateio.save(small, tmp_path, report=False)
    assert [(tmp_path / name).read_bytes() for name in OWN] == before


def test_the_unlisted_workbook_and_report_of_version_0_1_are_replaced(small, tmp_path):
    shutil.copytree(ROOT / "tests/stored/format-1/result", tmp_path, dirs_exist_ok=True)
    book = openpyxl.Workbook()
    book.active.append(["versions.rateio", "0.1.0"])
    book.save(tmp_path / "results.xlsx")
    (tmp_path / "report.html").write_text("<footer>\n<p>Made with rateio 0.1.0, pyomo")
    rateio.save(small, tmp_path, report=False)
    assert not names_in(tmp_path) & set(OWN)


def test_a_workbook_that_the_user_edited_is_set_aside(small, tmp_path, journal):
    book = openpyxl.load_workbook(rateio.save(small, tmp_path) / "results.xlsx")
    book.create_sheet("my sums")
    book.save(tmp_path / "results.xlsx")
    rateio.save(small, tmp_path)
    assert "my sums" in openpyxl.load_workbook(tmp_path / "results-edited-1.xlsx")
    assert "my sums" not in openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert "kept as results-edited-1.xlsx" in journal.warnings[-1]


def test_saves_at_once_never_mix_their_files(tmp_path):
    def numbered(k):
        tables = {name: pd.DataFrame({"k": [k]}) for name in ("a", "b", f"only_{k}")}
        return rateio.Result({"k": k}, tables)

    for _ in range(5):
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(lambda k: rateio.save(numbered(k), tmp_path, report=False), range(4)))
        back = rateio.load_result(tmp_path)
        k = back.summary["k"]
        assert [table["k"].item() for table in back.tables.values()] == [k] * 3
        assert names_in(tmp_path) == {"summary.json", "a.csv", "b.csv", f"only_{k}.csv"}


@pytest.mark.skipif(sys.platform != "linux", reason="forks, to have a process to kill")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("step", [1, 3, 6, 8])
def test_what_a_killed_run_left_is_undone_and_cleared(small, tmp_path, step):
    before = contents(rateio.save(small, tmp_path, report=False))
    other = changed(small, tables={name: table.head(1) for name, table in small.tables.items()})
    if (child := os.fork()) == 0:
        moves, replace = iter(range(1, 99)), Path.replace
        Path.replace = lambda *paths: os._exit(9) if next(moves) == step else replace(*paths)
        try:
            rateio.save(other, tmp_path, report=False)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
    assert any(tmp_path.glob(".writing-*"))
    with replacing(tmp_path):
        assert {name: (tmp_path / name).read_bytes() for name in before} == before
    assert names_in(tmp_path) == {str(name) for name in before}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has ACLs in place of these bits")
def test_nothing_is_made_private_on_the_way(tmp_path):
    (tmp_path / "usual").mkdir()
    with replacing(tmp_path) as scratch:
        modes = {folder.stat().st_mode for folder in (scratch, scratch.parent)}
    assert modes == {(tmp_path / "usual").stat().st_mode}


AWKWARD = ["two\nlines", "a;b", 'say "a, b" ', " =1", "=1", "'x", "NA", "1,5", "total", "é", ""]


@pytest.mark.parametrize("locale", ["en", "pt-BR"])
@given(
    st.lists(
        st.tuples(
            st.sampled_from([*AWKWARD, "a\rb"]),
            st.floats(),
            st.integers(-(2**62), 2**62),
            st.booleans(),
        ),
        min_size=1,
    ),
    st.sampled_from([1, 4]),
)
def test_any_table_opens_as_it_was_saved(tmp_path, locale, rows, width):
    table = pd.DataFrame(rows, columns=["-area\n1", "1,000", "total", "b"]).iloc[:, :width]
    folder = rateio.save(rateio.Result({}, {"t": table}), tmp_path, report=False, locale=locale)
    pd.testing.assert_frame_equal(rateio.load_result(folder).tables["t"], table, check_exact=True)


def test_a_table_saved_again_by_a_spreadsheet_opens_unless_its_rows_changed(tmp_path):
    table = pd.DataFrame({"plant": ["Itá", "G2"], "p_mw": [1234.5, 2]})
    rateio.save(rateio.Result({}, {"t": table}), tmp_path, report=False)
    (tmp_path / "t.csv").write_text("plant;p_mw\nItá;1234,5\nG2;2\n", "cp1252")
    pd.testing.assert_frame_equal(rateio.load_result(tmp_path).tables["t"], table)
    (tmp_path / "t.csv").write_text("plant,p_mw\nItá,1234.5\nG2,2\nTotal,1236.5\n", "utf-8")
    with pytest.raises(rateio.InputError, match="row count is 3, and was 2"):
        rateio.load_result(tmp_path)


def test_the_workbook_holds_every_cell(tmp_path):
    texts = [*AWKWARD[:-1], "<a> & b", "bell\x07", None]
    numbers = [0.1, -1e-300, 1e22, 123456.789, math.inf, -math.inf, math.nan, *range(6)]
    table = pd.DataFrame({"text": texts, "number": numbers, "whole": range(13), "flag": True})
    table = table.assign(kind=table["text"].astype("category"))
    workbook.write_workbook({"a/b": table, "A_b": table.head(0)}, tmp_path / "t.xlsx")
    texts[-2], numbers[4:7] = "bell", ["inf", "-inf", None]
    expected = list(zip(texts, numbers, range(13), [True] * 13, texts, strict=True))
    book = openpyxl.load_workbook(tmp_path / "t.xlsx", read_only=True)
    assert book.sheetnames == ["a_b", "A_b 2"]
    assert list(book["a_b"].values) == [tuple(table.columns), *expected]
    assert book["a_b"].max_row == len(table) + 1
    book.close()


def test_the_files_do_not_depend_on_the_number_of_cores(tmp_path, monkeypatch):
    traced = rateio.trace("nine-bus")
    for cores in "13":
        monkeypatch.setenv("RATEIO_CORES", cores)
        with matplotlib.rc_context({"axes.facecolor": f"0.{cores}"}):  # unknown to a fresh helper
            rateio.save(traced, tmp_path / cores)
    assert contents(tmp_path / "1") == contents(tmp_path / "3")


def test_a_parquet_table_written_in_parts_opens_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(storing, "_PARQUET_ROWS_AT_ONCE", 2)
    table = pd.DataFrame({"kind": pd.Categorical(list("aabbc")), "name": [None, None, *"xyz"]})
    tables = {"t": table.assign(kw=np.float32(0.5)), "empty": table[["name"]].head(0)}
    rateio.save(rateio.Result({}, tables, parquet=frozenset(tables)), tmp_path, report=False)
    for name, back in rateio.load_result(tmp_path).tables.items():
        pd.testing.assert_frame_equal(back, tables[name])


def test_a_hosts_own_handler_of_ctrl_c_is_kept_and_called(small, tmp_path, monkeypatch):
    heard, replace = [], Path.replace

    def handler(number, frame):
        heard.append((tmp_path / "summary.json").exists())

    def interrupted(source, target):
        signal.raise_signal(signal.SIGINT)
        return replace(source, target)

    previous = signal.signal(signal.SIGINT, handler)
    try:
        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", interrupted)
            rateio.save(small, tmp_path, report=False)
        assert heard == [True] and signal.getsignal(signal.SIGINT) is handler
    finally:
        signal.signal(signal.SIGINT, previous)

    # Python gives None for a handler that a host installed in C, and could not put it back.
    monkeypatch.setattr(signal, "getsignal", lambda number: None)
    monkeypatch.setattr(signal, "signal", lambda *given: pytest.fail("it was replaced"))
    rateio.save(small, tmp_path, report=False)


def test_the_untouched_workbook_of_version_0_2_is_replaced(small, tmp_path):
    openpyxl.Workbook().save(rateio.save(small, tmp_path) / "results.xlsx")
    with zipfile.ZipFile(tmp_path / "results.xlsx", "a") as archive:
        archive.comment = b"Written by Rateio"  # how 0.2.0 signed it
    rateio.save(small, tmp_path)
    assert "results-edited-1.xlsx" not in names_in(tmp_path)
