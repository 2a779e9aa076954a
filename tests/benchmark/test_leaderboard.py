from pathlib import Path

import pandas as pd
import pytest

import tsad
from tests.folders import faulty, write_series
from tsad.benchmark import leaderboard
from tsad.datasets.suites import Series
from tsad.detectors import registry
from tsad.report.leaderboard import write_leaderboard


@pytest.fixture
def data(tmp_path):
    for root, suites in (("", ["tsb-ad-u", "tsb-ad-u", "pretrain"]), ("field", ["nab", "clean"])):
        manifest = []
        for number, suite in enumerate(suites):
            values, labels = faulty(number)
            write_series(tmp_path / root / suite / f"s{number}.parquet", values, labels)
            manifest.append(
                {"suite": suite, "name": f"s{number}", "rows": len(labels), "vus_window": 10}
            )
        pd.DataFrame(manifest).to_csv(tmp_path / root / "manifest.csv", index=False)
    (tmp_path / "published").mkdir()
    (tmp_path / "published" / "tsb-ad-u.csv").write_text("name,POLY\ns0,0.2\ns1,0.4\nother,1\n")
    return tmp_path


def test_collections_take_turns_and_a_larger_sample_holds_the_smaller():
    series = [Series(f"s{n}", Path(), "ab"[n < 3], rows=100 * n) for n in range(1, 12)]
    small, large = (leaderboard.choose(series, count, 900) for count in (2, 99))
    assert {item.collection for item in small} == {"a", "b"} and large[:2] == small
    assert len(large) == 9 and leaderboard.choose(series[::-1], 2, 900) == small
    assert leaderboard.choose(series, 2, 50) == series[:1]


def test_a_series_that_is_too_long_loses_only_its_oldest_training_rows(data):
    manifest = pd.read_csv(data / "manifest.csv").assign(train_rows=80)
    manifest.to_csv(data / "manifest.csv", index=False)
    (entry,) = leaderboard.sample(data, 2, 60, ["tsb-ad-u"])
    assert entry.train_rows == 30
    assert (entry.recording.values == entry.series.read().values[50:]).all()


def test_it_resumes_and_writes_the_page(data):
    entries, folder = leaderboard.sample(data, 2, 3000), data / "cache"
    assert [entry.suite for entry in entries] == ["tsb-ad-u", "tsb-ad-u", "nab"]
    assert not leaderboard.run(entries, ["poly"], folder, budget=0)
    assert leaderboard.run(entries, ["poly"], folder)
    assert leaderboard.run(entries, ["poly"], folder, budget=0)

    rows = leaderboard.results(entries, ["poly", "hbos"], folder)
    own, recording = rows[rows.method == "poly"], entries[0].series.read()
    scores = tsad.detect(recording, "poly").scores
    assert own.vus_pr.iloc[0] == tsad.metrics.vus_pr(recording.labels, scores, 10, "step")
    write_leaderboard(data / "page.md", rows, entries, 3000, "the command")
    page = (data / "page.md").read_text()
    assert f"| `poly` | {own.vus_pr[:2].mean():.2f} / 0.30 |" in page and "| `hbos`" not in page
    assert "`hbos`" in page.partition("Not measured")[2]
    assert page.index("| `poly`") < page.index("| `random`") and (data / "page.png").is_file()

    leaderboard.forget(entries[:1], ["poly"], folder)
    assert not leaderboard.run(entries, ["poly"], folder, budget=0)


def test_a_method_that_runs_out_of_time_scores_as_chance(data, monkeypatch):
    class Endless(registry.detector_class("poly")):
        name = "endless"

        def _fit(self, segments):
            while len(segments[0]) == len(entries[0].recording):
                pass

    monkeypatch.setitem(registry._REGISTERED, "endless", Endless)
    entries = leaderboard.sample(data, 1, 3000, ["nab"])
    leaderboard.run(entries, ["endless"], data / "cache", limit=0.2)
    chance, endless = leaderboard.results(entries, ["endless"], data / "cache").itertuples()
    assert endless.vus_pr == chance.vus_pr and "Stopped" in endless.error
