import numpy as np

import tsad
from tests.series import wave


def test_errors_are_distances_from_the_centred_mean():
    x = wave(60, channels=2)
    errors = tsad.create("moving_average", window=5, scaling="none").fit(x).errors(x)
    starts = np.clip(np.arange(60) - 2, 0, 55)
    means = [x[start : start + 5].mean(axis=0) for start in starts]
    np.testing.assert_allclose(errors, np.abs(x - means), atol=1e-12)
