"""Study files: keys, overlays, series and the checks that come before any solve."""

import shutil

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import rateio
from rateio.grid.costs import cost_curves
from rateio.studies.job import Job
from rateio.studies.loading import open_document
from support import ROOT, make_network, pglib, shared_data, write_study

CASE = "ieee30-ancillary"


def schedule(changes, study=CASE):
    return Job(open_document(study).study(changes)).schedule


def test_every_unknown_key_is_listed_with_the_nearest():
    changes = {
        "market.custo1.tas": 1,
        "tsa": 1,
        "market.pld.colum": "x",
        "market.reserve.share_of_load": 2,
    }
    with pytest.raises(rateio.InputError) as caught:
        rateio.check(CASE, changes)
    text = str(caught.value)
    assert len(caught.value.problems) == 4
    assert text.count("Did you mean 'market.custo1.tsa'?") == 2
    assert "Did you mean 'market.pld.column'?" in text
    assert "share_of_load = '2': input should be less than or equal to 1" in text


@pytest.mark.parametrize(
    ("text", "message"),
    [("title = 'x'", "format = 1"), ("format = 2", "newer Rateio"), ("format = 1\n[market", "not valid TOML"),
     ("format = 1\nmarket.pld = nan", "finite"), ("format = 1", "has no network")],
)  # fmt: skip
def test_bad_study_files(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(rateio.InputError, match=message):
        rateio.check(tmp_path / "s.toml")


def test_all_faults_of_a_network_come_at_once(tmp_path):
    study = write_study(
        tmp_path,
        buses={"bus": [1, 2, 2], "load_mw": [0, float("inf"), 0]},
        generators={"generator": ["a"], "bus": [9], "p_min_mw": [5], "p_max_mw": [4]},
        branches={"from_bus": [1], "to_bus": [1], "x_pu": [0.1], "tap": [-1]},
    )
    with pytest.raises(rateio.InputError) as caught:
        rateio.opf(study)
    checks = [problem.rpartition("[")[2][:-1] for problem in caught.value.problems]
    assert checks == [
        "unique_ids",
        "known_references",
        "real_numbers",
        "ordered_limits",
        "right_signs",
        "distinct_ends",
    ]
    assert caught.value.problems[0].startswith("buses.csv, row 4 (bus 2)")


def test_a_table_over_a_file_changes_only_its_filled_cells(tmp_path):
    overlay = tmp_path / "costs.csv"
    overlay.write_text("usina;barra;custo;capacidade;status\n1;;7,5;;\n2;;;60;sim\nnew;20;3;10;\n")
    file = ROOT / "tests/data/oddities.m"
    plants = (
        rateio.check(file, {"network.generators": overlay})
        .tables["generators"]
        .set_index("generator")
    )
    assert plants["p_max_mw"].to_dict() == {"1": 200, "2": 60, "3": 50, "4": 80, "new": 10}
    assert plants.loc[["1", "2", "new"], "cost_per_mwh"].tolist() == [7.5, 1, 3]
    overlay.write_text("barra;capacidade\n305;7\n")
    plants = rateio.check(file, {"network.generators": overlay}).tables["generators"]
    assert plants["p_max_mw"].tolist() == [200, 7, 7]
    overlay.write_text("usina;custo\nnone;7\n")
    with pytest.raises(rateio.InputError, match="row 2: it matches nothing"):
        rateio.check(file, {"network.generators": overlay})


def test_loads_follow_their_own_series_and_keep_their_power_factor():
    day = schedule({"time.periods": 2, "load.mill": {"values": [10, 20], "unit": "mw", "buses": 8}})
    assert day.load_mw[:, 7].tolist() == pytest.approx([10, 20])
    assert day.load_mvar[:, 7].tolist() == pytest.approx([10, 20])
    assert day.load_mw[:, 1].tolist() == pytest.approx([21.7 * 0.66, 21.7 * 0.62])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"generation.G2.values": [1, 2]}, "load.demand has 24, generation.G2 has 2"),
        ({"time.periods": 26}, "no number for period 25, 26"),
        ({"time.periods": 1, "generation.G2.values": [40]}, "40 MW in period 1, outside"),
        ({"load.demand.column": "load_facter"}, "Did you mean 'load_factor'"),
        ({"load.demnad.scale": 2}, "Did you mean 'load.demand'"),
        ({"network.edit.generators.G22.p_max_mw": 2}, "no such element"),
        ({"network.edit.generators.G2.pmax_mw": 2}, "Did you mean 'p_max_mw'"),
        ({"time.periods": 10**7}, "less than or equal to 1000000"),
    ],
)
def test_bad_series_and_edits(changes, message):
    with pytest.raises(rateio.InputError, match=message):
        rateio.check(CASE, changes)


