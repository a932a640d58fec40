"""Each kind of rule, settled by hand on one or two buses."""

import subprocess
import sys

import pytest

import rateio
from rateio.reports.market.verdict import verdict
from support import write_study


def solve(study, **keys):
    result = rateio.opf(study, {"market.rules.r": keys, "opf.rule": "r"})
    plants = result.tables["generators"]
    return result.summary, plants["q_mvar"].tolist(), plants["reactive_payment"].tolist()


def each(*values):
    return {"plants": dict(zip("abc", values, strict=False))}


def near(expected):
    return pytest.approx(expected, abs=2e-3)


def test_flat_pays_every_plant_or_only_those_at_zero_power(one_bus):
    study = one_bus("", -25, p_max_mw=[32, 0])
    _, q, paid = solve(study, kind="flat", tsa=each(4, 5))
    assert (q, paid) == (near([-15, -10]), near([60, 50]))
    _, q, paid = solve(study, kind="flat", tsa=5, only_at_zero_power=True)
    assert (q, paid) == (near([-15, -10]), near([0, 50]))


def test_a_dead_band_follows_the_power_factor(one_bus):
    keys = {"form": "zhong", "dead_band_power_factor": 0.8, "loss_price": 2}
    _, _, paid = solve(one_bus("", 10, 1), kind="regions", **keys)
    assert paid == near([2 * (10 - 7.5)])


def test_the_price_at_the_limit_suits_machines_of_any_size(one_bus):
    """ω is 60/20 and 60/200, so both reach half their limit at a marginal price of 30."""
    study = one_bus("", 110, q_max_mvar=[20, 200], q_min_mvar=[-10, -150])
    keys = {"kind": "regions", "form": "zhong", "loss_price": 0, "reference_supplying_mvar": 0}
    summary, q, paid = solve(study, **keys, opportunity_price_at_limit=60)
    assert (q, paid, summary["warnings"]) == (near([10, 100]), near([150, 1500]), [])
    (warning,) = solve(study, **keys, opportunity_price=3)[0]["warnings"]
    assert "plant b would earn up to 600 for one more Mvarh" in warning

    study = one_bus("", -80, q_min_mvar=[-10, -150])
    keys |= {"reference_absorbing_mvar": 0, "opportunity_price": 3}
    summary, q, paid = solve(study, **keys, opportunity_price_at_limit=60)
    assert (q, paid) == (near([-5, -75]), near([75, 1125]))
    assert "opportunity_price is not used" in summary["warnings"][0]


def test_an_auction_pays_the_highest_accepted_offer(one_bus):
    """a gives 20 and b the other 5. c is dearer than either, so it sets no price."""
    keys = {"kind": "auction", "loss_price": each(4, 6, 9), "opportunity_price": 0}
    summary, q, paid = solve(one_bus("", 25, 3), **keys)
    assert (q, paid) == (near([20, 5, 0]), near([120, 30, 0]))
    assert [summary["reactive_offered"], summary["objective"]] == near([110, 110])
    assert not summary["warnings"]


def test_an_auction_clears_each_component_apart(one_bus):
    """Beyond ρ = 10, 4 + 1·x = 6 + 2·y with x + y = 8: so x = 6 and y = 2."""
    keys = {"loss_price": each(4, 6), "opportunity_price": each(1, 2), "dead_band_mvar": 1}
    summary, q, paid = solve(one_bus("", 28), kind="auction", reference_supplying_mvar=10, **keys)
    assert (q, paid) == (near([16, 12]), near([6 * 15 + 36, 6 * 11 + 4]))
    assert summary["reactive_offered"] == near(4 * 15 + 18 + 6 * 11 + 4)


def test_offers_at_the_limit_compete_at_the_limit(one_bus):
    """ω is 40/20 and 100/200. At 100 for both, a is paid ω = 5."""
    keys = {"loss_price": 0, "opportunity_price_at_limit": each(40, 100)}
    study = one_bus("", 50, q_max_mvar=[20, 200])
    _, q, paid = solve(study, kind="auction", reference_supplying_mvar=0, **keys)
    assert (q, paid) == (near([10, 40]), near([5 * 50, 0.5 * 800]))


def test_an_auction_clears_each_side_and_period_apart_and_without_equipment(one_bus):
    study = one_bus(
        "[load.day]\nvalues = [1, 3]",
        8,
        3,
        kind=["plant", "plant", "compensator"],
        q_min_mvar=[0, -15, 2],
        q_max_mvar=[20, -4, 2],
    )
    keys = {"loss_price": each(4, 9, 50), "loss_price_absorbing": each(30, 7, 50)}
    result = rateio.opf(
        study,
        {"market.rules.r": {"kind": "auction", **keys}, "opf.rule": "r", "load.day.values": [1, 2]},
    )
    assert result.tables["generators"]["reactive_payment"].tolist() == near([40, 28, 0, 72, 28, 0])


def test_marginal_pays_the_bus_price_on_all_output(one_bus):
    keys = {"kind": "marginal", "loss_price": each(4, 6), "dead_band_mvar": 2}
    summary, q, paid = solve(one_bus("", -20), **keys)
    assert (q, paid) == (near([-15, -5]), near([90, 30]))
    assert summary["reactive_offered"] == near(4 * 13 + 6 * 3)


