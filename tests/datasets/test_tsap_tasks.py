from importlib import resources

import numpy as np
import pandas as pd
import pytest
import yaml

import tsad
from tests.series import wave
from tsad.datasets.tsap_tasks import PLANTED, TASKS, build_task, motion_task


@pytest.mark.parametrize("size", ["cpu", "paper"])
@pytest.mark.parametrize("name", TASKS)
def test_every_task_has_a_valid_config(name, size):
    config = yaml.safe_load(
        (resources.files("tsad.configs") / f"tsap/{size}/{name}.yaml").read_text()
    )
    detector = tsad.create(config["method"], **config["model"])
    assert detector.anomaly_type == (PLANTED[name].kind if name in PLANTED else "auto")


def test_recordings_stay_in_one_part_and_the_labels_mark_what_was_planted(tmp_path):
    # A segment's highest point gives away its recording. Recordings 0 to 9 are copies.
    records = np.repeat(np.arange(50), 4)
    segments = np.random.default_rng(0).normal(size=(200, 2714))
    segments[np.arange(200), records] = 50
    segments[:40] = segments[0]
    np.savez(tmp_path / "physionet2017.npz", segments=segments, record=records)

    task = build_task("physionet_b", tmp_path, level=-0.6)
    parts = [set(part.argmax(1)) for part in (task.normal, task.unlabeled, task.test)]
    assert sum(map(len, parts)) == len(set.union(*parts)) == 41
    np.testing.assert_array_equal((task.test == -0.6).sum(1), 500 * task.labels)
    assert task.labels.sum() == round(0.1 * len(task.test))
    assert not (task.normal == -0.6).any()
    with pytest.raises(tsad.InputError, match="needs the file"):
        build_task("mocap_a", tmp_path)


def test_another_activity_is_stitched_into_the_labelled_walks_only():
    trials = [("walk", wave(500, 120, 0, seed=i)) for i in range(5)] + [("jump", np.full(700, 9.0))]
    frames = pd.concat(
        pd.DataFrame({"c": x, "activity": activity, "trial": i})
        for i, (activity, x) in enumerate(trials)
    )
    task = motion_task(frames, "jump", np.random.default_rng(0))
    assert task.normal.shape == (1500, 1500) and np.abs(task.test).max() == 1
    np.testing.assert_array_equal(np.median(task.test, axis=1) < -0.5, task.labels)
    assert np.median(task.normal, axis=1).min() > -0.5
