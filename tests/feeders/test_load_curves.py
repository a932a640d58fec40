"""Typical, measured and predicted load curves."""

import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import linregress

import rateio
from rateio.base.calendar import day_type_counts
from rateio.feeders.kriging import krige, leave_one_out_error
from rateio.feeders.load_curves import typical_curves
from rateio.feeders.load_model import train
from rateio.formats.feeders.load_model import read_load_model
from rateio.formats.tables.values import Dialect
from rateio.reports.frame.page import charts_in, sections_of
from support import ROOT
from support.distributors import (
    DAY_TYPES,
    DAYS_2023,
    EVENING,
    consumers_on,
    findings,
    hourly,
    write_distributor,
)

NEURAL = {"distribution.unmeasured": "neural"}
FORMAT_1 = ROOT / "tests" / "data" / "load_model_format_1.csv"


@pytest.fixture(scope="module")
def trained():
    return rateio.distribution("feeder-demo", NEURAL)


def days_at(mean_c, name="home"):
    numbers = dict.fromkeys(["latitude", "longitude", "max_c", "log_mean_kw"], 0.0)
    return pd.DataFrame({"class": name, "weekday": 2, "mean_c": mean_c, **numbers})


def readings(consumer, day, load_kw):
    stamps = pd.date_range(day, periods=len(load_kw), freq=pd.Timedelta(days=1) / len(load_kw))
    return pd.DataFrame({"consumer": consumer, "timestamp": stamps, "load_kw": load_kw})


def test_day_types_of_a_year():
    assert day_type_counts(2023).sum(axis=0).tolist() == DAYS_2023.tolist()
    assert day_type_counts(2023)[1].tolist() == [19, 4, 5]  # Carnival is on 21 February


def test_a_typical_curve_is_scaled_month_by_month():
    shape = np.outer([2.0, 1.0, 0.0], np.ones(24))
    energy_kwh = np.zeros((1, 12))
    energy_kwh[0, 1] = 24 * (19 * 2 + 4 * 1) * 3  # February at three times the shape
    curves = typical_curves({"s": shape}, pd.Series(["s"]), energy_kwh, 2023)
    assert_allclose(curves[:, 0, 5], [6 * 19 / 250, 3 * 4 / 52, 0])


def test_energy_by_month_and_by_year_in_one_table(tmp_path):
    months = {f"ENE_{month:02}": [10 * month, None] for month in range(1, 13)}
    consumers = {"consumer": ["a", "b"], "element": "L", "curve": "night", "energy_kwh": [None, 50]}
    result = rateio.distribution(write_distributor(tmp_path, consumers | months))
    assert_allclose(result.tables["consumers"]["energy_mwh"], [0.78, 0.6])


def test_measured_curves_replace_typical_ones(tmp_path):
    gappy = np.where(np.arange(96) == 40, np.nan, 99.0)
    days = [
        readings("a", "2023-03-01", np.tile([1.0, 2.0, 3.0, 2.0], 24)),
        readings("a", "2023-03-02", np.full(96, 4.0)),
        readings("a", "2023-03-03", gappy),
        readings("a", "2023-03-04", np.full(96, -1.0)),
        readings("a", "2023-05-01", EVENING.repeat(4)),  # a holiday
        readings("b", "2023-03-01", np.full(24, 9.0)),
    ]
    pd.concat(days).to_csv(tmp_path / "m.csv", index=False)
    consumers = consumers_on("L", a=("none", 0.002), b=("flat", 5))
    toml = 'measurements = "m.csv"\nday.date = 2023-03-02'
    result = rateio.distribution(write_distributor(tmp_path, consumers, toml))
    assert_allclose(on_date(result, "a", "load_kw"), 4)
    for day_type, expected in zip(DAY_TYPES, (3, -1, EVENING), strict=True):
        assert_allclose(hourly(result, "a", "load_kw", day_type), expected)
    assert_allclose(hourly(result, "b", "load_kw"), 5)
    assert findings(result) == {
        "consumer measured far from its billed energy": ["a"],
        "measured day with a gap": ["a on 2023-03-03"],
        "consumer not measured on every day type": ["b"],
    }


