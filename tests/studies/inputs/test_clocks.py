"""Series on different clocks, shifted, with gaps, and normalised on part of their file."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import rateio
from rateio import InputError
from rateio.base.memo import Memo
from rateio.feeders.distributor import Findings
from rateio.formats.feeders.measurements import read_measurements
from rateio.formats.tables.values import Dialect
from rateio.studies.inputs.schema import Generation, Load, Time
from rateio.studies.inputs.series import SeriesReader
from support import shared_data, write_study

HOURS = pd.date_range("2023-03-01", periods=30, freq="h")
THREE_HOURS = pd.Timedelta(hours=3)
NAIVE = "%Y-%m-%d %H:%M"


def saved(path, header, rows):
    path.write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
    return path


def hourly(path, stamps, spec=NAIVE, header="time,value"):
    """Each row's value is its number, from 0."""
    return saved(path, header, [f"{stamp:{spec}},{k}" for k, stamp in enumerate(stamps)])


def read(time=None, dialect=None, **series):
    specs = {f"load.{name}": Load(**keys) for name, keys in series.items()}
    timeline, values = SeriesReader(Time(**time or {}), dialect or Dialect(), Memo()).read_all(
        specs
    )
    return timeline.timestamps, *(each.tolist() for each in values.values())


def two_buses(folder, toml):
    return write_study(
        folder,
        toml,
        buses={"bus": [1, 2], "kind": ["reference", "pq"], "load_mw": [0, 50]},
        generators={
            "generator": ["S", "T"],
            "bus": 1,
            "p_max_mw": [100, 200],
            "cost_per_mwh": [0, 100],
        },
        branches={"from_bus": [1], "to_bus": [2], "x_pu": [0.01]},
    )


@pytest.mark.parametrize("local", [NAIVE, NAIVE + "-03:00"])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,value", lambda t: f"{t:%Y-%m-%dT%H:%M:%S}Z"),
        ("time,value", lambda t: f"{t:{NAIVE}}:00+00"),
        ("time,value", lambda t: f"{t:{NAIVE}} UTC"),
        ("Time (UTC),value", lambda t: f"{t:{NAIVE}}"),
        ("utc_timestamp,value", lambda t: f"{t:{NAIVE}}"),
        ("Times are in GMT\ntime,value", lambda t: f"{t:{NAIVE}}"),
        ("Data,Hora UTC,value", lambda t: f"{t:%Y/%m/%d,%H%M} UTC"),
        ("time,local_time,value", lambda t: f"{t:{NAIVE}},{t - THREE_HOURS:{NAIVE}}"),
    ],
)
def test_utc_is_brought_to_the_local_clock(tmp_path, journal, local, header, row):
    sun = saved(tmp_path / "sun.csv", header, [f"{row(t)},{k}" for k, t in enumerate(HOURS)])
    load = hourly(tmp_path / "load.csv", HOURS[:24], local)
    stamps, _load, values = read(load={"file": load}, sun={"file": sun})
    assert stamps.equals(HOURS[:24]) and values == list(range(3, 27))
    assert "sun.csv" in journal.warnings[0]


def test_the_sun_meets_the_load_of_its_own_hour(tmp_path):
    """By hand: 100 MW of sun covers the six hours of 100 MW, and 18 h of 20 MW cost 100 a MWh."""
    saved(
        tmp_path / "l.csv",
        "time,value",
        [f"{t},{100 if 9 <= t.hour < 15 else 20}" for t in HOURS[:24]],
    )
    saved(tmp_path / "s.csv", "Time (UTC),mw", [f"{t},{100 * (12 <= t.hour < 18)}" for t in HOURS])
    keys = '[load.a]\nfile = "l.csv"\nunit = "mw"\n[generation.S]\nfile = "s.csv"'
    summary = rateio.dispatch(
        two_buses(tmp_path, keys), {"time.start": HOURS[0], "time.periods": 24}
    ).summary
    assert summary["objective"] == pytest.approx(36_000)
    assert "its times in UTC are converted to Brasília time" in summary["warnings"][0]


def test_two_files_of_one_name_keep_their_own_clocks(tmp_path):
    (tmp_path / "local").mkdir()
    utc, local = (
        hourly(tmp_path / "a.csv", HOURS, NAIVE + "Z"),
        hourly(tmp_path / "local/a.csv", HOURS),
    )
    assert read(a={"file": utc}, b={"file": local})[1] == list(range(3, 30))


