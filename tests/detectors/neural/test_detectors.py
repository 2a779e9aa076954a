import pickle
import subprocess
import sys

import numpy as np
import pytest

import tsad
from tests.series import plant, wave
from tsad.detectors.neural.median import median_member, pooled
from tsad.detectors.neural.median_search import Choice, median_search

NETWORKS = [
    *((name, {}) for name in ("fc_ae", "lstm_ae", "cnn_lstm_ae", "tcn_ae")),
    *((name, {}) for name in ("lstm", "gru", "cnn_lstm", "deepant", "resnet", "mlp")),
    *(("classifier", {"body": body}) for body in ("convolutional", "recurrent", "residual")),
    *((name, {}) for name in ("cae", "cae_ensemble", "rae", "ae_ensemble")),
    ("rae_ensemble", {"members": 3}),
    ("mlp", {"horizon": 5}),
    ("fc_ae", {"normalize": True, "point_error": "window", "batch_norm": True}),
    ("deepant", {"kernel": 2, "pool": 2, "pool_stride": 2}),
]
QUICK = {"window": 8, "epochs": 1, "steps": 2}


@pytest.mark.parametrize(("method", "settings"), NETWORKS, ids=str)
def test_it_finds_a_spike_and_a_change_of_shape_and_blames_the_channel(method, settings):
    detector = tsad.create(method, **settings).fit(wave(600, 25, channels=2))
    far = np.abs(np.arange(600) - 340) > 80
    for kind in ("spike", "shape"):
        x, labels = plant(wave(600, 25, channels=2, seed=2), kind, 330, 25)
        scores = detector.score(x)
        assert scores[labels].max() > max(1.5 * scores[far].max(), detector.threshold())
        assert detector.errors(x)[labels].sum(axis=0).argmax() == 0


def test_the_classifier_learns_what_the_labels_mark_and_nothing_else():
    def series(seed):
        x, labels = wave(900, 25, seed=seed), np.zeros(900, dtype=bool)
        for start in range(50, 850, 200):
            x[start : start + 20] += 3
            x[start + 100 : start + 120] -= 3
            labels[start : start + 20] = True
        return x, labels

    x, labels = series(0)
    detector = tsad.create("classifier").fit(x, labels)
    flags = detector.flag(series(1)[0])
    assert flags[labels].mean() > 0.9 and not flags[np.roll(labels, 100)].any()


def test_among_many_channels_a_broken_relation_outweighs_a_noisy_channel():
    def plant_run(seed):
        rng = np.random.default_rng(seed)
        inflow, noise = rng.normal(size=601), rng.normal(size=(600, 3))
        return np.c_[inflow[1:], inflow[:-1] + 0.02 * noise[:, 0], noise[:, 1:]]

    detector, x = tsad.create("cae").fit(plant_run(0)), plant_run(1)
    x[300:320, 1] += 0.4
    flags = detector.flag(x)
    assert flags[305:315].all() and not flags[20:270].any() and not flags[350:].any()
    assert detector.errors(x)[310].argmax() == 1


def test_pooling_averages_squares_and_keeps_a_spike_sharp():
    spike = np.where(np.arange(201) == 100, 8.0, 0)
    np.testing.assert_array_equal(pooled(spike, 1), spike)
    np.testing.assert_allclose(pooled(spike, 64)[[36, 68, 100]], [0, 8 * np.sqrt(0.5 / 64), 2])
    np.testing.assert_allclose(pooled(np.full(10, 3.0), 64), 3)


def test_the_ensemble_reports_a_spike_as_one_short_event():
    x = plant(wave(600, 25), "spike", 330)[0]
    result = tsad.detect(x, "cae_ensemble", members=3)
    assert result.scores.argmax() == 330 and result.flags[330] and result.flags.sum() < 10


@pytest.mark.parametrize("members", [1, 4, 5])
def test_the_median_member_has_the_median_sum_of_squares(members):
    errors = np.random.default_rng(0).random((30, members, 3))
    expected = np.median(np.square(errors).sum(axis=2), axis=1)
    np.testing.assert_allclose(np.square(median_member(errors)).sum(axis=1), expected)


def test_an_ensembles_score_is_the_median_of_its_members():
    result = tsad.detect(wave(200, channels=2), "cae_ensemble", members=3, **QUICK)
    np.testing.assert_allclose(result.members.median(axis=1), result.scores, rtol=1e-5)
    assert result.members.shape == (200, 3)


def test_the_search_takes_the_median_of_each_setting():
    """Errors fall with the window and with β, and are least for a middling λ."""

    def error(choice):
        return -choice.window - choice.transfer + abs(np.log2(choice.diversity) - 2.1)

    choice, errors = median_search(error, [4, 8, 16], trials=5, seed=0)
    assert choice == Choice(window=8, transfer=0.5, diversity=16.0)
    assert len(errors) <= 5 + 2 + 8 + 6


def test_an_ensemble_trains_with_what_its_search_chose():
    tiny = {"members": 2, "width": 4, "layers": 1, "epochs": 1, "steps": 1}
    detector = tsad.create("cae_ensemble", search_trials=2, **tiny).fit(wave(150))
    found = detector.insight_.inferred
    assert len({trial["error"] for trial in found["search"]}) > 8
    assert all(detector.module.hparams[name] == found[name] for name in Choice._fields)
    with pytest.raises(tsad.InputError, match="more validation rows"):
        tsad.create("cae_ensemble", search_trials=2, validation=0).fit(wave(150))


def test_neither_validation_rows_nor_rows_past_train_rows_change_the_model():
    x = wave(300)
    shifted = np.r_[x[:160], x[160:] + 50]
    plain, moved = (
        tsad.detect(series, "mlp", train_rows=200, validation=0.2, **QUICK)
        for series in (x, shifted)
    )
    np.testing.assert_array_equal(plain.scores[:160], moved.scores[:160])


def test_a_channel_that_never_changed_is_blamed_by_exactly_its_change():
    x = np.c_[wave(200), np.zeros(200)]
    detector = tsad.create("cae", pooling=1, **QUICK).fit(x)
    x[100, 1] = 3
    np.testing.assert_array_equal(detector.errors(x)[:, 1], x[:, 1])


def test_a_fitted_detector_travels_between_processes_as_plain_data():
    detector = tsad.create("resnet", **QUICK).fit(wave(200))
    sent = pickle.dumps(detector)
    assert b"torch" not in sent
    np.testing.assert_array_equal(pickle.loads(sent).score(wave(50)), detector.score(wave(50)))


def test_creating_a_neural_detector_imports_no_torch():
    code = (
        "import sys, tsad; [tsad.create(name) for name in ('cae', 'lstm', 'fc_ae', 'classifier')];"
        "sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
