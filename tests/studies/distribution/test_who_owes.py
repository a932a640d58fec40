"""Free consumers, power plants, metered solar and other companies' substations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import rateio
from rateio.feeders.load_curves import with_own_use
from support.bdgd import one_house, steady, table, write_csv
from support.distributors import DAYS_2023, consumers_on, findings, hourly, write_distributor


def priced(folder, base, **keys):
    keys = {f"distribution.{key}": value for key, value in keys.items()}
    result = rateio.distribution(write_csv(folder, base), keys)
    assert result.summary["revenue_recovered"] == pytest.approx(result.summary["revenue_required"])
    return result, result.tables["consumers"].set_index("consumer")


def with_roof(registration="GD.1"):
    """The meter saw 1 kW drawn and 0.5 kW exported, on average."""
    base = one_house()
    base["UCBT_tab"] = base["UCBT_tab"].assign(CEG_GD=registration, **steady(1))
    base["UGBT_tab"] = table("COD_ID PAC CEG_GD", ["roof", "b1", registration], **steady(0.5))
    return base


def test_a_free_consumer_buys_no_energy_from_the_distributor(tmp_path):
    base = one_house()
    base["UCBT_tab"] = base["UCBT_tab"].assign(**steady(0))
    base["UCMT_tab"] = table(
        "COD_ID LIV", ["captive", 0], ["free", 1], PAC="m1", TIP_CC=" ", **steady(100)
    )
    result, consumers = priced(tmp_path, base, asset_revenue=10_000, loss_revenue=0)
    # Each owes 12,000 of transmission, 5,000 of assets and 87,600 of charges. TE is 219,000.
    for bill in ("bill", "bill_flat", "bill_average_hourly"):
        assert_allclose(consumers[bill][["captive", "free"]], [323_600, 104_600])
    assert_allclose(hourly(result, "free", "tariff"), 104_600 / 876)
    assert_allclose(hourly(result, "free", "energy"), 0)
    # It still buys the energy that a battery loses.
    assert consumers["benefit_3h"]["free"] == pytest.approx(consumers["benefit_3h"]["captive"])


def test_metered_solar_is_not_netted_twice(tmp_path):
    keys = {"asset_revenue": 1000, "loss_revenue": 0, "revenue": {"transmission": 500}}
    result, consumers = priced(
        tmp_path, with_roof(), exports="energy", day={"date": "2023-03-15"}, **keys
    )
    found = consumers.loc["house", ["drawn_mwh", "exported_mwh", "bill"]].tolist()
    assert found == pytest.approx([8.76, 4.38, 1000 + 500 + 876 + 1095])
    on_date = result.tables["date_tariffs"]["load_kw"]
    assert [on_date.clip(lower=0).sum(), on_date.clip(upper=0).sum()] == pytest.approx([24, -12])


def test_own_use_is_the_root_that_a_search_finds():
    random = np.random.default_rng(0)
    load, sun = random.random((2, 3, 30, 24)) ** 3 * 10 ** random.uniform(-2, 2, (2, 1, 30, 1))
    on_load, on_sun = with_own_use(load, sun, DAYS_2023)
    for k in range(30):
        drawn, exported = (DAYS_2023 @ curve[:, k].sum(axis=1) for curve in (load, sun))

        def excess(own, k=k, drawn=drawn, exported=exported):
            net = sun[:, k] * (1 + own / exported) - load[:, k] * (1 + own / drawn)
            return DAYS_2023 @ net.clip(min=0).sum(axis=1) - exported

        own = brentq(excess, 0, 1e9)
        assert_allclose([on_load[k], on_sun[k]], [1 + own / drawn, 1 + own / exported])


@pytest.mark.large
def test_load_and_generation_of_one_shape_are_reported(tmp_path):
    write_distributor(tmp_path, {}, solar=np.ones(24))
    result, consumers = priced(tmp_path / "base", with_roof(), curves=str(tmp_path / "curves.csv"))
    assert findings(result)["consumer whose load and generation have one shape"] == ["house"]
    assert consumers["energy_mwh"]["house"] == pytest.approx(4.38)


@pytest.mark.large
def test_exports_go_to_the_row_that_held_the_meter_that_month(tmp_path):
    base, months = with_roof(), list(steady(0))
    base["UCBT_tab"] = pd.concat(
        base["UCBT_tab"].assign(**dict.fromkeys(away, 0.0)) for away in (months[1:], months[:1])
    )
    consumers = priced(tmp_path, base)[1]
    assert_allclose(consumers["exported_mwh"], [0.012 * 31, 0.012 * 334])


@pytest.mark.large
@pytest.mark.parametrize("exports", ["tariff", "energy"])
@pytest.mark.parametrize(("registration", "node"), [("CGH.1", "b0"), ("UFV.1", "b1")])
def test_a_power_plant_loads_the_network_and_gets_no_credit(tmp_path, registration, node, exports):
    base = with_roof(registration)
    base["UGBT_tab"]["PAC"] = node
    result, consumers = priced(tmp_path, base, exports=exports, explain="UGBT:roof")
    assert consumers["energy_mwh"].tolist() == pytest.approx([8.76, -4.38])
    assert not consumers.loc["UGBT:roof", ["bill", "bill_flat", "export_credit"]].any()
    assert not result.tables["explanation"]["capacity_bill"].any()
    assert result.summary["exports"]["energy_mwh"] == 0
    assert result.summary["revenue"]["energy"] == pytest.approx(250 * 8.76)


def test_plain_tables_name_free_consumers_and_plants(tmp_path):
    consumers = consumers_on("L", a=("flat", 10), b=("flat", 10), c=("flat", 0))
    consumers |= {"generation_kwh": [0, 0, 730], "energy_market": ["", "Livre", "plant"]}
    bills = rateio.distribution(write_distributor(tmp_path, consumers)).tables["consumers"]["bill"]
    assert [bills[0] - bills[1], bills[2]] == pytest.approx([250 * 87.6, 0])


@pytest.mark.large
@pytest.mark.parametrize(
    ("site", "unit", "costed"),
    [("O", None, False), ("PD", None, True), ("O", " ", False), ("O", "PD", True)],
)
def test_another_companys_substation_costs_nothing(tmp_path, site, unit, costed):
    base = one_house() | {"SUB": table("COD_ID POS", ["S", site])}
    base["CTMT"] = base["CTMT"].assign(SUB="S", UNI_TR_AT="A")
    if unit:
        base["UNTRAT"] = table("COD_ID SUB POS POT_NOM PER_FER PER_TOT", ["A", "S", unit, 9, 0, 1])
    recovery = priced(tmp_path, base)[0].tables["recovery"]
    assert ("substation" in recovery["kind"].tolist()) == costed
