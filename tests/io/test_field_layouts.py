"""The layouts of weather stations, meters and tag logs give their series and nothing else."""

import numpy as np
import pandas as pd
import pytest

from tests.io.exports import TIMES, A, B, N, assert_series
from tests.io.twins import lines, read_text, said
from tsad import InputError, repair
from tsad.io.reader import ReadOptions, read, read_groups

BOTH = {"a": A, "b": B}
NIGHT = pd.date_range("2024-12-31 20:00", periods=N, freq="10min")
HOURS = pd.date_range("2025-03-13", periods=N, freq="h")
DAYS = pd.date_range("2025-03-13", periods=4)
LOAD = np.random.default_rng(0).uniform(1, 2, (2, 4, 48)).round(3)
HALF_HOURS = pd.date_range(DAYS[0], periods=4 * 48, freq="30min")


def hhmm(times):
    return 100 * times.hour + times.minute


@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y%m%d:%H%M", "%Y%m%d-%H%M", "%Y%m%d_%H%M%S", "%Y%m%d:%H%M%S", "%Y%m%d-%H%M%S.000"),
        *("%Y-%m-%d %H%M", "%Y-%m-%dT%H%M%SZ", "%d/%m/%Y %H%M", "%Y%m%dT%H%M+0000", "%Y%m%d:%H"),
        *("%Y%m%d %H%M UTC", "%Y%m%d:%H:%M"),
    ],
)
def test_compact_stamps(pattern, tmp_path):
    text = "when,a,b\n" + lines(HOURS.strftime(pattern), A, B)
    assert_series(read_text(tmp_path, text), BOTH, HOURS)


def test_a_legend_gives_units_and_a_symbol_gives_none(tmp_path):
    text = "time,G(h),T(C)\n" + lines(TIMES, A, B)
    assert read_text(tmp_path, text).inferred["units"] == {"T(C)": "C"}
    explained = read_text(tmp_path, text + "\nG(h): irradiance on a level plane (W/m2)\n")
    assert explained.inferred["units"] == {"G(h)": "W/m2", "T(C)": "C"}


@pytest.mark.parametrize(
    ("header", "times", "parts"),
    [
        ("Year,DOY,MST", NIGHT, lambda t: (t.year, t.day_of_year, hhmm(t))),
        ("Year,DOY,PST", HOURS, lambda t: (t.year, t.day_of_year, hhmm(t))),
        ("Year,DOY,HST", HOURS, lambda t: (t.year, t.day_of_year, t.hour)),
        ("Year,DOY,Time", HOURS, lambda t: (t.year, t.day_of_year, t.hour)),
        ("Year,DOY,Zulu", NIGHT, lambda t: (t.year, t.day_of_year, hhmm(t))),
        (
            "Year,DoY,Hour",
            NIGHT,
            lambda t: (t.year, t.day_of_year, np.round(t.hour + t.minute / 60, 3)),
        ),
        ("yr,mo,dy,UTC", NIGHT, lambda t: (t.year, t.month, t.day, t.strftime("%H%M"))),
        ("year,jday,time", NIGHT, lambda t: (t.year, t.day_of_year, t.strftime("%H%M%S"))),
        ("Date,HrMn", NIGHT, lambda t: (t.strftime("%Y%m%d"), t.strftime("%H%M"))),
        ("Date,Time", NIGHT, lambda t: (t.strftime("%F"), hhmm(t))),
        ("Date,Time", NIGHT, lambda t: (t.strftime("%Y%m%d"), 100 * hhmm(t))),
        ("Date,EST", HOURS, lambda t: (t.strftime("%m/%d/%Y"), hhmm(t))),
        ("Date,Hour", HOURS, lambda t: (t.strftime("%F"), hhmm(t))),
        (None, NIGHT, lambda t: (t.year, t.day_of_year, hhmm(t))),
        (None, NIGHT, lambda t: (t.year, t.month, t.day, t.hour, t.minute)),
    ],
)
def test_a_time_in_parts(header, times, parts, tmp_path):
    text = (f"{header},a,b\n" if header else "") + lines(*parts(times), A, B)
    assert_series(read_text(tmp_path, text), BOTH if header else {"ch0": A, "ch1": B}, times)
    if header:
        assert_series(read_text(tmp_path, text, time_column=header), BOTH, times)


def test_a_measurement_named_like_a_clock_stays_a_channel(tmp_path):
    days, warmth = pd.date_range("2025-01-01", periods=N), (A / 2).round(1)
    text = "Year,DOY,LST\n" + lines(days.year, days.day_of_year, warmth)
    assert_series(read_text(tmp_path, text), {"LST": warmth}, days)


