from pathlib import Path

import numpy as np
import pytest

from tests.folders import write_folder
from tests.series import wave
from tsad import InputError
from tsad.data.recording import Recording
from tsad.datasets.folders import Folder, find_folders, read_labelled
from tsad.datasets.injection import planted
from tsad.datasets.splits import Part, joined, rebuilt, split_folder


def folder(train, test):
    paths = [Path(f"{number}.csv") for number in range(train + test)]
    return Folder("pump", tuple(paths[:train]), tuple(paths[train:]))


def test_entities_are_found_below_a_folder(tmp_path):
    for name in ("a", "b"):
        write_folder(tmp_path / "plant" / name, tests=2)
    (tmp_path / "plant/a/test/notes.md").write_text("no data")
    found = [
        (item.name, len(item.train), len(item.test)) for item in find_folders(tmp_path / "plant")
    ]
    assert found == [("plant/a", 3, 2), ("plant/b", 3, 2)]


def test_an_unnamed_last_column_of_zeros_and_ones_holds_the_labels(tmp_path):
    rows = "".join(f"{row},{row / 7},{int(row == 3)}\n" for row in range(20))
    (tmp_path / "x.csv").write_text(f"timestamp,speed,mark\n{rows}")
    recording = read_labelled(tmp_path / "x.csv")
    assert recording.channels == ("speed",) and np.flatnonzero(recording.labels).tolist() == [3]


def test_the_four_sets_are_disjoint_and_follow_the_seed():
    split = split_folder(folder(10, 20), validation=0.1, seed=1)
    sets = split.train, split.normal, split.validation, split.test
    assert list(map(len, sets)) == [8, 2, 2, 18]
    assert len({part for parts in sets for part in parts}) == 30
    assert split == split_folder(folder(10, 20), 0.1, 1) != split_folder(folder(10, 20), 0.1, 2)
    assert not split_folder(folder(10, 20), validation=0).validation


def test_a_single_file_is_cut_in_time():
    split, whole = split_folder(folder(1, 1), 0.3), Recording.from_segments([np.arange(100.0)])
    before, after = (parts[0].of(whole).values[:, 0] for parts in (split.validation, split.test))
    assert (before.tolist(), after.tolist()) == (list(range(30)), list(range(30, 100)))


def test_without_training_files_the_normal_rows_of_some_test_files_serve():
    split = split_folder(folder(0, 8))
    assert not {part.path for part in split.train} & {part.path for part in split.test}
    x = np.arange(10.0)
    labelled = rebuilt(Recording.from_segments([x]), [x], (x > 3) & (x < 7))
    normal = Part(Path("x"), normal_only=True).of(labelled)
    assert normal.values[:, 0].tolist() == [0, 1, 2, 3, 7, 8, 9] and normal.cuts == (4,)
    assert joined([normal, labelled]).cuts == (4, 7)
    assert joined([normal, labelled]).labels.sum() == 3


def test_a_planted_anomaly_changes_only_its_labelled_rows():
    original = Recording.from_segments([wave(500, channels=2)])
    for number in range(7):
        copy = planted(original, number)
        changed = (copy.values != original.values).any(axis=1)
        assert changed.any() and not (changed & ~copy.labels).any()
    with pytest.raises(InputError, match="too short or too flat"):
        planted(Recording.from_segments([np.ones(100)]), 0)
