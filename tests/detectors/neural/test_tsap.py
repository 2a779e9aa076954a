import numpy as np
import pandas as pd
import pytest

import tsad
from tests.sequences import sequences, spoiled
from tests.series import plant, wave
from tsad.metrics.curves import roc_auc

TINY = {"warmup_epochs": 1, "epochs": 1, "iterations": 2, "inner_steps": 2, "starts": 1}


def tiny(**settings):
    detector = tsad.create("tsap", **{"anomaly_type": "mean_shift"} | TINY | settings)
    return detector.fit_sequences(sequences(24), spoiled(24, "mean_shift", 2)[0])


@pytest.fixture(scope="module")
def fitted():
    """Fitted, with no type given, on two channels in very different units."""

    def in_units(x):
        return x * [0.01, 50] + [3, 1000]

    normal = in_units(sequences(100, channels=2))
    unlabeled = in_units(spoiled(160, "mean_shift", -1.2, channels=2)[0])
    test, labels = spoiled(80, "mean_shift", -1.2, channels=2, seed=2)
    return (
        tsad.create("tsap", iterations=6).fit_sequences(normal, unlabeled),
        in_units(test),
        labels,
    )


def test_it_finds_the_type_level_and_length_in_input_units(fitted):
    detector, test, labels = fitted
    level, length = pytest.approx(-60, rel=0.25), pytest.approx(16, rel=0.35)
    assert detector.tuned_ == {"type": "mean_shift", "level": level, "length": length}
    scores = detector.score_sequences(test)
    assert roc_auc(labels, scores) > 0.98
    assert np.mean((scores > detector.threshold()) == labels) > 0.95


def test_all_types_start_and_the_highest_losses_are_dropped(fitted):
    epochs = [rows for _, rows in pd.DataFrame(fitted[0].trace_).groupby("epoch")]
    assert epochs[0]["type"].nunique() == 6
    assert [len(rows) for rows in epochs] == [128, 6, 4, 2, 1, 1, 1]
    assert set(epochs[1]["start"]) == set(epochs[0].nsmallest(6, "loss")["start"])


def test_a_sequence_model_survives_saving(fitted, tmp_path):
    detector, test, _ = fitted
    detector.save(tmp_path / "model")
    loaded = tsad.load(tmp_path / "model")
    assert loaded.tuned_ == detector.tuned_
    np.testing.assert_array_equal(loaded.score_sequences(test), detector.score_sequences(test))
    np.testing.assert_allclose(
        loaded.score_sequences(test[:1]), detector.score_sequences(test)[:1], atol=1e-4
    )


def test_the_gradient_alone_carries_one_start_to_the_true_level():
    detector = tsad.create("tsap", anomaly_type="extremum", start_levels=[12], iterations=6)
    detector.fit_sequences(sequences(100)[..., 0], spoiled(160, "extremum", 4)[0][..., 0])
    assert detector.tuned_["level"] == pytest.approx(4, abs=0.8)


@pytest.mark.parametrize(
    "change",
    [
        {"second_order": False},
        {"normalise": False},
        {"loss": "pointwise"},
        {"unrolled_steps": 2},
        {"augmenter": "soft"},
        {"anomaly_share": 0.3},
        {"tune_length": False},
    ],
    ids=str,
)
def test_each_variant_tunes_differently(change):
    assert tiny(**change).tuned_["level"] != tiny().tuned_["level"]


def test_without_self_tuning_the_unlabeled_sequences_are_not_used():
    detector, x = tiny(self_tuning=False), sequences(24)
    scores = detector.score_sequences(x)
    assert detector.tuned_ is None
    np.testing.assert_array_equal(detector.fit_sequences(x, 5 * x).score_sequences(x), scores)


def test_tuning_stays_within_the_given_ranges():
    tuned = tiny(level_range=[0.2, 0.3], length_range=[5, 8], tuning_rate=1).tuned_
    assert 0.1999 < tuned["level"] < 0.3001 and 5 <= tuned["length"] <= 8


def test_a_learned_augmenter_is_reused_from_its_checkpoint(tmp_path):
    settings = {"augmenter": "learned", "augmenter_checkpoint": tmp_path / "augmenter.ckpt"}
    first = tiny(**settings, augmenter_steps=3)
    assert tiny(**settings, augmenter_steps=1).tuned_ == first.tuned_
    with pytest.raises(tsad.InputError, match="plants mean_shift"):
        tiny(**settings, anomaly_type="trend")
    settings["augmenter_checkpoint"].write_text("notes")
    with pytest.raises(tsad.InputError, match="damaged"):
        tiny(**settings)
    assert settings["augmenter_checkpoint"].read_text() == "notes"


def test_constant_sequences_give_finite_results():
    flat = np.full((8, 64), 3.0)
    detector = tsad.create("tsap", **TINY).fit_sequences(flat, flat)
    assert np.isfinite([*detector.score_sequences(flat), detector.tuned_["level"]]).all()


@pytest.mark.parametrize(
    ("normal", "message"),
    [
        ([np.zeros(64)] * 9 + [np.zeros(65)], "all of one length"),
        (sequences(3), "3 normal sequences"),
        (sequences(10, points=8), "8 points"),
        (sequences(10, points=80), "length and channels"),
        (sequences(10, channels=2), "length and channels"),
        (np.zeros(640), "shaped"),
        (np.full((10, 64), np.nan), "missing"),
    ],
)
def test_bad_sequences_are_refused(normal, message):
    with pytest.raises(tsad.InputError, match=message):
        tsad.create("tsap").fit_sequences(normal, sequences(10))


@pytest.mark.parametrize(
    "settings",
    [
        {"level_range": [2, 1]},
        {"start_levels": ["high"]},
        {"start_levels": [0]},
        {"start_levels": [1], "anomaly_type": "auto"},
        {"length_range": [10, 100]},
        {"augmenter_checkpoint": "unused.ckpt"},
        {"network": "paper"},
    ],
    ids=str,
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(tsad.InputError):
        tiny(**settings)


def test_a_long_series_is_tuned_towards_what_follows_the_training_rows():
    x, labels = plant(wave(1500, 25, channels=2), "flat", 1100, 30)
    result = tsad.detect(x, "tsap", train_rows=800)
    assert roc_auc(labels, result.scores) > 0.97
    assert result.events.loc[0, "channels"].startswith("ch0")