def test_utc_alone_stays_and_skips_no_hour(tmp_path, journal):
    stamps = pd.date_range("2018-11-03 21:00", periods=6, freq="h")
    rows = [f"{t:{NAIVE}}Z,{10 * (t.hour != 0)}" for t in stamps]
    found, values = read(a={"file": saved(tmp_path / "a.csv", "time,value", rows)})
    assert found.equals(stamps) and values == [10, 10, 10, 0, 10, 10]
    assert "are in UTC, and so are time.start and the results" in journal.warnings[0]
    with pytest.raises(InputError, match="no number for 2018-11-04 00:00"):
        read(a={"file": saved(tmp_path / "a.csv", "time,value", rows[:3] + rows[4:])})


@pytest.mark.parametrize(("day", "count"), [("2023-10-29", 25), ("2023-03-26", 23)])
def test_a_foreign_change_of_clock_keeps_every_hour(tmp_path, day, count):
    stamps = pd.date_range(day, periods=count + 2, freq="h", tz="Europe/London")
    path = hourly(tmp_path / "a.csv", stamps, NAIVE + "%z")
    found, values = read(a={"file": path})
    assert values == list(range(count + 2)) and found[0] == pd.Timestamp(day)
    next_day = {"start": pd.Timestamp(day) + pd.Timedelta(days=1)}
    assert read(next_day, a={"file": path})[1] == [count, count + 1]


def test_utc_follows_brasilias_daylight_saving_beside_a_local_file(tmp_path):
    """Clocks went back at 02:00 UTC on 18 February 2018, so 01:00 and 02:00 UTC were both 23:00."""
    utc = hourly(tmp_path / "a.csv", pd.date_range("2018-02-18", periods=5, freq="h"), NAIVE + "Z")
    local = hourly(tmp_path / "b.csv", pd.date_range("2018-02-17 22:00", periods=4, freq="h"))
    assert read(a={"file": utc}, b={"file": local})[1] == [0, 1.5, 3, 4]


def test_a_key_or_a_start_with_an_offset_chooses_the_hours(tmp_path):
    utc = {"file": hourly(tmp_path / "a.csv", HOURS, NAIVE + "Z")}
    manaus = Dialect(utc_offset_hours=-4)
    assert read({"start": HOURS[0], "periods": 2}, manaus, a=utc)[1] == [4, 5]
    start = datetime(2023, 3, 1, 6, tzinfo=UTC)
    stamps, values = read({"start": start, "periods": 2}, manaus, a=utc)
    assert values == [6, 7] and stamps[0] == HOURS[2]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,value", lambda t: f"{t:{NAIVE}}-{t.hour + 1:02}:00"),
        ("Made on 2024-01-01 at 12:00 UTC\ntime,value", lambda t: f"{t:{NAIVE}}"),
        ("time,UTC", lambda t: f"{t:{NAIVE}}"),
    ],
)
def test_what_only_looks_like_a_clock_changes_nothing(tmp_path, journal, header, row):
    path = saved(tmp_path / "a.csv", header, [f"{row(t)},{t.hour}" for t in HOURS[:5]])
    stamps, values = read(dialect=Dialect(utc_offset_hours=-3), a={"file": path})
    assert stamps.equals(HOURS[:5]) and values == [0, 1, 2, 3, 4] and not journal.warnings


def test_times_with_and_without_an_offset_are_refused(tmp_path):
    path = saved(tmp_path / "a.csv", "time,value", ["2023-03-01 00:00Z,1", "2023-03-01 01:00,1"])
    with pytest.raises(InputError, match=r"row 3, .* has no offset from UTC"):
        read(a={"file": path})


def test_work_by_the_hour_of_the_day_is_in_local_time(tmp_path):
    path = hourly(tmp_path / "a.csv", HOURS, NAIVE + "Z")
    assert SeriesReader(Time(), Dialect(), Memo()).table(path).loc[HOURS[0], "value"] == 3
    for spec, first in (("Z", 3), ("-04:00", 0)):
        hourly(path, HOURS, f"a,{NAIVE}{spec}", "uc,data,carga")
        days = read_measurements(path, pd.Series(["a"]), Dialect(), Findings())
        assert days.load_kw.tolist() == [list(range(first, first + 24))]


def test_a_key_shifts_a_series(tmp_path):
    path = hourly(tmp_path / "a.csv", HOURS)
    stamps, early, own = read(a={"file": path, "shift_hours": -3}, b={"file": path})
    assert stamps.equals(HOURS[:27]) and (early, own) == (list(range(3, 30)), list(range(27)))
    cycle = {"values": [0, 1, 2, 3], "shift_hours": -0.5}
    assert read({"period_hours": 0.5}, a=cycle)[1] == [1, 2, 3, 0]
    with pytest.raises(InputError, match="whole number of its rows"):
        read(a=cycle)


