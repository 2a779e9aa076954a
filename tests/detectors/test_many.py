import numpy as np
import pandas as pd
import pytest

import tsad
from tests.series import plant, wave
from tsad.detectors.many import in_model_units

A, B = wave(300, 25), 100 + 20 * wave(200, 25, seed=1)


def test_arrays_lists_and_paths_are_fitted_with_no_window_across_two(tmp_path):
    paths = [str(tmp_path / "a.csv"), tmp_path / "b.csv"]
    for path, x in zip(paths, (A, B), strict=True):
        pd.DataFrame({"x": x}).to_csv(path, index=False)
    expected = tsad.create("jump").fit_score([A, B])
    assert expected.shape == (500,)
    assert expected[295:305].max() < tsad.create("jump").fit_score(np.r_[A, B])[295:305].max() / 2
    for data in (paths, [A.tolist(), B.tolist()], (pd.Series(A), B[:, None])):
        np.testing.assert_allclose(tsad.create("jump").fit_score(data), expected, atol=1e-6)


@pytest.mark.parametrize("channels", [2, 40])
def test_a_list_of_numbers_or_of_rows_is_one_series(channels):
    x = wave(100, channels=channels)
    for rows in (x.tolist(), list(x), pd.DataFrame(x).add_prefix("c").to_dict("records")):
        assert len(tsad.create("hbos").fit(rows).channels_) == channels
    for numbers in (A.tolist(), list(A)):
        assert tsad.create("hbos").fit_score(numbers).shape == (300,)


def test_with_a_scaler_each_one_model_serves_sources_of_any_size(tmp_path):
    tsad.create("sub_knn", window=25).fit([A, B], scale_each=True).save(tmp_path / "m.tsad")
    model, new = tsad.load(tmp_path / "m.tsad"), plant(wave(300, 25, seed=2), "shape", 150, 25)[0]
    scores = model.score(new)
    assert 140 < scores.argmax() < 185
    np.testing.assert_allclose(
        model.score(in_model_units(model, 100 + 20 * new, 1)), scores, atol=0.2
    )
    np.testing.assert_allclose(
        model.score(in_model_units(model, new / 7, A / 7)), scores, atol=1e-4
    )


def test_labels_go_with_each_series():
    labels = [np.arange(300) > 280, np.zeros(200)]
    quick = tsad.create("classifier", window=8, epochs=1, steps=1)
    assert not quick.fit([A, B], labels).insight_.notes
    with pytest.raises(tsad.InputError, match="one label per row"):
        quick.fit([A, B], labels[::-1])
    with pytest.raises(tsad.InputError, match=r"absent\.csv"):
        quick.fit([A, "absent.csv"])