def test_marginal_with_no_offers_pays_what_a_scarce_mvar_saves(tmp_path):
    """Both ends are at 1 pu, so the line takes 1000·(1 − cos δ) Mvar from each, and carries
    1000·sin δ MW. One more Mvar at the cheap end imports cot δ MW more, which saves 20 on each."""
    study = write_study(
        tmp_path,
        buses={"bus": [1, 2], "load_mw": [0, 100], "vm_min_pu": 1, "vm_max_pu": 1},
        generators={
            "generator": ["a", "b"],
            "bus": [1, 2],
            "q_max_mvar": [2, 50],
            "cost_per_mwh": [10, 30],
        },
        branches={"from_bus": [1], "to_bus": [2], "x_pu": [0.1]},
    )
    summary, _, paid = solve(study, kind="marginal")
    assert paid == pytest.approx([2 * 20 * 0.998 / (1 - 0.998**2) ** 0.5, 0], abs=0.01)
    assert (summary["reactive_offered"], summary["paid_mvarh"]) == (0, near(2))


def test_a_power_flow_has_no_marginal_payment():
    rules = {"m": {"kind": "marginal"}}
    as_operated = rateio.compare("scheduled-demo", {"market.rules": rules}).summary["m"][
        "as_operated"
    ]
    assert as_operated["reactive"] is None and as_operated["paid_mvarh"] is None


STEADY = "[load.flat]\nvalues = [1, 1, 1, 1]\n"


def test_like_plants_swap_and_the_verdict_says_so(one_bus):
    """Each swap moves ψ/ω Mvar from one plant to the other, and gains ψ²/2ω."""
    result = rateio.compare(one_bus(STEADY, 10))
    by_hour = result.tables["periods"].groupby("rule")["reactive"].agg(list)
    gain = 7.63**2 / 6
    assert by_hour["custo1"] == near([76.3] * 4)
    assert by_hour["custo2"] == near([76.3, *[76.3 - gain] * 3])
    custo1, custo2 = result.summary["custo1"], result.summary["custo2"]
    assert custo1["reactive_movement_mvar"] == near(0) and "movement_gain" not in custo1
    assert custo2["reactive_movement_mvar"] == near(3 * 2 * 7.63 / 3)
    assert [custo2["movement_gain"], custo2["convex_form"]["total"]] == near([3 * gain, 4 * 76.3])
    assert "rewards churn" in result.summary["warnings"][-1]
    saving, _parts, churn, *_ = verdict(result)
    assert "R$ 29.11" in saving and "vanishes in the convex form" in saving
    assert result.summary["verdict"]["vanishes_in_convex_form"]
    assert "gains R$ 29.11 by churn" in churn and "R$ 305.20" in churn


def test_most_of_many_like_plants_rise_while_the_rest_fall(one_bus):
    """Of six at 5 Mvar, four can rise by 2.5 if two fall to nothing."""
    keys = {"kind": "regions", "reference_supplying_mvar": 5}
    summary, q, _ = solve(one_bus("", 30, 6), **keys)
    assert sorted(q) == near([0, 0, 7.5, 7.5, 7.5, 7.5])
    assert summary["total"] == near(4 * (7.63 * 5 + 1.5 * 2.5**2))


def test_a_plant_that_holds_still_is_not_accused_of_churn(one_bus):
    result = rateio.compare(one_bus(STEADY, 10, 1))
    assert result.summary["custo2"]["movement_gain"] == 0
    assert "churn" not in " ".join([*verdict(result), *result.summary["warnings"]])


NEW_KIND = """
from dataclasses import dataclass
from typing import Literal

import pyomo.core as pyo

from rateio.base.arrays import Floats
from rateio.base.sections import Varying
from rateio.rules.rule import Rule, RuleSection, q_of


class SquareSection(RuleSection):
    kind: Literal["square"] = "square"
    price: Varying = 1.0

    def rule(self, market, values, key):
        return Square(values["price"])


@dataclass(frozen=True, eq=False)
class Square(Rule):
    is_convex = True
    price: Floats

    @classmethod
    def add_payment(cls, model):
        model.price = pyo.Param(model.paid_plants, model.periods, mutable=True)
        model.reactive_payment = pyo.Expression(
            model.periods,
            rule=lambda m, t: sum(m.price[g, t] * m.q[g, t] ** 2 for g in m.paid_plants),
        )

    def parameters(self, base_mva):
        return {"price": self.price * base_mva**2}

    def payment_per_hour(self, point):
        return self.price * q_of(point) ** 2
"""


def test_a_new_kind_is_one_new_file(one_bus, tmp_path):
    """The file is put on the package's path, so that the checkout stays as it is."""
    (tmp_path / "square.py").write_text(NEW_KIND)
    rules = '[market.rules.old]\nkind = "flat"\n[market.rules.new]\nkind = "square"\n'
    study = one_bus(f"{rules}price.plants = {{ a = 1, b = 4 }}", 10)
    program = (
        "import sys, rateio.rules; rateio.rules.__path__.append(sys.argv.pop(1)); "
        "from rateio.cli.main import main; main()"
    )
    arguments = [tmp_path, "compare", study, "--bound", "--no-report", "--out", tmp_path / "out"]
    subprocess.run([sys.executable, "-c", program, *arguments], check=True, capture_output=True)
    summary = rateio.load_result(tmp_path / "out").summary
    assert [summary["new"]["total"], summary["new"]["lower_bound"]] == near([64 + 4 * 4] * 2)
    assert summary["order_proved"]
