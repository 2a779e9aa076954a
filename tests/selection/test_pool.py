import numpy as np
import pytest

import tsad
from tests.selection.pools import LABELS, QUICK, ROWS, VALUES, given, sighted
from tests.series import wave
from tsad.detectors.catalogue import CATALOGUE
from tsad.selection.cache import Cache
from tsad.selection.candidates import Member, load_pool, peak_window
from tsad.selection.pool import ScoredPool

METHODS = [*CATALOGUE["study", "selection"], *CATALOGUE["study", "generation"]]


def test_windows_follow_the_peaks_of_the_autocorrelation():
    assert [peak_window(wave(5000, 40), peak) for peak in (1, 2, 3)] == [40, 80, 120]
    assert peak_window(wave(5000, 250), 2) == 250
    assert peak_window(np.arange(5000.0), 1) == peak_window(wave(5000, 350, noise=0), 1) == 125


def test_all_23_candidates_run_and_see_a_level_shift():
    pool = ScoredPool.of(VALUES, "study")
    assert len(pool.names) == 23 and not pool.failures
    scores = tsad.create("outlier_ensemble").apply(pool)
    assert tsad.metrics.pr_auc(LABELS, scores) > 0.8


def test_a_pool_can_be_named_in_many_ways(tmp_path):
    (tmp_path / "pool.yaml").write_text("a: hbos\nb: {method: poly, degree: 2, peak: 2}\n")
    assert load_pool(tmp_path / "pool.yaml") == {
        "a": Member("hbos"),
        "b": Member("poly", {"degree": 2}, peak=2),
    }
    assert list(load_pool("hbos, hbos,LOF_1_30")) == ["hbos", "hbos_2", "LOF_1_30"]
    assert load_pool([tsad.create("hbos", bins=7)])["hbos"].settings["bins"] == 7
    assert len(load_pool("study,light")) == 24


@pytest.mark.parametrize(
    ("pool", "message"),
    [
        ("hbso", "nearest is 'hbos'"),
        ([], "A pool is"),
        ([3], "A member is"),
        ("absent.yaml", "Cannot read"),
        ([{"method": "hbos", "bin": 3}], "no setting 'bin'"),
        ([{"method": "hbos", "peak": 7}], "peak is 1, 2 or 3"),
        ([{"method": "hbos", "window": 5000}], "No member could run"),
    ],
)
def test_a_bad_pool_is_explained(pool, message):
    with pytest.raises(tsad.InputError, match=message):
        tsad.detect(VALUES, "hits", pool=pool)


def test_cached_scores_are_not_computed_again(tmp_path, monkeypatch):
    first = ScoredPool.of(VALUES, QUICK, cache=tmp_path)
    table = first.table
    monkeypatch.delattr(Member, "run")
    again = ScoredPool.of(VALUES, QUICK, cache=tmp_path)
    np.testing.assert_array_equal(again.table, table)
    assert again.seconds == first.seconds
    with pytest.raises(tsad.InputError, match="No member could run"):
        ScoredPool.of(VALUES[1:], QUICK, cache=tmp_path).scores()


def test_shared_work_is_billed_to_each_user_once(monkeypatch):
    memory, clock = Cache(), [0]
    monkeypatch.setattr("time.process_time", lambda: clock[0])

    def work(seconds, *needs):
        for need in needs:
            memory(need, lambda: work(10))
        clock[0] += seconds

    memory("first", lambda: work(1, "a", "a"))
    memory("second", lambda: work(2, "a", "b"))
    assert (memory.seconds("first"), memory.seconds("second"), clock[0]) == (11, 22, 23)


@pytest.mark.parametrize("method", METHODS)
def test_failed_constant_and_tied_members_are_handled(method):
    pool = given(hbos=None, poly=np.ones(ROWS), stomp=sighted(1), sub_pca=sighted(1))
    detector = tsad.create(method)
    assert tsad.metrics.roc_auc(LABELS, detector.apply(pool)) > 0.9
    assert "poly" not in detector.insight_.inferred.get("chosen", [])
    assert detector.insight_.notes
    if len(pool.seconds) == 3 and "selectors" not in detector.settings:
        assert detector.insight_.failures == {"hbos": "It broke."}
        assert detector.insight_.members["poly"]["constant"]


@pytest.mark.parametrize("method", METHODS)
def test_a_pool_of_one_works(method):
    result = tsad.detect(VALUES, method, pool="hbos")
    assert list(result.members) == ["hbos"]
    assert tsad.metrics.roc_auc(LABELS, result.scores) > 0.9


@pytest.mark.parametrize("method", ["excess_mass", "outlier_ensemble", "hits", "ureg"])
def test_applying_to_a_shared_pool_equals_detecting(method):
    scores = tsad.create(method).apply(ScoredPool.of(VALUES, QUICK))
    np.testing.assert_allclose(scores, tsad.detect(VALUES, method, pool=QUICK).scores)


def test_a_spent_budget_leaves_one_member():
    result = tsad.detect(VALUES, "model_centrality", pool=QUICK, budget=0)
    assert list(result.members) == QUICK[:1]
    assert set(result.insight.failures) == set(QUICK[1:])
