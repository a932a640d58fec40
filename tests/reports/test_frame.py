"""What every report gets from its frame, in either language."""

import io
import json
import re
import shutil
from contextlib import nullcontext

import pandas as pd
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

import rateio
from rateio.base.speaking import speaking
from rateio.cli.main import app
from rateio.reports.frame import layout, light_axes
from rateio.reports.frame.console import print_table
from rateio.reports.frame.page import Chart, Table
from rateio.reports.frame.prose import gist_and_rest, quantities
from rateio.reports.frame.style import drawn, encoded, svg_of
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


def test_the_quick_layout_agrees_with_matplotlibs_own(monkeypatch):
    def draw(figure):
        panels = figure.subplots(2, 2, sharex=True)
        for k, axes in enumerate(panels.flat):
            axes.plot([0, 23], [0, 1.7 * 100**k], label="A line")
            axes.set(title="Title", xlabel="Hour", ylabel="MW")
        figure.colorbar(axes.scatter([1], [1], c=[1]))
        figure.legend(loc="outside upper left", ncols=4)

    def label_places():
        svg = encoded(drawn(Chart("", "", draw)), "svg").decode()
        return [
            float(at) for pair in re.findall(r'<text .* x="(\S+)" y="(\S+)"', svg) for at in pair
        ]

    quick = label_places()
    monkeypatch.setattr(layout, "_replaced", lambda *_: nullcontext())
    assert len(quick) > 50
    assert quick == pytest.approx(label_places(), abs=1)  # points


def test_light_axes_give_the_picture_that_matplotlibs_own_give():
    def draw(figure):
        panels = figure.subplots(2, 2, sharex="row")
        panels[0, 0].plot([0, 23], [1, 5e4])
        panels[0, 0].set(yscale="log", title="Title", ylabel="MW")
        panels[0, 1].plot([0, 23], [-3e12, 1e12])
        panels[0, 1].invert_yaxis()
        panels[0, 1].twinx().plot([0, 23], [0, 0.1])
        panels[1, 0].bar(range(3), [1, 2, 3])
        panels[1, 0].set_xticks(range(3), ["A long name", "", "two\nlines"], rotation=90)
        panels[1, 0].set(xlabel="Plant", yticks=[])
        figure.colorbar(panels[1, 1].scatter([1, 2], [1, 2], c=[1, 2]), label="R$")

    figures = [drawn(Chart("", "", draw, 5), editable=editable) for editable in (True, False)]
    assert [len(figure.axes[0].xaxis.majorTicks) > 1 for figure in figures] == [True, False]
    own, light = (imread(io.BytesIO(encoded(figure, "png"))) for figure in figures)
    assert abs(own - light).max() < 0.1  # of a pixel's brightness


def test_a_chart_does_not_depend_on_those_drawn_before_it(monkeypatch):
    names = [f"{letter}{k}" for k, letter in enumerate("GUETalwMS")]
    charts = [
        Chart("", "", lambda figure, n=n: figure.subplots(1, n)[-1].bar(names, 40 / n))
        for n in (2, 3, 5)
    ]

    def drawn_in(order):
        monkeypatch.setattr(light_axes, "_extents", {})
        images = {k: svg_of(charts[k]) for k in order}
        return images, {key: corners.tolist() for key, corners in light_axes._extents.items()}

    assert drawn_in([0, 1, 2]) == drawn_in([2, 1, 0])


def test_a_narrow_console_never_cuts_a_number(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "40")
    numbers = {f"A long header {k}": [4179.0 + k] for k in range(6)}
    print_table(Table("", pd.DataFrame({"Plant": ["UHE Tucuruí I e II"], **numbers}), decimals=3))
    words = capsys.readouterr().out.split()
    assert {"Tucuruí", *(f"4,{179 + k}.000" for k in range(6))} <= set(words)
