"""``tsad watch`` on input whose columns change, and on files that are rotated."""

import gzip
import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest

from tsad.cli.main import main
from tsad.io.options import ReadOptions
from tsad.monitoring.sources import TextSource

BOTH = [(700, "flow"), (1000, "flow")]


def table():
    noise = np.random.default_rng(0).normal(size=(2, 1200)).clip(-3, 3)
    flow = 1200 + 20 * noise[0]
    flow[[700, 1000]] += 900
    times = pd.date_range("2024-01-01", periods=1200, freq="min").strftime("%Y-%m-%dT%H:%M:%S")
    return pd.DataFrame({"timestamp": times, "flow": flow, "temp": 20 + noise[1]}).round(2)


def text(frame, form="csv", **how):
    if form == "csv":
        return frame.to_csv(index=False, **how)
    records = ({k: v for k, v in row.items() if v == v} for row in frame.to_dict("records"))
    return "".join(f"{json.dumps(record)}\n" for record in records)


def append(path, content):
    with path.open("a") as file:
        file.write(content)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.csv"


@pytest.fixture
def watch(capsys, monkeypatch, path):
    """The row and channel of each firing alert. Text is piped; without any, ``path`` is read."""

    def run(*arguments, piped=None, keep=False, code=0):
        if piped is not None:
            monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(piped.encode())))
        given = [*[path] * (piped is None), *arguments, *["--state", path.parent / "state"] * keep]
        assert main(["watch", *map(str, given)]) == code
        out, run.log = capsys.readouterr()
        run.alerts = list(map(json.loads, out.splitlines()))
        return [(a["row"], a["channels"][0]) for a in run.alerts if a["status"] == "firing"]

    return run


@pytest.mark.parametrize("form", ["csv", "json"])
@pytest.mark.parametrize("cell", [np.nan, "n/a", "warming up"])
@pytest.mark.parametrize("rows", [1, 40, 550])
@pytest.mark.parametrize("columns", [["timestamp", "flow", "temp"], ["timestamp", "flow"]])
def test_a_channel_may_start_late(watch, path, columns, rows, cell, form, monkeypatch):
    monkeypatch.setattr("tsad.monitoring.sources._CHUNK", 3000)
    frame = table()[columns].astype({"flow": object})
    frame.loc[: rows - 1, "flow"] = cell
    path.write_text(text(frame, form))
    assert [channel for _, channel in watch()] == ["flow", "flow"]
    assert [alert["time"] for alert in watch.alerts[::2]] == list(frame.timestamp[[700, 1000]])


