"""The time and the values of netCDF follow the CF conventions."""

import numpy as np
import pandas as pd
import pytest

from tests.io.exports import A, N, assert_series, hdf5
from tests.io.twins import read_text, said

STEPS = np.arange(N)


def netcdf(folder, times, units, calendar=None, values=A, **facts):
    about = {"units": units} | ({"calendar": calendar} if calendar else {})
    return read_text(folder, hdf5({"time": times, "a": values}, {"time": about, "a": facts}))


@pytest.mark.parametrize(
    ("units", "first"),
    [
        ("hours since 2024-01-01 6:00:00", "2024-01-01T06:00:00"),
        ("hr since 2024-1-1 6", "2024-01-01T06:00:00"),
        ("Hours since 2024-01-01T06:5:0.0Z", "2024-01-01T06:05:00"),
        ("h since 2024-01-01 UTC", "2024-01-01T00:00:00"),
        ("hours since 1992-10-8 15:15:42.5 -6:00", "1992-10-08T15:15:42.500-06:00"),
        ("hours since 2024-01-01T06:00:00+0530", "2024-01-01T06:00:00+05:30"),
        ("hours since 2024-01-01 06:00:00 -600", "2024-01-01T06:00:00-06:00"),
        ("hours since 2024-01-01 06:00 +10", "2024-01-01T06:00:00+10:00"),
    ],
)
def test_the_origin_has_a_clock_and_a_zone(units, first, tmp_path):
    recording = netcdf(tmp_path, STEPS, units)
    assert recording.time.text()[0] == first and recording.inferred["step"] == "1 hour"


@pytest.mark.parametrize(
    ("calendar", "origin", "days"),
    [
        ("noleap", "1850-01-01", 174 * 365),
        ("365_day", "0000-03-01", 2024 * 365 - 59),
        ("all_leap", "1850-01-01", 174 * 366),
        ("360_day", "1850-02-30", 174 * 360 - 59),
        ("julian", "1900-01-01", 124 * 365 + 31),
        ("proleptic_gregorian", "0001-01-01", pd.Timestamp("2024").toordinal() - 1),
        ("standard", "1-1-1 00:00:0.0", pd.Timestamp("2024").toordinal() + 1),
        (None, "1850-01-01", (pd.Timestamp("2024") - pd.Timestamp("1850")).days),
    ],
)
def test_each_calendar_counts_its_own_days(calendar, origin, days, tmp_path):
    recording = netcdf(tmp_path, days + STEPS / 24, f"days since {origin}", calendar)
    assert_series(recording, {"a": A}, pd.date_range("2024-01-01", periods=N, freq="h"))


def test_a_year_without_leap_days_passes_over_ours(tmp_path):
    stamps = netcdf(tmp_path, STEPS, "days since 2024-01-01", "noleap").time.text()
    assert stamps[-2:] == ["2024-02-28T00:00:00", "2024-03-01T00:00:00"]


def test_dates_that_do_not_exist_are_not_invented(tmp_path):
    recording = netcdf(tmp_path, STEPS, "days since 2023-01-01", "360_day")
    assert_series(recording, {"a": A}, 86_400 * STEPS)
    assert "seconds since 2023-01-01" in said(recording)


@pytest.mark.parametrize(
    ("facts", "missing"),
    [
        ({"valid_range": np.int16([0, 5000])}, [7, 30]),
        ({"valid_range": np.float32([0, 50])}, [7, 30]),
        ({"valid_min": np.int16(0)}, [7]),
        ({"valid_max": np.int16(5000)}, [30]),
        ({"missing_value": np.int16([-5, 6000])}, [7, 30]),
    ],
)
def test_values_outside_the_valid_range_are_missing(facts, missing, tmp_path):
    packed = np.round(100 * A).astype(np.int16)
    packed[[7, 30]] = -5, 6000
    recording = netcdf(tmp_path, STEPS, "s", None, packed, scale_factor=0.01, **facts)
    assert np.flatnonzero(recording.imputed).tolist() == missing
    assert recording.values[0, 0] == pytest.approx(A[0])
    assert ("valid range" in said(recording)) == ("missing_value" not in facts)


def test_the_bounds_of_the_time_steps_are_no_channels(tmp_path):
    arrays = {"time": STEPS, "time_bnds": np.c_[STEPS, STEPS + 1], "a": A}
    about = {"time": {"units": "days since 2024-01-01", "bounds": "time_bnds"}}
    assert read_text(tmp_path, hdf5(arrays, about)).channels == ("a",)
