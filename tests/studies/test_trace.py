"""`rateio trace` as users run it, and against Ferreira and Vale's tables."""

import numpy as np
import pandas as pd
import pytest

import rateio
from rateio.base.errors import InputError
from rateio.studies.trace import tables as trace_tables
from support import ROOT, pglib, write_study
from support.commands import invoke, report_sentences, rerun, searchable_tables

ENDS = ["from_bus", "to_bus"]
COSTED = {"network.branch_cost_per_mw_year": 1}
ALONE = {"trace.side_by_side": False}


@pytest.fixture(scope="module")
def bialek():
    return rateio.trace("nine-bus")


@pytest.fixture(scope="module")
def ggdf():
    return rerun("trace", "nine-bus", {"trace.method": "ggdf"})


def reference(name):
    table = pd.read_csv(ROOT / "tests" / "reference" / f"nine_bus_{name}.csv", index_col=ENDS)
    return table.rename(columns=lambda column: int(column.removeprefix("bus_")))


def matrix(rows, column):
    wide = rows.pivot(index=ENDS, columns="bus", values=column)
    return wide.reindex(columns=range(1, 10)).fillna(0.0)


@pytest.mark.parametrize(
    ("factor", "misprints"),
    [("gsdf", {(2, 3, 4): -0.4980, (2, 3, 9): -0.3021}), ("ggdf", {(3, 5, 4): 0.1304})],
)
def test_tables_i_and_ii_match_but_for_the_misprints(ggdf, factor, misprints):
    ours = matrix(ggdf.tables["factors"], factor).stack()
    differs = (ours - reference(factor).stack()).abs() > 1e-4
    assert ours[differs].to_dict() == pytest.approx(misprints, abs=1e-4)


def test_table_iii_matches(ggdf):
    ours = matrix(ggdf.tables["usage"].query("side == 'generation'"), "mw")
    np.testing.assert_allclose(ours, reference("ggdf_usage_mw"), atol=0.003, rtol=0)


@pytest.mark.parametrize("side", ["generation", "load"])
def test_bialek_matches_the_independent_tables(bialek, side):
    usage = bialek.tables["usage"]
    ours = matrix(usage[usage["side"] == side], "mw")
    np.testing.assert_allclose(ours, reference(f"bialek_{side}_mw"), atol=0.001, rtol=0)


def test_load_factors_times_loads_give_the_flows(ggdf):
    load_mw = [100, 150, 250, 0, 310, 170, 135, 350, 125]
    flows = matrix(ggdf.tables["factors"], "gldf") @ load_mw
    np.testing.assert_allclose(flows, ggdf.tables["branches"]["p_from_mw"])


def test_payments_between_areas_follow_from_the_reference_usage(bialek):
    mw = reference("bialek_generation_mw")
    cost = pd.read_csv(ROOT / "cases/nine-bus/branches.csv", index_col=ENDS)["cost_per_year"]
    by_plant_6 = cost * mw[6] / mw.sum(axis=1)
    own = by_plant_6[[(6, 7), (6, 9)]].sum()
    abroad = by_plant_6.sum() - own
    payments = bialek.tables["payments"].set_index(["payer", "owner"])
    expected = {
        ("1", "1"): 65707 - own - abroad,
        ("1", "2"): 0,
        ("2", "1"): abroad,
        ("2", "2"): own,
    }
    assert payments["charge"].to_dict() == pytest.approx(expected, abs=0.05)
    assert payments["usage_mw"]["2", "2"] == pytest.approx(37.7028 + 17.5817, abs=1e-3)
    assert bialek.tables["areas"]["net"].tolist() == pytest.approx([abroad, -abroad], abs=0.05)


def test_plant_6_alone_feeds_the_tie_lines(bialek):
    ties = bialek.tables["ties"].query("side == 'generation'")
    assert ties[["branch", "agent"]].values.tolist() == [["5-6", "6"], ["6-7", "6"], ["6-9", "6"]]


def test_side_by_side_has_each_method_s_own_charges(bialek, ggdf):
    methods = bialek.tables["methods"].query("side == 'generation'")
    nodal = rerun(
        "nodal",
        "nine-bus",
        {"nodal.flows": "powerflow", "powerflow.model": "dc", "nodal.generation_share": 1},
    )
    for column, result in (("bialek", bialek), ("ggdf", ggdf), ("nodal", nodal)):
        own = result.tables["charges"].query("side == 'generation'")
        np.testing.assert_allclose(methods[column], own["charge"], atol=1e-6)
    output_mw = np.array([50, 350, 200, 340, 250, 200, 200])
    np.testing.assert_allclose(methods["postage_stamp"], 65707 * output_mw / 1590)


def test_side_by_side_says_why_nodal_is_missing():
    result = rerun("trace", "nine-bus", {"network.edit.branches.1-2.rating_mva": 0})
    assert "nodal" not in result.tables["methods"]
    assert "no nodal charges. Branch 1-2 has a cost but no rating" in result.summary["warnings"][0]


@pytest.mark.parametrize("flows", ["dc", "ac", "opf", "dispatch"])
def test_every_kind_of_solve_is_traced(flows):
    result = rerun("trace", pglib("case14_ieee"), COSTED | {"trace.flows": flows})
    traced_mw = result.tables["branches"].set_index("branch")["traced_mw"]
    sums = result.tables["usage"].groupby(["branch", "side"])["mw"].sum().unstack()
    for side in sums:
        np.testing.assert_allclose(
            sums[side].reindex(traced_mw.index, fill_value=0), traced_mw, atol=1e-8
        )
    assert result.tables["methods"].iloc[:, 3:].sum().tolist() == pytest.approx(
        [result.summary["revenue"]] * 4
    )
    assert result.tables["areas"]["net"].sum() == pytest.approx(0)


