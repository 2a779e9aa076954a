import time

import numpy as np
import pytest

import tsad
from tests.patience import with_enough_time
from tests.series import plant, wave
from tsad.ensembles.autotsad import studies
from tsad.ensembles.autotsad.optimisation import optimise
from tsad.ensembles.autotsad.pool import BASE_METHODS, make_pool
from tsad.ensembles.autotsad.quality import case_quality
from tsad.ensembles.autotsad.training import make_training_data


def make_cases(kinds, lengths=(60,)):
    x = wave(800, 40)[:, None]
    return make_training_data([x], 40, 40, kinds=kinds, lengths=lengths, cleaning_votes=None).cases


def settings_of(found):
    return {name: member.settings for name, member in found.members.items()}


def test_tuning_repairs_a_poor_start(tmp_path):
    (case,) = make_cases(["vmirror"])
    poor = tsad.create("stomp", window=3)
    (tuned,) = optimise({"stomp": poor}, [case], tmp_path, trials=12).members.values()
    assert case_quality(tuned, case) > case_quality(poor, case) + 0.3


def test_a_killed_run_resumes_and_ends_like_an_unbroken_one(tmp_path, monkeypatch):
    cases, pool = make_cases(["noise", "smoothing"]), make_pool(["kmeans", "stomp"], 40, 0)
    calls, allowed = [], [np.inf]

    def counted(member, case):
        if len(calls) >= allowed[0]:
            raise KeyboardInterrupt
        calls.append(member)
        return case_quality(member, case)

    monkeypatch.setattr(studies, "case_quality", counted)
    unbroken = optimise(pool, cases, tmp_path / "unbroken", trials=8)
    needed, allowed[0] = len(calls), len(calls) + 10
    with pytest.raises(KeyboardInterrupt):
        optimise(pool, cases, tmp_path / "killed", trials=8)
    allowed[0] = np.inf
    resumed = optimise(pool, cases, tmp_path / "killed", trials=8)
    assert len(calls) == 2 * needed
    assert resumed.members and settings_of(resumed) == settings_of(unbroken)
    assert resumed.counts["algorithms_pruned"] == len(cases)


def test_solved_studies_stop_and_similar_cases_merge(tmp_path):
    cases = make_cases(["hmirror"], lengths=(70, 80))
    counts = optimise(make_pool(["sub_knn"], 40, 0), cases, tmp_path, trials=40).counts
    assert counts["cases_merged"] == counts["stopped_early"] == 1
    assert counts["trials"] < 40


def test_every_base_method_can_be_tuned(tmp_path):
    found = optimise(make_pool(BASE_METHODS, 40, 0), make_cases(["scale"]), tmp_path, trials=4)
    assert found.finished and found.counts["trials"] == 4 * len(BASE_METHODS)


def test_a_deadline_gives_the_best_so_far(tmp_path):
    pool, cases = make_pool(["kmeans"], 40, 0), make_cases(["noise"])
    found = optimise(pool, cases, tmp_path, deadline=time.monotonic())
    assert not found.finished and found.counts["trials"] == 0 and not found.members


def test_tuned_members_join_the_ensemble_and_the_model_file(tmp_path):
    x, _ = plant(wave(800, 40), "shape", 500, 40)
    detector = tsad.create(
        "autotsad",
        members="kmeans,stomp",
        kinds="noise,outlier",
        lengths=60,
        optimise=True,
        trials=6,
        studies=tmp_path / "studies",
    )
    assert 480 < detector.fit_score(x).argmax() < 560
    tuned = set(detector.members_) - {"kmeans", "stomp"}
    assert tuned and all("=" in detector.insight_.members[name]["tuned"] for name in tuned)
    detector.save(tmp_path / "model")
    np.testing.assert_array_equal(tsad.load(tmp_path / "model").score(x), detector.score(x))


def test_a_budget_ends_tuning_with_a_ranked_result(tmp_path):
    x, _ = plant(wave(800, 40), "shape", 500, 40)
    settings = {"members": "kmeans,stomp", "kinds": "smoothing", "cleaning": False}
    tsad.detect(x, "autotsad", **settings)  # Compiling must not use up the budget.
    settings |= {"optimise": True, "trials": 10**6}
    result = with_enough_time(
        lambda seconds: tsad.detect(x, "autotsad", **settings, budget=seconds, studies=tmp_path),
        lambda result: "best settings so far" in " ".join(result.insight.notes),
    )
    assert "best settings so far" in " ".join(result.insight.notes)
    assert set(result.insight.members) == set(result.members)
    assert 450 < result.scores.argmax() < 590
