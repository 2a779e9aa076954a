import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tsad
from tests.sample_runs import files_in, made_up_run
from tests.series import plant, wave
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


def test_a_run_with_the_archive_of_another_is_refused(tmp_path):
    run = made_up_run()
    run.save(tmp_path / "a"), run.rerank(k=1).save(tmp_path / "b")
    (tmp_path / "b/run.tsad").replace(tmp_path / "a/run.tsad")
    with pytest.raises(tsad.InputError, match="different runs"):
        tsad.open_run(tmp_path / "a")


def test_writers_at_the_same_time_never_mix_their_files(tmp_path):
    def write(run):
        for _ in range(15):
            write_run(run, tmp_path, None)
            assert len(tsad.open_run(tmp_path).scores) in (400, 600)

    with ThreadPoolExecutor(2) as threads:
        list(threads.map(write, [made_up_run(400), made_up_run(600)]))
    assert len(tsad.open_run(tmp_path).scores) == len(pd.read_csv(tmp_path / "scores.csv"))
    assert not list(tmp_path.glob(".*"))


def test_marks_outlive_a_new_detection_and_are_backed_up_when_the_series_changes(tmp_path, caplog):
    def detect(x):
        tsad.detect(x, "moving_average").save(tmp_path)
        return tsad.open_run(tmp_path)

    x = plant(wave(900), "spike", 250)[0]
    marked = detect(x[:600]).mark(0, True)
    marked.save(tmp_path)
    marks = (tmp_path / "marks.json").read_bytes()
    assert detect(x[:600]).feedback == detect(x).feedback == marked.feedback != {}
    assert not caplog.records and not list(tmp_path.glob("*backup*"))
    assert detect(x[100:]).feedback == {} and "marks-backup-1.json" in caplog.text
    assert (tmp_path / "marks-backup-1.json").read_bytes() == marks


def test_the_last_mark_can_be_taken_back(tmp_path):
    tsad.detect(plant(wave(600), "spike", 250)[0], "moving_average").mark(0, True).save(tmp_path)
    tsad.open_run(tmp_path).mark(0, None).save(tmp_path)
    assert tsad.open_run(tmp_path).feedback == {}
