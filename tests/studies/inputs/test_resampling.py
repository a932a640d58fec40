"""Series taken at another period length than their own."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rateio
from rateio.studies.inputs.resampling import resampled
from rateio.studies.inputs.schema import Time
from support import write_study


@pytest.fixture
def study(tmp_path):
    plant = {"generator": ["g"], "bus": [1], "p_max_mw": [500], "cost_per_mwh": [1]}
    return write_study(tmp_path, buses={"bus": [1], "load_mw": [100]}, generators=plant)


def loads(study, series, **time):
    result = rateio.dispatch(study, {"load.day": series, "time": time})
    return result.tables["buses"]["load_mw"].tolist()


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        ({"period_hours": 0.5, "resample": "hold"}, [100, 100, 200, 200]),
        ({"period_hours": 0.5, "resample": "linear"}, [100, 125, 175, 200]),
        ({"period_hours": 0.5, "resample": "linear", "periods": 2}, [100, 125]),
        ({"period_hours": 2, "resample": "linear"}, [150]),
        ({"period_hours": 1, "resample": "hold", "series_hours": 0.5}, [150]),
        ({"period_hours": 1, "resample": "linear"}, [100, 200]),
    ],
)
def test_by_hand(study, time, expected):
    assert loads(study, {"values": [1, 2]}, **time) == pytest.approx(expected)


def test_dated_rows_keep_their_clock_and_their_gaps(study, tmp_path):
    file = tmp_path / "load.csv"
    file.write_text("time,x\n2025-01-01 22:00,1\n2025-01-01 23:00,2\n2025-01-02 01:00,4\n")
    series, time = {"file": str(file)}, {"period_hours": 0.5, "resample": "linear"}
    found = loads(study, series, **time, start="2025-01-01T22:30", periods=3)
    assert found == pytest.approx([125, 175, 200])
    with pytest.raises(rateio.InputError, match=r"no number for .*00:00"):
        loads(study, series, **time)
    assert loads(study, series, period_hours=2, resample="hold", periods=1) == [150]
    with pytest.raises(rateio.InputError, match="no number"):
        loads(study, series, period_hours=2, resample="hold")


def test_a_price_holds_where_a_load_is_interpolated():
    time = Time(period_hours=0.5, resample="linear")
    prices = resampled("market.pld", pd.Series([1.0, 2.0], [1, 2]), time)
    assert prices.to_dict() == {1: 1, 2: 1, 3: 2, 4: 2}


@given(st.lists(st.floats(0, 100), min_size=1, max_size=9), st.sampled_from([2, 3, 4, 12]))
def test_interpolation_keeps_the_energy_and_the_range(values, parts):
    time = Time(period_hours=round(1 / parts, 7), resample="linear")
    finer = resampled("load.day", pd.Series(values, range(1, len(values) + 1)), time)
    assert finer.sum() / parts == pytest.approx(sum(values))
    assert finer.between(min(values) - 1e-9, max(values) + 1e-9).all()


def test_a_day_that_becomes_six_hours_is_warned_of(study):
    def warnings(rows, **time):
        changes = {"load.day.values": [1] * rows, "time": {"period_hours": 0.25, **time}}
        return rateio.dispatch(study, changes).summary["warnings"]

    (warning,) = warnings(24)
    assert "24 rows last 6 hours" in warning
    assert not warnings(96) + warnings(24, resample="hold") + warnings(24, series_hours=0.25)


@pytest.mark.parametrize(
    ("time", "fault"),
    [
        ({"resample": "hold"}, "needs time.period_hours"),
        ({"resample": "hold", "period_hours": 0.4}, "whole multiple"),
        ({"resample": "hold", "period_hours": 1e-9}, "cannot be resampled"),
        ({"series_hours": 1, "period_hours": 0.25}, "steps by 1 h"),
    ],
)
def test_lengths_that_do_not_fit_are_refused(study, time, fault):
    with pytest.raises(rateio.InputError, match=fault):
        loads(study, {"values": [1, 2]}, **time)
