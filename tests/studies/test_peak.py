"""Peak hours, and peak and off-peak tariffs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import linregress
from typer.testing import CliRunner

import rateio
from rateio.cli.main import app
from rateio.tariffs import peak as method
from support import shared_data
from support.distributors import write_two_buses

seeds = st.integers(0, 2**32 - 1)


def by_hour(**shares):
    return np.array([shares.get(f"h{hour}", 0.0) for hour in range(24)])


def day(date, peak_hour, step="h"):
    stamps = pd.date_range(date, pd.Timestamp(date) + pd.Timedelta(days=1), freq=step)[:-1]
    return pd.DataFrame({"timestamp": stamps, "A": np.where(stamps.hour == peak_hour, 150, 100.0)})


def write_load(folder, *days, name="load.csv"):
    pd.concat(days).to_csv(folder / name, index=False)
    return folder / name


def p_max(result):
    table = result.tables["probabilities"]
    return table[table["p_max"] > 0].set_index("hour")["p_max"].to_dict()


def test_ties_and_tolerance_count_for_each_hour():
    load = np.array([by_hour(h1=10, h2=10, h3=9.6), by_hour(h1=5, h2=4)])
    assert_allclose(method.maximum_probability(load), by_hour(h1=1, h2=0.5))
    assert_allclose(method.maximum_probability(load, 0.05), by_hour(h1=1, h2=0.5, h3=0.5))


@pytest.mark.parametrize(
    ("p", "expected"),
    [
        ([0.5, 0.25, 0.25], [0.6, 0.2, 0.2]),
        ([1, 0.5, 0], [1, 0, 0]),
        ([1, 0.5, 1], [0.5, 0, 0.5]),
    ],
)
def test_conditional_probability_by_hand(p, expected):
    assert_allclose(method.conditional_probability(np.array(p, dtype=float)), expected)


@given(seeds)
def test_conditional_probability_is_equation_4(seed):
    p = np.random.default_rng(seed).random(24)
    terms = np.array([p[h] * np.prod(1 - np.delete(p, h)) for h in range(24)])
    assert_allclose(method.conditional_probability(p), terms / terms.sum())


def test_a_window_may_cross_midnight():
    probability = by_hour(h23=0.3, h0=0.3, h1=0.15, h12=0.25)
    window = method.best_window(probability, 3)
    assert window.tolist() == [23, 0, 1]
    assert method.cost_ratio(probability, window) == pytest.approx(3)
    assert method.cost_ratio(probability, window, 0.2) == pytest.approx(0.8 / 0.4)


@given(seeds)
def test_revenue_is_unchanged_at_every_bus(seed):
    random = np.random.default_rng(seed)
    revenue, (peak_mw, off_peak_mw) = random.uniform(-1e6, 1e8, 6), random.uniform(1, 900, (2, 6))
    ratio = np.array([0, np.inf, *random.uniform(0.1, 9, 4)])
    peak, off_peak = method.post_tariffs(revenue, peak_mw, off_peak_mw, ratio)
    assert_allclose(12_000 * (peak * peak_mw + off_peak * off_peak_mw), revenue, rtol=1e-12)
    assert_allclose(peak[2:] / off_peak[2:], ratio[2:])
    assert peak[0] == off_peak[1] == 0


def test_table_2_follows_from_its_ratios(tmp_path):
    """The paper gives no demands. These are what its table implies, so this shows consistency."""
    ratios = {"SE": 2.31, "S": 2.19, "N": 3.08, "NE": 2.08}
    flat, peak_mw = np.array([1.542, 1.484, 1.504, 1.557]), np.array([952, 885, 907, 969])
    buses = {"bus": range(4), "area": list(ratios), "peak_mw": peak_mw, "off_peak_mw": 1000}
    table = pd.DataFrame(buses).assign(revenue_per_year=12_000 * flat * (peak_mw + 1000))
    table.to_csv(tmp_path / "b.csv", index=False)
    (tmp_path / "study.toml").write_text('format = 1\npeak.buses = "b.csv"')
    tariffs = rateio.peak(tmp_path, {"peak.ratios": ratios}).tables["tariffs"]
    assert_allclose(tariffs["peak_before"], flat)
    assert_allclose(tariffs["peak"], [2.173, 2.085, 2.329, 2.114], atol=0.001)
    assert_allclose(tariffs["off_peak"], [0.941, 0.952, 0.756, 1.017], atol=0.001)
    assert_allclose(tariffs["bill"], table["revenue_per_year"], rtol=1e-12)


def test_elasticity_matches_scipy():
    tariff, demand = np.random.default_rng(1).uniform(0.5, 5, (2, 6))
    found, expected = method.elasticity(demand, tariff), linregress(np.log(tariff), np.log(demand))
    assert (found.value, found.standard_error) == pytest.approx((expected.slope, expected.stderr))
    assert found.high - found.value == pytest.approx(2.7764 * expected.stderr, rel=1e-4)


def test_cycles_with_a_zero_tariff_are_left_out(tmp_path):
    rows = (
        "ciclo;MUST-P;MUST-FP;TUST-P;TUST-FP\na;9;9;5;0\nb;50;100;4;1\nc;100;100;1;1\nd;25;100;16;1"
    )
    (tmp_path / "c.csv").write_text(rows)
    summary = rateio.peak("peak-posts", {"peak.cycles": str(tmp_path / "c.csv")}).summary
    assert summary["elasticity"]["value"] == pytest.approx(-0.5)
    assert "Cycle a has a zero" in summary["warnings"][0]


def test_weekends_holidays_and_gaps_are_left_out_and_reported(tmp_path):
    zero, absent = day("2024-02-15", 5).replace(150, 0), day("2024-02-16", 5).drop(3)
    days = [
        day("2024-02-11", 1),
        day("2024-02-12", 18),
        day("2024-02-13", 2),
        day("2024-02-14", 19),
    ]
    path = write_load(tmp_path, *days, zero, absent)
    result = rateio.peak(path)
    assert result.tables["days"]["status"].tolist() == [
        "weekend",
        "used",
        "holiday",
        "used",
        "gap",
        "gap",
    ]
    assert p_max(result) == {18: 0.5, 19: 0.5}
    assert "2024-02-15, 2024-02-16" in result.summary["warnings"][0]
    assert p_max(rateio.peak(path, {"peak.holidays": "2024-02-14"})) == {18: 1}
    assert p_max(rateio.peak(path, {"peak.days": "all"})) == dict.fromkeys([1, 2, 18, 19], 0.25)
    with pytest.raises(rateio.InputError, match=r"no whole day that counts \(6 other month"):
        rateio.peak(path, {"peak.months": 7})


def test_the_day_that_daylight_saving_shortens_is_whole(tmp_path):
    path = write_load(tmp_path, day("2013-10-19", 18), day("2013-10-20", 19).drop(0))
    result = rateio.peak(path, {"peak.days": "all"})
    assert p_max(result) == {18: 0.5, 19: 0.5}
    assert "1 of the 2 days used were in daylight saving" in result.summary["warnings"][0]


def test_quarter_hours_are_averaged_and_undated_hours_are_days(tmp_path):
    quarters = day("2024-03-04", 18, "15min")
    quarters.loc[20, "A"] = 200  # the highest quarter, in an hour that averages 125
    assert p_max(rateio.peak(write_load(tmp_path, quarters))) == {18: 1}
    undated = write_load(tmp_path, day("2024-03-04", 7)[["A"]], day("2024-03-04", 9)[["A"]])
    assert p_max(rateio.peak(undated)) == {7: 0.5, 9: 0.5}


def test_files_are_joined_unless_they_disagree(tmp_path):
    first = write_load(tmp_path, day("2021-03-04", 18), name="a.csv")
    second = write_load(tmp_path, day("2024-03-04", 19), name="b.csv")
    assert rateio.peak([first, second, first]).tables["days"]["status"].tolist() == ["used"] * 2
    with pytest.raises(rateio.InputError, match="different loads at 2021-03-04 17:00"):
        rateio.peak([first, write_load(tmp_path, day("2021-03-04", 17))])


def test_a_given_window_reports_what_it_misses(tmp_path):
    hours = {"2024-03-04": 14, "2024-03-05": 14, "2024-03-06": 23, "2024-03-07": 0}
    path = write_load(tmp_path, *(day(date, hour) for date, hour in hours.items()))
    result = rateio.peak(path, {"peak.windows.all": [23, 0]})
    assert "its peak tariff is the lower one" in result.summary["warnings"][0]
    row = result.tables["windows"].iloc[0]
    assert row[["p_missed", "ratio", "best_p_peak"]].tolist() == pytest.approx([0.6, 2 / 3, 0.6])


def test_a_few_hot_afternoons_against_many_mild_evenings(tmp_path):
    """Four days peak at 150 at 19:00. One has 200 from 13:00 to 15:59, and a Saturday 190 at 14:00."""
    hot, saturday = day("2024-03-08", None), day("2024-03-09", 14).replace(150, 190)
    hot.loc[13:15, "A"] = 200
    path = write_load(tmp_path, *(day(f"2024-03-0{k}", 19) for k in range(4, 8)), hot, saturday)
    by_day = rateio.peak(path, {"peak.windows.all": [20, 22]})
    assert (
        "holds 0 of its 6 highest hours, and its maximum was at 13:00"
        in by_day.summary["warnings"][-1]
    )
    by_year = rateio.peak(path, {"peak.threshold": 0.9})
    assert p_max(by_year) == dict.fromkeys([13, 14, 15], 0.2)
    assert by_year.tables["highest_hours"]["covered"].tolist() == [True] * 3 + [False] * 3
    assert by_year.summary["areas"]["A"]["top_20_covered"] == 3
    assert not any("highest hours" in warning for warning in by_year.summary["warnings"])


def test_each_year_sets_its_own_threshold(tmp_path):
    later = day("2024-03-04", 19).assign(A=lambda rows: 2 * rows["A"])
    path = write_load(tmp_path, day("2023-03-06", 14), later)
    assert p_max(rateio.peak(path, {"peak.threshold": 0.95})) == {14: 0.5, 19: 0.5}
    path = write_load(tmp_path, day("2024-03-08", 14), day("2024-03-09", 9).replace(150, 200))
    with pytest.raises(rateio.InputError, match="on no day that counts"):
        rateio.peak(path, {"peak.threshold": 0.95})


def test_the_southeasts_window_for_2023_misses_its_highest_hours():
    path = shared_data("ons", "CURVA_CARGA_2023.csv")
    result = rateio.peak(path)
    keys = ["first_hour", "last_hour", "top_20_covered", "top_100_covered"]
    assert [result.summary["areas"]["SE"][key] for key in keys] == [18, 20, 0, 4]
    assert (
        "area SE holds 0 of its 20 highest hours, and its maximum was at 14:00"
        in result.summary["warnings"][-1]
    )


def test_a_flat_load_is_said_to_be_undefined(tmp_path):
    result = rateio.peak(write_load(tmp_path, day("2024-03-04", None)))
    assert_allclose(result.tables["probabilities"]["p_conditional"], 1 / 24)
    assert "undefined" in result.summary["warnings"][0]


@pytest.mark.parametrize(
    ("keys", "buses", "message"),
    [
        ({"peak.windows.Cost": [1, 2]}, "1,Coast,5,1,1", "Did you mean 'Coast'"),
        ({"peak.windows.all": [5, 4]}, "1,Coast,5,1,1", "no hour off peak"),
        ({"peak.threshold": 0.9, "peak.tolerance": 0.1}, "1,Coast,5,1,1", "both set"),
        ({"peak.revenue_from": "nodal"}, "1,Coast,5,1,1", "both set"),
        ({}, "1,North,5,1,1", "Bus 1 is in area 'North'"),
        ({}, "1,Coast,5,0,0", "Bus 1 has revenue to recover and no demand"),
        ({}, "1,Coast,5,1,1\n1,Coast,5,-1,1", "(?s)row 3, column bus.*row 3, column peak_mw"),
    ],
)
def test_bad_input(tmp_path, keys, buses, message):
    (tmp_path / "b.csv").write_text(f"bus,area,revenue,peak_mw,off_peak_mw\n{buses}\n")
    with pytest.raises(rateio.InputError, match=message):
        rateio.peak("peak-posts", {"peak.buses": str(tmp_path / "b.csv"), **keys})


def test_revenue_and_demands_from_the_nodal_result(tmp_path):
    study = write_two_buses(tmp_path, 0.5 + by_hour(h9=0.1, h19=0.5), "om_share = 0.25")
    row = rateio.peak(study).tables["tariffs"].iloc[0]
    off_peak = 4e6 / 12_000 / (60 + 4 * 100)
    expected = {"bus": 2, "peak_mw": 100, "off_peak_mw": 60, "off_peak": off_peak, "bill": 4e6}
    assert row[list(expected)].to_dict() == pytest.approx(expected)


@pytest.mark.large
def test_revenue_and_demands_from_the_tust(tmp_path):
    (tmp_path / "study.toml").write_text('format = 1\npeak.revenue_from = "tust"')
    keys = {
        "tust.deck": str(shared_data("nodal", "2023-2024.DC")),
        "tust.revenue": 4e10,
        "tust.load_surcharge": 0,
        "peak.files": str(shared_data("ons", "CURVA_CARGA_2023.csv")),
    }
    result = rateio.peak(tmp_path, keys)
    tariffs = result.tables["tariffs"]
    assert set(tariffs["area"]) == {"N", "NE", "S", "SE"}
    assert_allclose(tariffs["bill"], tariffs["bill_before"], rtol=1e-12)
    assert result.summary["revenue_after"] == pytest.approx(2e10)  # the loads' half


@pytest.mark.large
def test_every_ons_load_file():
    files = sorted(shared_data("ons").glob("CURVA_CARGA_*"))
    result = rateio.peak(files, {"peak.days": "all"})
    assert_allclose(result.tables["probabilities"].groupby("area")["p_conditional"].sum(), [1] * 4)
    days = result.tables["days"]
    assert set(days["day"][days["status"] == "gap"]) == {"2013-12-01", "2015-04-09"}
    assert set(days["day"][days["hours"] == 23]) == {"2013-10-20", "2015-10-18", "2016-10-16"}
    balance = rateio.peak(next(shared_data("ons").glob("BALANCO_*")))
    assert set(balance.summary["areas"]) == {"N", "NE", "S", "SE", "SIN"}


def test_2013_against_a_count_made_with_pandas():
    path = shared_data("ons", "CURVA_CARGA_2013.csv")
    rows = pd.read_csv(path, sep=";", parse_dates=["din_instante"]).dropna()
    rows = rows[rows["id_subsistema"] == "SE"].set_index("din_instante")["val_cargaenergiahomwmed"]
    at_maximum = rows[rows == rows.groupby(rows.index.date).transform("max")]
    table = rateio.peak(path, {"peak.days": "all"}).tables["probabilities"].query("area == 'SE'")
    assert_allclose(table["p_max"], np.bincount(at_maximum.index.hour, minlength=24) / 364)


def test_a_price_file_is_not_load():
    with pytest.raises(rateio.InputError, match="prices, not load"):
        rateio.peak(shared_data("ccee", "PLD_HORARIO_2025.csv"))


def test_the_command_on_the_shipped_case(tmp_path):
    done = CliRunner().invoke(app, ["peak", "peak-posts", "--out", str(tmp_path)])
    assert done.exit_code == 0, done.output
    table = pd.read_csv(tmp_path / "probabilities.csv")
    assert list(table) == ["area", "hour", "p_max", "p_conditional"]
    tariffs = pd.read_csv(tmp_path / "tariffs.csv")
    assert_allclose(tariffs["bill"], [310e6, 240e6, 95e6, 150e6, 120e6], rtol=1e-12)
    assert "peak_probability" in rateio.figures(rateio.load_result(tmp_path))