def test_paths_are_relative_to_the_study_or_to_where_they_are_typed(tmp_path, monkeypatch):
    study = rateio.init(CASE, tmp_path / "meu estudo ã")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "flat.csv").write_text("load_factor\n1\n1\n")
    assert schedule({}, study).periods == 24
    assert schedule({"load.demand.file": "flat.csv"}, study).periods == 2


def test_init_writes_the_same_network_as_a_workbook_and_overwrites_nothing(tmp_path):
    study = rateio.init(CASE, tmp_path, workbook=True)
    assert not (tmp_path / "buses.csv").exists()
    shutil.copy(tmp_path / "network.xlsx", tmp_path / "alone.xlsx")
    for source in (study, tmp_path / "alone.xlsx"):
        for name, table in rateio.check(source).tables.items():
            assert table.equals(rateio.check(CASE).tables[name])
    study.write_text("mine")
    with pytest.raises(rateio.InputError, match="already has"):
        rateio.init(CASE, tmp_path)
    assert study.read_text() == "mine"


@pytest.mark.large
def test_a_market_takes_real_prices_and_a_real_load_shape():
    changes = {
        "time.start": "2021-07-15 16:00",
        "time.periods": 3,
        "load.demand": {"values": [0.9, 0.92, 0.95]},
        "market.pld": {"file": shared_data("ccee/PLD_HORARIO_2021.csv"), "column": "SE"},
        "market.energy_price": 200,
    }
    assert rateio.opf(CASE, changes).summary["reserve"] == 0  # the spot price was above every offer
    shape = {"file": shared_data("ons/CURVA_CARGA_2015.csv"), "column": "SE", "normalise": "peak"}
    day = schedule({"time.start": "2015-03-02", "time.periods": 24, "load.demand": shape})
    assert day.load_mw.sum(axis=1).max() == pytest.approx(283.4)
    with pytest.raises(rateio.InputError, match="no number for 2015-04-09 00:00"):
        schedule({"load.demand": shape})


HALF_HOURS = [f"{k // 2:02}:{k % 2 * 30:02}" for k in range(48)]


def load_from(tmp_path, lines):
    (tmp_path / "x.csv").write_text("\n".join(lines), encoding="utf-8")
    return schedule({"load.d.file": tmp_path / "x.csv"}, ROOT / "tests/data/oddities.m")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("hora", "{}"),
        ("Início", "{}"),
        ("Data e hora", "13/01/2024 {}"),
        ("Dia;Hora", "13/01/2024;{}"),
        ("dia;hora", "1;{}"),
    ],
)
def test_the_clock_sets_the_period_and_shows_gaps_under_any_header(tmp_path, header, row):
    lines = [f"{header};fator", *(f"{row.format(clock)};1" for clock in HALF_HOURS)]
    day = load_from(tmp_path, lines)
    assert (day.periods, day.period_hours) == (48, 0.5)
    with pytest.raises(rateio.InputError, match=r"no number for (period 11|2024-01-13 05:00)"):
        load_from(tmp_path, lines[:11] + lines[12:])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["data;periodo;fator", *(f"13/01/2024;{k};1" for k in range(1, 26))], "25 periods a day"),
        (["hora;dia_semana;fator", "1;2;80%", "2;2;90%"], "several series"),
    ],
)
def test_a_series_that_could_be_misread_is_refused(tmp_path, lines, message):
    with pytest.raises(rateio.InputError, match=message):
        load_from(tmp_path, lines)


