"""Many series in one command."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tsad
from tests.browser import chromium, watched_page
from tests.sample_runs import files_in, write_series
from tests.series import wave
from tsad.cli.main import main
from tsad.runs.fleet import Fleet, Overview

QUICK = ["--method", "moving_average", "--set", "window=8", "--sensitivity", "0.3", "--jobs", "1"]
SPIKES = {"calm": {}, "north/b": {200: 6}, "c": {200: 12, 450: 6}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, (name, spikes) in enumerate(SPIKES.items()):
        x = wave(600, seed=seed)
        x[list(spikes)] += list(spikes.values())
        write_series(Path("data", f"{name}.csv"), x)
    Path("data/README.md").write_text("Not data.")


def detect(*words, out="out"):
    return main(["detect", *QUICK, *words, "--out", out])


def written(out="out"):
    return {p.parent.name: p.stat().st_ino for p in Path(out).glob("*/scores.csv")}


def test_a_folder_gives_a_summary_worst_first_with_failures_and_incidents(capsys):
    Path("data/broken.csv").touch()
    assert detect("data", "--json") == 2
    summary, incidents = pd.read_csv("out/summary.csv"), pd.read_csv("out/incidents.csv")
    assert summary.columns[0] == "series"
    assert summary.series.tolist() == ["c", "north/b", "calm", "broken"]
    assert summary.status.tolist() == ["anomalous", "anomalous", "ok", "failed"]
    assert "is empty" in summary.error[3]
    (incident,) = incidents.itertuples()
    assert set(incident.series.split(";")) == {"c", "north/b"}
    assert incident.start <= "2024-01-01T03:20:00" <= incident.end
    events = json.loads(capsys.readouterr().out)["events"]
    assert [event["series"] for event in events] == ["c", "c", "north/b"]
    assert list(events[0])[1:] == list(pd.read_csv("out/c/events.csv"))
    assert detect("data", "--fail-on-anomaly") == 3


def test_only_what_changed_runs_again():
    def runs_again(*words):
        before = written("data/out")
        assert detect("data", *words, out="data/out") == 0
        return {name for name, file in written("data/out").items() if before.get(name) != file}

    everything = {"calm", "north_b", "c"}
    assert runs_again() == everything
    first = files_in(Path("data/out"))
    assert runs_again() == set() and files_in(Path("data/out")) == first
    write_series(Path("data/c.csv"), wave(600, seed=7))
    assert runs_again() == {"c"}
    Path("data/out/calm/report.html").unlink()
    tsad.open_run("data/out/north_b").rerank(sensitivity=9).save("data/out/north_b")
    assert runs_again() == {"calm", "north_b"}
    assert runs_again("--fresh") == runs_again("--sensitivity", "2") == everything


def test_groups_are_skipped_one_by_one_and_unusable_ones_are_listed():
    a = pd.read_csv("data/c.csv")
    parts = [a.assign(host="=1+1"), a.assign(host="summary.csv"), a.assign(host="void", s0=None)]
    pd.concat(parts).to_csv("long.csv", index=False)
    assert detect("long.csv", "--group-by", "host", "--no-report") == 0
    summary, before = pd.read_csv("out/summary.csv"), written()
    assert summary.series.tolist() == ["'=1+1", "summary.csv", "void"]
    assert summary.status[2] == "failed" and not list(Path("out").rglob("*.html"))
    pd.concat([parts[0][:500], *parts[1:]]).to_csv("long.csv", index=False)
    assert detect("long.csv", "--group-by", "host", "--no-report") == 0
    assert [name for name, file in written().items() if before[name] != file] == ["=1+1"]


def test_a_model_scores_a_folder_and_a_new_model_scores_it_again():
    for seed in "01":
        before = written()
        assert main(["fit", "data/calm.csv", "-o", "m.tsad", *QUICK, "--seed", seed]) == 0
        assert main(["score", "m.tsad", "data", "-o", "out", "--jobs", "1"]) == 0
        assert len(written().items() - before.items()) == 3
    assert pd.read_csv("out/summary.csv").series[0] == "c"


def test_incidents_chain_overlaps_and_ignore_events_that_only_touch():
    def series(name, *spans):
        events = [{"start": start, "end": end} for start, end in spans]
        extents = [[*span, place] for place, span in enumerate(spans)]
        return Overview(name, name, events=events, extents=extents, last=100)

    a, b = series("a", (0, 5), (20, 30), (50, 60)), series("b", (5, 8), (25, 40), (52, 55))
    fleet = Fleet([a, b, series("c", (35, 45), (54, 58))])
    found = [(i.start, i.end, i.series, i.together) for i in fleet.incidents]
    assert found == [(20, 45, ["a", "b", "c"], False), (50, 60, ["a", "b", "c"], True)]


def test_peers_find_the_drifting_host_and_the_common_outage(capsys):
    rng, load = np.random.default_rng(0), wave(900, seed=9)
    for host in range(6):
        x = 50 + host + 10 * load + rng.normal(0, 0.5, 900)
        x[700:703] -= 60
        x[200:400] += np.linspace(0, 4, 200) * (host == 4)
        write_series(Path("hosts", f"h{host}.csv"), x)
    assert detect("hosts", "--peers", "--sensitivity", "1") == 0
    printed, summary = capsys.readouterr().out, pd.read_csv("out/summary.csv")
    assert summary.series[0] == "h4" and (summary.peer_score > 1).sum() == 1
    assert "h4 differs from the rest" in printed and "All 6 series moved together" in printed
    assert tsad.open_run("out/h4").flags[330:390].all()
    assert not tsad.open_run("out/h3").flags[200:400].any()
    long = pd.concat(pd.read_csv(path).assign(host=path.stem) for path in Path("hosts").iterdir())
    long.to_csv("long.csv", index=False)
    long.pivot(index="time", columns="host", values="s0").to_csv("wide.csv")
    for table in ("long", "wide"):
        assert detect(f"{table}.csv", "--peers", "--sensitivity", "1", out=table) == 0
        assert pd.read_csv(f"{table}/summary.csv").peer_score.equals(summary.peer_score)
    assert detect("hosts/h0.csv", "hosts/h1.csv", "--peers", out="two") == 2


def test_the_pages_work_offline_with_one_copy_of_the_plotting_library():
    Path("data/c.csv").rename("data/<img src=x onerror=alert(1)> #1.csv")
    assert detect("data") == 0
    assert [path.name for path in Path("out").rglob("*") if path.stat().st_size > 1e6] == [
        "plotly.min.js"
    ]
    root = Path("out").rename("moved").resolve()
    with chromium() as browser, watched_page(browser, root.as_uri()) as page:
        page.goto((root / "index.html").as_uri())
        names = page.locator("#series tbody td:first-child:visible")
        assert page.locator(".sparkline").count() == page.locator(".timeline i").count() == 3
        for _ in range(2):
            page.get_by_role("button", name="Events").click()
        assert names.all_inner_texts()[:2] == ["calm", "north/b"]
        page.get_by_role("searchbox").fill("img")
        assert names.all_inner_texts() == ["<img src=x onerror=alert(1)> #1"]
        names.get_by_role("link").click()
        page.wait_for_selector(".js-plotly-plot .scatterlayer path", state="attached")
