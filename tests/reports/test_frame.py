"""What every report gets from its frame, in either language."""

import contextlib
import importlib.metadata
import io
import json
import re
import shutil
from xml.etree import ElementTree

import pandas as pd
import pytest
from typer.testing import CliRunner

import rateio
from rateio.base.speaking import speaking
from rateio.cli.main import app
from rateio.reports.frame.console import print_table
from rateio.reports.frame.page import Chart, Table
from rateio.reports.frame.prose import gist_and_rest, quantities
from rateio.reports.frame.style import drawn, encoded
from support import ROOT, write_study


def rateio_says(*arguments, code=0):
    outcome = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == code, outcome.output
    return outcome.output


def stranded_study(folder):
    return write_study(
        folder,
        buses={"bus": [1, 2], "load_mw": [1234.5, 1]},
        generators={"generator": ["A"], "bus": 1, "p_max_mw": 2000},
    )


@pytest.mark.parametrize(
    "quantity",
    [
        "R$ 1.234,56",
        "-R$ 3",
        "k€ 65,707",
        "R$ 39,6 bilhões",
        "1,234.5 MW",
        "-0.06 R$/kW·month",
        "24 horas",
        "3-hour",
        "15 minutos",
    ],
)
def test_a_number_is_kept_with_its_unit(quantity):
    assert quantities("k€").findall(f"From bus 7 and G2 here, {quantity}, in all.") == [quantity]


def test_a_warning_folds_after_its_first_sentence():
    text = "Plant P. Afonso gives 1.5 MW. Check it. Or not."
    assert gist_and_rest(text) == ("Plant P. Afonso gives 1.5 MW.", "Check it. Or not.")


def test_cells_and_ticks_are_brazilian_but_names_and_bus_numbers_are_not():
    rows = pd.DataFrame(
        {"name": ["G1.5"], "bus": 12345, "mw": 1234.5, "zero": -1e-9, "on": True}
    ).assign(day=pd.Timestamp("2024-01-31"))

    def draw(figure):
        first, second = figure.subplots(1, 2)
        first.set(xlim=(0, 1), xticks=[0.5], ylim=(0, 3e6), yticks=[2e6])
        second.set(xticks=[0], xticklabels=["G1.5"], ylim=(2020, 2030), yticks=[2024])

    with speaking("pt-BR"):
        assert Table("", rows).texts() == [
            ["G1.5", "12345", "1.234,50", "0,00", "sim", "31/01/2024"]
        ]
        figure = drawn(Chart("", "", draw))
    labels = re.findall(r">([^<>]+)</text>", encoded(figure, "svg").decode())
    assert labels == ["0,5", "2.000.000", "G1.5", "2024"]


def test_a_saved_result_is_reported_again_in_the_other_language(tmp_path):
    study, out = stranded_study(tmp_path), tmp_path / "out"
    said = rateio_says("check", study, "--out", out, "--no-report", "--language", "pt-BR")
    assert "A carga é de 1.235,5 MW" in said
    summary = json.loads((out / "summary.json").read_bytes())
    assert (summary["status"], summary["load_mw"]) == ("ok", 1235.5)
    warning = summary["warnings"][-1]
    assert "barra 2" in warning
    assert f"Aviso: {warning}" in said

    for path in tmp_path.glob("*.*"):
        path.unlink()
    rateio_says("report", out)
    page = (out / "report.html").read_text("utf-8")
    assert 'lang="pt-BR"' in page
    assert "1.235,5\N{NO-BREAK SPACE}MW" in page
    rateio_says("--language", "en", "report", out)
    page = (out / "report.html").read_text("utf-8")
    assert page.index("The input passes") < page.index("No plant can reach the load at bus 2.")
    assert rateio.load_result(out).summary["warnings"] == summary["warnings"]
    rateio.save(rateio.load_result(out), out, report=False)
    assert not (out / "report.html").exists()


def test_a_result_of_version_0_1_gives_a_report_and_is_not_changed(tmp_path):
    shutil.copytree(ROOT / "tests/stored/format-1/result", tmp_path, dirs_exist_ok=True)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    rateio_says("report", tmp_path, "--language", "pt-BR")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Itá" in page
    assert "As tabelas completas" in page
    assert {path: path.read_bytes() for path in before} == before


def test_a_folder_with_no_result_is_left_alone(tmp_path):
    for folder in (tmp_path, tmp_path / "absent"):
        assert "Erro: " in rateio_says("report", folder, "--language", "pt-BR", code=2)
    assert not list(tmp_path.iterdir())


def test_the_console_shows_warnings_before_the_error(tmp_path):
    study = write_study(
        tmp_path,
        buses={"bus": [1], "load_mw": [10], "observation": ["x"]},
        generators={"generator": ["A"], "bus": 2},
    )
    said = rateio_says("check", study, "--out", tmp_path / "out", code=2)
    assert re.search(r"^Warning: .*observation.*\nError: ", said, re.MULTILINE | re.DOTALL)


def test_every_label_stays_inside_a_chart_that_is_resized():
    def draw(figure):
        axes = figure.subplots()
        axes.bar(["The long name of a plant", "Another"], [1e7, 2e7])
        axes.tick_params("x", rotation=90)
        axes.set(title="Title", ylabel="R$")
        figure.legend(["Paid"], loc="outside upper left")

    figure = drawn(Chart("", "", draw))
    figure.set_size_inches(4, 3)
    figure.draw_without_rendering()
    assert all(figure.bbox_inches.contains(*corner) for corner in figure.get_tightbbox().corners())


def test_a_narrow_console_never_cuts_a_number(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "40")
    numbers = {f"A long header {k}": [4179.0 + k] for k in range(6)}
    print_table(Table("", pd.DataFrame({"Plant": ["UHE Tucuruí I e II"], **numbers}), decimals=3))
    words = capsys.readouterr().out.split()
    assert {"Tucuruí", *(f"4,{179 + k}.000" for k in range(6))} <= set(words)


def test_control_characters_in_a_name_are_shown_and_never_obeyed(tmp_path):
    name = "\x1b[31mred\x9b\x07"
    said = rateio_says("check", "nine-bus", "--set", f"network.{name}=1", code=2)
    with contextlib.redirect_stdout(io.StringIO()) as out:
        print_table(Table(name, pd.DataFrame({name: [name]})))
    assert (said + out.getvalue()).replace("\n", "").isprintable()
    assert r"\x1b[31mred" in said and out.getvalue().count(r"\x1b[31mred\x9b\x07") == 3

    def draw(figure):
        axes = figure.subplots()
        axes.bar([name], [1], label=name)
        axes.set_yticks([1], [name])
        axes.legend(title=name)

    texts = ElementTree.fromstring(encoded(drawn(Chart("", "", draw)), "svg")).itertext()
    assert list(texts).count(r"\x1b[31mred\x9b\x07") == 4


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("cp1252", "B - A, rho, São, €"),
        ("ascii", "B - A, rho, Sao, EUR"),
        ("utf-8", "B − A, ρ, São, €"),
    ],
)
def test_a_console_gets_the_nearest_characters_that_it_has(encoding, expected):
    text = "B − A, ρ, Sa\N{COMBINING TILDE}o, €"
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as out:
        print_table(Table(text, pd.DataFrame({text: [text]})))
    out.seek(0)
    assert out.read().count(expected) == 3


def test_the_version_is_printed():
    assert rateio_says("--version") == f"rateio {importlib.metadata.version('rateio')}\n"
