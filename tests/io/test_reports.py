"""Business and public data: totals, sections, split dates, ranges, markers and units."""

import numpy as np
import pandas as pd
import pytest

from tests.io.exports import A, B, N, assert_series
from tests.io.twins import lines, read_text, said
from tsad import InputError
from tsad.io.reader import read

DAYS = pd.date_range("2024-12-01", periods=N)
HOURS = pd.date_range("2024-12-31", periods=N, freq="h")
BOTH = {"a": A, "b": B}
DATES = DAYS.strftime("%F")
ROWS = lines(DATES, A, B).splitlines(True)
HEAD, BODY = "Date,a,b\n", "".join(ROWS)
SUMS = f"{A.sum():.2f},{B.sum():.2f}"
COUNTRIES = "Country,Users\nUS,100\nDE,90\n"
SINCE = "# Start date: 20241201\n# End date: 20250129\n"
NTH = [f"{n:04}" for n in range(N)]

REPORTS = {
    "total first": f"{HEAD}Total,{SUMS}\n{BODY}",
    "unnamed total first": f"{HEAD},{SUMS}\n{BODY}",
    "unnamed total last": f"{HEAD}{BODY},{SUMS}\n",
    "total of distinct users": f"{HEAD},400,900\n{BODY}",
    "total with its name last": f"{HEAD},7,9,Grand total\n{BODY}",
    "subtotals": HEAD + "".join([*ROWS[:31], "December total,1,2\n", *ROWS[31:], "Subtotal,3,4\n"]),
    "unnamed subtotal": HEAD
    + "".join([*ROWS[:31], f",{A[:31].sum()},{B[:31].sum()}\n", *ROWS[31:]]),
    "another table first": f"{COUNTRIES}\n{HEAD}{BODY}",
    "another table last": f"{HEAD}{BODY}\nTop countries\n{COUNTRIES}",
    "padded sections": f"{HEAD}{BODY},,\nCountry,Users,\nUS,100,\nDE,90,\n",
    "a weekly table too": f"{HEAD}{BODY}\nWeek,c\n" + lines(DATES[::7], A[::7]),
    "two tables": f"Date,a\n{lines(DATES, A)}Total,9\n\n{COUNTRIES}\nDate,b\n{lines(DATES, B)}",
    "a table in two parts": f"December\n{HEAD}{''.join(ROWS[:31])}\n{HEAD}{''.join(ROWS[31:])}",
    "counted days": f"{SINCE}Nth day,a,b\n{lines(NTH, A, B)}",
    "counted days twice": f"{SINCE}Nth day,a\n{lines(NTH, A)}\n{SINCE}Nth day,b\n{lines(NTH, B)}",
    "long remarks": "".join(f"# remark {n}, of 900\n" for n in range(900)) + HEAD + BODY,
    "long header block": "-BEGIN HEADER-\n" + "Key: 1\n" * 500 + f"-END HEADER-\n{HEAD}{BODY}",
    "field widths": f"# USGS\nDate\ta\tb\n20d\t14n\t14n\n{BODY.replace(',', chr(9))}",
}


@pytest.mark.parametrize("name", REPORTS)
def test_a_report_gives_its_daily_series(name, tmp_path):
    assert_series(read_text(tmp_path, REPORTS[name]), BOTH, DAYS)


def test_sections_are_named_by_their_titles_and_can_be_chosen(tmp_path):
    text = "".join(
        f"# {title}\nDate,Users\n{lines(DATES, x)}\n" for title, x in (("Web", A), ("App", B))
    )
    assert_series(read_text(tmp_path, text), {"Users Web": A, "Users App": B}, DAYS)
    for wanted in ("2", "app"):
        assert_series(read_text(tmp_path, text, table=wanted), {"Users": B}, DAYS)
    with pytest.raises(InputError, match="only one table"):
        read_text(tmp_path, HEAD + BODY, table="2")


def test_a_spike_without_a_stamp_is_no_total(tmp_path):
    recording = read_text(tmp_path, HEAD + "".join([*ROWS[:30], ",500,500\n", *ROWS[31:]]))
    assert recording.values[30].tolist() == [500, 500]


@pytest.mark.parametrize(
    ("header", "pattern", "times"),
    [
        ("YEAR,MO,DY,HR", "%Y,%m,%d,%H", HOURS),
        ("YY,MM,DD,hh,mm", "%y,%m,%d,%H,%M", HOURS),
        ("Day,Month,Year,Time", "%d,%b,%Y,%H:%M", HOURS),
        ("year,doy,hhmm", "%Y,%j,%H%M", HOURS),
        ("Date,Hour,Minute", "%F,%H,%M", pd.date_range("2024-12-31 23:00", periods=N, freq="5min")),
        ("Date/Time,Year,Month,Day", "%F,%Y,%m,%d", DAYS),
        ("YYYYMMDD,HH", "%Y%m%d,%H", HOURS),
        ("YEAR,DOY", "%Y,%j", DAYS),
        ("Year,Week", "%G,%V", pd.date_range("2024-01-01", periods=N, freq="W-MON")),
        ("Jahr,Monat", "%Y,%B", pd.date_range("1890-01-01", periods=N, freq="MS")),
    ],
)
def test_a_date_split_over_columns(header, pattern, times, tmp_path):
    assert_series(
        read_text(tmp_path, f"{header},a,b\n" + lines(times.strftime(pattern), A, B)), BOTH, times
    )


