"""In `end-to-end`, each step takes its numbers from the one before."""

import numpy as np
import pytest

import rateio


def test_costs_flow_from_the_market_to_the_feeder(tmp_path):
    changes = {"market.custo2.form": "zhong", "distribution.synthetic": 200}
    result = rateio.load_result(
        rateio.save(rateio.run("end-to-end", changes), tmp_path, report=False)
    )
    assert list(result.parts) == ["compare", "nodal", "trace", "peak", "distribution"]
    market, nodal, trace, peak, feeder = (part.tables for part in result.parts.values())

    revenue = 20_000 * rateio.check("end-to-end").tables["branches"]["rating_mva"].sum()
    assert nodal["charges"]["charge"].sum() == pytest.approx(revenue)
    assert trace["charges"]["charge"].sum() == pytest.approx(revenue)
    solved = market["branches"].query("rule == 'custo2'")["p_from_mw"]
    assert trace["branches"]["p_from_mw"].tolist() == solved.tolist()

    load_charges = nodal["charges"].query("side == 'load'").set_index("bus")["charge"]
    bills = peak["tariffs"].set_index("bus")
    assert bills["bill"].to_numpy() == pytest.approx(load_charges[bills.index].to_numpy())
    assert bills.loc[30, "peak"] == pytest.approx(bills.loc[30, "off_peak"] / 0.2)

    at_bus = market["buses"].query("rule == 'custo2' and bus == 30")
    used = feeder["assumptions"].set_index("key")["value"]
    energy_price = np.average(at_bus["price_per_mwh"], weights=at_bus["load_mw"])
    assert used["distribution.costs.energy_per_mwh"] == pytest.approx(energy_price)
    hours = feeder["tariffs"].groupby(["day_type", "hour"], observed=True)["load_kw"].sum()
    at_peak = [day == "working" and 17 <= hour <= 19 for day, hour in hours.index]
    monthly = bills.loc[30, "peak"] * hours[at_peak].max()
    monthly += bills.loc[30, "off_peak"] * hours[~np.array(at_peak)].max()
    assert used["distribution.costs.transmission_per_kw_year"] == pytest.approx(
        12 * monthly / hours.max()
    )
    summary = result.parts["distribution"].summary
    assert summary["revenue_recovered"] == pytest.approx(summary["revenue_required"], rel=1e-9)


def test_a_study_with_no_section_says_what_to_add(tmp_path):
    (tmp_path / "s.toml").write_text("format = 1")
    with pytest.raises(rateio.InputError, match=r"no section to run.*\[market\]"):
        rateio.run(tmp_path / "s.toml")
