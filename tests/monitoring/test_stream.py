"""A stream agrees with scoring the whole, however its rows arrive."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import tsad
from tests.series import plant, wave
from tsad.io.options import ReadOptions
from tsad.io.reader import read
from tsad.monitoring.stream import HEADER, score_text

ROWS = 1500


def frame(x):
    times = pd.date_range("2024-01-01", periods=len(x), freq="10min")
    return pd.DataFrame({"time": times, "flow": x[:, 0].round(4), "head": x[:, 1].round(4)})


NEW = frame(plant(wave(ROWS, 25, channels=2, seed=1), "level", 800)[0])
CSV = NEW.to_csv(index=False)


@pytest.fixture(scope="module")
def model():
    return tsad.create("kmeans").fit(frame(wave(600, 25, channels=2)))


def streamed(model, text, size=4001, delay=None, **options):
    content, problems = text if isinstance(text, bytes) else text.encode(), []
    chunks = (content[at : at + size] for at in range(0, len(content), size))
    lines = score_text(tsad.Stream(model, delay), chunks, ReadOptions(**options), problems.append)
    return pd.read_csv(io.StringIO(HEADER + "".join(lines))), problems


def test_the_default_model_agrees_with_score_through_holes_and_gaps():
    model = tsad.create().fit(frame(wave(600, 25, channels=2)))
    new = NEW.drop([300, 301, *range(1100, 1200)])
    new.loc[[500, 700, 701], "flow"] = np.nan
    stream = tsad.Stream(model)
    parts = [stream.push(new[at : at + 270]) for at in range(0, len(new), 270)] + [stream.close()]
    scores, whole = np.concatenate([part.scores for part in parts]), model.score(new)
    np.testing.assert_allclose(scores, whole, atol=1e-3 * np.ptp(whole))
    flags = np.concatenate([part.flags for part in parts])
    assert flags[800:840].any() and np.array_equal(flags, model.flag(new))


def test_each_row_is_answered_after_the_delay_and_memory_stays_flat(model):
    stream, rows = tsad.Stream(model, delay=5), NEW[["head", "flow"]].to_dict("records")
    answered = [[row for row, _, _ in stream.push(row)] for row in rows[:8]]
    assert answered == [[], [], [], [], [], [0], [1], [2]]
    held = []
    for _ in range(3):
        stream.push(NEW[["flow", "head"]].to_numpy())
        held.append(len(stream._values))
    assert len(set(held)) == 1 and len(stream.close()) == 5 and not len(stream.close())


def test_single_rows_can_be_scored_in_batches(model):
    stream = tsad.Stream(model, delay=1, every=3)
    assert [len(stream.push([0.1, 0.2])) for _ in range(8)] == [0, 0, 0, 3, 0, 0, 3, 0]
    assert stream.close().rows.tolist() == [6, 7]


def test_bad_pushes_are_refused_and_lose_nothing(model):
    stream = tsad.Stream(model, delay=0)
    for bad in ([1, 2, 3], {"flow": 1}, ["a", "b"]):
        with pytest.raises(tsad.InputError):
            stream.push(bad)
    assert stream.push([np.nan, np.nan]).rows.tolist() == [0]
    assert np.isfinite(stream.push([0.1, np.nan]).scores).all()
    with pytest.raises(tsad.InputError, match="delay"):
        tsad.Stream(model, delay=-1)


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        CSV.rstrip("\n").replace("\n", "\r\n").encode("utf-16"),
        "Pump 3\n" + NEW[["head", "time", "flow"]].assign(label=0).to_csv(sep=";", decimal=","),
        NEW.to_csv(index=False, header=False),
        NEW.to_csv(index=False, date_format="%m/%d/%Y %H:%M"),
        NEW.assign(time=NEW.time.astype("datetime64[ms]").astype(int)).to_csv(index=False),
    ],
    ids=["plain", "windows", "european", "no header", "month first", "epoch"],
)
def test_text_gives_the_times_and_scores_of_the_file(model, text):
    table, _ = streamed(model, text)
    assert table.time.tolist() == read(NEW).time.text()
    np.testing.assert_allclose(table.score, model.score(NEW), atol=1e-4)
    assert table.is_anomaly.tolist() == model.flag(NEW).tolist()


@pytest.mark.parametrize("size", [30, 4001])
def test_malformed_lines_are_reported_and_passed(model, size):
    lines = CSV.splitlines()[:81]
    lines[60] = lines[60].rsplit(",", 1)[0] + ",oops"
    lines[70:70] = ["garbage", "", "# remark", "1,2,3,4", 'never,"1,2', "never,1,2", lines[0]]
    table, problems = streamed(model, "\n".join(lines), size, delay=2)
    assert len(table) == 80 and np.isfinite(table.score).all()
    assert len(problems) == 5
    assert all(any(f"line {n}" in problem for problem in problems) for n in (61, 71, 74, 75, 76))


def test_rows_without_times_are_numbered_and_wrong_columns_refused(model):
    assert streamed(model, "flow,head\n1,2\n3,4\n")[0].time.tolist() == [0, 1]
    assert streamed(model, "")[0].empty and streamed(model, "flow,head\n")[0].empty
    with pytest.raises(tsad.InputError, match="needs the column 'head'"):
        streamed(model, "flow,speed\n1,2\n")


def test_the_command_answers_while_its_input_is_still_open(model, tmp_path):
    model.save(tmp_path / "model")
    command = [sys.executable, "-m", "tsad", "stream", str(tmp_path / "model"), "--delay", "3"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        assert process.stdout.readline() == HEADER
        process.stdin.write("".join(CSV.splitlines(keepends=True)[:5]))
        process.stdin.flush()
        assert process.stdout.readline().startswith("2024-01-01T00:00:00,")
        process.stdin.write("garbage\n")
        process.stdin.close()
        assert len(process.stdout.readlines()) == 3
        errors = process.stderr.read()
    assert process.returncode == 0 and "delay of 3 rows" in errors and "line 6" in errors


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_polars_and_arrow_tables_are_pushed_as_a_dataframe_is(model, convert):
    wanted = tsad.Stream(model).push(NEW)
    np.testing.assert_array_equal(tsad.Stream(model).push(convert(NEW)).scores, wanted.scores)
