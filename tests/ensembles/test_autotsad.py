from importlib import resources
from typing import get_args

import numpy as np
import pytest
import yaml

import tsad
from tests.series import plant, wave
from tsad.ensembles.autotsad.pool import BASE_METHODS
from tsad.scoring.rankings import Ranking

FEW = {"members": "stomp,kmeans", "kinds": "hmirror,noise", "cleaning": False}
X = plant(wave(), "shape", 1200)[0]


@pytest.fixture(scope="module")
def result():
    return tsad.detect(X, "autotsad", lengths=50)


def test_it_finds_the_anomaly_and_explains_its_choice(result):
    assert len(result.events) == 1 and result.flags[1200:1250].any()
    assert list(result.members) == list(BASE_METHODS)
    assert set(result.insight.rankings) == set(get_args(Ranking))
    assert sum(row["wins"] for row in result.insight.members.values()) == 9
    assert len(result.insight.examples) == 9 and result.insight.regions


def test_the_report_shows_regimes_examples_and_reasons(result, tmp_path):
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in ("sample 1", "hmirror, 50 rows", "best at", "wins", "place under each ranking"):
        assert text in page


@pytest.mark.parametrize("normalisation", ["gaussian", "zscore"])
@pytest.mark.parametrize("combination", ["mean", "max", "excess"])
def test_reranking_equals_running_again(normalisation, combination):
    changes = {
        "ranking": "greedy_overlap",
        "k": 1 if combination == "mean" else 2,
        "normalisation": normalisation,
        "combination": combination,
    }
    reranked = tsad.detect(X, "autotsad", **FEW).rerank(**changes)
    again = tsad.detect(X, "autotsad", **FEW, **changes)
    np.testing.assert_allclose(reranked.scores, again.scores, atol=1e-6)
    assert reranked.flags[1200:1250].any() and again.flags[1200:1250].any()
    assert reranked.flags.mean() < 0.1


@pytest.mark.parametrize("normalisation", ["gaussian", "zscore"])
def test_clean_data_gives_no_events(normalisation):
    assert not tsad.detect(wave(), "autotsad", normalisation=normalisation, **FEW).flags.any()


def test_many_channels():
    x = plant(wave(channels=3), "shape", 700)[0][:, ::-1]
    assert 680 < tsad.detect(x, "autotsad", kinds="noise", lengths=50).scores.argmax() < 770


@pytest.mark.parametrize(
    ("x", "settings", "note"),
    [
        (np.random.default_rng(0).standard_normal(7000), {}, "no usable period"),
        (wave(1500), {}, "one regime"),
        (wave(20, 5), {}, "too short"),
        (wave(1000), {"budget": 0}, "time budget"),
    ],
)
def test_each_fallback_gives_a_result_and_a_note(x, settings, note):
    result = tsad.detect(x, "autotsad", **FEW, **settings)
    assert np.isfinite(result.scores).all() and note in " ".join(result.insight.notes)


def test_only_winners_count_if_asked():
    result = tsad.detect(X, "autotsad", pool="winners", lengths=50, **FEW | {"kinds": "hmirror"})
    (used,) = result.insight.aggregation.choose(list(result.members), result.insight.rankings)
    assert result.insight.members[used]["wins"] == 1


def test_it_runs_without_shortcuts():
    x = plant(wave(600, 25), "shape", 300, 25)[0] + np.r_[np.zeros(300), np.ones(25), np.zeros(275)]
    result = tsad.detect(x, "autotsad", exact=True, kinds="scale", lengths=30)
    assert not result.insight.failures and 270 < result.scores.argmax() < 355


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kinds": "wobble"}, "not 'wobble'"),
        ({"exact": "all"}, "snippets, quality, members"),
        ({"lengths": "10,x"}, "whole numbers"),
        ({"members": "stomp,kmean"}, "nearest is 'kmeans'"),
        ({"members": []}, "at least one member"),
        ({"window": 5000}, "shorten the window"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(tsad.InputError, match=message):
        tsad.detect(X, "autotsad", **settings)


@pytest.mark.parametrize("name", ["paper", "reference", "optimised", "select"])
def test_the_presets_are_valid(name):
    preset = yaml.safe_load((resources.files("tsad.configs") / f"autotsad/{name}.yaml").read_text())
    settings = tsad.create(preset["method"], **preset["settings"]).settings
    assert settings | preset["settings"] == settings
