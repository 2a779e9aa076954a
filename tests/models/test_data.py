import numpy as np
import pandas as pd
import pytest
import torch

from tsad import InputError
from tsad.models.data import WindowData
from tsad.models.sources import read_sources


def served(batches):
    return torch.cat([batch.windows for batch in batches]).numpy()


@pytest.fixture
def folder(tmp_path):
    """Two files that count up from 0 and from 1000, with their columns in opposite orders."""
    (tmp_path / "train").mkdir()
    for name, start, columns in (("a", 0, ["up", "down"]), ("b", 1000, ["down", "up"])):
        up = start + np.arange(50) + 0.5 * (np.arange(50) % 2)
        frame = pd.DataFrame({"up": up, "down": -up})
        frame[columns].assign(timestamp=np.arange(50)).to_csv(
            tmp_path / "train" / f"{name}.csv", index=False
        )
    return tmp_path


def test_an_epoch_has_every_window_and_none_crosses_a_file(folder):
    data = WindowData(folder, window=8, validation=0, scaling="none", batch_size=4)
    windows = served(data.train_dataloader())
    assert len(np.unique(windows[:, 0, 0])) == 2 * (50 - 8 + 1)
    assert np.diff(windows[..., 0]).max() < 2
    np.testing.assert_array_equal(windows[..., 0], -windows[..., 1])


def test_validation_rows_reach_neither_the_scaler_nor_training():
    x = np.r_[np.sin(np.arange(80)), 500 + np.sin(np.arange(20))]
    data = WindowData(x, window=8, validation=0.2)
    np.testing.assert_allclose(
        [*data.scaler.centre, *data.scaler.scale], [x[:80].mean(), x[:80].std()]
    )
    assert served(data.train_dataloader()).max() < 2
    assert served(data.val_dataloader()).min() > 100
    assert len(served(data.val_dataloader())) == 20 - 8 + 1


def test_a_list_of_arrays_is_several_recordings_and_a_list_of_numbers_is_one():
    assert read_sources([np.zeros(30), np.ones(20)]).cuts == (30,)
    assert read_sources([0.5, 1.5] * 20).values.shape == (40, 1)


def test_bad_sources_are_refused(tmp_path):
    with pytest.raises(InputError, match="no data files"):
        read_sources(tmp_path)
    with pytest.raises(InputError, match="other channels"):
        read_sources([np.zeros((30, 2)), np.zeros((30, 3))])
    with pytest.raises(InputError, match="30 unbroken rows but the network needs 40"):
        WindowData([np.arange(30.0), np.arange(30.0)], window=40)