CHANGES = {
    "moved": lambda frame: frame[["temp", "timestamp", "flow"]],
    "added": lambda frame: frame.assign(level=frame.temp[::-1].to_numpy(), site="north"),
    "respelled": lambda frame: frame.rename(columns={"flow": "Flow", "timestamp": "Time"}),
    "removed": lambda frame: frame.drop(columns="temp"),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("way", ["joined", "rotated", "piped again"])
@pytest.mark.parametrize("form", ["csv", "json"])
def test_columns_go_by_name_under_a_new_header(watch, path, form, way, change):
    before, after = text(table()[:690], form), text(CHANGES[change](table()[690:]), form)
    if way == "joined":
        assert watch(piped=before + after) == BOTH
    elif way == "rotated":
        path.write_text(before)
        watch(keep=True)
        path.rename(path.with_suffix(".csv.1"))
        path.write_text(after)
        assert watch(keep=True) == BOTH
    else:
        assert watch(piped=before, keep=True) + watch(piped=after, keep=True) == BOTH
    assert "could not be used" not in watch.log or change == "removed"
    assert ("'temp' has had no value" in watch.log) == (change == "removed")


def test_a_renamed_channel_is_watched_and_the_old_one_is_missed(watch):
    watch(piped=text(table()[:500]), keep=True)
    renamed = table()[500:].rename(columns={"flow": "rate"})
    assert watch(piped=text(renamed, sep=";"), keep=True) == [(700, "rate"), (1000, "rate")]
    assert watch.log.count("'flow' has had no value") == 1


def test_an_alert_ends_when_its_channel_has_gone(watch):
    assert watch(piped=text(table()[:701]), keep=True) == BOTH[:1]
    for part in (table()[701:800], table()[800:]):
        watch(piped=text(part.drop(columns="flow")), keep=True)
    assert [alert["status"] for alert in watch.alerts] == ["resolved"]


def test_columns_that_were_left_out_are_watched_once_they_no_longer_are(watch, path):
    path.write_text(text(table()[:500]))
    watch("--columns", "temp", keep=True)
    append(path, text(table()[500:], header=False))
    assert watch(keep=True) == BOTH


@pytest.mark.parametrize("kept", [1, 2, 3])
def test_a_half_written_last_line_waits_for_its_rest(watch, path, kept):
    lines = text(table()[["timestamp", "flow"]]).splitlines(keepends=True)
    path.write_text("".join(lines[:600]) + lines[600][: 20 + kept])
    assert watch(keep=True) == [] and "half written" in watch.log
    append(path, lines[600][20 + kept :] + "".join(lines[601:]))
    assert watch(keep=True) == BOTH and not watch.log


def test_a_whole_last_line_needs_no_line_end(watch, path):
    path.write_text(text(table()[:701]).rstrip())
    assert watch(keep=True) == BOTH[:1]
    append(path, "\n" + text(table()[701:], header=False))
    assert watch(keep=True) == BOTH[1:] and not watch.log


def test_keys_that_spell_one_name_stay_apart(watch):
    one, other = table().assign(a="x-1", b="2"), table().assign(a="x", b="1-2")
    other["flow"] = other["flow"].clip(upper=1260)
    rows = pd.concat([one, other]).sort_index(kind="stable")
    watch("--group-by", "a,b", piped=text(rows[:801]), keep=True)
    assert watch("--group-by", "a,b", piped=text(rows[801:]), keep=True) == BOTH
    assert {alert["series"] for alert in watch.alerts} == {"x-1-2"} and not watch.log


def test_a_long_table_without_group_by_is_named_as_that(watch):
    rows = pd.concat([table().assign(host="a"), table().assign(host="b")])
    watch(piped=text(rows.sort_index(kind="stable")))
    assert "a series for each 'host'; give --group-by" in watch.log


def test_the_order_of_day_and_month_outlives_a_restart(watch, path):
    times = pd.date_range("2024-01-31 12:30", periods=1200, freq="min")
    frame = table().assign(timestamp=times.strftime("%d/%m/%Y %H:%M"))
    path.write_text(text(frame[:695]))
    watch(keep=True)
    append(path, text(frame[695:], header=False))
    assert watch(keep=True) == BOTH
    assert watch.alerts[0]["time"] == "2024-02-01T00:10:00"


def rotate(path, how):
    """As logrotate does: the older files move up by one."""
    for number in (2, 1):
        for old in path.parent.glob(f"{path.name}.{number}*"):
            old.rename(old.with_name(old.name.replace(f".{number}", f".{number + 1}")))
    first = path.with_name(f"{path.name}.1")
    if how == "rename":
        path.rename(first)
    elif how == "copy":
        shutil.copy(path, first)
    else:
        first.with_name(f"{first.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
    path.write_text("")


@pytest.mark.parametrize("times", [1, 2, 3])
@pytest.mark.parametrize("how", ["rename", "copy", "compress"])
def test_rows_in_rotated_files_are_recovered(watch, path, how, times):
    frame = table()
    path.write_text(text(frame[:600]))
    path.with_name("in.csv.bak").write_text(text(frame[:100]))
    watch(keep=True)
    append(path, text(frame[600:750], header=False))
    for number in range(1, times + 1):
        rotate(path, how)
        path.write_text(text(frame[600 + 150 * number : 750 + 150 * number]))
    append(path, text(frame[750 + 150 * times :], header=False))
    assert watch(keep=True) == BOTH and not watch.log


@pytest.mark.parametrize("how", ["rename", "copy"])
def test_rows_in_a_rotated_file_that_is_gone_are_reported(watch, path, how):
    path.write_text(text(table()[:600]))
    watch(keep=True)
    rotate(path, how)
    path.with_name("in.csv.1").unlink()
    path.write_text(text(table()[601:]))
    assert len(watch(keep=True)) == 2 and "are lost" in watch.log
    assert watch(keep=True) == [] and not watch.log


def test_a_file_that_is_saved_anew_with_more_rows_goes_on(watch, path):
    path.write_text(text(table()[:600]))
    watch(keep=True)
    path.with_name("new").write_text(text(table()))
    path.with_name("new").replace(path)
    assert watch(keep=True) == BOTH and not watch.log


@pytest.mark.parametrize("how", ["rename", "copy"])
def test_a_followed_file_loses_nothing_to_two_quick_rotations(path, how):
    frame, problems, seen = table(), [], []
    whole = text(frame[:600])
    path.write_text(whole[:9000])
    batches = TextSource(path, ReadOptions(), lambda *what: problems.append(what), True).read({})
    while not next(batches).series:
        pass
    first = whole[:9000].count("\n") - 1
    append(path, whole[9000:])
    for part in (frame[600:900][["temp", "flow", "timestamp"]], frame[900:]):
        rotate(path, how)
        path.write_text(text(part))
    for _, batch in zip(range(30), batches, strict=False):
        if batch.series:
            seen += batch.values[:, batch.channels.index("flow")].tolist()
        if len(seen) >= len(frame) - first:
            break
    assert seen == frame.flow[first:].tolist() and not problems


@pytest.mark.parametrize(
    "write",
    [
        lambda frame, path: frame.to_parquet(path),
        lambda frame, path: frame.to_csv(path, index=False, compression="gzip"),
        lambda frame, path: frame.to_json(path, orient="records"),
        lambda frame, path: frame.to_json(path, orient="records", indent=2),
        lambda frame, path: frame.to_json(path, orient="split", index=False),
    ],
    ids=["parquet", "gzip", "array", "indented", "split"],
)
def test_a_file_without_lines_is_read_as_detect_reads_it(watch, path, write):
    write(table(), path)
    assert watch() == BOTH


def test_a_file_without_lines_cannot_be_followed(watch, path):
    table().to_parquet(path)
    watch("--follow", code=2)
    assert "leave out --follow" in watch.log


def test_input_without_values_is_named_as_that(watch, path):
    path.write_text("timestamp,flow\n")
    assert watch() == [] and "has no rows of data" in watch.log
    watch(piped=text(table()[["timestamp"]].assign(state="running")), code=2)
    assert "No column holds values" in watch.log
    watch(piped=table().to_json(orient="records", indent=2), code=2)
    assert "one whole object on each line" in watch.log


def test_a_huge_line_among_the_first_costs_only_itself(watch):
    lines = text(table()).splitlines(keepends=True)
    assert watch(piped="".join([*lines[:9], "x" * 200_000 + "\n", *lines[9:]])) == BOTH
    assert "1 malformed" in watch.log
