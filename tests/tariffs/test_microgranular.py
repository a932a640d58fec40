"""The arithmetic of distribution tariffs and storage, against definitions and hand calculations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rateio.base.errors import InputError
from rateio.feeders.tree import NONE, Tree, depths, grow
from rateio.tariffs.distribution import microgranular as method
from rateio.tariffs.distribution.recovery import Requirement, recovering
from rateio.tariffs.distribution.storage import DISCHARGE_HOURS, Battery, storage_benefit

seeds = st.integers(0, 2**32 - 1)
DAYS = np.array([250.0, 52.0, 63.0])


def random_feeder(seed, elements=12, consumers=9):
    """Some consumers export, one is idle and one is flat."""
    random = np.random.default_rng(seed)
    parent = np.array([NONE, *np.sort(random.integers(0, np.arange(1, elements)))])
    curves = random.uniform(-1, 3, (3, consumers, 24))
    curves[:, 0], curves[:, 1] = 0, 1
    at = random.integers(0, elements, consumers)
    loaded = method.LoadedTree.of(Tree(parent, depths(parent)), at, curves, DAYS)
    rating, cme, loss = random.uniform(1, 20, (3, elements))
    return loaded, method.Assets(rating, cme, loss, random.choice([0.1, 0.5, 1.0], elements))


def above(parent, element):
    return [] if element == NONE else [element, *above(parent, parent[element])]


@given(seeds, st.sampled_from([23, 24, 96]))
def test_spectrum_equals_time_domain_and_finite_difference(seed, steps):
    random = np.random.default_rng(seed)
    element, consumer, rating = random.uniform(-5, 60, steps), random.uniform(0, 3, steps), 75.0
    spectral = method.loss_responsibility(element, consumer, rating)
    assert spectral == pytest.approx(2 * np.mean(element * consumer) / consumer.mean() / rating**2)
    one_kw = consumer / consumer.mean()
    up, down = (np.mean(((element + step * one_kw) / rating) ** 2) for step in (1e-3, -1e-3))
    assert spectral == pytest.approx((up - down) / 2e-3, rel=1e-7)


def test_nyquist_term_counts_twice():
    wave = 1 + np.cos(np.pi * np.arange(24))  # H_0 = 1, and H_12 has amplitude 1
    assert method.loss_responsibility(wave, wave, 1.0) == pytest.approx(2 * 1 * 1 + 2)


def test_responsibility_of_no_mean_load_is_undefined():
    assert np.isnan(method.loss_responsibility(np.ones(24), np.zeros(24), 1.0))


def test_thermal_weight_by_hand():
    curve = np.array([[0.0, 5.0, -5.0, 9.0, 10.0]])
    weight = method.thermal_weight(curve, np.array([10.0]), 2 / 3)
    assert_allclose(weight, [[0, 0.191788, 0.191788, 1, 1]], atol=1e-6)  # −(2/3)·ln 0.75


@pytest.mark.parametrize(("wacc", "expected"), [(0.10, 1000 * 0.1627454 + 30), (0, 130)])
def test_marginal_cost_is_an_annuity_plus_upkeep(wacc, expected):
    assert method.marginal_cost(np.array(1000.0), wacc, 10, 0.03) == pytest.approx(expected)


@given(seeds, st.booleans())
def test_capacity_signal_is_the_sum_over_the_elements_above(seed, both):
    loaded, assets = random_feeder(seed)
    paths = [above(loaded.tree.parent, at) for at in loaded.consumer_at]

    def weight(curve, ratio):
        kappa = np.abs(curve) / np.abs(curve).max() if curve.any() else np.ones_like(curve)
        return np.minimum(1, -ratio * np.log(np.maximum(1 - kappa**2, 1e-300)))

    signal = method.capacity_signal(assets, weigh_consumer=both).of_consumers(loaded)
    for k, path in enumerate(paths):
        expected = np.zeros((3, 24))
        for j in path:
            load = loaded.consumer_kw[:, [j in other for other in paths]].sum(axis=1)
            own = weight(loaded.consumer_kw[:, k], assets.thermal_ratio[j]) if both else 1
            cost = assets.cme_per_kw_year[j] / assets.rating_kw[j]
            expected += cost * 2 * weight(load, assets.thermal_ratio[j]) * own * load
        assert_allclose(signal[:, k], expected, atol=1e-9)


@given(seeds)
def test_loss_signal_is_the_growth_of_losses(seed):
    loaded, assets = random_feeder(seed)

    def lost_kwh(extra_kw):
        curves = loaded.consumer_kw.copy()
        curves[1, 4, 7] += extra_kw
        changed = method.LoadedTree.of(loaded.tree, loaded.consumer_at, curves, DAYS)
        return 1000 * method.load_losses_mwh(changed, assets).sum()

    growth = (lost_kwh(0.5) - lost_kwh(-0.5)) / DAYS[1]
    assert method.loss_signal(assets).of_consumers(loaded)[1, 4, 7] == pytest.approx(
        growth, abs=1e-8
    )


def random_kinds(seed, loaded):
    """Three kinds. The root is the first, and each has an element that some load flows through."""
    kind = np.random.default_rng(seed).integers(1, 3, len(loaded.tree.parent))
    kind[[0, *np.flatnonzero(loaded.element_peak_kw)[1:3]]] = [0, 1, 2]
    return kind


def priced(loaded, assets, kind, costs, both=False, billed_kw=None, by_kind=True, floor=False):
    signal = method.capacity_signal(assets, weigh_consumer=both)
    needed = Requirement(kind, np.array(costs, dtype=float), np.ones(len(kind), dtype=bool))
    billed_kw = loaded.consumer_kw if billed_kw is None else billed_kw
    return recovering(signal, needed, loaded, billed_kw, by_kind=by_kind, floor_at_zero=floor)


def bills(tariff, load_kw):
    return (DAYS[:, None, None] * tariff * load_kw / 1000).sum(axis=(0, 2))


@given(seeds, st.booleans(), st.booleans(), st.booleans(), st.booleans())
def test_tariffs_are_finite_and_recover_the_revenue(seed, both, floor, by_kind, net):
    loaded, assets = random_feeder(seed)
    billed_kw = loaded.consumer_kw if net else loaded.consumer_kw.clip(min=0)
    kind, costs = random_kinds(seed, loaded), [3e4, 1.5e4, 5e3]
    part = priced(loaded, assets, kind, costs, both, billed_kw, by_kind, floor)
    tariff = part.per_mwh(loaded)
    assert np.isfinite(tariff).all()
    assert not floor or tariff.min() >= 0
    assert bills(tariff, billed_kw).sum() == pytest.approx(5e4, rel=1e-12)
    assert part.raised_by_kind.sum() == pytest.approx(5e4, rel=1e-12)


@given(seeds, st.booleans(), st.booleans())
def test_a_consumer_pays_nothing_toward_a_kind_that_it_does_not_use(seed, both, floor):
    loaded, assets = random_feeder(seed)
    kind = random_kinds(seed, loaded)
    cheap, dear = (
        priced(loaded, assets, kind, [3e4, 1.5e4, cost], both, floor=floor).per_mwh(loaded)
        for cost in (0, 7e4)
    )
    uses = np.array([2 in kind[above(loaded.tree.parent, at)] for at in loaded.consumer_at])
    assert_allclose(dear[:, ~uses], cheap[:, ~uses], rtol=1e-12)
    assert bills(dear - cheap, loaded.consumer_kw)[uses].sum() == pytest.approx(7e4)


@given(seeds)
def test_at_given_tariffs_using_more_never_lowers_a_bill(seed):
    """A twin at the same point has the same load and a spike. Only the paper's weights reward it."""
    loaded, assets = random_feeder(seed)
    random = np.random.default_rng(seed)
    curves, at = np.abs(loaded.consumer_kw), loaded.consumer_at.copy()
    at[0], curves[:, 0] = at[1], curves[:, 1]
    curves[random.integers(3), 0, random.integers(24)] += random.uniform(0.1, 20)
    loaded = method.LoadedTree.of(loaded.tree, at, curves, DAYS)
    tariff = priced(loaded, assets, random_kinds(seed, loaded), [3e4, 1.5e4, 5e3]).per_mwh(loaded)
    assert tariff.min() > 0
    assert_allclose(tariff[:, 0], tariff[:, 1])
    assert bills(tariff, curves)[0] > bills(tariff, curves)[1]


