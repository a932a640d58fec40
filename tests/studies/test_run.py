"""In `end-to-end`, each step takes its numbers from the one before."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rateio
from support import ROOT


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return rateio.load_result(rateio.save(rateio.run("end-to-end"), folder, report=False))


def test_costs_flow_from_the_market_to_the_feeder(whole):
    assert list(whole.parts) == ["compare", "nodal", "trace", "peak", "distribution"]
    market, nodal, trace, peak, feeder = (part.tables for part in whole.parts.values())

    revenue = 20_000 * pd.read_csv(ROOT / "cases/end-to-end/branches.csv")["rating_mva"].sum()
    assert nodal["charges"]["charge"].sum() == pytest.approx(revenue)
    assert trace["charges"]["charge"].sum() == pytest.approx(revenue)
    solved = market["branches"].query("rule == 'custo2'")["p_from_mw"]
    assert trace["branches"]["p_from_mw"].tolist() == solved.tolist()

    load_charges = nodal["charges"].query("side == 'load'").set_index("bus")["charge"]
    bills = peak["tariffs"].set_index("bus")
    assert bills["bill"].to_numpy() == pytest.approx(load_charges[bills.index].to_numpy())
    assert bills.loc[30, "peak"] == pytest.approx(bills.loc[30, "off_peak"] / 0.2)

    # This feeder peaks in the afternoon, outside the post. test_distribution.py has a case by hand.
    hours = feeder["tariffs"].groupby(["day_type", "hour"], observed=True)["load_kw"].sum()
    monthly = bills.loc[30, "peak"] * hours["working"].loc[17:19].max()
    monthly += bills.loc[30, "off_peak"] * hours.max()
    raised = feeder["recovery"].set_index("kind")["raised_per_year"]
    assert raised["transmission"] == pytest.approx(12 * monthly)


def test_a_households_bill_has_the_markets_prices(whole):
    """238.12 and 6.01 are from a separate calculation. The bus's own load would give 234.15."""
    feeder = whole.parts["distribution"]
    home = feeder.tables["tariffs"].query("consumer == 'C2'")
    assert_allclose(home[["energy", "charges"]], [[238.12, 100 + 6.01]] * 72, atol=0.005)
    summary = feeder.summary
    assert summary["revenue_recovered"] == pytest.approx(summary["revenue_required"], rel=1e-9)


def test_no_money_leaks(whole):
    market, feeder = whole.parts["compare"].tables, whole.parts["distribution"].tables
    money = feeder["money"].set_index("item")
    assert_allclose(money.sum(axis="columns"), 0, atol=1e-5)
    assert money.loc["total", "consumers"] == pytest.approx(-feeder["consumers"]["bill"].sum())
    plants = market["generators"].query("rule == 'custo2'")
    paid = 366 * plants[["energy_cost", "reserve_payment", "reactive_payment"]].sum()
    assert_allclose(money.loc[["energy", "reserve", "reactive"], "plants"], paid)
    assert money.loc["total", "plants"] == pytest.approx(paid.sum() - 66.7e6 / 2)
    assert money.loc["total", "transmission"] == pytest.approx(66.7e6)
    own = feeder["elements"].query("kind != 'transmission'")["cost_per_year"].sum()
    assert money.loc["total", "distributor"] == pytest.approx(own)
    mwh = feeder["consumers"]["energy_mwh"].sum()
    assert money.loc["total", "funds"] == pytest.approx(100 * mwh)
    services = money.loc[["reserve", "reactive"], "consumers"].sum()
    assert services / mwh == pytest.approx(-6.01, abs=0.005)


def test_a_study_with_no_section_says_what_to_add(tmp_path):
    (tmp_path / "s.toml").write_text("format = 1")
    with pytest.raises(rateio.InputError, match=r"no section to run.*\[market\]"):
        rateio.run(tmp_path / "s.toml")
