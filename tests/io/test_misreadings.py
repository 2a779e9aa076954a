"""Columns that resemble something else, and types that libraries stumble over."""

import io
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from openpyxl import Workbook
from pyarrow import parquet

from tests.io.exports import TIMES, A, B, N, assert_series
from tests.io.twins import lines, read_text, said
from tsad import InputError
from tsad.io.incremental import RowReader
from tsad.io.reader import ReadOptions, read

FRAME = pd.DataFrame({"time": TIMES, "a": A, "b": B})


def test_a_measurement_named_like_labels_stays_a_channel():
    recording = read(FRAME.rename(columns={"a": "anomaly"}))
    assert recording.channels == ("anomaly", "b") and recording.labels is None
    assert "--label-column" in said(recording)
    graded = read(FRAME.assign(anomaly=np.where(np.arange(N) < 20, A, 0)))
    assert graded.channels == ("a", "b") and graded.labels.sum() == 20


@pytest.mark.parametrize("row", [0, 30])
def test_a_missing_stamp_takes_the_zone_of_its_neighbour(row):
    times = TIMES.tz_localize("Asia/Tokyo")
    recording = read(pd.Series(A, times.where(np.arange(N) != row), name="a"))
    assert recording.time.text() == [time.isoformat() for time in times]


def test_channels_first_is_named():
    x = np.random.default_rng(0).normal(size=(20, 400))
    for data in (x[:2], [x[0], x[1]], pd.DataFrame(x[:2]), np.zeros((2, 9000))):
        with pytest.raises(InputError, match=r"\(2, \d+\).*transpose"):
            read(data)
    with pytest.warns(UserWarning, match=r"\(20, 400\).*transpose"):
        assert "transpose" in said(read(x))
    assert len(read(x[:2], expected=[f"ch{n}" for n in range(400)])) == 2


def workbook(*sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets:
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def test_a_hidden_sheet_is_read_only_when_named(tmp_path):
    book = workbook(
        ("lookup", [[n, n % 3] for n in range(30)]), ("data", [["a"], *A[:, None].tolist()])
    )
    book["lookup"].sheet_state, book.active = "hidden", 1
    book.save(path := tmp_path / "a.xlsx")
    assert read(path).channels == ("a",) and not read(path).repairs
    assert len(read(path, ReadOptions(sheet="lookup"))) == 30


@pytest.mark.parametrize("style", ["hh:mm", "[h]:mm"])
def test_a_clock_in_a_sheet_passes_24_hours(style, tmp_path):
    book = workbook(("data", [["time", "a"], *([k / 12, a] for k, a in enumerate(A))]))
    for cell in book["data"]["A"][1:]:
        cell.number_format = style
    book.save(tmp_path / "a.xlsx")
    assert_series(read(tmp_path / "a.xlsx"), {"a": A}, 7200 * np.arange(N))


def open_document(rows):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:body><table:table table:name="s">{rows}</table:table></office:body>',
        )
    return file.getvalue()


def test_a_far_cell_in_an_open_document_is_refused_but_empty_ones_are_not(tmp_path):
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'.format
    empty = '<table:table-cell table:number-columns-repeated="60"/>'
    rows = "".join(f"<table:table-row>{cell(a)}{empty}</table:table-row>" for a in A)
    rows += f'<table:table-row table:number-rows-repeated="1000000">{empty}</table:table-row>'
    assert read_text(tmp_path, open_document(rows)).values[:, 0].tolist() == A.tolist()
    with pytest.raises(InputError, match="50,000,000 cells"):
        read_text(
            tmp_path, open_document(f"{rows}<table:table-row>{empty}{cell(1)}</table:table-row>")
        )


@pytest.mark.parametrize("zone", ["%Z", "Europe/Berlin"])
def test_a_pattern_keeps_named_zones(zone, tmp_path):
    times = pd.date_range("2024-03-30", periods=N, freq="h", tz="Europe/Berlin")
    text = "time,a\n" + lines(times.strftime(f"%F %H:%M {zone}"), A)
    recording = read_text(tmp_path, text, time_format="%Y-%m-%d %H:%M %Z")
    assert recording.time.text() == [time.isoformat() for time in times]


