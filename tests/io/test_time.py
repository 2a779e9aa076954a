"""Time stamps in any spelling, order and spacing."""

import numpy as np
import pandas as pd
import pytest

from tests.io.twins import ROWS, assert_twin, clean, lines, read_text, said
from tsad import InputError
from tsad.io.reader import read

FRAME = clean()
STAMPS = FRAME.timestamp


def spelled(frame, pattern):
    return frame.assign(timestamp=frame.timestamp.dt.strftime(pattern)).to_csv(index=False)


def is_unbroken(recording):
    return not recording.cuts and recording.position.tolist() == list(range(len(recording.values)))


@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y-%m-%dT%H:%M:%S.%f", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p"),
        *("%d.%m.%Y %H:%M:%S", "%d.%m.%y %H:%M", "%d-%m-%Y %H.%M.%S", "%m/%d/%y %H:%M"),
        *("%y-%m-%d %H:%M", "%d %b %Y %H:%M", "%B %d, %Y %I:%M %p", "%d-%b-%y %H:%M:%S"),
        *("%a %b %d %H:%M:%S %Y", "%d/%b/%Y:%H:%M:%S", "%Y%m%dT%H%M%S", "%Y%m%d%H%M%S"),
        *("%Y%m%d%H", "%Y-%m-%d %H:%M:%S,000", "%Y-%m-%d_%H-%M-%S", "%Y年%m月%d日 %H:%M"),
        *("%Y-%m-%dT%H", "%Y%m%d %H:%M", "%Y.%m.%d %H:%M"),
    ],
)
def test_spellings_of_a_stamp(pattern, tmp_path):
    assert_twin(read_text(tmp_path, spelled(FRAME, pattern)), FRAME)


@pytest.mark.parametrize(
    ("freq", "pattern", "step"),
    [
        ("MS", "%Y-%m", "1 month"),
        ("MS", "%b %Y", "1 month"),
        ("MS", "%b-%y", "1 month"),
        ("MS", "%Y%m", "1 month"),
        ("MS", "%d/%m/%Y", "1 month"),
        ("MS", "%m/%d/%Y", "1 month"),
        ("ME", "%Y-%m-%d", "1 month"),
        ("QS", "%Y-%m-%d", "3 months"),
        ("YS", "%Y-%m-%d", "1 year"),
        ("B", "%Y-%m-%d", "1 day"),
        ("D", "%Y%m%d", "1 day"),
        ("D", "%d %b %y", "1 day"),
        ("bh", "%Y-%m-%d %H:%M", "1 hour"),
    ],
)
def test_calendar_steps_are_even(freq, pattern, step, tmp_path):
    frame = clean(freq=freq, start="1971-01-01")
    recording = read_text(tmp_path, spelled(frame, pattern))
    assert_twin(recording, frame)
    assert is_unbroken(recording) and recording.inferred["step"] == step


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_epochs(unit, tmp_path):
    numbers = STAMPS.astype(f"datetime64[{unit}]").astype("int64")
    for header in (True, False):
        text = FRAME.assign(timestamp=numbers).to_csv(index=False, header=header)
        assert_twin(read_text(tmp_path, text), FRAME, names=header)
    assert read_text(tmp_path, text, epoch="none").time.values.tolist() == numbers.tolist()


def test_time_in_several_columns(tmp_path):
    values, parts = FRAME[["flow", "level"]], STAMPS.dt
    for columns in (
        {"Date": parts.strftime("%d/%m/%Y"), "Time": parts.strftime("%H:%M:%S")},
        {"Time": parts.strftime("%I:%M %p"), "Date": parts.strftime("%Y%m%d")},
        {"Date": parts.strftime("%d/%m/%Y"), "Time": parts.strftime("%H.%M.%S")},
        {"Date": parts.date, "Hour": parts.hour},
        {"year": parts.year, "month": parts.month, "day": parts.day, "hour": parts.hour},
    ):
        assert_twin(read_text(tmp_path, values.assign(**columns).to_csv(index=False)), FRAME)
    values.assign(date=parts.date, time=parts.time).to_excel(tmp_path / "a.xlsx", index=False)
    assert_twin(read(tmp_path / "a.xlsx"), FRAME)


def test_counters_and_clocks(tmp_path):
    for name, counter in (("t", np.arange(ROWS) / 8), ("n", 5 + 10 * np.arange(ROWS))):
        recording = read_text(tmp_path, f"{name},v\n" + lines(counter, FRAME.level))
        assert recording.time.text() == list(map(str, counter)) and is_unbroken(recording)
    overnight = read_text(tmp_path, spelled(clean(freq="min", start="2024-01-01 23:00"), "%H:%M"))
    assert is_unbroken(overnight) and overnight.time.values[-1] == 23 * 3600 + 119 * 60


