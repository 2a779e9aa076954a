"""Training data from the series itself, and the quality measured on it."""

import numpy as np
import pytest

import tsad
from tests.series import plant, wave
from tsad.augment.inject import KINDS
from tsad.ensembles.autotsad.cleaning import clean, suspects, trim
from tsad.ensembles.autotsad.pool import make_pool, period_and_window
from tsad.ensembles.autotsad.quality import Quality, measure_quality
from tsad.ensembles.autotsad.regimes import sampled_regimes, snippet_count, snippet_regimes
from tsad.ensembles.autotsad.training import make_training_data
from tsad.kernels.windows import runs


def two_regimes():
    smooth = wave(1500, 50, 0.01)
    rough = np.tile(np.random.default_rng(0).standard_normal(50), 30) + smooth - wave(1500, 50, 0)
    return np.r_[smooth, rough, smooth][:, None]


@pytest.mark.parametrize(
    ("period", "expected"), [(30, (30, 120)), (150, (150, 150)), (1500, (None, 100))]
)
def test_the_window_is_whole_periods(period, expected):
    assert period_and_window([wave(6000, period, 0)[:, None]]) == expected


@pytest.mark.parametrize(("window", "exact"), [(100, False), (50, True)])
def test_snippets_tell_two_regimes_apart(window, exact):
    rough, smooth = sorted(snippet_regimes(two_regimes(), window, 5, exact), key=len)
    np.testing.assert_allclose(rough, [(1500, 3000)], atol=window)
    np.testing.assert_allclose(smooth, [(0, 1500), (3000, 4500)], atol=window)


@pytest.mark.parametrize("noise", [0, 0.1])
def test_one_behaviour_gives_no_regimes(noise):
    assert snippet_regimes(wave(3000, noise=noise)[:, None], 50, 5) == []


def test_a_short_odd_stretch_is_no_regime():
    x = two_regimes()
    assert snippet_regimes(np.r_[x[:1650], x[3000:]], 50, 5) == []


@pytest.mark.parametrize(
    ("areas", "count"), [([9, 8, 7], 1), ([9, 5, 1, 0.9], 3), ([9, 0, 0], 2), ([0, 0], 1), ([4], 1)]
)
def test_the_number_of_snippets_is_at_the_knee(areas, count):
    assert snippet_count(np.array(areas, dtype=float)) == count


@pytest.mark.parametrize(
    ("rows", "count"), [(2000, 1), (3000, 1), (5999, 1), (6000, 2), (10**5, 2)]
)
def test_samples_lie_inside_the_series_and_apart(rows, count):
    edges = np.ravel(sampled_regimes(rows, 3000, 5, seed=1))
    assert len(edges) == 2 * count and (np.diff([0, *edges, rows]) >= 0).all()
    assert (edges[1::2] - edges[::2] == min(rows, 3000)).all()


def test_cleaning_removes_an_anomaly_and_little_else():
    x, _ = plant(wave(3000), "shape", 1400)
    kept = np.concatenate([np.arange(*span) for span in clean(x[:, None], [(200, 2800)], 50, 3, 0)])
    assert len(kept) > 2200 and kept.min() >= 200 and kept.max() < 2800
    assert not np.isin(np.arange(1400, 1450), kept).any()


def test_a_voter_raises_its_limit_until_few_stretches_are_left():
    scores = np.random.default_rng(0).exponential(size=1000)
    assert len(runs(~suspects(scores, 50))) == 10
    assert not suspects(np.random.default_rng(0).random(1000), 50).any()
    assert not suspects(np.ones(1000), 50).any()


def test_trimming_keeps_the_longest_pieces():
    spans = [(0, 100), (200, 700), (800, 1100)]
    assert trim(spans, 600, 50) == [(200, 700), (800, 900)]
    assert trim(spans, 520, 50) == [(200, 700)]


def test_every_kind_and_length_is_planted_in_every_regime_and_never_across_a_cut():
    x = two_regimes()
    data = make_training_data([x[:700], x[700:]], 50, 50, cleaning_votes=None)
    assert [regime.name for regime in data.regimes] == ["regime 1", "regime 2"]
    assert not any(start < 700 < stop for regime in data.regimes for start, stop in regime.spans)
    planted = {(case.regime.name, case.injection.kind, case.length) for case in data.cases}
    assert len(planted) == 2 * len(KINDS) * 3
    for case in data.cases:
        before, after = np.concatenate(case.regime.segments), np.concatenate(case.segments)
        ((start, stop),) = runs(case.labels)
        np.testing.assert_array_equal(after[:start], before[:start])
        np.testing.assert_array_equal(after[stop:], before[len(before) - len(after) + stop :])
    assert [example.title.split(",")[0] for example in data.examples()] == list(KINDS)


@pytest.fixture(scope="module")
def cases():
    x = wave(2000)[:, None]
    return make_training_data([x[:900], x[900:]], 50, 50, lengths=[60], cleaning_votes=None).cases


def test_shared_work_gives_about_the_exact_quality(cases):
    pool = make_pool(["stomp", "kmeans"], 50, 0) | {"blind": tsad.create("kmeans", window=1)}
    shared, exact = (measure_quality(pool, cases, exact=exact) for exact in (False, True))
    assert shared.mean == pytest.approx(exact.mean, abs=0.12)
    assert shared.mean["stomp"] > 0.7 > 0.5 > shared.mean["blind"]
    assert sum(shared.wins.values()) == len(cases)


def test_a_member_that_cannot_run_gets_zero_and_a_deadline_drops_cases(cases):
    pool = {"long": tsad.create("stomp", window=5000)}
    assert measure_quality(pool, cases).mean == {"long": 0}
    late = measure_quality(pool, cases, deadline=0)
    assert (late.cases, late.mean, late.wins) == ([], {"long": 0}, {"long": 0})


def test_a_tie_goes_to_the_better_mean(cases):
    quality = Quality(["a", "b"], cases[:3], np.array([[1, 0.2, 0.6], [1, 0.9, 0.5]]))
    assert quality.wins == {"a": 1, "b": 2}
    assert list(quality.by_kind("a").values()) == [1, 0.6, 0.2]