def test_faults_in_readings_and_weather_come_together(tmp_path):
    pd.concat([readings("z", "2023-03-01", [1.0])] * 2).to_csv(tmp_path / "m.csv", index=False)
    (tmp_path / "w.csv").write_text("station,lat,lon,date,temperature\nW,-22,-47,2023-03-01,295\n")
    toml = 'measurements = "m.csv"\nweather = "w.csv"\nunmeasured = "neural"'
    with pytest.raises(rateio.InputError) as error:
        rateio.distribution(write_distributor(tmp_path, consumers_on("L", a=("flat", 1)), toml))
    for fault in ("appears twice", "'z' is not among the consumers", "w.csv, row 2, column temp"):
        assert fault in str(error.value)


def test_kriging_solves_the_ordinary_kriging_system():
    random = np.random.default_rng(0)
    stations, values, point = random.random((5, 2)), random.random((5, 1)), random.random((1, 2))
    stations[:, 0] += 60 - stations[:, 0].mean()  # where a degree of longitude is half as long
    point[:, 0] += 59.5
    flat = np.vstack([stations, point]) * [1, 0.5]
    system = np.ones((6, 7))
    system[:5, [0, 1, 2, 3, 4, 6]] = np.linalg.norm(flat[:5, None] - flat, axis=2)
    system[5, 5] = 0
    weights = np.linalg.solve(system[:, :6], system[:, 6])[:5]
    assert_allclose(krige(stations, values, point), [weights @ values])


def test_kriging_uses_the_stations_of_each_day():
    stations = np.array([[0.0, 0.0], [0.0, 1.0], [0.0, 3.0]])
    values = np.array([[10.0, 10.0, np.nan], [14.0, np.nan, np.nan], [16.0, 16.0, 7.0]])
    # Along a line it interpolates straight between neighbours, and is level beyond the ends.
    assert_allclose(krige(stations, values, np.array([[0.0, 0.5]])), [[12, 11, 7]])
    assert leave_one_out_error(stations, values[:, :1]) == pytest.approx(np.sqrt((16 + 4 + 4) / 3))


def test_the_network_learns_what_temperature_does():
    mean_c = np.random.default_rng(0).uniform(10, 30, 300)
    curves = 1 + np.outer((mean_c - 20) / 20, np.sin(np.arange(24) * np.pi / 12))
    held_out = np.arange(300) >= 240
    model, errors = train(days_at(mean_c), curves, held_out, seed=0)
    plain = np.sqrt(np.mean((curves[~held_out].mean(axis=0) - curves[held_out]) ** 2))
    assert errors.class_mean_percent == pytest.approx(100 * plain)
    assert errors.network_percent < errors.class_mean_percent / 5
    assert_allclose(model.predict(days_at([99.0])), model.predict(days_at([mean_c[:240].max()])))


def test_predicted_curves_keep_the_energy_and_are_not_negative(trained):
    given = pd.read_csv(ROOT / "cases" / "feeder-demo" / "consumers.csv")
    found = trained.tables["consumers"]
    predicted = found["curve_source"] == "neural"
    assert predicted.sum() > 1400
    net_mwh = 12 * (given["energy_kwh"] - given["generation_kwh"]) / 1000
    assert_allclose(found["energy_mwh"][predicted], net_mwh[predicted], atol=1e-9)
    load_kw = trained.tables["tariffs"].groupby("consumer")["load_kw"].min()
    assert (load_kw[given["consumer"][given["generation_kwh"] == 0]] >= 0).all()
    assert trained.summary["load_model"]["held_out"] == "consumers"


def test_a_saved_model_gives_the_same_tariffs_without_scikit_learn(trained, tmp_path, monkeypatch):
    rateio.save(trained, tmp_path, report=False, locale="pt-BR")
    monkeypatch.setitem(sys.modules, "sklearn.neural_network", None)
    saved = {"distribution.model": str(tmp_path / "load_model.csv")}
    again = rateio.distribution("feeder-demo", NEURAL | saved)
    assert_allclose(again.tables["tariffs"]["tariff"], trained.tables["tariffs"]["tariff"], 1e-12)
    with pytest.raises(rateio.InputError, match="'distribution' extra"):
        rateio.distribution("feeder-demo", NEURAL)