@pytest.mark.parametrize("rule", ["custo1", "custo2", "hoje"])
def test_a_market_day_is_traced(rule):
    named = {"market.rules.hoje": {"kind": "flat", "tsa": 30}} if rule == "hoje" else {}
    keys = COSTED | ALONE | named | {"trace.flows": rule, "time.periods": 2}
    result = rerun("trace", "ieee30-ancillary", keys)
    assert result.summary["periods"] == 2
    assert result.tables["charges"]["charge"].sum() == pytest.approx(result.summary["revenue"])
    assert f"of the {rule.capitalize()} market" in report_sentences(result)


def test_every_agent_can_be_searched_for(bialek):
    assert len(searchable_tables(bialek)[0].rows) == len(bialek.tables["charges"]) == 15


def test_with_no_costs_there_is_usage_and_a_reason():
    result = rerun("trace", pglib("case14_ieee"))
    assert "charges" not in result.tables and len(result.tables["usage"])
    assert any("No branch has a cost" in warning for warning in result.summary["warnings"])
    assert "There are no charges" in report_sentences(result)


def test_a_power_flow_s_own_tables_can_be_given_back(tmp_path):
    hours = {"load.all.values": [1.0, 0.9], "powerflow.balance": "proportional"}
    given = {}
    for name, table in rerun("powerflow", pglib("case89_pegase"), hours).tables.items():
        table.sample(frac=1, random_state=1).to_csv(tmp_path / f"{name}.csv", index=False)
        given[f"trace.given.{name}"] = str(tmp_path / f"{name}.csv")
    del given["trace.given.violations"]
    solved = rerun("trace", pglib("case89_pegase"), COSTED | ALONE | hours | {"trace.flows": "ac"})
    read = rerun("trace", pglib("case89_pegase"), COSTED | ALONE | given)
    pd.testing.assert_frame_equal(read.tables["charges"], solved.tables["charges"], rtol=1e-6)


@pytest.fixture(scope="module")
def three_buses(tmp_path_factory):
    return write_study(
        tmp_path_factory.mktemp("given"),
        '[trace]\ngiven.branches = "flows.csv"',
        buses={"bus": [1, 2, 3], "load_mw": [0, 60, 39]},
        generators={"generator": ["A"], "bus": [1], "p_mw": [100]},
        branches={"from_bus": [1, 1, 2], "to_bus": [2, 2, 3], "x_pu": 0.1},
    )


def trace_given(study, text):
    study.with_name("flows.csv").write_text(text, encoding="utf-8")
    return rerun("trace", study)


def test_given_flows_may_be_reversed_parallel_and_in_portuguese(three_buses):
    text = "De;Para;Fluxo (MW);Fluxo para\n3;2;-39;40\n1;2;70,5;\n2;1;-29,5;\n"
    branches = trace_given(three_buses, text).tables["branches"]
    assert branches["p_from_mw"].tolist() == [70.5, 29.5, 40]
    assert branches["p_to_mw"].tolist() == [-70.5, -29.5, -39]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "branch,p_from_mw\n1,70\n2,30\n3,-39\n",
            r"2 of 3 buses.* bus 2 \(\+79 MW.* bus 3 \(-78 MW",
        ),
        ("branch,p_from_mw\n1,70\n2,30\n", "branch 3 has no row"),
        ("branch,p_from_mw\n1,70\n1,30\n9,1\n", r"(?s)row 4: .* no such branch.*row 3: .* twice"),
        ("branch,from,to,flow\n1,1,2,70\n2,1,2,30\n3,1,3,39\n", "row 4: the network has no such"),
        ("branch,p_from_mw\n1,70\n2,30\n3,inf\n", "row 4: a value is infinite"),
        ("p_from_mw,name\n1,a\n", "needs a column branch"),
        ("period,branch,flow\n1,1,0\n1,2,0\n1,3,0\n3,1,0\n3,2,0\n3,3,0\n", "lacks period 2"),
        ("period,branch,flow\n1,1,0\n1,2,0\n1,3,0\n2,1,0\n2,2,0\n2,3,0\n", "has 2 periods, but"),
    ],
)
def test_bad_given_flows_are_refused(three_buses, text, message):
    with pytest.raises(InputError, match=message):
        trace_given(three_buses, text)


def test_listed_branches_limit_usage_but_not_charges(ggdf, monkeypatch):
    chosen = rerun("trace", "nine-bus", {"trace.method": "ggdf", "trace.branches": "3-4"} | ALONE)
    assert set(chosen.tables["usage"]["branch"]) == {"3-4"}
    pd.testing.assert_frame_equal(chosen.tables["charges"], ggdf.tables["charges"])
    with pytest.raises(InputError, match="no branch '3-44'"):
        rerun("trace", "nine-bus", {"trace.branches": ["3-44"]})
    monkeypatch.setattr(trace_tables, "MAX_FACTOR_ROWS", 60)
    capped = rerun("trace", "nine-bus", {"trace.method": "ggdf"} | ALONE)
    assert set(capped.tables["usage"]["branch"]) == {"5-6", "6-7", "6-9", "4-5"}
    assert "listed for 4 of 13 branches" in capped.summary["warnings"][0]


def test_the_command_writes_the_promised_files(tmp_path):
    assert invoke("trace", "nine-bus", "--flows", "dc", "--out", tmp_path).exit_code == 0
    for name, columns in {
        "usage": "branch from_bus to_bus side agent bus mw",
        "charges": "side agent bus charge",
        "branches": "period branch from_bus to_bus p_from_mw p_to_mw traced_mw",
    }.items():
        assert set(columns.split()) <= set(pd.read_csv(tmp_path / f"{name}.csv"))
    assert "Methods side by side" in (tmp_path / "report.html").read_text(encoding="utf-8")
