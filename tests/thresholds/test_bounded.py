import numpy as np

from tsad.thresholds.bounded import consensus_threshold, matched_threshold

NOISE = np.random.default_rng(0).standard_normal(1000)


def test_a_consensus_flags_a_long_anomaly_and_no_noise():
    assert not consensus_threshold(NOISE).flags(NOISE).any()
    faulty = NOISE + 15 * (np.arange(1000) < 150)
    assert np.flatnonzero(consensus_threshold(faulty).flags(faulty)).tolist() == list(range(150))


def test_a_saturated_score_flags_what_its_companion_does():
    companion = np.r_[NOISE, 30, 40, 50]
    scores = np.tanh(companion)
    assert matched_threshold(scores, companion, 10, 1).flags(scores).sum() == 3
    assert not matched_threshold(scores, companion, 60, 1).flags(scores).any()