def test_a_written_duration_is_no_clock(tmp_path):
    seconds = np.round(10 * A)
    written = pd.to_datetime(seconds, unit="s").strftime("%T")
    recording = read_text(tmp_path, "Date,Avg. Session Duration\n" + lines(DATES, written))
    assert_series(recording, {"Avg. Session Duration": seconds}, DAYS)


def test_a_minimum_is_no_minute():
    frame = pd.DataFrame(
        {"year": HOURS.year, "month": HOURS.month, "day": HOURS.day, "hour": HOURS.hour}
    )
    low, high = np.round(A), np.round(B)
    assert_series(read(frame.assign(min=low, max=high)), {"min": low, "max": high}, HOURS)


def test_months_as_columns(tmp_path):
    months = pd.date_range("2001-01-01", periods=N, freq="MS")
    header = f"Year,{','.join(months[:12].strftime('%b'))},ANN\n"
    recording = read_text(tmp_path, header + lines(range(2001, 2006), *A.reshape(5, 12).T, B[:5]))
    assert_series(recording, {"value": A}, months)


@pytest.mark.parametrize(
    ("header", "start", "end", "times"),
    [
        ("MTU", "%d.%m.%Y %H:%M - ", "%d.%m.%Y %H:%M", HOURS),
        ("MTU", "%d/%m/%Y %T (CET) - ", "%d/%m/%Y %T (CET)", HOURS),
        ("MTU,Area", '"%d/%m/%Y %T - ', '%d/%m/%Y %T","BZN|PT"', HOURS),
        ("period", "%F %H:%M \u2013 ", "%H:%M", HOURS),
        ("period", "%FT%TZ/", "%FT%TZ", HOURS),
        ("period", "%FT%T/", "PT1H", HOURS),
        ("Date,Time", "%F,%H:%M-", "%H:%M", HOURS),
        ("period", "%F to ", "%F", DAYS),
        ("period", "%F/", "%F", DAYS),
        ("period", '"%b %d, %Y - ', '%b %d, %Y"', DAYS),
    ],
)
def test_a_range_stands_at_its_start(header, start, end, times, tmp_path):
    ranges = times.strftime(start) + times.shift(1).strftime(end)
    assert_series(read_text(tmp_path, f"{header},a,b\n" + lines(ranges, A, B)), BOTH, times)


def marked(marker, rows, values=A, name="a", above=""):
    return f"{above}Date,{name}\n" + lines(
        DATES, np.where(np.isin(np.arange(N), rows), marker, values)
    )


@pytest.mark.parametrize("marker", [-999, -9999, -99.9, -999.25, 99.0, 999.9, 9999, 9.9e37])
def test_a_marker_that_repeats_is_missing_unless_the_user_objects(marker, tmp_path):
    spiked = np.where(np.arange(N) == 20, 60, A)
    recording = read_text(tmp_path, text := marked(marker, [3, 30, 31], spiked))
    assert np.flatnonzero(recording.imputed).tolist() == [3, 30, 31] and recording.values[20] == 60
    assert "--missing none" in said(recording)
    assert read_text(tmp_path, text, missing="none").values[3] == marker


@pytest.mark.parametrize(
    "text",
    [
        marked(-9999, [3]),
        marked(500, [3, 30, 31]),
        marked(0, [3, 30, 31]),
        marked(99, [3, 30, 31], name="cpu"),
        marked(99, [3, 30, 31], B + 40),
        marked(999, [3, 30, 31], A + 985, above="# Missing data: 999\n"),
        marked(3, [3], above="# Missing values: 3\n"),
    ],
    ids=range(7),
)
def test_spikes_plateaus_and_ordinary_nines_stay(text, tmp_path):
    assert not read_text(tmp_path, text).imputed.any()


@pytest.mark.parametrize("remark", ["# -200 = no data", "Fill value: -200.0", "missing_value,-200"])
def test_a_declared_marker_is_missing_even_once(remark, tmp_path):
    assert read_text(tmp_path, marked(-200, [3], above=f"{remark}\n")).imputed[3]


def test_a_buoy_has_a_marker_for_each_column(tmp_path):
    wind = np.where(np.arange(N) == 5, 99, np.round(5 * B))
    wind[9], speed = 999, np.where(np.arange(N) == 7, 99, A)
    text = "#YY  MM DD hh mm WDIR WSPD VIS TIDE\n#yr  mo dy hr mn degT m/s nmi ft\n"
    recording = read_text(
        tmp_path,
        text
        + lines(HOURS.strftime("%Y %m %d %H 00"), wind, speed, ["99.0"] * N, ["MM"] * N, mark=" "),
    )
    assert recording.inferred["units"] == {"WDIR": "degT", "WSPD": "m/s"}
    assert np.argwhere(recording.imputed).tolist() == [[7, 1], [9, 0]]


def test_units_in_the_header(tmp_path):
    units = {"flow (m3/h)": "m3/h", "Load [MW] - NL": "MW", "T (°C)": "°C", "rh (%)": "%"}
    frame = pd.DataFrame(dict.fromkeys([*units, "pump (north)", "v (2)", "x[0]"], A))
    assert read(frame).inferred["units"] == units
    text = f"a  Wind at 2 metres (m/s)\n{HEAD}{BODY}"
    assert read_text(tmp_path, text).inferred["units"] == {"a": "m/s"}
    assert read_text(tmp_path, f"{HEAD},[l/s],-\n{BODY}").inferred["units"] == {"a": "l/s"}