@pytest.mark.parametrize(
    ("method", "expected"),
    [("linear", [24, 25, 241]), ("day", [0, 1, 217]), ("week", [192, 193, 73])],
)
def test_gaps_are_filled_on_request(tmp_path, journal, method, expected):
    stamps = pd.date_range("2023-03-01", periods=300, freq="h")
    rows = [f"{t},{'#N/A' if k == 241 else k}" for k, t in enumerate(stamps) if k not in (24, 25)]
    keys = {"file": saved(tmp_path / "a.csv", "time,value", rows)}
    with pytest.raises(InputError, match=r"load\.a\.fill_gaps"):
        read(a=keys)
    values = np.array(read(a=keys | {"fill_gaps": method})[1])
    assert values[[24, 25, 241]].tolist() == expected
    assert np.array_equal(
        np.delete(values, [24, 25, 241]), np.delete(np.arange(300), [24, 25, 241])
    )
    assert "3 missing values are MADE UP, for 1% of" in journal.warnings[0]
    assert "2023-03-02 00:00 to 2023-03-02 01:00, 2023-03-11 01:00." in journal.warnings[0]
    read({"periods": 24}, a=keys | {"fill_gaps": method})
    assert len(journal.warnings) == 1


def test_filling_stops_near_the_file_and_spares_the_skipped_hour(tmp_path):
    keys = {"file": hourly(tmp_path / "a.csv", HOURS[:24]), "fill_gaps": "day"}
    around = {"start": datetime(2023, 2, 28), "periods": 72}
    assert read(around, a=keys)[1] == list(range(24)) * 3
    with pytest.raises(InputError, match="no number for 2024-03-01"):
        read({"start": datetime(2024, 3, 1), "periods": 2}, a=keys)
    with pytest.raises(InputError, match="no number for 2023-02-28"):
        read(around, a=keys | {"fill_gaps": "linear"})
    spring = pd.date_range("2018-11-03", periods=48, freq="h").delete(24)
    assert read(a=keys | {"file": hourly(tmp_path / "b.csv", spring)})[1] == list(range(47))
    undated = saved(tmp_path / "c.csv", "period,mw", ["1,10", "2,", "4,40"])
    assert read(a={"file": undated, "fill_gaps": "linear"})[1] == [10, 20, 30, 40]


def test_half_hourly_costs_in_onss_layout_run_and_list_what_was_filled(tmp_path):
    """Made up: each half-hour costs its day of the year, and the file lacks 10 January."""
    stamps = pd.date_range("2023-01-01", periods=48 * 14, freq="30min")
    rows = [f"{s};X;{t};{t.day_of_year}.0" for t in stamps if t.day != 10 for s in ("SE", "S")]
    saved(tmp_path / "cmo.csv", "id_subsistema;nom_subsistema;din_instante;val_cmo", rows)
    keys = '[time]\nperiod_hours = 1\nresample = "hold"\n[market]\n'
    keys += 'pld = { file = "cmo.csv", column = "SE", fill_gaps = "week" }'
    result = rateio.check(two_buses(tmp_path, keys))
    filled = result.tables["filled"]
    assert result.summary["periods"] == 24 * 14
    assert (len(filled), set(filled["value"]), filled["time"][0]) == (
        48,
        {3},
        "2023-01-10 00:00:00",
    )


@pytest.mark.parametrize(
    ("measure", "own", "whole", "times"),
    [("peak", [0.5, 1], [0.1, 0.2], "5.00"), ("mean", [2 / 3, 4 / 3], [0.25, 0.5], "2.67")],
)
def test_normalising_on_part_of_a_file_says_by_how_much_it_differs(
    journal, measure, own, whole, times
):
    keys = {"values": [1, 2, 3, 10]}
    assert read({"periods": 2}, a=keys | {"normalise": f"file_{measure}"})[1] == whole
    read(a=keys | {"normalise": measure})
    assert not journal.warnings
    assert read({"periods": 2}, a=keys | {"normalise": measure})[1] == own
    assert f"{times} times" in journal.warnings[0] and f'"file_{measure}"' in journal.warnings[0]


@pytest.mark.large
def test_the_manuals_recipe_has_no_sun_at_midnight():
    path = shared_data("ons/BALANCO_ENERGIA_SUBSISTEMA_2023.csv.gz")
    sun = Generation(file=path, column="solar:SE", normalise="file_peak")
    reader = SeriesReader(Time(start=datetime(2023, 3, 15), periods=3), Dialect(), Memo())
    published = pd.read_csv(path, sep=";").query("id_subsistena.str.strip() == 'SE'")
    by_hour = published.set_index("din_instante")["val_gersolar"]
    share = reader.read_all({"generation.a": sun})[1]["generation.a"]
    assert share[1] == pytest.approx(by_hour["2023-03-15 01:00:00"] / by_hour.max())
    assert 600 * share.max() < 0.3