def test_a_typical_year_keeps_its_order(tmp_path):
    hours = pd.date_range("2001-01-30", "2001-03-02", freq="h")
    years, x = np.array([2012, 2008, 2015])[hours.month - 1], np.arange(len(hours)) % 17
    stamps = [
        f"{year}{rest}" for year, rest in zip(years, hours.strftime("%m%d:%H%M"), strict=True)
    ]
    recording = read_text(tmp_path, "time(UTC),x\n" + lines(stamps, x))
    assert recording.values[:, 0].tolist() == x.tolist() and not recording.cuts
    assert recording.time.text()[-1] == "2015-03-02T00:00:00" and "typical year" in said(recording)


def tag_log(header, spell, mark=","):
    rows = (spell(f"tag.{k}", TIMES[r], x[r], r) for r in range(N) for k, x in BOTH.items())
    return header + "\n" + lines(*zip(*rows, strict=True), mark=mark)


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("VarName,TimeString,VarValue,Validity", 1, 0),
        ("TagName,DateTime,Value,OPCQuality", 192, 24),
        ("tag,timestamp,value,status", "Good", "Bad - Comm Failure"),
        ("tagpath,t_stamp,floatvalue,StatusCode", 0, 0x80310000),
    ],
)
def test_quality_is_no_channel_and_a_bad_value_is_missing(header, good, bad, tmp_path):
    text = tag_log(header, lambda tag, t, x, r: (tag, t, *((0, bad) if r == 9 else (x, good))))
    recording = read_text(tmp_path, text)
    assert recording.channels == ("tag.a", "tag.b") and "2 values as missing" in said(recording)
    assert np.argwhere(recording.imputed).tolist() == [[9, 0], [9, 1]]
    np.testing.assert_array_equal(recording.values[10:], np.c_[A, B][10:])
    assert read_text(tmp_path, text, missing="none").values[9].tolist() == [0, 0]
    groups = read_groups(tmp_path / "data.csv", ReadOptions(group_by="0"))
    assert [found.values.shape for found in groups.values()] == [(N, 1), (N, 1)]


def test_a_second_clock_and_the_messages_of_a_logger_are_no_channels(tmp_path):
    header = "VarName;TimeString;VarValue;Validity;Time_ms;VarID"
    text = tag_log(
        header, lambda tag, t, x, r: (tag, t, x, 1, 45729257129 + 694.4444 * r, ord(tag[-1])), ";"
    )
    text += '"$RT_OFF$";2025-03-03 11:00:41;0;2;45729492326.3;0\n"$RT_COUNT$";512;;;;\n'
    assert_series(read_text(tmp_path, text), {"tag.a": A, "tag.b": B})


def test_a_name_that_comes_once_is_no_series_and_survives_a_repair(tmp_path):
    text = tag_log("time,tag,value", lambda tag, t, x, r: (t, tag, x))
    recording = read_text(tmp_path, text + "2025-03-03 11:00:41,Logger stopped,0\n")
    assert_series(recording, {"tag.a": A, "tag.b": B})
    assert "'Logger stopped' on line 122" in said(recording)
    repair(tmp_path / "data.csv").save(tmp_path / "repaired.csv")
    repair(pd.read_csv(tmp_path / "data.csv")).save(tmp_path / "repaired.parquet")
    for again in (
        pd.read_csv(tmp_path / "repaired.csv"),
        pd.read_parquet(tmp_path / "repaired.parquet"),
    ):
        assert again.iloc[-1, 1:3].tolist() == ["Logger stopped", 0]


def test_a_measured_quality_or_status_stays_a_channel():
    frame = pd.DataFrame({"time": TIMES, "value": A, "quality": B, "status": np.arange(N) % 2})
    assert read(frame).channels == ("value", "quality", "status")


ENDS = HALF_HOURS[1:49]


@pytest.mark.parametrize(
    "titles",
    [
        HALF_HOURS[:48].strftime("%H:%M"),
        HALF_HOURS[:48].strftime("%I:%M %p"),
        HALF_HOURS[:48].strftime("%H:%M - ") + ENDS.strftime("%H:%M"),
        ENDS.strftime("kWh %H:%M"),
        [*ENDS[:-1].strftime("%H:%M:%S"), "24:00:00"],
        [*ENDS[:-1].strftime("%H%M"), "2400"],
        range(1, 49),
        [f"hh_{at}" for at in range(48)],
    ],
    ids=lambda titles: str(titles[-1]),
)
def test_a_row_a_day_and_a_column_an_interval(titles, tmp_path):
    header = ",".join(map(str, titles))
    text = f"Date,{header},Total\n" + lines(DAYS.strftime("%d/%m/%Y"), *LOAD[0].T, LOAD[0].sum(1))
    assert_series(read_text(tmp_path, text), {"value": LOAD[0].ravel()}, HALF_HOURS)
    meters = f"Meter,Date,Weekday,{header}\n" + "".join(
        lines([meter] * 4, DAYS.strftime("%Y%m%d"), DAYS.day_name(), *load.T)
        for meter, load in zip((7001, 7002), LOAD, strict=True)
    )
    expected = {"Meter=7001": LOAD[0].ravel(), "Meter=7002": LOAD[1].ravel()}
    assert_series(read_text(tmp_path, meters), expected, HALF_HOURS)


