import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tsad
from tests.sample_runs import made_up_run, write_series
from tests.series import wave
from tsad.store.marks import Marks

SPANS = st.tuples(st.integers(0, 30), st.integers(1, 10)).map(lambda pair: (pair[0], sum(pair)))


@pytest.fixture
def run():
    """Its events are rows 1000 to 1049 and 3000 to 3049."""
    return made_up_run()


def listed(result):
    return sorted(result.events[["start_row", "end_row", "verdict"]].itertuples(index=False))


@given(st.lists(st.tuples(SPANS, st.sampled_from([True, False, None])), min_size=1, max_size=8))
def test_marks_never_overlap_and_the_latest_holds_its_rows(steps):
    marks = Marks()
    for span, real in steps:
        marks = marks.with_mark(span, real)
    real, false = marks.mask(True, 50), marks.mask(False, 50)
    assert sum(b - a for a, b in marks) == (real | false).sum()
    (start, stop), last = steps[-1]
    assert (real[start:stop] == (last is True)).all()
    assert (false[start:stop] == (last is False)).all()


def test_a_missed_anomaly_becomes_an_event_and_keeps_its_note(run, tmp_path):
    run.label(2000, 2009, note='=valve, "stuck"').save(tmp_path)
    opened = tsad.open_run(tmp_path)
    assert listed(opened) == [(1000, 1049, ""), (2000, 2009, "real"), (3000, 3049, "")]
    assert opened.flags[2000:2010].all() and opened.events.note.iloc[-1] == '=valve, "stuck"'
    written = pd.read_csv(tmp_path / "events.csv")
    assert list(written)[-4:-2] == ["verdict", "note"]
    assert written.note.iloc[-1] == '\'=valve, "stuck"'
    assert listed(run) == [(1000, 1049, ""), (3000, 3049, "")]


@pytest.mark.parametrize("edges", [(980, 1100), (1010, 1044), (1020, 1070)])
def test_edges_move_either_way_and_hold_under_any_reranking(run, edges):
    moved = run.mark(0, True, "outage").label(990, 1060).label(*edges, real=None).label(*edges)
    direct = run.label(*edges)
    assert listed(direct) == [(*edges, "real"), (3000, 3049, "")]
    for change in ({"sensitivity": 0.01}, {"members": "late"}, {"dynamic": True}):
        assert (*edges, "real") in listed(moved.rerank(**change))


def test_a_mark_inside_a_confirmed_event_moves_its_edges_and_keeps_the_note(run):
    moved = run.label(2000, 2100, note="leak").label(2010, 2090)
    assert (moved.feedback, moved.feedback.notes) == ({(2010, 2091): True}, {(2010, 2091): "leak"})


def test_a_verdict_on_a_few_rows_says_nothing_of_the_rest(run):
    assert listed(run.label(1000, 1006))[:2] == [(1000, 1006, "real"), (1007, 1049, "")]


def test_a_dismissed_event_keeps_its_place_but_no_longer_counts(run, tmp_path):
    dismissed = run.mark(0, False).label(2000, 2500, real=False)
    assert dismissed.events.verdict.tolist() == ["false", ""]
    assert np.flatnonzero(dismissed.flags).tolist() == list(range(3000, 3050))
    summary = json.loads((dismissed.save(tmp_path) / "run.json").read_text())
    assert (summary["events"], summary["dismissed"]) == (1, 1)
    np.testing.assert_array_equal(tsad.open_run(tmp_path).flags, dismissed.flags)


def test_rows_are_the_inputs_even_if_it_is_newest_first(run):
    backwards = replace(run, recording=replace(run.recording, position=np.arange(4000)[::-1]))
    assert (10, 19, "real") in listed(backwards.label(10, 19))


def test_a_confirmed_event_stays_whole_across_a_gap(run):
    broken = replace(run, recording=replace(run.recording, cuts=(1020,)))
    assert len(broken.found) == 3 and len(broken.label(1000, 1049).found) == 2


@pytest.mark.parametrize("given", [(5, 4), (-1, 3), (0, 4000), (0.5, 3), (0, 3, "false")])
def test_a_bad_label_is_refused(run, given):
    with pytest.raises(tsad.InputError):
        run.label(*given)


def test_labels_replace_neither_the_input_nor_a_file_of_a_run(tmp_path):
    path = write_series(tmp_path / "s.csv", wave(300))
    before, result = path.read_bytes(), tsad.detect(path, "spike")
    for target in (path, result.save(tmp_path / "run") / "scores.csv"):
        with pytest.raises(tsad.InputError):
            result.save_labels(target)
    assert path.read_bytes() == before
