from typing import get_args

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tsad import InputError
from tsad.scoring.errors import ErrorScorer, ErrorScoring

rng = np.random.default_rng(0)
MIXING = np.array([[1, 0.8, 0], [0, 0.6, 0.3], [0, 0, 2]])
TRAINING, NEW = (np.abs(rng.normal(size=(rows, 3)) @ MIXING) for rows in (400, 300))
MEAN, DEVIATION = TRAINING.mean(axis=0), TRAINING.std(axis=0)


def rms(values):
    return np.sqrt((values**2).mean(axis=1))


def ewma(values):
    return pd.DataFrame(values).ewm(alpha=0.3, adjust=False).mean().to_numpy()


def dynamic(window):
    known = pd.DataFrame(np.concatenate([TRAINING, NEW])).rolling(window)
    return -stats.norm.logsf(NEW, known.mean()[-300:], known.std(ddof=0)[-300:])


STATIC = -stats.norm.logsf(NEW, MEAN, DEVIATION)


@pytest.mark.parametrize(
    ("kind", "combined", "channels"),
    [
        ("rms", rms(NEW), NEW),
        ("squared", (NEW**2).sum(axis=1), NEW**2),
        ("normalised", rms(NEW - MEAN), NEW - MEAN),
        ("gaussian", STATIC.sum(axis=1), STATIC),
        ("dynamic_gaussian", dynamic(50).sum(axis=1), dynamic(50)),
        ("ewma", ewma(rms(NEW))[:, 0], ewma(NEW)),
    ],
)
def test_each_function_follows_its_formula(kind, combined, channels):
    np.testing.assert_allclose(ErrorScorer.fit(TRAINING, kind, window=50)(NEW), combined)
    worst = ErrorScorer.fit(TRAINING, kind, per_channel=True, window=50)(NEW)
    np.testing.assert_allclose(worst, channels.max(axis=1))


def test_the_multivariate_gaussian_agrees_with_scipy_and_goes_on_where_it_rounds_to_one():
    scorer = ErrorScorer.fit(TRAINING, "multivariate_gaussian")
    rows = np.concatenate([NEW[:20], NEW[:20] + 2 * DEVIATION])
    normal = stats.multivariate_normal(MEAN, np.cov(TRAINING.T, ddof=0), seed=0)
    np.testing.assert_allclose(scorer(rows), -np.log1p(-normal.cdf(rows)), atol=0.06)
    far = scorer(MEAN + np.array([[10], [100], [1000]]) * DEVIATION)
    assert np.isfinite(far).all() and (np.diff(far) > 0).all()


@pytest.mark.parametrize("kind", get_args(ErrorScoring))
def test_no_error_counts_beyond_the_reach_and_constant_errors_score_finitely(kind):
    scorer = ErrorScorer.fit(TRAINING, kind, window=30, smoothing=2)
    changed = NEW.copy()
    changed[150] += 20
    moved = np.flatnonzero(scorer(changed) != scorer(NEW))
    assert 145 in moved and np.abs(moved - 150).max() <= scorer.reach
    assert np.isfinite(ErrorScorer.fit(np.zeros((20, 3)), kind)(NEW)).all()


def test_misuse_is_refused():
    with pytest.raises(InputError, match="at most 25 channels"):
        ErrorScorer.fit(np.ones((40, 26)), "multivariate_gaussian")
    with pytest.raises(InputError, match="no scoring function"):
        ErrorScorer.fit(TRAINING, "median")
