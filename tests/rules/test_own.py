"""A user's own rule, written in Python."""

import math

import pytest

import rateio
from rateio.reports.market.verdict import verdict

FLAT = '[market.rules.flat]\nkind = "flat"\ntsa = 5\n[load.day]\nvalues = [1, 0.5]'


class Square(rateio.ReactiveRule):
    convex = True

    def __init__(self, prices=(1, 3)):
        self.series = {"price": prices}

    def cost_per_hour(self, plant):
        return plant.price * plant.q_mvar**2 * 20 / plant.q_max_mvar


def written(cost, **attributes):
    return type(
        "Mine", (rateio.ReactiveRule,), {"cost_per_hour": staticmethod(cost), **attributes}
    )()


def paid(result, rule="mine"):
    return result.tables["generators"].query(f"rule == '{rule}'")["reactive_payment"].tolist()


@pytest.mark.parametrize("horizon", ["rolling", "joint"])
def test_it_is_dispatched_settled_and_bounded(one_bus, horizon):
    """b is four times a's size, so it gives four fifths."""
    changes = {"market.horizon": horizon, "market.bound": True, "market.between": ["mine", "flat"]}
    study = one_bus(FLAT, 10, q_max_mvar=[20, 80])
    result = rateio.compare(study, changes, rules={"mine": Square()})
    assert paid(result) == pytest.approx([4, 16, 3, 12], abs=1e-3)
    assert result.summary["mine"]["lower_bound"] == pytest.approx(35, abs=1e-3)
    assert result.summary["difference"]["total"] == pytest.approx(75 - 35, abs=1e-3)
    assert result.summary["order_proved"] and not result.summary["warnings"]


def test_its_result_is_reported_without_its_code(one_bus, tmp_path):
    result = rateio.compare(one_bus(FLAT, 10), rules={"mine": Square()})
    rateio.save(result, tmp_path / "out", report=False)
    loaded = rateio.load_result(tmp_path / "out")
    assert loaded.summary["mine"]["python_class"] == "Square"
    assert paid(loaded) == pytest.approx(paid(result))
    assert "Flat against Mine" in rateio.report(tmp_path / "out").read_text("utf-8")


def test_the_largest_formula_counts_and_equipment_is_left_out(one_bus):
    study = one_bus(FLAT, -20, kind=["plant", "compensator"], q_min_mvar=[-30, -4])
    rule = written(lambda plant: [5 * plant.q_mvar, -5 * plant.q_mvar])
    result = rateio.compare(study, {"market.bound": True}, rules={"mine": rule})
    assert paid(result) == pytest.approx([80, 0, 30, 0], abs=1e-3) == paid(result, "flat")
    assert result.summary["mine"]["lower_bound"] is None
    assert "not declared convex" in verdict(result)[-1] + verdict(result)[-2]


def test_payment_may_differ_from_cost(one_bus):
    class Marked(Square):
        def payment_per_hour(self, plants):
            return (2 * plants["cost_per_hour"]).sort_values()

    result = rateio.compare(one_bus(FLAT, 10, q_max_mvar=[20, 80]), rules={"mine": Marked()})
    assert paid(result) == pytest.approx([8, 32, 6, 24], abs=1e-3)
    assert (
        "Mine pays R$ 70.00 for reactive power that its dispatch counted at R$ 35.00."
        in verdict(result)
    )
    assert not result.summary["warnings"]


def test_it_may_remember_the_period_before(one_bus):
    rule = written(lambda plant: (plant.q_mvar - plant.previous_q_mvar) ** 2, memory=True)
    study = one_bus(FLAT, 10, q_mvar=[6, 0])
    result = rateio.compare(study, rules={"mine": rule})
    assert paid(result) == pytest.approx([4, 4, 6.25, 6.25], abs=1e-3)
    assert result.summary["mine"]["movement_gain"] == pytest.approx(-12.5, abs=1e-3)
    with pytest.raises(rateio.InputError, match="cannot be solved jointly"):
        rateio.compare(study, {"market.horizon": "joint"}, rules={"mine": rule})


FAULTS = {
    "list of formulas": {"mine": written(lambda plant: max(plant.q_mvar, 0))},
    "take functions": {"mine": written(lambda plant: math.sqrt(plant.q_mvar**2))},
    "no finite cost for plant a": {"mine": written(lambda plant: None)},
    "no finite cost": {"mine": written(lambda plant: plant.rated_mva * plant.q_mvar**2)},
    "says that it is convex": {"mine": written(lambda plant: plant.q_mvar**3, convex=True)},
    "the study has 2": {"mine": Square([1, 2, 3])},
    "each of the 4 rows": {"mine": written(lambda plant: 0, payment_per_hour=lambda *_: [1])},
    "must be an instance": {"mine": Square},
    "already has a rule": {"flat": Square()},
    "cannot be named": {"status": Square()},
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_mistake_is_explained(one_bus, message):
    with pytest.raises(rateio.InputError, match=message):
        rateio.compare(one_bus(FLAT, 10), rules=FAULTS[message])


def test_a_study_file_cannot_name_code(one_bus):
    for keys in ('kind = "python"', 'written = "os.getcwd"'):
        with pytest.raises(rateio.InputError, match=r"market\.rules\.mine"):
            rateio.compare(one_bus(f"[market.rules.mine]\n{keys}", 10))
