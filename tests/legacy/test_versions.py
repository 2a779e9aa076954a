"""A stored model keeps its algorithm until it is fitted again. tests/released checks its scores."""

import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import tsad
from tests.series import wave
from tsad.detectors.registry import detector_class
from tsad.io.reader import read
from tsad.legacy.catalogue import DETECTORS
from tsad.store.archive import DOCUMENT
from tsad.store.migrations import move_event_rules
from tsad.types import STORABLE, stored_name

FIXTURES = Path(__file__).parents[1] / "fixtures"
NEW = FIXTURES / "format2" / "new.csv"


def stored_model(name, version):
    return tsad.load(FIXTURES / f"format{version}" / "models" / f"{name}.tsad")


def document_of(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read(DOCUMENT))


def rewritten(path, document, to):
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(to, "w") as new:
        for name in old.namelist():
            new.writestr(name, json.dumps(document) if name == DOCUMENT else old.read(name))
    return to


@pytest.mark.parametrize(("name", "version"), DETECTORS)
def test_a_model_keeps_its_version_when_it_is_saved_or_sent_to_a_worker(name, version, tmp_path):
    model = stored_model(name, version)
    assert type(model) is DETECTORS[name, version]
    assert version < detector_class(name).version
    scores = model.score(NEW)
    model.save(tmp_path / "again")
    assert document_of(tmp_path / "again")["format"] > 2
    for twin in (tsad.load(tmp_path / "again"), pickle.loads(pickle.dumps(model))):
        assert type(twin) is type(model) and twin.settings == model.settings
        np.testing.assert_array_equal(twin.score(NEW), scores)


@pytest.mark.parametrize("name", ["auto", "multiscale_knn", "roughness"])
def test_a_model_of_version_1_is_recognised_in_a_file_of_format_2(name, tmp_path):
    """The second release saved the first one's models like that."""
    path = FIXTURES / "format1" / "models" / f"{name}.tsad"
    model = tsad.load(rewritten(path, document_of(path) | {"format": 2}, tmp_path / "model"))
    assert type(model) is DETECTORS[name, 1]


@pytest.mark.parametrize("name", sorted({name for name, _ in DETECTORS} - {"full"}))
def test_a_new_model_is_of_todays_class_and_holds_no_legacy_record(name, tmp_path):
    tsad.create(name).fit(wave(400, channels=2)).save(tmp_path / "model")
    assert type(tsad.load(tmp_path / "model")) is detector_class(name)
    assert "legacy." not in json.dumps(document_of(tmp_path / "model"))


@pytest.mark.parametrize(("name", "version"), [("auto", 1), ("auto", 2), ("roughness", 1)])
def test_fitting_again_gives_todays_algorithm(name, version):
    x, model = wave(400), stored_model(name, version)
    fresh = tsad.create(name, **model.settings)
    np.testing.assert_array_equal(model.analyse(read(x)).scores, fresh.analyse(read(x)).scores)
    assert type(clone(model)) is type(fresh) and clone(model).settings == model.settings
    assert type(model) is DETECTORS[name, version]

    assert model.fit(x) is model and type(model) is type(fresh)
    np.testing.assert_array_equal(model.score(x), fresh.fit(x).score(x))
    for method in ("fit_score", "fit_explain"):
        getattr(model := stored_model(name, version), method)(read(x))
        assert type(model) is type(fresh)


def test_only_settings_that_need_a_new_fit_forget_the_model():
    model = stored_model("auto", 2)
    scores, threshold = model.score(NEW), model.threshold()
    assert model.set_params(sensitivity=2).threshold() < threshold
    assert model.flag(NEW).any() and not model.set_params(min_confidence=1).flag(NEW).any()
    np.testing.assert_array_equal(model.score(NEW), scores)
    assert model.set_params(direction="up") is model and type(model) is detector_class("auto")
    assert (model.direction, model.sensitivity, model.state) == ("up", 2, {})


@pytest.mark.parametrize(
    "mistake",
    [
        lambda model: model.fit([1.0, 2.0]),
        lambda model: model.set_params(direction="sideways"),
        lambda model: model.set_params(sensitivity=-1),
    ],
)
def test_a_refused_call_leaves_the_model_as_it_was(mistake):
    model = stored_model("auto", 2)
    with pytest.raises(tsad.InputError):
        mistake(model)
    np.testing.assert_array_equal(model.flag(NEW), stored_model("auto", 2).flag(NEW))


def test_a_record_of_an_old_file_is_not_taken_for_todays_of_that_name(monkeypatch):
    monkeypatch.setitem(STORABLE, "Tail", dict)
    tail = stored_model("joint", 2).tails_[0][0]
    assert stored_name(type(tail)) == "legacy.Tail"


def test_an_old_run_is_ranked_again_by_its_own_rule_after_it_is_saved(tmp_path):
    run = tsad.open_run(FIXTURES / "format2" / "run")
    saved = tsad.open_run(run.save(tmp_path / "run"))
    assert document_of(tmp_path / "run" / "run.tsad")["format"] > 2
    reranked = saved.rerank(members=["spike", "multiscale_knn"])
    assert reranked.flags.any() and not np.array_equal(reranked.scores, run.scores)
    np.testing.assert_array_equal(
        reranked.flags, run.rerank(members=["spike", "multiscale_knn"]).flags
    )


@pytest.mark.parametrize(
    ("name", "thresholds"), [("model.tsad", 1), ("run/run.tsad", 1), ("marked_run/run.tsad", 2)]
)
def test_an_event_rule_moves_to_each_threshold_of_its_owner(name, thresholds):
    content = document_of(FIXTURES / "format2" / name)["content"]
    move_event_rules(content)
    text = json.dumps(content)
    assert '"delineation"' not in text
    assert text.count('"rule": {"$": "record", "name": "Delineation"') == thresholds
