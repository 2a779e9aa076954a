"""A series of a fleet keeps its name, its folder and its marks, whichever others come and go."""

import json
from pathlib import Path

import pandas as pd
import pytest

import tsad
from tests.sample_runs import write_series
from tests.series import wave
from tsad.cli.main import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def add(path, seed):
    x = wave(300, seed=seed)
    x[200] += 12
    write_series(Path("one.csv"), x)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    pd.read_csv("one.csv").to_csv(path, index=False)


def detect(*words):
    """Each series' folder and number of events."""
    quick = "--method moving_average --set window=8 --sensitivity 0.3 --jobs 1 --no-report -q"
    assert main(["detect", *words, *quick.split(), "--out", "out"]) == 0
    assert not list(Path("out").rglob("marks-backup*"))
    return {
        row.series: (row.folder, row.events) for row in pd.read_csv("out/summary.csv").itertuples()
    }


def dismiss(folder):
    tsad.open_run(Path("out", folder)).mark(0, False).save(Path("out", folder))


def without_roster():
    """Make the folder as an earlier version left it."""
    lines = Path("out/fleet.jsonl").read_text().splitlines(keepends=True)
    results = [line for line in lines if "overview" in json.loads(line)]
    assert len(results) < len(lines)
    Path("out/fleet.jsonl").write_text("".join(results))


@pytest.mark.parametrize("options", [[], ["--fresh"]], ids=["again", "fresh"])
@pytest.mark.parametrize(
    ("first", "newcomer"),
    [("s5.csv", "S5.csv"), ("s5.txt", "s5.csv"), ("a_b.csv", "a/b.csv"), ("x_y.csv", "x:y.csv")],
)
def test_a_new_file_of_a_like_name_takes_nothing(first, newcomer, options):
    add(f"data/{first}", 0)
    ((name, (place, events)),) = detect("data").items()
    assert events == 1
    dismiss(place)
    add(f"data/{newcomer}", 1)
    both = detect("data", *options)
    assert both[name] == (place, 0) and sorted(events for _, events in both.values()) == [0, 1]

    Path("data", first).rename("away")
    assert detect("data", *options) == {key: both[key] for key in both.keys() - {name}}
    Path("away").rename(Path("data", first))
    assert detect("data", *options) == both


def test_files_of_one_name_are_told_apart_in_any_order():
    for seed, site in enumerate("abc"):
        add(f"{site}/x.csv", seed)
    assert detect("b/x.csv", "c/x.csv") == {"x": ("x", 1), "x-2": ("x-2", 1)}
    dismiss("x")
    expected = {"x": ("x", 0), "x-2": ("x-2", 1), "x-3": ("x-3", 1)}
    assert detect("a/x.csv", "c/x.csv", "b/x.csv") == expected


def test_a_file_that_moves_or_changes_its_format_is_the_same_series():
    add("monday/pump.csv", 0)
    detect("monday")
    dismiss("pump")
    add("tuesday/pump.csv.gz", 0)
    assert detect("tuesday") == {"pump": ("pump", 0)}


@pytest.mark.parametrize("old", [False, True], ids=["today's", "an earlier version's"])
@pytest.mark.parametrize(("source", "start"), [("data/long.csv", ""), ("data", "long/")])
def test_a_new_group_takes_nothing(source, start, old):
    def groups(*hosts):
        for host in hosts:
            add(f"hosts/{ord(host[0])}.csv", ord(host[0]))
        tables = [pd.read_csv(f"hosts/{ord(host[0])}.csv").assign(host=host) for host in hosts]
        pd.concat(tables).to_csv("data/long.csv", index=False)
        return detect(source, "--group-by", "host")

    Path("data").mkdir()
    groups("web", "db")
    dismiss(f"{start}web")
    if old:
        without_roster()
    found = groups("WEB", "web", "db")
    assert found[f"{start}web"] == (f"{start}web", 0) and found[f"{start}WEB"] == (
        f"{start}WEB-2",
        1,
    )


def test_the_names_that_an_earlier_version_gave_are_kept():
    for seed, name in enumerate(["S5", "s5", "t1"]):
        add(f"data/{name}.csv", seed)
    detect("data")
    for place in ("s5-2", "t1"):
        dismiss(place)
    without_roster()
    add("data/T1.csv", 3)
    events = {"S5": 1, "s5-2": 0, "t1": 0, "T1-2": 1}
    assert detect("data") == {name: (name, number) for name, number in events.items()}
