"""Estimators of other libraries, and detectors of other packages."""

import numpy as np
import pytest
from sklearn.neighbors import LocalOutlierFactor

import tsad
from tests.series import plant, wave
from tsad.detectors import registry

X, LABELS = plant(wave(400, 20, seed=1), "level", 200, 20)

PLUGIN = '''
import numpy as np
import tsad

class Height(tsad.Detector):
    """Scores by distance from the mean."""
    name = "height"
    reach = 0
    def _fit(self, pieces): pass
    def _score(self, x): return np.abs(x).max(axis=1)
'''


@pytest.mark.parametrize(
    ("name", "parameters"), [("pyod.KNN", {"n_neighbors": 3}), ("sklearn.GaussianMixture", {})]
)
def test_a_named_estimator_has_the_right_sign_and_can_be_saved(name, parameters, tmp_path):
    detector = tsad.create("estimator", estimator=name, parameters=parameters, window=4)
    scores = detector.fit(wave(400, 20)).score(X)
    assert LABELS[scores.argmax()]
    detector.save(tmp_path / "model")
    np.testing.assert_array_equal(tsad.load(tmp_path / "model").score(X), scores)


def test_an_estimator_object_is_a_member_but_no_data(tmp_path):
    given = LocalOutlierFactor()
    member = tsad.create("estimator", estimator=given, window=4)
    switch = tsad.create("dynamic_switch", members=[member]).fit(wave(400, 20))
    assert LABELS[switch.score(X).argmax()] and not given.novelty
    with pytest.raises(tsad.InputError, match="cannot be saved as plain data"):
        switch.save(tmp_path / "model")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("estimator", ["collections.Counter", "sklearn.Pipeline", 3])
def test_a_name_outside_the_list_is_refused(estimator):
    with pytest.raises(tsad.InputError, match="estimator"):
        tsad.create("estimator", estimator=estimator)


def test_another_package_registers_detectors_through_entry_points(tmp_path, monkeypatch, request):
    (tmp_path / "height_plugin.py").write_text(PLUGIN)
    about = tmp_path / "height_plugin-1.0.dist-info"
    about.mkdir()
    (about / "METADATA").write_text("Name: height-plugin\nVersion: 1.0\n")
    points = "height = height_plugin:Height\nmisnamed = height_plugin:Height\ngone = absent:Gone"
    (about / "entry_points.txt").write_text(f"[tsad.detectors]\n{points}\n")
    monkeypatch.syspath_prepend(tmp_path)
    registry._entries.cache_clear()
    request.addfinalizer(registry._entries.cache_clear)

    assert "height" in tsad.methods() and registry.describe("height")["family"] == "plugin"
    tsad.create("height").fit(wave(400, 20)).save(tmp_path / "model")
    assert LABELS[tsad.load(tmp_path / "model").score(X).argmax()]
    for name, reason in (("gone", "cannot be loaded"), ("misnamed", "must set name")):
        with pytest.raises(tsad.InputError, match=reason):
            tsad.create(name)
