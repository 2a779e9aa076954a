from dataclasses import replace

import numpy as np
import pytest

import tsad
from tests.series import plant, wave
from tsad.data.recording import Recording
from tsad.datasets.splits import joined
from tsad.selection.switch_features import FEATURES, describe_series


def example(kind, seed):
    """Only sensor_fault sees a frozen reading, and only grubbs a smooth swell."""
    x, labels = plant(wave(400, 40, noise=0.02, seed=seed), "flat", 100 + 9 * seed, 60)
    if kind == "swell":
        x = wave(400, 40, noise=0.02, seed=seed)
        x[labels] += 6 * np.hanning(60)
    return replace(Recording.from_segments([x]), labels=labels)


@pytest.fixture(scope="module")
def switch():
    files = [Recording.from_segments([wave(400, 40, noise=0.02, seed=50)])]
    files += [example(kind, seed) for kind in ("frozen", "swell") for seed in range(4)]
    members = ["grubbs", "sensor_fault"]
    detector = tsad.create("dynamic_switch", members=members, measure="composite_f1", epochs=40)
    return detector.fit(joined(files))


def test_the_features_of_a_tone_with_a_harmonic_and_a_stray_one():
    turns = 2 * np.pi * np.arange(1000) / 1000
    x = np.sin(10 * turns) + 0.1 * np.sin(30 * turns) + 0.01 * np.sin(77 * turns)
    both = describe_series(np.column_stack([x, 2 * np.sin(10 * turns)]))
    mixed, pure = (dict(zip(FEATURES, column, strict=True)) for column in both.T)
    assert (mixed["snr"], mixed["sinad"]) == pytest.approx((40, -10 * np.log10(0.0101)))
    expected = {"deviation": 2**0.5, "kurtosis": 1.5, "peak": 2, "crest": 2**0.5}
    expected |= {"impulse": np.pi / 2, "shape": np.pi / 8**0.5, "skewness": 0, "mean": 0}
    assert {name: pure[name] for name in expected} == pytest.approx(expected, abs=1e-3)
    assert np.isfinite(describe_series(np.zeros((20, 1)))).all()


@pytest.mark.parametrize(("kind", "member"), [("frozen", "sensor_fault"), ("swell", "grubbs")])
def test_each_new_file_goes_to_the_member_that_suits_it(switch, kind, member, tmp_path):
    switch.save(tmp_path / "switch")
    loaded, new = tsad.load(tmp_path / "switch"), example(kind, 11)
    assert set(loaded.choices(new)) == {member}
    np.testing.assert_array_equal(loaded.flag(new), switch.members_[member].flag(new))
    assert tsad.metrics.composite_f1(new.labels, loaded.flag(new)) > 0.9


def test_a_member_that_wins_only_once_is_never_chosen(switch):
    files = [example("frozen", seed) for seed in range(4)] + [example("swell", 0)]
    wary = tsad.create("dynamic_switch", measure="composite_f1").adopt(switch.members_, files)
    assert wary.insight_.members["grubbs"]["wins"] == 1
    assert set(wary.choices(files[-1])) == {"sensor_fault"}


def test_in_a_long_series_the_choice_changes_and_stays_local(switch):
    x = np.concatenate(
        [example("frozen", n).values for n in range(4)] + [example("swell", 5).values]
    )
    chosen = switch.choices(x)
    assert (chosen[530], chosen[1780]) == ("sensor_fault", "grubbs")
    assert switch.choices(x[123:])[switch.reach :] == chosen[123 + switch.reach :]
