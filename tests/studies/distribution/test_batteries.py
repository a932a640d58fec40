"""Optimal batteries in a study, and the tariffs' response to their adoption."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rateio
from rateio.models.battery.days import BatteryDays
from rateio.models.battery.scheduling import least_cost
from rateio.studies.distribution import adoption
from support.distributors import DAYS_2023, consumers_on, hourly, write_distributor

TOWN = consumers_on("L", town=("evening", 22), small=("evening", 0.275), owl=("night", 1.375))


def study_of(folder, battery):
    return write_distributor(folder, TOWN, f"[distribution.battery]\n{battery}")


@pytest.mark.parametrize("route", ["auto", "highs"])
def test_savings_and_payback_by_hand(tmp_path, route):
    """The three evening hours are dear, and the small home uses 0.8 kW in them."""
    result = rateio.distribution(study_of(tmp_path, f'route = "{route}"\nprice_per_kwh = 1000'))
    tariff = hourly(result, "town", "tariff")
    cheap, dear = tariff.min(), tariff.max()
    delivered_mwh = 365 * np.array([5 * 0.98, 3 * 0.8]) / 1000
    saving = delivered_mwh * (dear - cheap / (0.95 * 0.98)) * 1.3671
    table = result.tables["batteries"].set_index("consumer")
    assert table.index.tolist() == ["town", "owl", "small"]
    found = table.loc[["town", "small"], ["delivered_mwh", "saving_per_year", "payback_years"]]
    assert_allclose(found.T, [delivered_mwh, saving, 5000 / saving])
    assert result.tables["battery_schedule"]["level_kwh"].max() == pytest.approx(5)


def test_it_earns_at_least_the_papers_window(tmp_path):
    keys = {"synthetic": 60, "storage.energy_term": "exact"}
    keys["battery"] = {"may_export": True, "power_kw": 1, "energy_kwh": 3 / 0.98}
    tables = rateio.distribution(
        "feeder-demo", {f"distribution.{k}": v for k, v in keys.items()}
    ).tables
    both = tables["batteries"].merge(tables["consumers"][["consumer", "benefit_3h"]])
    assert len(both) == 58  # two are street lights
    assert (both["saving_per_year"] >= 254 * 0.003 * both["benefit_3h"]).all()


def test_batteries_sized_to_their_owners_and_ones_that_never_pay(tmp_path):
    consumers = consumers_on("L", a=("flat", 10), b=("flat", 1))
    study = write_distributor(tmp_path, consumers, "battery.share_of_daily_use = 0.25")
    result = rateio.distribution(study)
    assert_allclose(result.tables["batteries"][["energy_kwh", "power_kw"]], [[60, 30], [6, 3]])
    assert result.tables["batteries"]["investment"].tolist() == pytest.approx([180_000, 18_000])
    assert np.isinf(result.tables["batteries"]["payback_years"]).all()
    assert result.summary["battery"]["median_payback_years"] is None


def test_adoption_settles_where_no_owner_can_gain_at_the_same_revenue(tmp_path, monkeypatch):
    seen, settle = [], adoption.settle
    monkeypatch.setenv("RATEIO_CORES", "1")
    monkeypatch.setattr(adoption, "settle", lambda *given: seen.append(settle(*given)) or seen[-1])
    battery = "energy_kwh = 40\npower_kw = 20\nadoption = [0.3, 1]\ntolerance = 0.02"
    result = rateio.distribution(study_of(tmp_path, battery))
    table = result.tables["adoption"].set_index("share")
    assert table["owners"].tolist() == [0, 1, 3]
    assert table["settled"].all()
    assert table.loc[0.3, "others_bill_change"] != 0
    # The network's revenue is the same, so bills rise only by the energy that batteries lose.
    lost_mwh = [
        found.earnings["delivered_mwh"].sum() * (1 / (0.95 * 0.98) - 1) for found in seen[::-1]
    ]
    change = table["owners_bill_change"] + table["others_bill_change"]
    assert_allclose(change, 350 * np.array(lost_mwh), atol=1e-6)

    found, own_kw = seen[1], np.tile(hourly(result, "town", "load_kw"), (3, 1))
    price = found.tariffs.total[:, 0]
    days = BatteryDays(own_kw, price, None, np.full(3, 20.0), np.full(3, 40.0), 0.95, 0.98, False)
    least = DAYS_2023 @ days.cost(least_cost(days, by_highs=True))
    gain = found.tariffs.bills()[0] - least
    assert gain / result.tables["consumers"]["bill"][0] == pytest.approx(
        table.loc[0.3, "largest_gain"]
    )
    peaks = result.tables["adoption_peaks"].query("kind == 'transformer'")["peak_kw"].tolist()
    assert peaks[0] == pytest.approx(64 + 0.8 + 1)
    assert 65.8 - 40 * 0.98 / 3 - 1e-9 <= peaks[1] < 60  # at best it is spread over the three hours


def test_the_benefit_falls_as_batteries_spread():
    keys = {"distribution.synthetic": 150, "distribution.battery.adoption": [0.05, 0.3]}
    tables = rateio.distribution("feeder-demo", keys).tables
    few, many = tables["adoption"]["saving_per_owner"][1:]
    assert tables["adoption"]["expected_saving_per_owner"][1] > few > many > 0
    assert (tables["adoption_peaks"].query("share > 0")["change_percent"] < 0).all()


def test_large_bills_do_not_pass_for_settled_batteries():
    """All jump to one hour, which costs each owner much of its saving but little of its bill."""
    keys = {"synthetic": 150, "battery": {"energy_kwh": 1, "power_kw": 0.5, "adoption": 0.05}}
    result = rateio.distribution("feeder-demo", {f"distribution.{k}": v for k, v in keys.items()})
    row = result.tables["adoption"].iloc[-1]
    assert row["settled"]
    assert row["gain_left_per_owner"] <= 0.1 * row["expected_saving_per_owner"]


def test_adoption_that_does_not_settle_says_so(tmp_path):
    battery = "energy_kwh = 200\npower_kw = 100\nadoption = 1\nmax_rounds = 2"
    result = rateio.distribution(study_of(tmp_path, battery))
    assert result.tables["adoption"]["settled"].tolist() == [True, False]
    assert "did not settle in 2 rounds" in result.summary["warnings"][-1]
