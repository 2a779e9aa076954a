from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tsad
from tests.series import wave
from tsad.events.confidence import DOUBTFUL
from tsad.io.reader import read
from tsad.runs.peers import compare_peers, with_peers

ROWS, FAULTY = 800, slice(500, 600)


def fleet(size, varied=True):
    """Series that follow one load, which has an outage of its own."""
    rng, load = np.random.default_rng(size), 8 * wave(ROWS, 100)
    load[200:215] -= 30
    gain, level = 1 + varied * rng.uniform(-0.3, 0.3, size), varied * rng.uniform(-20, 20, size)
    return level + gain * (load[:, None] + rng.standard_normal((ROWS, size)))


def compared(x):
    return list(compare_peers({str(n): read(x[:, n]) for n in range(x.shape[1])}).values())


def differing(found):
    return [n for n, item in enumerate(found) if item.traits or item.excess.max() > 1]


@pytest.mark.parametrize("varied", [False, True])
@pytest.mark.parametrize("size", [3, 6, 25])
def test_only_the_series_that_leaves_the_others_is_blamed(size, varied):
    x = fleet(size, varied)
    assert differing(compared(x)) == []
    healthy = x[FAULTY, 1].copy()
    x[FAULTY, 1] += 6
    found = compared(x)
    assert differing(found) == [1]
    apart = found[1].excess[:, 0] > 1
    assert apart[510:590].all() and not apart[:470].any() and not apart[630:].any()
    assert abs(np.mean(found[1].expected[FAULTY, 0] - healthy)) < 1.5


def test_a_series_that_misses_the_common_outage_or_grows_noisy_is_blamed():
    x = fleet(8)
    x[200:215, 2] = x[100:115, 2]
    x[FAULTY, 5] += np.random.default_rng(0).normal(0, 6, 100)
    assert differing(compared(x)) == [2, 5]


@pytest.mark.parametrize(
    ("settings", "flagged"),
    [({}, True), ({"direction": "down"}, False), ({"ignore": [(480, 620)]}, False)],
)
def test_peers_flag_rows_unless_the_settings_rule_them_out(settings, flagged):
    x = fleet(6)
    x[FAULTY, 1] += 6
    run = with_peers(tsad.detect(x[:, 1], **settings), compared(x)[1])
    assert run.flags[520:580].tolist() == [flagged] * 60 and "peers" in run.members


def test_a_difference_from_start_to_end_is_named():
    x = fleet(10)
    x[:, 0] += 500
    x[:, 1] = x[::-1, 1]
    found = compared(x)
    assert list(found[0].traits) == ["ch0 is above its peers"]
    assert "ch0 does not follow its peers" in found[1].traits
    assert not any(item.traits for item in found[2:])


def test_series_are_matched_by_time_and_channel_name_not_by_place():
    x, stamps = fleet(4), pd.date_range("2024-01-01", periods=ROWS, freq="min", tz="UTC")
    x[FAULTY, 3] += 6
    tables = [pd.DataFrame({"time": stamps, "flow": x[:, n], "on": 1.0}) for n in range(4)]
    tables[0] = tables[0].assign(time=(stamps + pd.Timedelta("7s")).tz_convert("Asia/Tokyo"))
    tables[1] = tables[1].drop(range(300, 420))[::-1]
    tables[3] = tables[3][["time", "on", "flow"]][50:]
    recordings = {str(n): read(table) for n, table in enumerate(tables)}
    found = compare_peers(recordings | {"other": replace(recordings["2"], channels=("a", "b"))})
    assert list(found) == ["0", "1", "2", "3"] and differing(found.values()) == [3]
    flow = recordings["3"].channels.index("flow")
    assert (found["3"].excess[460:540, flow] > 1).all()


def test_an_event_that_only_peers_find_is_not_doubtful():
    x = fleet(6)
    alone = tsad.detect(x[:, 1])
    x[FAULTY, 1] += 6
    assert not alone.flags[FAULTY].any()
    assert with_peers(alone, compared(x)[1]).found[0].confidence > DOUBTFUL
