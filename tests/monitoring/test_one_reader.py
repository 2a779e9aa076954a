"""``watch``, ``stream`` and ``detect`` read one table alike, however it is written and cut."""

import csv
import io
import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from tsad.io.incremental import RowParser, RowReader
from tsad.io.reader import ReadOptions, read
from tsad.monitoring.rows import from_stamps
from tsad.monitoring.sources import TextSource, as_batch

ROWS = 160
TIMES = pd.date_range("2024-03-13 22:30", periods=ROWS, freq="min")
STAMPS = {
    "iso": lambda time: time.isoformat(),
    "spaced": lambda time: str(time),
    "zoned": lambda time: f"{time.isoformat()}+02:00",
    "day first": lambda time: time.strftime("%d.%m.%Y %H:%M"),
    "month first": lambda time: time.strftime("%m/%d/%Y %I:%M %p"),
    "seconds": lambda time: int(time.timestamp()),
    "milliseconds": lambda time: int(time.timestamp()) * 1000,
}
PREAMBLES = [
    [],
    ["Pump station 3", ""],
    ["# exported by the logger", "# missing value: -999"],
    ["Site: North", "Serial: 40412", "Firmware: 2.1", ""],
    [f"# setting {number} = {3 * number}" for number in range(500)],
]


def variant(seed):
    """The bytes of a table that is written in random ways, and the values that it holds."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def sometimes():
        return rng.random() < 0.25

    truth = {"flow": rng.normal(1200, 90, ROWS), "débit": rng.normal(20, 3, ROWS)}
    truth = {name: values.round(2) for name, values in truth.items()}
    truth["flow"][: pick(0, 0, 3, 70)] = np.nan
    truth["débit"][[10, 20, 100, 130]] = np.nan
    as_json, delimiter, preamble = sometimes(), pick(",", ";", "\t", "|"), pick(*PREAMBLES)
    mark = "," if delimiter == ";" and not as_json and pick(0, 1) else "."
    unit, absent = pick("", "", " ms"), pick("", "NaN", "n/a", "-999")

    def cell(x, gap, unit=""):
        if np.isnan(x):
            return gap if not as_json or gap != "" else None
        return x if as_json and not unit else f"{x:.2f}{unit}".replace(".", mark)

    stamp = STAMPS[pick(*STAMPS)]
    columns = {
        pick("time", "timestamp"): [stamp(time) for time in TIMES],
        "flow": [cell(x, "", unit) for x in truth["flow"]],
        "débit": [cell(x, absent) for x in truth["débit"]],
    }
    if sometimes():
        columns["note"] = [pick("", "", "ok", 'a "b", c', "two\nlines") for _ in TIMES]
    if sometimes():
        columns["is_anomaly"] = [0] * ROWS
    if sometimes():
        columns = dict(reversed(columns.items()))
    rows = list(zip(*columns.values(), strict=True))
    if as_json:
        sparse = sometimes()
        records = (
            {k: v for k, v in zip(columns, row, strict=True) if v is not None or not sparse}
            for row in rows
        )
        text = "".join(f"{json.dumps(record, ensure_ascii=False)}\n" for record in records)
    else:
        out = io.StringIO()
        out.writelines(f"{line}\n" for line in preamble)
        quoting = pick(csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
        writer = csv.writer(out, delimiter=delimiter, lineterminator="\n", quoting=quoting)
        writer.writerow(columns)
        if sometimes():
            writer.writerow([{"flow": "m3/h", "débit": "kg/s"}.get(name, "") for name in columns])
        writer.writerows(rows[:90])
        if sometimes():
            writer.writerow(columns)
        else:
            out.write(pick("", "\n", "# restarted\n"))
        writer.writerows(rows[90:])
        text = out.getvalue()
    text = (text.rstrip("\n") if sometimes() else text).replace("\n", pick("\n", "\r\n", "\r"))
    encoding = pick("utf-8", "utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    content = text.encode(encoding)
    anywhere = rng.integers(1, len(content), pick(0, 4, 12))
    byte_by_byte = rng.choice([1, *anywhere]) + np.arange(60)
    edges = sorted({0, *anywhere.tolist(), *byte_by_byte.tolist(), len(content)})
    return content, [content[a:b] for a, b in pairwise(edges)], truth


def table_of(batches, channels):
    frames = [pd.DataFrame(batch.values, columns=batch.channels) for batch in batches]
    return pd.concat(frames).reindex(columns=channels).to_numpy()


@pytest.mark.parametrize("seed", range(60))
def test_the_three_readers_agree(seed, tmp_path):
    content, chunks, truth = variant(seed)
    (path := tmp_path / "table.txt").write_bytes(content)
    channels, expected = list(truth), np.column_stack(list(truth.values()))

    whole = read(path)
    values = whole.to_input(np.where(whole.imputed, np.nan, whole.values), np.nan)
    assert sorted(whole.channels) == sorted(channels)
    np.testing.assert_allclose(values[:, [whole.channels.index(c) for c in channels]], expected)
    times = from_stamps(whole.time.values, whole.time.offsets)[0]

    def fail(*what):
        assert what == ("Took 'flow' as missing: the data has 'débit'.",)  # Its field comes later.

    parser = RowParser(ReadOptions(), fail)
    piped = [rows for chunk in chunks for rows in parser.feed(chunk)] + parser.end_file()
    watched = [batch for batch in TextSource(path, ReadOptions(), fail).read({}) if batch.series]
    streamed = list(RowReader(channels, True, ReadOptions(), fail).read(chunks))
    for batches in (map(as_batch, piped), watched, map(as_batch, streamed)):
        batches = list(batches)
        assert {name for batch in batches for name in batch.channels} == set(channels)
        np.testing.assert_allclose(table_of(batches, channels), expected)
        np.testing.assert_array_equal(np.concatenate([batch.times for batch in batches]), times)


def test_bad_qualities_and_repeated_markers_are_missing_row_by_row():
    rows = [f"{60 * n},{20 + n % 7},Good\n" for n in range(100)]
    rows[60], rows[70], rows[80] = "3600,0,Bad\n", "4200,-999,Good\n", "4800,-999,Good\n"
    parser = RowParser(ReadOptions(), pytest.fail)
    batches = [b for row in ["time,value,quality\n", *rows] for b in parser.feed(row.encode())]
    assert np.flatnonzero(np.isnan(table_of(batches, ["value"]))).tolist() == [60, 80]


def test_a_stream_follows_a_new_header_and_converts_to_the_models_unit():
    said = []
    chunks = [b"time,a,b\n1,900 ms,5\n", b"time;b;c\n2;6;0\n", b"b,a,time\n7,1.5 s,3\n"]
    batches = RowReader(["a", "b"], True, ReadOptions(), said.append, 1, ["s", ""]).read(chunks)
    np.testing.assert_allclose(table_of(batches, ["a", "b"]), [[0.9, 5], [np.nan, 6], [1.5, 7]])
    assert said == ["Took 'a' as missing: the data has 'b', 'c'."]


def test_senders_may_write_their_times_in_different_ways():
    stamps = [1_700_000_000, 1_700_000_060_000, "2023-11-14T23:15:20+01:00"]
    lines = [json.dumps({"ts": stamp, "host": str(stamp), "load": 1.5}) for stamp in stamps]
    parser = RowParser(ReadOptions(group_by="host"), pytest.fail, patience=1)
    batches = [as_batch(rows) for line in lines for rows in parser.feed(f"{line}\n".encode())]
    assert [batch.times[0, 0] - 1_700_000_000 for batch in batches] == [0, 60, 120]
