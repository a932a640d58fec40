"""A comparison never names the wrong winner."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rateio
from rateio.models.ac.solving import MarketRun
from rateio.rules.flat import Flat
from support import write_study
from support.commands import report_sentences
from support.random_networks import seeds

KINDS = ["flat", "paper", "zhong", "auction", "marginal"]
TAN_PHI = np.tan(np.arccos(0.95))


def random_market(folder, rng):
    """Three plants on a ring, whose loads both draw and give reactive power."""
    return write_study(
        folder,
        f"[load.day]\nvalues = {rng.uniform(0.6, 1.1, 2).round(3).tolist()}",
        buses={
            "bus": [1, 2, 3],
            "area": ["N", "N", "S"],
            "load_mw": rng.uniform(20, 50, 3),
            "load_mvar": rng.uniform(-20, 30, 3),
        },
        generators={
            "generator": ["A", "B", "C"],
            "bus": [1, 2, 3],
            "source": ["hydro", "thermal", "hydro"],
            "p_min_mw": rng.choice([0, 10], 3),
            "p_max_mw": rng.uniform(60, 90, 3),
            "q_min_mvar": -rng.uniform(25, 40, 3),
            "q_max_mvar": rng.uniform(35, 50, 3),
            "cost_per_mwh": rng.uniform(50, 60, 3),
        },
        branches={"from_bus": [1, 2, 3], "to_bus": [2, 3, 1], "r_pu": 0.01, "x_pu": 0.05},
    )


def random_rule(kind, rng):
    def by_plant(low, high):
        return {"plants": dict(zip("ABC", rng.uniform(low, high, 3).tolist(), strict=True))}

    keys = {"availability_price": by_plant(0, 2), "source": "hydro", "area": "N"}
    if kind == "flat":
        keys |= {"tsa": by_plant(0, 12), "only_at_zero_power": rng.random() < 0.3}
    else:
        keys |= {
            "dead_band_mvar": by_plant(0, 8),
            "dead_band_absorbing_mvar": by_plant(0, 8),
            "dead_band_power_factor": rng.uniform(0.9, 1),
            "loss_price": by_plant(0, 12),
            "loss_price_absorbing": by_plant(0, 12),
            "opportunity_price": by_plant(0, 3),
            "opportunity_price_at_limit_absorbing": by_plant(0, 90),
            "reference_supplying_mvar": by_plant(0, 25),
            "reference_absorbing_mvar": by_plant(0, 25),
        }
    rarer = ("source", "area")
    keys = {
        key: value for key, value in keys.items() if rng.random() < (0.2 if key in rarer else 0.7)
    }
    return keys | (
        {"kind": "regions", "form": kind} if kind in ("paper", "zhong") else {"kind": kind}
    )


def check_a_comparison(tmp_path_factory, seed, kinds):
    rng = np.random.default_rng(seed)
    study = random_market(tmp_path_factory.mktemp("market"), rng)
    rules = {f"r{k}": random_rule(kind, rng) for k, kind in enumerate(kinds)}
    horizon = "rolling" if "paper" in kinds or seed % 2 else "joint"
    changes = {"rules": rules | {"twin": rules["r0"]}, "horizon": horizon, "bound": True}
    result = rateio.compare(study, {"market": changes | {"between": ["r0", "twin"]}})
    summary, cross = result.summary, result.tables["cross_settlement"]
    assert summary["verdict"]["cheaper"] is None
    for name in rules:
        own = summary[name]
        minimised = own["total"] - own["reactive"] + own.get("reactive_offered", own["reactive"])
        assert own["objective"] == pytest.approx(minimised, rel=1e-6)
        assert own["lower_bound"] is not None, own["no_bound_because"]
        if "reactive_offered" not in own:
            least = cross.query("prices == @name")["total"].min()
            assert own["total"] <= least + summary["tie_within"]


@pytest.mark.parametrize("examples", [3, pytest.param(40, marks=pytest.mark.large)])
def test_models_equal_settlements_and_no_rule_is_beaten_at_its_own_prices(
    tmp_path_factory, examples
):
    drawn = given(seed=seeds, kinds=st.lists(st.sampled_from(KINDS), min_size=2, max_size=2))
    settings(max_examples=examples)(drawn(check_a_comparison))(tmp_path_factory)


def two_plants(folder, toml, load_mvar=60, **columns):
    plants = {"p_min_mw": [50, 0], "p_max_mw": [50, 80], "q_min_mvar": -50, "q_max_mvar": 50}
    return write_study(
        folder,
        toml,
        buses={"bus": [1], "load_mw": [100], "load_mvar": [load_mvar]},
        generators={"generator": ["A", "B"], "bus": 1, "cost_per_mwh": 100, **plants, **columns},
    )


BAND = """
[market.rules.flat]
kind = "flat"
tsa = 2.8
[market.rules.band]
kind = "regions"
form = "zhong"
loss_price = { plants = { A = 5, B = 10 } }
opportunity_price_at_limit = 60
dead_band_power_factor = 0.95
"""


def test_a_band_by_power_factor_costs_what_the_same_band_in_mvar_does(tmp_path):
    summary = rateio.compare(two_plants(tmp_path, BAND), {"market.bound": True}).summary
    expected = 100 * 100 + 5 * (60 - 100 * TAN_PHI)  # both bands are free, and A gives the rest
    assert [summary["band"][key] for key in ("total", "lower_bound")] == pytest.approx(
        [expected] * 2
    )
    assert summary["verdict"]["cheaper"] == "band" and summary["order_proved"]


def test_the_paper_form_pays_nothing_inside_a_band_by_power_factor(tmp_path):
    rules = "[market.custo2]\ndead_band_power_factor = 0.95\nopportunity_price_at_limit = 60"
    study = two_plants(tmp_path, rules, -30, p_min_mw=0, p_max_mw=100, cost_per_mwh=[10, 50])
    assert rateio.compare(study).summary["custo2"]["total"] == pytest.approx(1000, abs=1e-3)


def test_a_model_that_differs_from_its_settlement_gives_no_verdict(tmp_path, monkeypatch):
    monkeypatch.setattr(
        Flat, "parameters", lambda self, base: {"tsa": self.tsa_per_mvarh * base / 2}
    )
    with pytest.raises(
        rateio.SolveError, match=r"Under Flat: Settlement gives 10,168.00.*10,084.00"
    ):
        rateio.compare(two_plants(tmp_path, BAND))


def test_a_rule_that_cannot_find_the_better_dispatch_takes_it(tmp_path, monkeypatch):
    """The second rule's solver is made to stop at 10 Mvar too many from the dear plant."""
    clear = MarketRun.clear

    def stuck(run, start=None):
        found = clear(run, start)
        if run.name != "Second":
            return found
        point = replace(found.point, generation_mvar=found.q_mvar + np.array([-10, 10]))
        return replace(found, point=point, objective=found.objective + 10 * (10 - 5))

    monkeypatch.setattr(MarketRun, "clear", stuck)
    rule = {"kind": "flat", "tsa": {"plants": {"A": 5, "B": 10}}}
    dearer = {"kind": "flat", "tsa": {"plants": {"A": 5.1, "B": 10}}}
    result = rateio.compare(
        two_plants(tmp_path, ""), {"market.rules": {"first": dearer, "second": rule}}
    )
    second = result.summary["second"]
    assert (second["dispatch_from"], second["reactive"]) == ("first", pytest.approx(350, abs=1e-3))
    assert second["local_optimum_gain"] == pytest.approx(50, abs=1e-3)
    assert result.summary["verdict"]["too_close"]
    assert "too close to tell" in report_sentences(result)


