import numpy as np

from tests.kernels.stumpy_twin import ask_stumpy
from tests.series import wave
from tsad.kernels import snippets
from tsad.kernels.snippets import find_snippets, mpdist_profiles


def test_agrees_with_stumpy():
    flat_stretch = np.r_[wave(22, 11), np.zeros(11), wave(22, 5)]
    cases = [(np.r_[wave(24, 12, 0.2), wave(24, 5, 0.2, seed=1)], 12), (flat_stretch, 11)]
    answers = ask_stumpy(("snippets", (x, window, 3), {"percentage": 0.5}) for x, window in cases)
    for (x, window), (_, starts, profiles, _, areas, _) in zip(cases, answers, strict=True):
        ours = find_snippets(x, window, 3)
        np.testing.assert_array_equal(ours.starts, starts)
        np.testing.assert_allclose(ours.profiles, profiles, atol=1e-5)
        np.testing.assert_allclose(ours.areas, areas, rtol=1e-4)


def test_batches_and_offsets_change_nothing(monkeypatch):
    x, starts = wave(400, 20, 0.2, channels=2), np.array([0, 100])
    whole = mpdist_profiles(x, starts, 20)
    monkeypatch.setattr(snippets, "_BATCH_VALUES", 1)
    np.testing.assert_allclose(mpdist_profiles(x + 1e9, starts, 20), whole, atol=1e-4)
