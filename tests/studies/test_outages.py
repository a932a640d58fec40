"""`rateio outages`: its lists, its criteria, its report, and an independent check."""

import runpy

import numpy as np
import pytest

import rateio
from rateio.base.errors import InputError
from rateio.reports.frame.page import overview_of
from support import shared_data, write_study
from support.commands import invoke, report_sentences
from support.pwf import row, section, text_of

TABLES = {
    "buses": {"bus": [1, 2, 3], "base_kv": [230, 230, 69], "load_mw": [0, 390, 10]},
    "generators": {"generator": ["A"], "bus": [1], "p_mw": [400], "running_units": [4]},
    "branches": {
        "branch": ["North", "South", "Spur", "Old"], "from_bus": [1, 1, 2, 1], "to_bus": [2, 2, 3, 3],
        "x_pu": [0.1, 0.2, 0.001, 0.1], "rating_mva": [300, 300, 50, 50],
        "rating_emergency_mva": [400, 400, 50, 50], "in_service": [True, True, True, False],
    },
}  # fmt: skip


def screened(folder, keys="", **overrides):
    study = write_study(folder, f"[market.security]\n{keys}", **TABLES)
    return rateio.outages(study, {key.replace("__", "."): v for key, v in overrides.items()})


def statuses(result):
    return dict(result.tables["outages"][["outage", "status"]].to_numpy())


def test_every_outage_is_listed_with_its_worst_element(tmp_path):
    result = screened(tmp_path)
    assert list(statuses(result).items()) == [
        ("North", "no_solution"), ("South", "violation"), ("Spur", "islanding"), ("generator A", "secure"),
    ]  # fmt: skip
    rows = result.tables["outages"].set_index("outage")
    # 400 MW over one line of 0.1 pu leave √0.8 pu, and draw 400/√0.8 MVA.
    found = rows.loc["South", ["limit", "element", "value", "bound", "limits_passed"]].tolist()
    assert found == ["loading", "North", pytest.approx(1 / np.sqrt(0.8), abs=1e-3), 1, 2]
    assert rows["cut_off_load_mw"]["Spur"] == 10
    assert result.tables["violations"]["element"].tolist() == ["North", "2"]  # bus 3 is not watched
    assert (result.summary["failing_outages"], result.summary["cutting_off_load"]) == (2, 1)
    assert overview_of(result).sentences[0].startswith("2 of 3 outages screened fail")


def test_tolerances_and_limits_passed_before_any_outage(tmp_path):
    lenient = "rating_tolerance = 0.12\nvoltage_tolerance_pu = 0.006"
    assert statuses(screened(tmp_path, lenient))["South"] == "secure"
    result = screened(tmp_path, network__edit__buses__2__vm_min_pu=0.99)
    assert result.tables["intact"]["element"].tolist() == ["2"]
    assert (statuses(result)["generator A"], statuses(result)["South"]) == ("secure", "violation")
    assert "1 emergency limit before any outage" in report_sentences(result)


@pytest.mark.large
def test_the_period_with_most_load_is_screened_unless_another_is_chosen(tmp_path):
    load = {"load__all__values": [0.3, 1.0, 0.5]}
    assert screened(tmp_path, **load).summary["period"] == 2
    assert screened(tmp_path, "period = 1", **load).summary["failing_outages"] == 0
    with pytest.raises(InputError, match="last period is 3"):
        screened(tmp_path, "period = 4", **load)


def test_a_study_s_own_list(tmp_path):
    (tmp_path / "list.csv").write_text(
        "contingência;de;para;circuito;usina;unidades\n"
        ";2;1;2;;\nBoth;1;2;1;;\nBoth;1;2;2;;\n;3;1;;;\n;;;;A;3\n;;;;A;9\n",
        encoding="utf-8",
    )
    keys = 'file = "list.csv"\nbranches = ["South", "North"]\ngenerators = "A"'
    result = screened(tmp_path, keys, network__edit__generators__A__p_max_mw=600)
    assert statuses(result) == {
        "North": "no_solution", "South": "violation", "Both": "islanding", "Old": "absent",
        "generator A": "secure", "generator A x3": "secure", "generator A x9": "islanding",
    }  # fmt: skip
    short_mw = result.tables["outages"].set_index("outage")["beyond_capacity_mw"]
    assert short_mw[["generator A", "generator A x3"]].tolist() == pytest.approx([0, 250], abs=0.1)
    assert [text.split(",")[0] for text in result.summary["warnings"]] == [
        "Outage Old is not screened",
        "After outage generator A x3",
    ]