def test_a_rule_starts_again_from_steps_that_suit_it_better(tmp_path):
    study = write_study(
        tmp_path,
        """
        [load.demand]
        values = [0.99, 0.7, 0.82, 0.87]
        [market]
        taps = true
        banks = true
        horizon = "joint"
        rules.flat = { kind = "flat", tsa = 4.68 }
        [market.rules.zhong]
        kind = "regions"
        form = "zhong"
        loss_price = { plants = { G1 = 8.45 }, others = 8.95 }
        opportunity_price = 0
        dead_band_power_factor = 0.97
        """,
        buses={"bus": [1, 2, 3, 4], "load_mw": [0, 27.33, 10.05, 26.22], "load_mvar": [0, 11.21, 1.71, 4.72]},
        generators={
            "generator": ["G1", "G2", "G3"], "bus": [1, 2, 2], "p_max_mw": [27.3, 35, 44.3],
            "q_min_mvar": [-11.2, -7, -13.7], "q_max_mvar": [17.2, 21.3, 13.7],
            "cost_per_mwh": [103.5, 267.89, 314.95], "cost_per_mw2h": [0.47, 0.14, 0.41],
            "ramp_up_mw_per_h": [18.8, 27.3, 14.6], "ramp_down_mw_per_h": [25.4, 23.1, 37.2],
        },
        branches={
            "from_bus": 1, "to_bus": [2, 3, 4], "r_pu": [0.009, 0.0121, 0.014],
            "x_pu": [0.045, 0.093, 0.078], "tap_min": 0.9, "tap_max": 1.1, "tap_positions": [9, 9, 17],
        },
        banks={"bus": [2, 3], "unit_mvar": [10, 5], "units": [4, 2]},
    )  # fmt: skip
    result = rateio.compare(study)
    assert result.summary["zhong"]["total"] <= 41_565.79  # Flat's dispatch at its prices
    assert result.summary["verdict"]["cheaper"] == "zhong"
    assert result.tables["controls"]["on_step"].all()


