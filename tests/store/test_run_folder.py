import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tsad
from tests.sample_runs import files_in, made_up_run
from tsad.store.run_folder import write_run


def test_the_files_say_what_the_result_says(tmp_path):
    run = made_up_run()
    run.save(tmp_path)
    scores = pd.read_csv(tmp_path / "scores.csv")
    assert list(scores) == ["time", "score", "is_anomaly"]
    np.testing.assert_allclose(scores["score"], run.scores)
    np.testing.assert_array_equal(scores["is_anomaly"], run.flags)
    events = pd.read_csv(tmp_path / "events.csv", keep_default_na=False)
    assert ",".join(events).startswith("start,end,start_row,end_row,score,kind,channels,members,")
    pd.testing.assert_frame_equal(events, run.events)
    summary = json.loads((tmp_path / "run.json").read_text())
    assert summary["members"]["blind"] == {"rank": 3, "used": False, "quality": 0.13}


def test_a_run_without_events_still_has_the_header(tmp_path):
    made_up_run(sensitivity=0.01).save(tmp_path)
    assert pd.read_csv(tmp_path / "events.csv").columns[0] == "start"


def test_a_failed_write_changes_nothing(tmp_path):
    run = made_up_run()
    run.save(tmp_path / "old")
    before = files_in(tmp_path)
    for folder in ("old", "new"):
        with pytest.raises(ZeroDivisionError):
            write_run(run.rerank(k=1), tmp_path / folder, lambda _: 1 / 0)
    assert files_in(tmp_path) == before
    assert not (tmp_path / "new").exists()


def test_files_that_tsad_did_not_write_are_kept(tmp_path):
    (tmp_path / "events.csv").write_text("mine")
    with pytest.raises(tsad.InputError, match="not written by tsad"):
        made_up_run().save(tmp_path)
    (tmp_path / "events.csv").rename(tmp_path / "notes.csv")
    made_up_run().save(tmp_path)
    made_up_run().save(tmp_path)
    assert (tmp_path / "notes.csv").read_text() == "mine"


@pytest.mark.parametrize("name", ["run.tsad", "marks.json"])
def test_a_damaged_folder_is_refused(tmp_path, name):
    made_up_run().save(tmp_path)
    (tmp_path / name).write_text("[{}]")
    with pytest.raises(tsad.InputError, match="damaged"):
        tsad.open_run(tmp_path)


def test_a_channel_name_cannot_become_a_formula(tmp_path):
    run = made_up_run()
    replace(run, recording=replace(run.recording, channels=('=SUM(A1,"x")',))).save(tmp_path)
    assert set(pd.read_csv(tmp_path / "events.csv")["channels"]) == {'\'=SUM(A1,"x")'}