def test_predicted_against_measured_load(trained):
    table, lines = trained.tables["load_fit"], trained.summary["load_fit"]
    given = pd.read_csv(ROOT / "cases" / "feeder-demo" / "measurements.csv")
    assert sorted(table["measured_kw"].round(3)) == sorted(given["load_kw"])
    assert table.groupby("consumer")["set"].nunique().max() == 1
    held = table.query("set == 'held_out'")
    measured, predicted = (held[name] / held["mean_kw"] for name in ("measured_kw", "predicted_kw"))
    line = linregress(measured, predicted)
    expected = {"r": line.rvalue, "slope": line.slope, "intercept": line.intercept}
    assert lines["held_out"] == pytest.approx(expected)
    error = 100 * np.sqrt(np.mean((predicted - measured) ** 2))
    assert error == pytest.approx(trained.summary["load_model"]["network_percent"])
    assert "load_fit" in [chart.name for chart in charts_in(sections_of(trained))]


def on_date(result, consumer, column):
    return result.tables["date_tariffs"].query("consumer == @consumer")[column].to_numpy()


def test_a_date_takes_its_months_load_at_the_years_scale(tmp_path):
    """A flat 10 kW, but 22 kW in January. So the year's working day has 10 + 12 · 22/250 kW."""
    hours = 24 * pd.date_range("2023-01", periods=12, freq="MS").days_in_month
    months = {f"ENE_{m + 1:02}": [hours[m] * (10 if m else 22)] for m in range(12)}
    study = write_distributor(
        tmp_path, {"consumer": ["a"], "element": "L", "curve": "flat"} | months
    )
    result = rateio.distribution(study, {"distribution.day.date": "2023-01-05"})
    assert_allclose(on_date(result, "a", "load_kw"), 22)
    for part in ("capacity", "losses"):  # the thermal weights are 1 on both days
        assert_allclose(on_date(result, "a", part), hourly(result, "a", part) * 22 / 11.056)
    assert result.summary["date"] == {"date": "2023-01-05", "day_type": "working"}


def test_a_dates_temperatures_shape_its_load(tmp_path):
    """The stored model's day is 6/√24 + (2·u·cos + sin 2·)/√12, with u as in the test below."""
    weather = {"station": "W", "lat": 0, "lon": 0, "date": ["2023-03-01", "2023-03-08"]}
    pd.DataFrame(weather | {"temperature": [25, 20]}).to_csv(tmp_path / "w.csv", index=False)
    consumers = consumers_on("L", a=("flat", 10)) | {"class": "shop"}
    toml = f"weather = 'w.csv'\nunmeasured = 'neural'\nmodel = '{FORMAT_1}'\nday.date = 2023-03-01"
    study = write_distributor(tmp_path, consumers, toml)
    angle = np.arange(24) * np.pi / 12
    for keys, scaled_c in (
        ({}, 0.5),
        ({"distribution.day.mean_c": 15, "distribution.day.max_c": 20}, -0.5),
    ):
        waves = (2 * np.tanh(scaled_c + 0.75) * np.cos(angle) + np.sin(2 * angle)) / np.sqrt(12)
        found = on_date(rateio.distribution(study, keys), "a", "load_kw")
        assert_allclose(found, 10 * (1 + waves / (6 / np.sqrt(24))))
    with pytest.raises(rateio.InputError, match="no temperatures on 2023-03-02"):
        rateio.distribution(study, {"distribution.day.date": "2023-03-02"})


def test_format_1_opens_for_ever():
    """Its one unit is tanh(scaled mean_c + 0.5 on Wednesday + 0.25 for a shop)."""
    model = read_load_model(FORMAT_1, Dialect())
    angle = np.arange(24) * np.pi / 12
    unit = np.tanh(0.5 + 0.5 + 0.25)
    expected = 6 / np.sqrt(24) + (2 * unit * np.cos(angle) + np.sin(2 * angle)) / np.sqrt(12)
    assert_allclose(model.predict(days_at([25.0], "shop"))[0], expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: lines[:-1], "cut short"),
        (lambda lines: lines[:20] + lines[21:], "'hidden' is damaged"),
        (lambda lines: [*lines[:-1], "format,,0,0,2"], "newer Rateio"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(tmp_path, change, message):
    (tmp_path / "m.csv").write_text("\n".join(change(FORMAT_1.read_text().splitlines())))
    with pytest.raises(rateio.InputError, match=message):
        read_load_model(tmp_path / "m.csv", Dialect())