def test_the_first_sentence_says_that_the_convex_form_reverses_the_order(tmp_path):
    """Two like plants swap 10 Mvar each hour, for 66.60 where a steady output earns 76.30."""
    rules = "[load.flat]\nvalues = [1, 1, 1]\n[market.custo1]\ntsa = 7.5"
    result = rateio.compare(two_plants(tmp_path, rules, 10))
    verdict = result.summary["verdict"]
    assert (verdict["cheaper"], verdict["cheaper_in_convex_form"]) == ("custo2", "custo1")
    assert verdict["convex_difference"] == pytest.approx(3 * (76.3 - 75), abs=1e-3)
    assert verdict["reverses_in_convex_form"] and verdict["doubt_from"] == "churn"
    assert "reverses in the convex form" in report_sentences(result).split(". ")[0]


@pytest.mark.parametrize("kind", ["flat", "regions", "auction"])
@pytest.mark.parametrize("choice", [{"plants": ["B"]}, {"source": "Thermal"}])
def test_a_rule_pays_the_plants_that_it_chooses_and_for_their_range(tmp_path, kind, choice):
    """A is unpaid, so it gives its 50 Mvar. B earns 4 on the other 10, and 0.5 on its range of 100."""
    price = {"tsa" if kind == "flat" else "loss_price": 4, "availability_price": 0.5}
    study = two_plants(tmp_path, "", source=["hydro", "thermal"])
    result = rateio.compare(study, {"market.rules.r": {"kind": kind, **price, **choice}})
    assert result.tables["generators"]["reactive_payment"].tolist() == pytest.approx(
        [0, 90], abs=1e-3
    )
    assert result.summary["r"]["reactive_availability"] == pytest.approx(50)


def test_an_own_rule_takes_the_same_keys(tmp_path):
    class Four(rateio.ReactiveRule):
        def __init__(self):
            self.pays = {"plants": "B", "availability_price": 0.5}

        def cost_per_hour(self, plant):
            return [4 * plant.q_mvar, -4 * plant.q_mvar]

    summary = rateio.compare(two_plants(tmp_path, ""), rules={"four": Four()}).summary
    assert summary["four"]["reactive"] == pytest.approx(90, abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"plants": ["A", "C"]}, r"market.custo1.plants: no plant 'C'"),
        ({"source": "hidro"}, r"market.custo1.source: .* Did you mean 'hydro'"),
        ({"area": "Sul"}, r"market.custo1.area: the network has no area 'Sul'"),
        ({"plants": "A", "source": "thermal"}, "no plant meets all"),
        ({"availability_price": 1}, "Plant B has no Q limit"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(tmp_path, keys, fault):
    study = two_plants(tmp_path, "", source=["hydro", "thermal"], q_max_mvar=[50, None])
    with pytest.raises(rateio.InputError, match=fault):
        rateio.compare(study, {"market.custo1": keys})


def test_a_price_that_overrides_plants_costs_is_warned_of_with_its_size(tmp_path):
    warnings = rateio.opf(two_plants(tmp_path, "[market]\nenergy_price = 30")).summary["warnings"]
    assert any("costs 3,000.00 at that price, and would cost 10,000.00" in w for w in warnings)


def test_a_widened_limit_is_warned_of_with_its_size(tmp_path):
    study = write_study(
        tmp_path,
        '[market]\nactive_power = "scheduled"',
        buses={"bus": [1, 2], "load_mw": [0, 90]},
        generators={"generator": ["G"], "bus": [1], "p_mw": [90], "p_max_mw": [200]},
        branches={
            "branch": ["T"],
            "from_bus": [1],
            "to_bus": [2],
            "x_pu": [0.001],
            "rating_mva": [50],
        },
    )
    summary = rateio.compare(study).summary
    assert (summary["widened_limits"], round(summary["widened_rating_percent"], 2)) == (1, 180)
    assert any("Branch T may carry 180% of its rating" in w for w in summary["warnings"])