@pytest.mark.parametrize("spell", [str, int])
def test_a_pattern_carries_a_clock_past_midnight(spell, tmp_path):
    clocks = pd.date_range("2024-01-01 23:30", periods=N, freq="min").strftime("%H%M%S")
    recording = read_text(tmp_path, "time,a\n" + lines(map(spell, clocks), A), time_format="%H%M%S")
    assert_series(recording, {"a": A}, 84_600 + 60 * np.arange(N))


def test_day_numbers_with_steps_of_seconds(tmp_path):
    times = pd.date_range("2025-03-03", periods=N, freq="30s")
    days = (times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    assert_series(read_text(tmp_path, "Time,a\n" + lines(days, A)), {"a": A}, times)


def test_durations_are_seconds_unless_they_tell_the_time():
    latency = pd.to_timedelta(np.round(1000 * A), "ms")
    for times in (TIMES, pd.date_range("2024-01-01", periods=N)):
        recording = read(pd.DataFrame({"latency": latency, "b": B}, times))
        assert_series(recording, {"latency": A, "b": B}, times)
        assert recording.inferred["units"] == {"latency": "s"}
    assert_series(
        read(pd.DataFrame({"since": TIMES - TIMES[0], "latency": latency})),
        {"latency": A},
        60 * np.arange(N),
    )


def test_nested_fields_halves_and_early_periods(tmp_path):
    halves = pa.array(np.r_[0, B].astype(np.float16))[1:]
    parquet.write_table(
        pa.table({"time": TIMES, "m": [{"a": {"v": a}} for a in A], "h": halves}), tmp_path / "x"
    )
    assert_series(read(tmp_path / "x"), {"m.a.v": A, "h": B.astype(np.float16)})
    years = pd.Series(A, pd.period_range("1600", periods=N, freq="Y"), name="a")
    assert read(years).time.text()[:2] == ["1600-01-01T00:00:00", "1601-01-01T00:00:00"]


@pytest.mark.parametrize("meter", [np.linspace(0, 50, N), 25 * np.arange(N)])
def test_a_meter_is_not_the_clock(meter):
    frame = pd.DataFrame({"energy": meter + 75 * (np.arange(N) > 40), "a": A})
    assert read(frame).channels == ("energy", "a")


def test_a_counter_that_becomes_the_time_is_named():
    assert "'depth'" in said(read(pd.DataFrame({"depth": 5 * np.arange(N), "a": A})))


def test_polars_and_arrow_read_like_pandas():
    zoned = FRAME.assign(time=TIMES.tz_localize("Europe/Berlin"), site="x", on=A > 20)
    expected, polars = read(zoned), pl.from_pandas(zoned)
    typed = polars.with_columns(
        pl.col("site").cast(pl.Categorical), pl.col("a").cast(pl.Decimal(9, 2))
    )
    arrow = pa.table(zoned)
    for data in (polars, polars.lazy(), typed, arrow, arrow.to_batches()[0], arrow.to_reader()):
        recording = read(data)
        np.testing.assert_allclose(recording.values, expected.values)
        assert (recording.channels, recording.time.text()) == (
            expected.channels,
            expected.time.text(),
        )
    for series in (
        pl.Series("label", [1, None, 3]),
        pa.array([1, None, 3]),
        pa.chunked_array([[1], [None, 3]]),
    ):
        assert read(series).values[:, 0].tolist() == [1, 2, 3]


def test_a_stream_keeps_its_first_unit_and_the_declared_marker():
    chunks = [b"# missing: -999\ntime,a\n1,900 ms\n", b"2,1.5 s\n", b"3,-999\n"]
    batches = RowReader(["a"], True, ReadOptions(), pytest.fail, 1).read(chunks)
    np.testing.assert_array_equal([batch.values.item() for batch in batches], [900, 1500, np.nan])