def test_day_or_month_first(tmp_path):
    days = clean(freq="h", start="2024-03-02")
    for pattern in ("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"):
        recording = read_text(tmp_path, spelled(days, pattern))
        assert_twin(recording, days)
        assert "--day-first" in said(recording)
    one_day = clean(freq="min", start="2024-03-02")
    text = spelled(one_day, "%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match="--day-first or --month-first"):
        read_text(tmp_path, text)
    assert_twin(read_text(tmp_path, text, day_first=True), one_day)
    assert_twin(read_text(tmp_path, text, time_format="%d/%m/%Y %H:%M"), one_day)
    with pytest.raises(InputError, match="cannot be month first"):
        read_text(tmp_path, spelled(FRAME, "%d/%m/%Y %H:%M"), day_first=False)
    with pytest.raises(InputError, match="mix month first"):
        read_text(tmp_path, spelled(FRAME, "%d/%m/%Y %H:%M") + "04/25/2024 00:00,1,2\n")


@pytest.mark.parametrize("freq", ["10min", "h"])
@pytest.mark.parametrize("day", ["2024-03-30 20:00", "2024-10-26 20:00"])
def test_clock_changes_keep_the_order_and_the_zone(day, freq, tmp_path):
    frame = clean(freq=freq, start=pd.Timestamp(day, tz="Europe/Berlin"))
    stamps = [stamp.isoformat() for stamp in frame.timestamp]
    named = spelled(frame, "%Y-%m-%d %H:%M %Z")
    for recording in (read(frame), read_text(tmp_path, frame.to_csv()), read_text(tmp_path, named)):
        assert recording.time.text() == stamps and is_unbroken(recording) and not recording.repairs
    local = read_text(tmp_path, spelled(frame, "%Y-%m-%d %H:%M"))
    assert is_unbroken(local) and "clocks" in said(local)


def test_nanoseconds_and_utc_survive(tmp_path):
    stamps = [f"2024-01-01T00:00:00.{n:09}+00:00" for n in range(1, 21)]
    text = "time,v\n" + lines(stamps, range(20)).replace("+00:00", "Z")
    assert read_text(tmp_path, text).time.text() == stamps


@pytest.mark.parametrize(
    "order", [np.arange(ROWS)[::-1], np.random.default_rng(0).permutation(ROWS)]
)
def test_rows_are_examined_oldest_first_and_answered_in_their_order(order):
    recording = read(FRAME.iloc[order])
    assert_twin(recording, FRAME.iloc[order])
    assert np.array_equal(recording.values, read(FRAME).values) and recording.repairs
    assert np.array_equal(recording.oldest(30).values, recording.values[:30])


def test_repeated_stamps():
    doubled = read(pd.concat([FRAME, FRAME[40:]]))
    assert np.array_equal(doubled.values, read(FRAME).values) and "Merged 80 rows" in said(doubled)
    late = FRAME.copy()
    late.loc[50, "timestamp"] = STAMPS[49]
    coarse = FRAME.assign(timestamp=STAMPS.dt.floor("D"))
    for frame in (late, coarse):
        assert is_unbroken(read(frame)) and len(read(frame).values) == ROWS and read(frame).repairs
    restarted = read(FRAME.assign(timestamp=np.arange(ROWS) % 60))
    assert restarted.cuts == (60,) and np.array_equal(restarted.values, read(FRAME).values)


def test_short_skips_are_imputed_and_long_ones_are_gaps():
    recording = read(FRAME.drop([10, 11, *range(50, 80)]))
    assert np.flatnonzero(recording.imputed[:, 0]).tolist() == [10, 11]
    assert (recording.cuts, recording.gaps) == ((50,), ((47, 49),))
    assert "1 gap" in said(recording) and "2 missing time steps" in said(recording)


def test_jitter_and_uneven_steps_add_no_rows():
    rng = np.random.default_rng(0)
    jittered = read(FRAME.assign(timestamp=np.arange(ROWS) + rng.uniform(-0.1, 0.1, ROWS)))
    uneven = read(FRAME.assign(timestamp=rng.exponential(size=ROWS).cumsum()))
    assert is_unbroken(jittered) and not jittered.repairs
    assert is_unbroken(uneven) and "uneven" in said(uneven)


def test_a_few_bad_stamps_are_estimated(tmp_path):
    stamps = STAMPS.astype(str).tolist()
    stamps[0], stamps[7], stamps[60] = "", "2024-13-45 00:00:00", "oops"
    recording = read_text(tmp_path, FRAME.assign(timestamp=stamps).to_csv(index=False))
    assert_twin(recording, FRAME)
    assert "Estimated 3" in said(recording)
