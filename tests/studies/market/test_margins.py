"""Margins, the ladder, and the regulator's page."""

import numpy as np
import pyomo.core as pyo
import pytest

import rateio
from rateio.base.errors import InputError
from rateio.reports.frame.page import overview_of
from support import write_study
from support.commands import invoke, report_sentences, rerun

DEMO = "scheduled-demo"
SCHEDULED = '[market]\nactive_power = "scheduled"\n[market.custo1]\ntsa = 10\n'


def with_compensator(folder, toml=""):
    """At one bus, a paid plant gives 50 Mvar and an unpaid compensator of ±100 Mvar gives none."""
    return write_study(
        folder,
        SCHEDULED + toml,
        buses={"bus": [1], "load_mw": 50, "load_mvar": 50, "vm_min_pu": 1.0, "vm_max_pu": 1.0},
        generators={
            "generator": ["g", "svc"], "bus": 1, "kind": ["plant", "compensator"], "p_mw": [50, 0],
            "q_min_mvar": -100, "q_max_mvar": 100, "holds_voltage": [True, False],
        },
    )  # fmt: skip


@pytest.mark.parametrize(("share", "paid_mvar"), [(1.0, 0), (0.3, 20), (0.0, 50)])
def test_a_compensator_keeps_within_its_share(share, paid_mvar, tmp_path):
    keys = {"market.margins.compensator_share": share, "opf.rule": "custo1"}
    result = rateio.opf(with_compensator(tmp_path), keys)
    assert result.summary["reactive"] == pytest.approx(10 * paid_mvar, abs=1e-2)
    assert result.operating_points["opf"].network.generators["q_max_mvar"].tolist() == [100, 100]


def test_a_voltage_keeps_within_its_move(tmp_path):
    """A capacitor of 20 Mvar gives V² times that, so the plant is paid less as the voltage rises."""
    study = write_study(
        tmp_path,
        SCHEDULED,
        buses={"bus": [1], "load_mvar": 50, "shunt_mvar": 20, "vm_max_pu": 1.05},
        generators={"generator": ["g"], "bus": 1},
    )
    for move_pu, vm_pu in ((0.02, 1.02), (0.08, 1.05)):
        keys = {
            "market.margins.voltage_move_pu": move_pu,
            "opf.rule": "custo1",
            "market.bound": True,
        }
        found = rateio.opf(study, keys).summary
        assert found["reactive"] == pytest.approx(10 * (50 - 20 * vm_pu**2), abs=1e-3)
        assert found["lower_bound"] == pytest.approx(found["reactive"], abs=1e-2)
        assert found["buses_at_ceiling"] == (vm_pu == 1.05)


def test_a_ladder_by_hand(tmp_path):
    """Custo2 leaves unpaid the 16.4 Mvar that go with 50 MW at a power factor of 0.95."""
    result = rateio.compare(with_compensator(tmp_path), {"market.ladder": True})
    paid = result.tables["ladder"].pivot(index="rule", columns="rung", values="paid_mvarh")
    paid = paid[["as_operated", "set_points", "tight", "loose", "free"]]
    assert paid.loc["custo1"].tolist() == pytest.approx([50, 20, 20, 20, 0], abs=1e-2)
    assert paid.loc["custo2"].tolist() == pytest.approx([33.566, 3.566, 3.566, 3.566, 0], abs=1e-2)
    assert result.summary["ladder"]["order_holds"]


def test_an_order_that_changes_is_said_to(tmp_path):
    """A fee of 150 on the plant's range loses to a price on 50 Mvar, and beats it on none."""
    rules = '[market.rules.used]\nkind = "flat"\ntsa = 10\n'
    rules += '[market.rules.kept]\nkind = "flat"\ntsa = 0\navailability_price = 0.75\n'
    result = rateio.compare(with_compensator(tmp_path, rules), {"market.ladder": True})
    assert not result.summary["ladder"]["order_holds"]
    assert "As operated: Kept;" in overview_of(result).sentences[1]
    assert "No margins: Used." in overview_of(result).sentences[1]


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.large)])
def test_no_total_rises_as_margins_widen(seed):
    draw = np.random.default_rng(seed)
    moves, shares = np.sort(draw.uniform(0.002, 0.04, 2)), np.sort(draw.uniform(0, 1, 2))
    rungs = {
        f"r{k}": {"voltage_move_pu": move, "compensator_share": share, "taps": bool(k)}
        for k, (move, share) in enumerate(zip(moves.tolist(), shares.tolist(), strict=True))
    }
    keys = {"market.rungs": rungs, "network.load_scale": draw.uniform(0.9, 1.0)}
    result = rerun("compare", DEMO, keys | {"market.round_to_steps": False})
    rows = result.tables["ladder"]
    assert (rows["dispatch_of"] == rows["rung"]).all()  # so each was found, and not handed down
    for rule, own in rows.groupby("rule"):
        assert (np.diff([*own["total"], result.summary[rule]["total"]]) < 1e-2).all()
    margins = {
        f"market.margins.{key}": rungs["r1"][key]
        for key in ("voltage_move_pu", "compensator_share")
    }
    alone = rerun("opf", DEMO, {**margins, "opf.rule": "custo1", "market.round_to_steps": False,
                                "network.load_scale": keys["network.load_scale"]})  # fmt: skip
    on_rung = rows.set_index(["rung", "rule"]).loc[("r1", "custo1"), "total"]
    assert on_rung == pytest.approx(alone.summary["total"], rel=1e-5)


def test_the_page_opens_with_the_change_from_todays_rule(tmp_path):
    """50 Mvar at 10 for 8,760 h is R$ 4.38 million, and R$ 10 for each of 50 MWh."""
    keys = {"market.custo2.loss_price": 10}
    result = rateio.compare(with_compensator(tmp_path), keys)
    first, _optimised, band, *_rest = overview_of(result).sentences
    assert "today's rule (Current) pays R$ 0 a year" in first
    assert "Custo1 would pay R$ 4.4 million a year more (R$ 10.000/MWh)" in first
    assert "by one assumption alone" in band
    other_price = rateio.compare(with_compensator(tmp_path), {"market.custo2.loss_price": 9})
    assert "by one assumption alone" not in report_sentences(other_price)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"market.ladder": True}, "`ladder` needs active_power"),
        ({"market.margins.voltage_move_pu": 0.01}, "`margins` needs active_power"),
        ({"market.margins.compensator_share": 30}, "compensator_share"),
        (
            {"market.active_power": "scheduled", "market.rungs.as_operated.taps": False},
            "another name",
        ),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        rateio.compare("ieee30-ancillary", keys)


@pytest.mark.large
@pytest.mark.parametrize("language", ["en", "pt-BR"])
def test_the_command_draws_the_ladder(language, tmp_path):
    run = invoke("compare", DEMO, "--ladder", "--secure", "--language", language, "--out", tmp_path)
    assert run.exit_code == 0
    assert "ladder" in rateio.figures(rateio.load_result(tmp_path))


def test_a_rung_does_not_take_an_operated_state_that_breaks_an_added_limit(tmp_path):
    def at_least_60_mvar(model):
        model.least = pyo.Constraint(expr=model.q["g", 1] >= 0.6)

    study = with_compensator(tmp_path, "[market.rungs.wide]")
    rows = rateio.compare(study, extend=at_least_60_mvar).tables["ladder"]
    assert rows.query("rule == 'custo1'")["paid_mvarh"].tolist() == pytest.approx(
        [50, 60], abs=1e-3
    )
