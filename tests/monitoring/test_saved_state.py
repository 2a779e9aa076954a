import numpy as np
import pandas as pd
import pytest

import tsad
from tsad.kernels import records
from tsad.monitoring import first_format, state
from tsad.store.archive import read_archive, write_archive


def table(rows=900):
    values = 50 + np.random.default_rng(0).normal(size=(rows, 3)).clip(-3, 3)
    return pd.DataFrame(values, pd.date_range("2024-01-01", periods=rows, freq="min"), [*"abc"])


def fired(answer):
    return [(one["row"], one["channels"]) for one in answer.alerts if one["status"] == "firing"]


def test_fields_are_copied_by_name_at_any_depth():
    old = np.zeros(2, records.record("gone x", inner=(records.record("a b"), 3)))
    old["x"], old["inner"]["b"] = [1, 2], 7
    described = records.from_description(records.describe(old.dtype))
    new = np.zeros(2, records.record(inner=(records.record("b new"), 3), x="<f4"))
    records.copy_by_name(old.view(np.uint8).view(described), new)
    assert new["x"].tolist() == [1, 2]
    assert (new["inner"]["b"] == 7).all() and not new["inner"]["new"].any()
    with pytest.raises(ValueError, match="shape"):
        records.copy_by_name(old, np.zeros(2, records.record(x=("<f8", 2))))
    with pytest.raises(ValueError, match="not a number"):
        records.from_description({"fields": [["x", 0, "O"]], "size": 8})


def test_a_file_whose_fields_lie_elsewhere_goes_on_alike(tmp_path):
    frame, monitor, path = table(), tsad.Monitor(), tmp_path / "monitor.tsad"
    monitor.push(frame[:500])
    monitor.save(path)
    content = read_archive(path, "monitor", state.FORMAT)
    saved, blocks, types = content["state"], [], {}
    stored = records.unpack(saved["memory"], state.LAYOUT, saved["shapes"])
    for name, array in reversed(stored.items()):
        fields = [(field, array.dtype[field]) for field in reversed(array.dtype.names or ())]
        moved = np.zeros(array.shape, [("retired", "<f8"), *fields] if fields else array.dtype)
        records.copy_by_name(array, moved)
        blocks.append(moved.ravel().view(np.uint8))
        types[name] = records.describe(moved.dtype)
    saved["memory"], content["layout"]["types"] = np.concatenate(blocks), types
    write_archive(path, "monitor", state.FORMAT, content)
    scores = tsad.Monitor.load(path).push(frame[500:]).scores
    assert np.array_equal(scores, monitor.push(frame[500:]).scores) and scores.any()


def first_format_file(path, times):
    """The file of a monitor of one channel that took these times, with nothing learned."""
    memory = np.zeros(
        first_format._SERIES.itemsize + first_format._CHANNEL.itemsize + 16, dtype=np.uint8
    )
    stored = first_format.read(memory, 1)
    series, channel, step = stored["series"][0], stored["channels"][0], 60.0 * (len(times) > 1)
    series["time"], series["earlier"] = times[-1], times[-2:][0]
    series["rows"] = series["timed"] = channel["readings"] = len(times)
    series["step"], series["gap"] = step, min(np.diff(times).max(initial=0), 2 * step)
    channel["first"][: len(times), 1] = times[:48]
    saved = {"channels": ["a"], "memory": memory, "timing": "zoned", "alert": None}
    saved |= {"named": True, "began": (0.0, 0), "held": []}
    write_archive(path, "monitor", 1, {"settings": {}, "state": saved})
    return path


@pytest.mark.parametrize(("right", "wrong"), [(0, 1), (0, 3), (20, 2), (400, 1), (400, 30)])
@pytest.mark.parametrize("days", [2, 4000])
def test_a_first_format_state_that_a_wrong_clock_blinded_sees_again(tmp_path, right, wrong, days):
    times, taken = 1.7e9 + 60 * np.arange(900), right + wrong
    times[right:taken] += days * 86_400
    monitor = tsad.Monitor.load(first_format_file(tmp_path / "monitor.tsad", times[:taken]))
    assert not monitor.push(table()["a"].to_numpy()[taken:], times[taken:]).skipped.any()


def test_a_sound_first_format_state_skips_what_it_has_seen(tmp_path):
    times = 1.7e9 + 60 * np.arange(900)
    monitor = tsad.Monitor.load(first_format_file(tmp_path / "monitor.tsad", times[:400]))
    skipped = monitor.push(table()["a"].to_numpy()[100:], times[100:]).skipped
    assert np.flatnonzero(skipped).tolist() == list(range(300))


def test_channels_may_be_added_and_removed_while_the_others_go_on():
    frame, monitor = table(), tsad.Monitor()
    frame.iloc[505, 1] += 40
    frame.iloc[800, 2] += 40
    monitor.push(frame[:500][["a", "b"]])
    monitor.set_channels(["c", "b"])
    assert fired(monitor.push(frame[500:])) == [(505, ["b"]), (800, ["c"])]


def test_an_alert_ends_when_its_channel_is_removed():
    frame, monitor = table(), tsad.Monitor()
    frame.iloc[499, 0] += 40
    assert fired(monitor.push(frame[:500])) == [(499, ["a"])]
    monitor.set_channels(["b", "c"])
    (ending,) = monitor.push(frame[500:]).alerts
    assert (ending["status"], ending["row"]) == ("resolved", 500) and "gone" in ending["message"]
