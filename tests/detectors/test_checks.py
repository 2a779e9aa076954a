"""A user's own detector: registered, cloned, and held to the contract."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import tsad
from tests.series import plant, wave
from tsad.detectors import registry
from tsad.detectors.ensemble import BaseEnsemble
from tsad.detectors.settings import setting
from tsad.io.reader import read
from tsad.kernels.windows import moving_mean
from tsad.scoring.aggregation import AggregationConfig


class Size(tsad.Detector):
    """The mean size of the rows around each row."""

    name = "size"
    window: int = setting(25, "Rows that are averaged.", low=1)
    reach = 60

    def _fit(self, segments):
        self.centre_ = np.concatenate(segments).mean(axis=0)

    def _score(self, x):
        return self.spoil(moving_mean(np.abs(x - self.centre_).max(axis=1), self.window))

    def spoil(self, scores):
        return scores


class Afternoon(tsad.Detector):
    """Scores the afternoon's values of flow, in their own units."""

    name = "afternoon"
    takes_recording = True
    reach = 0

    def _fit(self, recording):
        pass

    def _score(self, recording):
        late = pd.DatetimeIndex(recording.time.values).hour >= 12
        return recording.values[:, recording.channels.index("flow")] * late


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_REGISTERED", {})


def test_a_sound_detector_passes_without_being_registered():
    tsad.check_detector(Size)
    assert "size" not in tsad.methods()


@pytest.mark.parametrize(
    ("spoil", "breach"),
    [
        (lambda scores: np.random.default_rng(0).random(len(scores)), "ROC-AUC"),
        (np.ones_like, "ROC-AUC"),
        (np.negative, "ROC-AUC"),
        (lambda scores: np.roll(scores, 16), "off the fault"),
        (lambda scores: np.roll(scores, -25), "off the fault|ROC-AUC"),
        (lambda scores: np.roll(scores, 64), "off the fault|ROC-AUC"),
        (lambda scores: scores - scores.mean(), "reach"),
        (lambda scores: scores[1:], "sound data|rows"),
    ],
)
def test_a_breach_is_named(spoil, breach):
    with pytest.raises(AssertionError, match=breach):
        tsad.check_detector(type("Spoilt", (Size,), {"spoil": staticmethod(spoil)}))


def test_a_registered_detector_works_by_name(tmp_path):
    assert tsad.register(Size) is Size
    x, labels = plant(wave(), "level", 900)
    assert labels[tsad.detect(x, "size", window=9).scores.argmax()]
    model = tsad.create("size").fit(wave())
    model.save(tmp_path / "model.tsad")
    np.testing.assert_array_equal(tsad.load(tmp_path / "model.tsad").score(x), model.score(x))


@pytest.mark.parametrize("cls", [int, type("A", (Size,), {}), type("B", (Size,), {"name": "auto"})])
def test_what_cannot_be_registered(cls):
    with pytest.raises(tsad.InputError):
        tsad.register(cls)


def test_a_member_sees_stamps_raw_values_and_names():
    tsad.register(Afternoon)
    hours = pd.date_range("2025-01-06", periods=240, freq="h")
    frame = pd.DataFrame({"heat": wave(240), "flow": 500 + wave(240, seed=1)}, index=hours)

    class Pair(BaseEnsemble):
        name = "pair"

        def _fit(self, segments):
            members = {name: tsad.create(name) for name in ("afternoon", "sub_pca")}
            self._aggregate(self._fit_members(members, segments), AggregationConfig())

    model = Pair().fit(frame)
    members = model.explain(read(frame[["flow", "heat"]])).members
    np.testing.assert_allclose(members["afternoon"], frame.flow * (hours.hour >= 12))


def test_clone_gives_an_unfitted_twin():
    model = tsad.create("sub_knn", window=20).fit(wave(300))
    twin = clone(model)
    assert twin.get_params() == model.get_params() and twin.state == {}
    assert model.set_params(sensitivity=2).state and not model.set_params(window=30).state
    with pytest.raises(tsad.InputError, match="window"):
        model.set_params(window=-1)
    assert model.window == 30


def test_analysing_leaves_a_detector_as_it_was():
    model = tsad.create("sub_knn").fit(wave(400))
    before = model.score(wave(300, seed=4))
    model.analyse(read(wave(500, period=20)))
    np.testing.assert_array_equal(model.score(wave(300, seed=4)), before)
    fresh = tsad.create("sub_knn")
    fresh.analyse(read(wave(500)))
    assert fresh.state == {}


def test_the_released_hooks_still_work():
    from tsad.alarms.alarm import Alarm
    from tsad.detectors.edge import EdgeDetector

    class Far(EdgeDetector):
        name, reach = "far", 0

        def _fit(self, pieces):
            pass

        def _blame(self, x):
            return np.abs(x)

        def _alarm(self, own, normal):
            return Alarm(0.0, 2 * super()._alarm(own, normal).limit)

    model = Far().fit(wave())
    assert model.alarm_.limit == 3
    assert np.flatnonzero(model.flag(plant(wave(), "spike", 700)[0])).tolist() == [700]