def test_series_out_of_step_and_unused_words_get_warnings(tmp_path):
    (tmp_path / "pld.csv").write_text("data;pld;obs\n13/01/2024 18:00;1;a\n13/01/2024 19:00;1;b\n")
    changes = {"market.pld": {"file": tmp_path / "pld.csv"}, "time.periods": 2}
    warnings = " ".join(rateio.check(CASE, changes).summary["warnings"])
    assert "market.pld at 2024-01-13 18:00" in warnings
    assert "column obs holds no numbers" in warnings


def test_branches_are_matched_by_ends_and_circuit_and_never_rewired(tmp_path):
    overlay = tmp_path / "costs.csv"
    changes = {"network.branches": overlay}
    overlay.write_text("de;para;circuito;custo\n21;15;2;1000\n1;2;1;7\n")
    branches = rateio.check(pglib("case24_ieee_rts"), changes).tables["branches"]
    costed = branches.dropna(subset="cost_per_year")[
        ["branch", "from_bus", "to_bus", "cost_per_year"]
    ]
    assert costed.values.tolist() == [["1", 1, 2, 7], ["26", 15, 21, 1000]]
    overlay.write_text("ramo;de;para;custo\n1;2;3;1000\n")
    with pytest.raises(rateio.InputError, match="row 2: it has another from_bus"):
        rateio.check(pglib("case24_ieee_rts"), changes)


def test_a_new_cost_replaces_one_of_the_other_kind(tmp_path):
    def cost_at_10_mw(changes):
        network = Job(open_document(ROOT / "tests/data/oddities.m").study(changes)).network
        return cost_curves(network).per_hour(np.full((1, 3), 10.0))[0, :2].tolist()

    (tmp_path / "linear.csv").write_text("usina;cvu\n3;30\n")
    (tmp_path / "points.csv").write_text("usina;geração;custo\n1;0;0\n1;100;700\n3;0;0\n3;1;2\n")
    assert cost_at_10_mw({"network.generators": tmp_path / "linear.csv"}) == [215, 300]
    assert cost_at_10_mw({"network.edit.generators.3.cost_per_mwh": 30}) == [215, 300]
    assert cost_at_10_mw({"network.cost_points": tmp_path / "points.csv"}) == [70, 20]


def test_a_cost_that_leaves_the_revenue_is_named():
    warnings = rateio.check(
        "rts24-wind102", {"network.edit.branches.23.in_service": False}
    ).summary["warnings"]
    assert warnings == [
        "Branch 23 is out of service, so its yearly cost of 500.00 is left out of the revenue."
    ]


def test_a_hidden_sheet_of_the_network_is_read(tmp_path):
    rateio.init(CASE, tmp_path, workbook=True)
    book = openpyxl.load_workbook(tmp_path / "network.xlsx")
    book["system"]["A2"], book["system"].sheet_state = 1000, "hidden"
    book.save(tmp_path / "network.xlsx")
    assert Job(open_document(tmp_path).study()).network.base_mva == 1000


def test_check_reads_every_kind_of_study():
    assert rateio.check("feeder-demo").summary["consumers"] == 1500
    assert rateio.check("peak-posts").summary["load_areas"] == 2
    with pytest.raises(rateio.InputError, match=r"nope\.csv cannot be read"):
        rateio.check(CASE, {"market.pld.file": "nope.csv"})


@given(st.lists(st.tuples(st.integers(0, 29), st.integers(0, 29)), max_size=40))
def test_islands_agree_with_scipy(links):
    ends = np.array([link for link in links if link[0] != link[1]], dtype=int).reshape(-1, 2).T
    network = make_network(
        buses={"bus": range(30)}, branches={"from_bus": ends[0], "to_bus": ends[1], "x_pu": 0.1}
    )
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (30, 30))
    assert network.island_of_bus.tolist() == connected_components(graph, directed=False)[1].tolist()
