"""`--secure` and pivotal plants: by hand on two buses, and against a separate program."""

import runpy

import numpy as np
import pytest

import rateio
from rateio.base.errors import InputError
from rateio.reports.frame.page import overview_of, sections_of
from support import PGLIB, shared_data, write_study
from support.commands import report_sentences

SECURE = """
[market]
secure = true
[market.security]
branches = ["North", "South"]
"""


def two_lines(folder, toml="", dear_mw=200):
    """A plant at 10 feeds 150 MW over two lossless lines of 100 MVA, beside a plant at 50."""
    return write_study(
        folder,
        SECURE + toml,
        buses={"bus": [1, 2], "load_mw": [0, 150], "vm_min_pu": 1.0, "vm_max_pu": 1.0},
        generators={
            "generator": ["cheap", "dear"], "bus": [1, 2], "p_max_mw": [200, dear_mw],
            "cost_per_mwh": [10, 50], "q_min_mvar": -100, "q_max_mvar": 100,
        },
        branches={"branch": ["North", "South"], "from_bus": 1, "to_bus": 2, "x_pu": 0.1, "rating_mva": 100},
    )  # fmt: skip


def mw_at(loading):
    """What one line carries at this share of its rating, with both its ends at 1 pu."""
    return 1000 * np.sin(2 * np.arcsin(0.05 * loading))


def cheap_mw(result):
    return result.tables["generators"].query("generator == 'cheap'")["p_mw"].to_numpy()


def test_one_line_must_be_able_to_carry_the_flow(tmp_path):
    result = rateio.opf(two_lines(tmp_path))
    found, (mw,) = result.summary, cheap_mw(result)
    assert mw == pytest.approx(mw_at(1.01), abs=0.02)  # half of the tolerance of 2%
    assert found["total"] == pytest.approx(10 * mw + 50 * (150 - mw))
    assert found["security_cost"] == pytest.approx(40 * (150 - mw), rel=1e-5)
    assert (found["outages"], found["failing_at_optimum"], found["failing_outages"]) == (2, 2, 0)
    assert result.tables["cuts"]["price_per_hour"].sum() == pytest.approx(40, rel=0.01)  # for 1 MW
    assert "every emergency limit holds" in overview_of(result).sentences[1]


def test_no_tolerance_is_met_too(tmp_path):
    result = rateio.opf(two_lines(tmp_path), {"market.security.rating_tolerance": 0})
    assert result.summary["failing_outages"] == 0
    assert mw_at(0.999) < cheap_mw(result)[0] <= mw_at(1)


def test_outages_that_cannot_be_met_are_named_and_do_not_bend_the_dispatch(tmp_path):
    result = rateio.opf(two_lines(tmp_path, dear_mw=20))
    assert result.summary["failing_outages"] == 2
    assert result.summary["total"] == pytest.approx(1500, rel=1e-5)
    assert "namely North, South" in " ".join(result.summary["warnings"])
    assert "is not secure" in overview_of(result).sentences[1]
    assert "Outages" in [section.heading for section in sections_of(result)]


def test_too_few_rounds_name_what_is_left(tmp_path):
    result = rateio.opf(two_lines(tmp_path), {"market.security.most_rounds": 1})
    assert result.tables["outages"]["status"].tolist() == ["violation", "violation"]


@pytest.mark.parametrize("keys", [{}, {"market.horizon": "joint", "market.custo2.form": "zhong"}])
def test_each_period_is_secured_under_each_rule(keys, tmp_path):
    study = two_lines(tmp_path, "[load.demand]\nvalues = [0.5, 1.0, 0.8]\n")
    result = rateio.compare(study, keys | {"market.custo2.opportunity_price": 0.01})
    assert cheap_mw(result) == pytest.approx([75, mw_at(1.01), mw_at(1.01)] * 2, abs=0.05)
    assert set(result.tables["cuts"]["period"]) == {2, 3}
    assert (result.tables["outages"]["status"] == "secure").sum() == 2 * 3 * 2
    assert "every emergency limit holds" in report_sentences(result)


def test_a_planned_derating_holds_after_an_outage_too(tmp_path):
    study = two_lines(tmp_path, '[outages.works]\nbranch = "North"\navailable = 0.5')
    assert cheap_mw(rateio.opf(study)) == pytest.approx([mw_at(0.505)], abs=0.02)


def test_a_planned_outage_takes_its_lines_shunt_once(tmp_path):
    study = two_lines(tmp_path, '[outages.works]\nbranch = "North"')
    keys = {"network.edit.branches.North.to_shunt_mvar": -20, "market.security.generators": "dear"}
    outages = rateio.opf(study, keys).tables["outages"].set_index("outage")["status"]
    assert outages.to_dict() == {
        "generator dear": "violation",
        "South": "islanding",
        "North": "secure",
    }


def test_a_lack_of_capacity_is_told(tmp_path):
    keys = {"market.security.generators": "cheap"}
    warnings = rateio.opf(two_lines(tmp_path, dear_mw=60), keys).summary["warnings"]
    assert "by up to 90.0 MW" in " ".join(warnings)


