"""Where each row belongs on an even grid of time, oldest first."""

import numpy as np

from tsad.data.read_log import ReadLog, count
from tsad.data.timeaxis import TimeAxis
from tsad.kernels.windows import runs
from tsad.types import BoolArray, FloatArray, IntArray

LONGEST_IMPUTED = 16
"""A hole of more rows than this is a gap."""

_GAP = LONGEST_IMPUTED + 2  # A step of this many grid rows leaves a hole that is a gap.
_HOUR, _DAY = 3600, 86_400
_MANY_REPEATS = 0.1
_SPANS = (
    ("year", 365.25 * _DAY, 0.01),
    ("month", 30.44 * _DAY, 0.05),
    *((name, size, 0.0) for name, size in (("day", _DAY), ("hour", _HOUR), ("minute", 60))),
)


def grid_rows(time: TimeAxis, values: FloatArray, notes: ReadLog) -> IntArray:
    """The grid row of each input row. Rows may share one, and unused ones are holes."""
    order, moments = np.arange(len(values)), time.elapsed()
    moves = np.diff(moments)
    if not moves.any():
        if len(moves):
            notes.say("All time stamps are the same, so the rows were taken in their order.")
        return order
    if np.count_nonzero(moves < 0) > 2 * np.count_nonzero(moves > 0):
        notes.say("The rows run newest first, and were examined oldest first.")
        order, moments = order[::-1], moments[::-1]
    if time.is_datetime:
        moments = _as_one_year(moments, time.values[order], notes)
    if time.is_datetime and time.offsets is None:
        moments = _without_clock_changes(moments, time.values[order], notes)
    falls = np.diff(moments) < 0
    if falls.any():
        by_time = np.argsort(moments, kind="stable")
        clashes = _clashes(np.diff(moments[by_time]), values, order[by_time])
        if clashes.mean() > _MANY_REPEATS and falls.mean() < 1 / LONGEST_IMPUTED:
            notes.say(f"Time starts again {count(int(falls.sum()), 'time')}; kept the rows' order.")
            return _placed(order, np.where(falls, _GAP, 1))
        notes.say(
            f"Sorted the rows by time, which ran backwards {count(int(falls.sum()), 'time')}."
        )
        order, moments = order[by_time], moments[by_time]
    return _placed(order, _steps(np.diff(moments), time, values, order, notes))


def _placed(order: IntArray, steps: IntArray) -> IntArray:
    rows = np.zeros(len(order), dtype=np.int64)
    rows[order[1:]] = np.cumsum(steps)
    return rows


def _clashes(moves: FloatArray, values: FloatArray, order: IntArray) -> BoolArray:
    """Which rows have the stamp of the row before, but other values."""
    at = np.flatnonzero(moves == 0)
    before, after = values[order[at]], values[order[at + 1]]
    clashes = np.zeros(len(moves), dtype=bool)
    clashes[at] = (np.abs(before - after) > 0).any(axis=1)
    return clashes


def _as_one_year(moments: FloatArray, wall: np.ndarray, notes: ReadLog) -> FloatArray:
    """Join the months of a typical year, which weather files take from different years."""
    moves = np.diff(moments)
    at = np.flatnonzero(np.abs(moves) > 360 * _DAY)
    if not len(at) or not 0 < (step := np.median(moves)) <= _DAY:
        return moments
    days, after = (moves[at] - step) / _DAY, wall[at + 1]
    whole_years = (days % 1 == 0) & (np.abs(days - 365.25 * np.round(days / 365.25)) < 2)
    first_of_month = after.astype("datetime64[D]") == after.astype("datetime64[M]")
    if not (whole_years & first_of_month).all():
        return moments
    notes.say("The months come from different years, and were examined as one typical year.")
    shifts = np.zeros(len(moments))
    shifts[at + 1] = step - moves[at]
    return moments + np.cumsum(shifts)