def test_intervals_in_a_sheet_with_the_date_in_parts(tmp_path):
    frame = pd.DataFrame(LOAD[0], columns=HALF_HOURS[:48].time)
    pd.DataFrame({"Year": 2025, "Month": 3, "Day": DAYS.day}).join(frame).to_excel(
        tmp_path / "load.xlsx", index=False
    )
    assert_series(read(tmp_path / "load.xlsx"), {"value": LOAD[0].ravel()}, HALF_HOURS)


def test_intervals_below_a_row_of_groups_and_beside_day_numbers(tmp_path):
    header = f"Day,Values{',' * 47}\ndate,{','.join(HALF_HOURS[:48].strftime('%H:%M'))}\n"
    text = header + lines((DAYS - pd.Timestamp("1899-12-30")).days, *LOAD[0].T)
    assert_series(read_text(tmp_path, text), {"value": LOAD[0].ravel()}, HALF_HOURS)


def test_a_narrow_table_right_above_the_data(tmp_path):
    above = "month,year\n" + lines(range(1, 13), range(2001, 2013))
    assert_series(read_text(tmp_path, above + "a,b,time\n" + lines(A, B, TIMES)), BOTH)


def test_numbered_sensors_are_no_intervals(tmp_path):
    frame = pd.DataFrame(LOAD[0], index=DAYS.rename("date"))
    assert len(read(frame).channels) == 48
    assert len(read_text(tmp_path, frame.add_prefix("s").to_csv()).channels) == 48
    assert len(read_text(tmp_path, frame.to_csv(), time_column="date").channels) == 48


def nem12_channel(suffix, load, days=DAYS, quality="A"):
    flags = [f"{quality},,,20250401000000,"] * len(days)
    return f"200,4000000001,B1E1,1,{suffix},N1,M1,KWH,{1440 // load.shape[1]},\n" + lines(
        [300] * len(days), days.strftime("%Y%m%d"), *load.T, flags
    )


NEM12 = "100,NEM12,202504010000,MDP,RET\n{}900\n".format(
    nem12_channel("E1", LOAD[0]) + nem12_channel("B1", LOAD[1])
)


@pytest.mark.parametrize(
    "text",
    [NEM12, f"sep=,\n{NEM12}", NEM12.partition("\n")[2], NEM12.translate({44: ";", 46: ","})],
    ids=len,
)
def test_nem12(text, tmp_path):
    recording = read_text(tmp_path, text)
    assert_series(recording, {"E1": LOAD[0].ravel(), "B1": LOAD[1].ravel()}, HALF_HOURS)
    assert recording.inferred["units"] == {"E1": "kWh", "B1": "kWh"}


def test_nem12_with_a_new_meter_a_correction_and_null_intervals(tmp_path):
    finer = np.repeat(LOAD[0, 2:], 6, axis=1) / 6
    text = (
        nem12_channel("E1", LOAD[1, :2], DAYS[:2])
        + nem12_channel("E1", finer, DAYS[2:])
        + nem12_channel("E1", LOAD[0, :2], DAYS[:2], "V")
        + "400,1,45,A,,\n400,46,48,N,,\n500,O,S01,20250401000000,\n"
    )
    recording = read_text(tmp_path, text)
    known = ~recording.imputed[:, 0]
    assert np.flatnonzero(~known).tolist() == [93, 94, 95] and "merged" in said(recording)
    np.testing.assert_allclose(recording.values[known, 0], LOAD[0].ravel()[known])
    with pytest.raises(InputError, match=r"Line 3 has 48 values .* announces 96"):
        read_text(tmp_path, NEM12.replace("KWH,30", "KWH,15"))
    with pytest.raises(InputError, match="Line 4 starts with '3OO'"):
        read_text(tmp_path, NEM12.replace("300,20250314", "3OO,20250314"))


