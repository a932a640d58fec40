"""Batteries' schedules: by hand, in arrays against HiGHS, and against fixed windows."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rateio.models.battery import scheduling
from rateio.models.battery.days import BatteryDays
from rateio.models.battery.scheduling import least_cost

seeds = st.integers(0, 2**32 - 1)
both_routes = pytest.mark.parametrize("by_highs", [False, True])


def one_day(price, load_kw=1.0, export_per_mwh=None, may_export=False):
    """2 kW and 4.5 kWh, with 90% kept on the way in and 80% on the way out."""
    load_kw, price = np.zeros((1, 24)) + load_kw, np.array([price], dtype=float)
    size = np.array([2.0]), np.array([4.5])
    return BatteryDays(load_kw, price, export_per_mwh, *size, 0.9, 0.8, may_export)


def random_days(seed, rows, cheapest):
    """Prices repeat, so there are ties, and some owners export."""
    random = np.random.default_rng(seed)
    price = random.uniform(cheapest, 900, (rows, 24)).round(random.choice([-2, 2]))
    return BatteryDays(
        random.uniform(-1.5, 3, (rows, 24)),
        price,
        random.choice([None, 250.0]),
        *random.uniform(0.2, [[3], [12]], (2, rows)),
        *random.choice([0.8, 0.95, 1.0], 2),
        bool(random.integers(2)),
    )


def saving(days, stored_kwh):
    return days.cost(0 * stored_kwh) - days.cost(stored_kwh)


@both_routes
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, 2 * 1.0 - 2 / 0.72 * 0.1),  # it covers its owner's 1 kW for two hours
        ({"may_export": True}, 3.6 * 1.0 - 5 * 0.1),  # and with exports it empties
        ({"may_export": True, "export_per_mwh": 50.0}, 2 * 1.0 - 2 / 0.72 * 0.1),
        ({"load_kw": np.where(np.arange(24) == 12, -1, 1), "export_per_mwh": 50.0},
         2 * 1.0 - 0.05 - (2 / 0.72 - 1) * 0.1),  # the roof's surplus is the cheapest charge
    ],
)  # fmt: skip
def test_two_dear_hours_across_midnight(by_highs, keys, expected):
    day = one_day([1000, *[100] * 22, 1000], **keys)
    assert_allclose(saving(day, least_cost(day, by_highs=by_highs)), expected)


@both_routes
def test_a_negative_price_does_not_pay_it_to_charge_and_discharge_at_once(by_highs):
    """Four hours at −100: it takes 2 kW in three, and sheds in the other what would not fit."""
    day = one_day([-100] * 4 + [0] * 20, may_export=True)
    shed_kw = (3 * 2 * 0.9 - 4.5) * 0.8
    assert_allclose(saving(day, least_cost(day, by_highs=by_highs)), 0.1 * (3 * 2 - shed_kw))


def test_a_flat_price_leaves_it_still():
    assert_allclose(least_cost(one_day([300] * 24)), 0, atol=1e-12)


@settings(max_examples=24)
@given(seeds, st.sampled_from([-200, 0, 260]))
def test_arrays_equal_highs(seed, cheapest):
    days = random_days(seed, 2, cheapest)
    stored_kwh = least_cost(days)
    assert_allclose(days.cost(stored_kwh), days.cost(least_cost(days, by_highs=True)), atol=1e-7)
    drawn_kw, level_kwh = days.drawn_kw(stored_kwh), stored_kwh.cumsum(axis=1)
    assert_allclose(level_kwh[:, -1], 0, atol=1e-9)
    assert (np.ptp(level_kwh, axis=1) <= days.energy_kwh + 1e-9).all()
    assert (np.abs(drawn_kw).max(axis=1) <= days.power_kw + 1e-9).all()
    assert days.may_export or (-drawn_kw <= days.load_kw.clip(min=0) + 1e-9).all()


def test_a_day_with_too_many_branches_goes_to_highs(monkeypatch):
    day = one_day([-100] * 4 + [0] * 20, may_export=True)
    expected = day.cost(least_cost(day))
    monkeypatch.setattr(scheduling, "_MOST_BRANCHES", 1)
    assert_allclose(day.cost(least_cost(day)), expected)


@given(seeds, st.sampled_from([-100, 260]), st.integers(2, 5))
def test_it_never_earns_less_than_a_fixed_window_that_is_open_to_it(seed, cheapest, length):
    days = random_days(seed, 6, cheapest)
    best = saving(days, least_cost(days))
    into, out = days.charge_efficiency, days.discharge_efficiency
    for start in range(24):
        for gap in range(24 - 8 - length + 1):
            charging = (start + np.arange(8)) % 24
            discharging = (start + 8 + gap + np.arange(length)) % 24
            limit_kw = days.power_kw
            if not days.may_export:
                limit_kw = np.minimum(limit_kw, days.load_kw[:, discharging].min(axis=1).clip(0))
            moved_kwh = np.min(
                [days.energy_kwh, 8 * into * days.power_kw, length * limit_kw / out], 0
            )
            window = np.zeros((6, 24))
            window[:, charging], window[:, discharging] = 1 / 8, -1 / length
            assert (saving(days, moved_kwh[:, None] * window) <= best + 1e-9).all()