@pytest.mark.parametrize(
    ("keys", "table", "message"),
    [
        ("min_kv = 500", "", "No energised bus has 500 kV .* to 230 or less"),
        ("branches = []", "", "no outage to screen"),
        ('branches = ["Old"]', "", "no outage to screen"),
        ('branches = ["Nort"]', "", "Did you mean 'North'"),
        ('generators = ["B"]', "", "generators: the network has no 'B'"),
        ("", "branch\nEast", "row 2: the network has no branch 'East'"),
        ("", "from_bus,to_bus\n1,2", "several branches join 1 and 2"),
        ("", "from_bus,to_bus,circuit\n1,2,3", "no such branch from 1 to 2"),
        ("", "branch,generator\nNorth,A", "either a branch or a generator"),
        ("", "generator,units\nA,0.5", "units is 0.5"),
        ("", "outage,generator\nx,A\nx,A", "row 3: this outage already has A"),
    ],
)
def test_an_empty_or_wrong_list_is_refused(keys, table, message, tmp_path):
    (tmp_path / "list.csv").write_text(table)
    with pytest.raises(InputError, match=message):
        screened(tmp_path, keys or 'file = "list.csv"')


@pytest.mark.large
def test_a_case_s_own_list(tmp_path):
    listed = section(
        "DCTG", "   1    1 Linha", "CIRC     3     1  1", "FCAS", "   2    1 Carga", "CARG     3", "FCAS"
    )  # fmt: skip
    (tmp_path / "case.pwf").write_text(
        text_of(section("DBAR", row(c5=2, c6="M", c63="90.", c68="9.")), listed), "utf-8"
    )
    result = rateio.outages(tmp_path / "case.pwf")
    assert statuses(result) == {"2 Carga": "not_modelled", "1 Linha": "secure"}
    assert result.summary["min_kv"] == 0  # it states no voltages
    usual = rateio.outages(tmp_path / "case.pwf", {"market.security.use_case_list": False})
    assert len(usual.tables["outages"]) == 5


@pytest.mark.large
def test_its_section_alone_asks_for_no_market(tmp_path):
    study = write_study(tmp_path, "[market.security]", **TABLES)
    assert list(rateio.run(study).parts) == ["outages"]
    assert rateio.check(study).summary["buses"] == 3


@pytest.mark.large
def test_the_command_saves_a_report_that_can_be_made_again(tmp_path):
    done = invoke("outages", "scheduled-demo", "--min-kv", 138, "--pivotal", "--out", tmp_path)
    assert done.exit_code == 0
    assert (tmp_path / "outages.csv").read_text("utf-8").startswith("outage,status,limit,element,")
    page = rateio.report(tmp_path, language="pt-BR").read_text("utf-8")
    assert "Usinas pivotais" in page and page.count("<figure>") >= 2


@pytest.mark.large
def test_a_sweep(tmp_path):
    study = write_study(tmp_path, "[market.security]", **TABLES)
    points = rateio.sweep(study, {"network.load_scale": [0.3, 1.0]}, workers=1).tables["points"]
    assert points["failing_outages"].tolist() == [0, 2]


@pytest.mark.large
@pytest.mark.parametrize(
    ("file", "min_kv"),
    [("pwf/pyana/107.pwf", 230), ("national/parpel_verao_2027-2028_media.pwf", 765)],
)
def test_a_separate_program_finds_the_same_failures(file, min_kv, tmp_path):
    check = runpy.run_path(str(shared_data("../reference/check_n1.py")))
    keys = {"market.security.min_kv": min_kv, "write_state.formats": "matpower"}
    keys["write_state.emergency_limits"] = True
    if min_kv > 230:
        keys["market.security.branches"] = ["60-62-1", "76-80-3", "527-41812-2"]
    result = rateio.outages(shared_data(file), keys)
    state = result.operating_points["outages"].network
    (tmp_path / "state.m").write_text(result.attachments["state.m"])
    case, rows = check["read"](tmp_path / "state.m"), result.tables["outages"]
    events = {
        branch.branch: ("branch", branch.Index, branch.from_shunt_mvar, branch.to_shunt_mvar)
        for branch in state.branches.itertuples()
    } | {
        f"generator {plant.generator}": ("gen", plant.Index, 1 / plant.running_units)
        for plant in state.generators.itertuples()
    }
    for outage, status, count in rows[["outage", "status", "limits_passed"]].to_numpy():
        solved = check["solve"](case, events[outage])
        if isinstance(solved, str):
            assert status == solved.replace(" ", "_")
            continue
        found = check["excesses"](case, solved, min_kv).items()
        past = [key for key, (_value, over) in found if over > check["TOLERANCE"][key[0]]]
        assert (status, count) == ("violation" if past else "secure", len(past))
    assert {"no_solution", "secure"} <= set(rows["status"])