def epw(per_hour=1):
    starts = pd.date_range("1999-12-30", periods=N, freq=f"{60 // per_hour}min")
    fields = np.ones((29, N))
    fields[0], fields[2], fields[3], fields[26] = A, B, 999, 999
    fields[0, 5], fields[2, 6] = 99.9, 999
    clock = (starts.hour + 1, starts.minute + 60 // per_hour, ["?9?9"] * N)
    header = "LOCATION,Town,-,X,TMY,1,47.2,11.5,1.0,600\nDESIGN CONDITIONS,0\nCOMMENTS 1,none\n"
    header += f"DATA PERIODS,1,{per_hour},Data,Sunday, 1/ 1,12/31\n"
    return header + lines(starts.year, starts.month, starts.day, *clock, *fields), starts


@pytest.mark.parametrize("per_hour", [1, 4])
def test_epw(per_hour, tmp_path):
    text, starts = epw(per_hour)
    recording = read_text(tmp_path, text)
    np.testing.assert_array_equal(recording.time.values, starts)
    assert len(recording.channels) == 28 and "empty column 'Albedo'" in said(recording)
    assert np.argwhere(recording.imputed).tolist() == [[5, 0], [6, 2]]
    assert recording.values[0, :4].tolist() == [A[0], 1, B[0], 999]
    assert recording.inferred["units"]["Dry Bulb Temperature"] == "°C"
    assert read_text(tmp_path, text, missing="none").values[5, 0] == 99.9


@pytest.mark.parametrize(
    ("cells", "unit", "values"),
    [
        (["80.9K", "75K", "91.2K", "1.2B"], "K", [80.9, 75, 91.2, 1.2e6]),
        (["80.9K", "75K", "1.5M", "2B"], "K", [80.9, 75, 1500, 2e6]),
        (["1.1B", "1.2B", "1.3B", "900M"], "B", [1.1, 1.2, 1.3, 0.9]),
        (["1.1K", "2.5K", "1.4K", "980B"], "KB", [1.1, 2.5, 1.4, 0.98]),
        (["700B", "980B", "850B", "1.1K"], "bytes", [700, 980, 850, 1100]),
    ],
)
def test_a_column_of_k_and_b_comes_to_its_commonest_unit(cells, unit, values, tmp_path):
    recording = read_text(tmp_path, "time,volume\n" + lines(TIMES, cells * 15))
    assert_series(recording, {"volume": values * 15})
    assert recording.inferred["units"] == {"volume": unit}


PAGE = "<!DOCTYPE html>\n<html><body>Sign in, please\n1,2\n</body></html>"


@pytest.mark.parametrize("name", ["data.csv", "data.xls", "data.parquet"])
@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"%PDF-1.7\n%\xe2\xe3\xcf\xd3\n1 0 obj\n<< /Type /Catalog >>\n", "a PDF"),
        (PAGE, "a web page"),
        (PAGE.encode("utf-16"), "a web page"),
        ('\ufeff\n<?xml version="1.0"?>\n<!-- saved -->\n<HTML lang="en">', "a web page"),
        ("<table>\n<tr><td>1</td></tr>\n</table>", "a web page"),
        ('<?xml version="1.0"?><Error>AccessDenied</Error>', "an XML document"),
        ("version https://git-lfs.github.com/spec/v1\nsize 12\n", "a Git LFS pointer"),
    ],
    ids=range(7),
)
def test_a_document_is_named(content, kind, name, tmp_path):
    with pytest.raises(InputError, match=f"{name} is {kind}"):
        read_text(tmp_path, content, name)


def test_names_in_angle_brackets_are_no_web_page(tmp_path):
    assert read_text(tmp_path, "<TIME>,<HIGH>\n" + lines(TIMES, A)).channels == ("<HIGH>",)


@pytest.mark.parametrize("cell", ["", " ", "NaN", "null"])
@pytest.mark.parametrize("mark", [",", ";", "\t"])
def test_an_empty_value_column_is_named(cell, mark, tmp_path):
    wide = f"time{mark}flow\n" + lines(TIMES, [cell] * N, mark=mark)
    long = tag_log(f"sensor{mark}time{mark}flow", lambda tag, t, x, r: (tag, t, cell), mark)
    for text in (wide, long):
        with pytest.raises(InputError, match="The column 'flow' is empty"):
            read_text(tmp_path, text)


def test_an_empty_column_in_memory_is_named():
    with pytest.raises(InputError, match="The column 'flow' is empty"):
        read(pd.DataFrame({"time": TIMES, "flow": np.nan, "site": "north"}))


def test_two_exports_with_byte_order_marks_are_joined(tmp_path):
    parts = (lines(TIMES[rows], A[rows], B[rows]) for rows in (slice(15), slice(15, None)))
    text = "\n".join(f"\ufefftime,a,b\n{part}" for part in parts)
    assert_series(read_text(tmp_path, text), BOTH)


def test_a_last_line_that_may_be_half_written_is_noted(tmp_path):
    text = "time,flow\n" + lines(TIMES, [f"{1100 + x:.2f}" for x in A])
    assert "half written" in said(read_text(tmp_path, text[:-6]))
    assert not said(read_text(tmp_path, text[:-1]))