def test_a_signal_that_raises_nothing_is_spread_over_its_users_or_all_or_refused():
    """The root feeds a consumer and two elements, of which one has a consumer."""
    tree, at = Tree(np.array([NONE, 0, 0]), np.array([0, 1, 1])), np.array([0, 1])
    drawing, exporting = (
        method.LoadedTree.of(tree, at, np.full((3, 2, 24), kw), DAYS) for kw in (1.0, -1.0)
    )
    no_signal = method.Assets(*np.zeros((4, 3)))
    part = priced(drawing, no_signal, np.arange(3), [0, 876, 87.6])
    assert_allclose(part.per_mwh(drawing)[0, :, 0], [5, 105])
    assert (part.spread.tolist(), part.unused.tolist()) == ([0, 1, 1], [0, 0, 1])
    with pytest.raises(InputError, match="no net energy"):
        priced(exporting, no_signal, np.arange(3), [876, 0, 0])


def test_depths_mark_loops_of_parents():
    assert depths(np.array([NONE, 0, 1, 4, 3, 4, 6])).tolist() == [0, 1, 2, NONE, NONE, NONE, NONE]


@given(seeds)
def test_growth_spans_what_the_sources_reach(seed):
    random = np.random.default_rng(seed)
    sources, (a, b) = random.integers(0, 15, 2), random.integers(0, 15, (2, 16))
    reached = set(sources)
    for _ in range(15):
        reached |= {end for pair in zip(a, b, strict=True) if reached & set(pair) for end in pair}
    growth = grow(sources, a, b, 15)
    assert set(np.flatnonzero(growth.link_of_node != NONE)) == reached
    live = np.isin(a, list(reached))
    assert ((growth.parent_of_edge != NONE) == live).all()
    assert growth.closes_loop.sum() == 2 + live.sum() - len(reached)  # the circuit rank
    assert (depths(np.array([NONE, NONE, *growth.parent_of_edge])) != NONE).all()


@pytest.mark.parametrize(
    ("taxes", "exact", "expected"),
    [(0, False, 875.34), (0.3671, False, 1196.68), (0, True, 874.06)],
)
def test_storage_benefit_by_hand(taxes, exact, expected):
    tusd = np.roll([1000.0] * 5 + [100.0] * 19, -2)  # the dear hours cross midnight
    benefit = storage_benefit(tusd[None], 250, Battery(8, 0.95 * 0.98, taxes, exact))
    assert_allclose(benefit, expected, atol=0.005)


@given(seeds, st.integers(1, 19))
def test_storage_windows_match_a_search(seed, charge_hours):
    tusd = np.random.default_rng(seed).uniform(-100, 1000, 24)

    def windows(length):
        return [[(first + k) % 24 for k in range(length)] for first in range(24)]

    charging = min(windows(charge_hours), key=lambda hours: tusd[hours].mean())
    expected = [
        max(tusd[hours].mean() for hours in windows(length) if not set(hours) & set(charging))
        - tusd[charging].mean() / 0.9
        - 20
        for length in DISCHARGE_HOURS
    ]
    found = storage_benefit(tusd[None], 200, Battery(charge_hours, 0.9, 0, False))
    assert_allclose(found[0], expected, atol=1e-9)
