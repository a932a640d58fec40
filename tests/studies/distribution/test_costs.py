"""Who pays for each kind of element, and what exports earn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rateio
from rateio.reports.frame.page import overview_of
from support.distributors import EVENING, consumers_on, findings, hourly, write_distributor

TEN_YEARS = "[distribution.costs]\nwacc = 0\nlife_years = 10\nom_rate = 0"
CHAIN = {
    "element": ["S", "M", "T", "L", "D"],
    "parent": ["transmission", "S", "M", "T", "L"],
    "kind": ["substation", "mv_line", "transformer", "lv_line", "service_drop"],
    "rating_kva": [1000, 2000, 100, 50, 20],
    "length_km": [None, 3, None, 0.2, 0.02],
    "load_loss_kw": [0, 0, 1, 0, 0],
    "no_load_loss_kw": [0, 0, 0.2, 0, 0],
}
FACTORY_AND_HOMES = consumers_on(["M", "D"], factory=("flat", 90), homes=("flat", 10))


def network_bills(result):
    table = result.tables["consumers"]
    return (table["bill"] - 350 * table["energy_mwh"]).tolist()


def recovery(result, column, table="recovery"):
    return result.tables[table].set_index("kind")[column].to_dict()


def test_every_default_cost_by_hand(tmp_path):
    """8% over 25 years is an annuity of 9.3679%, and upkeep adds 4%."""
    result = rateio.distribution(write_distributor(tmp_path, FACTORY_AND_HOMES, "", CHAIN))
    expected = {
        "transmission": 12_000.00,  # 100 kW at 120
        "substation": 53_471.51,  # of 400,000
        "mv_line": 20_051.82,  # of 150,000
        "transformer": 4_010.36,  # of 30,000
        "lv_line": 935.75,  # of 7,000
        "service_drop": 42.78,  # of 320
    }
    for column in ("cost_per_year", "raised_per_year"):
        assert recovery(result, column) == pytest.approx(expected, abs=0.005)
        assert recovery(result, column, "loss_recovery") == pytest.approx({"transformer": 459.9})
    shared, low_voltage = 85_523.33, 4_988.89 + 459.9  # with 0.21 kW lost at 250 a MWh
    assert network_bills(result) == pytest.approx(
        [0.9 * shared, 0.1 * shared + low_voltage], abs=0.01
    )


def test_the_default_rural_and_underground_factors_by_hand(tmp_path):
    elements = CHAIN | {"setting": ["urban", "rural", "private", "underground", "urban"]}
    result = rateio.distribution(
        write_distributor(tmp_path, FACTORY_AND_HOMES, TEN_YEARS, elements)
    )
    expected = {"transmission": 12_000, "substation": 40_000, "mv_line": 0.6 * 15_000,
                "lv_line": 6 * 700, "service_drop": 32}  # fmt: skip
    assert recovery(result, "cost_per_year") == pytest.approx(expected)


def test_metres_and_watts_under_plain_headers_are_questioned(tmp_path):
    elements = {name: cells for name, cells in CHAIN.items() if not name.startswith(("len", "no_"))}
    elements |= {"Comprimento": [None, 3000, None, 200, 20], "Perdas em vazio": [0, 0, 200, 0, 0]}
    found = findings(
        rateio.distribution(write_distributor(tmp_path, FACTORY_AND_HOMES, "", elements))
    )
    assert found["line far too long for its kind"] == ["D", "L", "M"]
    assert found["no-load loss above a tenth of the rating"] == ["T"]


def test_a_factory_at_mv_does_not_pay_for_the_lv_network(tmp_path):
    elements = {
        "element": ["M", "T", "L"],
        "parent": ["transmission", "M", "T"],
        "kind": ["switch", "transformer", "lv_line"],
        "rating_kva": [None, 100, 100],
        "length_km": [None, None, 1],
    }
    consumers = consumers_on(["M", "L"], factory=("flat", 100), homes=("flat", 10))
    study = write_distributor(tmp_path, consumers, TEN_YEARS, elements)
    assert network_bills(rateio.distribution(study)) == pytest.approx([12_000, 11_200])
    together = rateio.distribution(study, {"distribution.recovery": "together"})
    assert network_bills(together) == pytest.approx([20_932, 2_268], abs=0.5)
    # Signals are 120, 30 × 0.1 and 70 × 0.1, so they raise in the ratio 13,200 to 30 to 70.
    raised = np.array([13_200, 30, 70]) * 23_200 / 13_300
    assert list(recovery(together, "raised_per_year").values()) == pytest.approx(raised)


def test_a_spike_cuts_a_bill_only_under_the_papers_weights(tmp_path):
    elements = {
        "element": ["T"],
        "parent": "transmission",
        "kind": "transformer",
        "rating_kva": 1000,
    }
    spike = np.ones((3, 24))
    spike[2, 3] = 2  # 10 kW more at 03:00 on 63 Sundays and holidays
    consumers = consumers_on(
        "T", town=("town", 500), steady=("flat", 10), spiky=("spike", 7352.5 / 730)
    )
    town = np.where(EVENING > 1, 2.0, 1.0)
    study = write_distributor(tmp_path, consumers, TEN_YEARS, elements, town=town, spike=spike)
    assert network_bills(rateio.distribution(study))[1:] == pytest.approx([2_052, 2_061], abs=0.5)
    paper = rateio.distribution(study, {"distribution.thermal.weights": "both"})
    assert network_bills(paper)[1:] == pytest.approx([2_748, 812], abs=0.5)
    assert any("cut its bill by using more" in warning for warning in paper.summary["warnings"])


def test_regulated_revenues_replace_unit_costs(tmp_path):
    toml = "asset_revenue = 20000\nrevenue = {transmission = 500, lv_line = 8120, substation = 0}\n"
    toml += f"{TEN_YEARS}\nlv_line_per_kw_km = 0\nmv_line_per_kw_km = 4"
    result = rateio.distribution(write_distributor(tmp_path, FACTORY_AND_HOMES, toml, CHAIN))
    rest = 11_880 / (2400 + 3000 + 32)
    expected = {"transmission": 500, "mv_line": 2400 * rest, "transformer": 3000 * rest,
                "lv_line": 8120, "service_drop": 32 * rest}  # fmt: skip
    assert recovery(result, "raised_per_year") == pytest.approx(expected)
    assert network_bills(result)[0] == pytest.approx(0.9 * (500 + 2400 * rest))
    assert "distribution.costs.substation_per_kw" not in set(result.tables["assumptions"]["key"])
    assert any("lv_line_per_kw_km is not used" in warning for warning in result.summary["warnings"])


def test_a_kind_that_nobody_uses_is_paid_by_all_with_a_warning(tmp_path):
    consumers = consumers_on("L", a=("flat", 30), b=("evening", 10))
    result = rateio.distribution(write_distributor(tmp_path, consumers, TEN_YEARS, CHAIN))
    assert recovery(result, "raised_per_year")["service_drop"] == pytest.approx(32)
    assert result.summary["revenue_recovered"] == pytest.approx(result.summary["revenue_required"])
    assert any("service_drop raises nothing" in warning for warning in result.summary["warnings"])


@pytest.mark.parametrize("exports", ["tariff", "energy"])
def test_what_exports_earn_and_who_is_ranked(tmp_path, exports):
    """A steady 20 kW plant beside 60 kW of load. The net 40 kW cost 4,800 and the assets 3,700."""
    elements = {key: values[2:4] for key, values in CHAIN.items() if "loss" not in key}
    consumers = consumers_on("L", town=("flat", 50), lamp=("flat", 10), plant=("flat", 0))
    consumers |= {"generation_kwh": [0, 0, 20 * 730], "generation_curve": "flat"}
    consumers["class"] = ["residential", "Iluminação Pública", "industrial"]
    toml = f'exports = "{exports}"\nexplain = "plant"\n{TEN_YEARS}'
    study = write_distributor(
        tmp_path, consumers, toml, elements | {"parent": ["transmission", "T"]}
    )
    result = rateio.distribution(study)
    tariff = 350 + 8500 / (8.76 * (40 if exports == "tariff" else 60))
    credit = 175.2 * (tariff if exports == "tariff" else 250)
    assert_allclose(hourly(result, "town", "tariff"), tariff)
    table, summary = result.tables["consumers"], result.summary
    for column in ("bill", "bill_flat", "bill_average_hourly"):
        assert_allclose(table[column], [438 * tariff, 87.6 * tariff, -credit])
    assert summary["revenue_recovered"] == pytest.approx(summary["revenue_required"])
    explained = result.tables["explanation"]["capacity_bill"].sum()
    assert explained == pytest.approx(-4250 if exports == "tariff" else 0)
    assert f"175.2 MWh a year are credited R$ {credit:,.2f}" in " ".join(
        overview_of(result).sentences
    )
    assert result.tables["ranking"]["consumer"].tolist() == ["town"]