def _without_clock_changes(moments: FloatArray, wall: np.ndarray, notes: ReadLog) -> FloatArray:
    """Undo the hour that local time skips or repeats on a weekend night in spring or autumn."""
    moves = np.diff(moments)
    step = np.median(moves[moves > 0])
    at = np.flatnonzero(np.abs(np.abs(moves - step) - _HOUR) < step / 4)
    if step > _HOUR or not len(at):
        return moments
    after = wall[at + 1].astype("datetime64[s]")
    second, day = after.astype(np.int64) % _DAY, after.astype("datetime64[D]").astype(np.int64)
    month = after.astype("datetime64[M]").astype(np.int64) % 12 + 1
    skipped, sunday = moves[at] > step, (day + 4) % 7 == 0
    hours = np.where(skipped, second // _HOUR - 1, second // _HOUR)
    changed = (second % _HOUR < step) & (hours >= 1) & (hours <= 3) & sunday
    at = at[changed & np.isin(month, (3, 4, 9, 10, 11))]
    if not len(at):
        return moments
    notes.say(f"Allowed for {count(len(at), 'change')} of the clocks by an hour.")
    shifts = np.zeros(len(moments))
    shifts[at + 1] = np.sign(step - moves[at]) * _HOUR
    return moments + np.cumsum(shifts)


def _steps(
    moves: FloatArray, time: TimeAxis, values: FloatArray, order: IntArray, notes: ReadLog
) -> IntArray:
    """How many grid rows lie between each row and the next."""
    moving, clashes = moves > 0, _clashes(moves, values, order)
    step = float(np.quantile(moves[moving], 0.5, method="lower"))
    notes.inferred["step"] = _describe(step) if time.is_datetime else float(f"{step:.6g}")
    ratios = np.minimum(moves / step, 1e9)
    steps = np.rint(ratios).astype(np.int64)
    near = (np.abs(ratios - steps) <= 0.25) | (steps >= _GAP)
    filled = np.sum(steps[moving & (steps < _GAP)] - 1)
    even = (near & (steps > 0))[moving].mean() >= 0.85 and filled <= 0.6 * len(moves)
    if clashes.mean() > _MANY_REPEATS:
        notes.say("Many rows share a time stamp, and were taken in their order.")
        return np.where(ratios > max(_GAP, 10 * np.quantile(ratios, 0.95)), _GAP, 1)
    if time.is_datetime and (pauses := _pauses(moves, step, time.values[order[1:]])).any():
        notes.inferred["pauses"] = "Nights or weekends without rows were passed over."
        steps[pauses], near[pauses] = 1, True
        even = (near & (steps > 0))[moving].mean() >= 0.85
        ratios[pauses] = 1
    if even:
        steps = _evened(
            np.where(near, steps, np.maximum(ratios, 1).astype(np.int64)), clashes, moving
        )
    else:
        notes.say("The time steps are uneven; the rows were taken as evenly spaced.")
        steps = np.where(ratios > max(_GAP, 10 * np.quantile(ratios, 0.9)), _GAP, moving | clashes)
    if merged := int(np.sum(steps == 0)):
        notes.say(f"Merged {count(merged, 'row')} with another that has the same time stamp.")
    if kept := int(np.sum(~moving & (steps > 0))):
        notes.say(f"Kept {count(kept, 'row')} with a repeated time stamp in the given order.")
    return np.minimum(steps, _GAP)


def _evened(steps: IntArray, clashes: BoolArray, moving: BoolArray) -> IntArray:
    """Let crowded rows move into a hole beside them, and follow a change of the sampling rate."""
    for start, stop in runs((steps == 0) & (clashes | moving)):
        for beside in (stop, start - 1):
            if 0 <= beside < len(steps) and steps[beside] > stop - start:
                steps[beside] -= stop - start
                steps[start:stop] = 1
                break
    for start, stop in runs((steps[1:] == steps[:-1]) & (steps[1:] > 1)):
        if stop - start >= LONGEST_IMPUTED // 2:
            steps[start : stop + 1] = 1
    return np.maximum(steps, moving)


def _pauses(moves: FloatArray, step: float, resumed: np.ndarray) -> BoolArray:
    """The breaks of a schedule, which end at the same time of day or on the same weekday."""
    breaks = (moves >= 2.5 * step) & (moves <= 5 * _DAY)
    cycle = _DAY if step < _DAY else 7 * _DAY
    phases = resumed[breaks].astype("datetime64[s]").astype(np.int64) % cycle
    if step > _DAY or len(phases) < 3:
        return np.zeros(len(moves), dtype=bool)
    usual, times = np.unique(phases, return_counts=True)
    if times.max() < max(3, 0.5 * len(phases)):
        return np.zeros(len(moves), dtype=bool)
    if step < _DAY:  # Summer time moves the opening by an hour in UTC.
        breaks[breaks] = np.abs(phases - usual[times.argmax()]) <= _HOUR
        return breaks
    return (moves > step) & (moves <= 5 * _DAY)


def _describe(seconds: float) -> str:
    for name, size, slack in _SPANS:
        number = round(seconds / size)
        if number and abs(seconds / size - number) <= slack:
            return count(number, name)
    return "1 second" if seconds == 1 else f"{seconds:.6g} seconds"