def test_outages_that_all_split_the_network_are_refused(tmp_path):
    keys = {"network.edit.branches.South.in_service": False}
    with pytest.raises(InputError, match="no outage to secure"):
        rateio.opf(two_lines(tmp_path), keys)


def test_a_pivotal_plants_share_of_the_payments(tmp_path):
    """Bus 2 needs its condenser: 80 Mvar over 0.15 pu would take it far below 0.95."""
    study = write_study(
        tmp_path,
        '[market]\nactive_power = "scheduled"\n[market.security]\npivotal = true\nbranches = "A"',
        buses={"bus": [1, 2], "kind": ["reference", "pv"], "load_mvar": [20, 80], "vm_min_pu": 0.95},
        generators={
            "generator": ["grid", "spare", "condenser"], "bus": [1, 1, 2], "q_min_mvar": -200,
            "q_max_mvar": 200,
        },
        branches={"branch": ["A", "B"], "from_bus": 1, "to_bus": 2, "x_pu": 0.3},
    )  # fmt: skip
    result = rateio.compare(study)
    operated = result.summary["custo1"]["as_operated"]
    assert (operated["pivotal_plants"], operated["pivotal_share"]) == (1, pytest.approx(0.8))
    rows = result.tables["pivotal"].query("pivotal and state == 'as_operated'")
    assert set(rows["generator"]) == {"condenser"}
    assert "80% under Custo1" in report_sentences(result)


def test_an_instance_cannot_be_secured(tmp_path):
    with pytest.raises(InputError, match="extend"):
        rateio.opf_model(two_lines(tmp_path))


def test_an_added_constraint_holds_in_every_round(tmp_path):
    def at_most_90_mw(model):
        model.p["cheap", 1].setub(0.9)

    result = rateio.compare(
        two_lines(tmp_path), {"market.custo2.form": "zhong"}, extend=at_most_90_mw
    )
    assert cheap_mw(result) == pytest.approx([90, 90], abs=1e-3)


WRITTEN = {"write_state.formats": "matpower", "write_state.emergency_limits": True}


def failures_by_the_separate_program(result, operated, min_kv, folder):
    check = runpy.run_path(str(shared_data("../reference/check_n1.py")))
    network, cases = next(iter(result.operating_points.values())).network, []
    for own in filter(None, (result, operated)):
        (folder / "state.m").write_text(own.attachments["state.m"])
        cases.append(check["read"](folder / "state.m"))
    events = {
        branch.branch: ("branch", branch.Index, branch.from_shunt_mvar, branch.to_shunt_mvar)
        for branch in network.branches.itertuples()
    } | {
        f"generator {plant.generator}": ("gen", plant.Index, 1 / plant.running_units)
        for plant in network.generators.itertuples()
    }
    failing = set()
    for name in result.tables["outages"].query("status != 'islanding'")["outage"]:
        after, *before = (check["solve"](case, events[name]) for case in cases)
        if before and isinstance(before[0], str):
            continue
        allowed = check["excesses"](cases[1], before[0], min_kv) if before else {}
        if isinstance(after, str) or any(
            over - allowed.get(key, (0, 0))[1] > check["TOLERANCE"][key[0]]
            for key, (_value, over) in check["excesses"](cases[0], after, min_kv).items()
        ):
            failing.add(name)
    return failing


@pytest.mark.large
@pytest.mark.parametrize("margins", [{}, {"market.margins.voltage_move_pu": 0.03}])
def test_the_107_bus_case(margins, tmp_path):
    file = shared_data("pwf", "pyana", "107.pwf")
    keys = {"market.active_power": "scheduled", "opf.rule": "custo1"} | WRITTEN | margins
    operated = rateio.outages(file, WRITTEN)
    plain, secure = (rateio.opf(file, keys | {"market.secure": on}) for on in (False, True))
    assert secure.summary["failing_outages"] == 0
    assert failures_by_the_separate_program(secure, operated, 230, tmp_path) == set()
    assert secure.tables["controls"].query("has_steps")["on_step"].mean() > 0.9
    assert plain.summary["total"] < secure.summary["total"]
    if not margins:  # a trial with a copy of the network for each outage found R$ 824.7 million
        continuous = secure.summary["total"] - secure.summary["rounding_cost"]
        assert continuous * 8760e-6 == pytest.approx(824.7, rel=0.01)


@pytest.mark.large
@pytest.mark.parametrize(("case", "can_be_secured"), [("case5_pjm", True), ("case30_as", False)])
def test_a_dispatched_market_fails_just_what_it_names(case, can_be_secured, tmp_path):
    keys = {"market.secure": True, "market.security.min_kv": 0} | WRITTEN
    result = rateio.opf(PGLIB / f"pglib_opf_{case}.m", keys)
    named = set(result.tables["outages"].query("status in ('violation', 'no_solution')")["outage"])
    assert failures_by_the_separate_program(result, None, 0, tmp_path) == named
    assert bool(named) != can_be_secured
