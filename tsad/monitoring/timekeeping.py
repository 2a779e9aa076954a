"""The order and the pace of a series' rows, told from their times alone.

A row that is not newer than the last is usually late or sent again, and is skipped. But the newest
time may itself have been wrong, and skipping would then never end. So the series goes back to an
earlier time if that is one that it has not been through: a time that it leapt over, a time long
before its first row, or the hour that a local clock repeats in autumn.
"""

import math
from typing import Any

from tsad.kernels.compiler import kernel
from tsad.kernels.records import record

LEAP_STEPS = 5
"""A gap of more steps than this is a leap, which is either an outage or a wrong clock."""

_LEAPS_KEPT = 8
_RECENT_ROWS = 64  # For this long after a leap or the start, one row can show that it was wrong.
_CONFIRMING_ROWS = 12  # Later it takes this many in a row, so that a stray old row is skipped.
_FIRST_GAPS = 3  # The step is the least of these, since any of them may be a leap.
_HOUR, _DAY, _YEAR = 3600.0, 86_400.0, 365.2425 * 86_400

# The times on either side of a leap, and the series' ``taken``, ``step`` and ``gap`` before it.
_LEAP = record("before after step gap", "taken")

TIME = record(
    "first newest step gap elapsed left_from left_until late_from late_until repeated_hour",
    "rows taken paced late",
    leaps=(_LEAP, _LEAPS_KEPT),
)
"""What is known of a series' times.

``step`` is the usual gap and ``gap`` the longest usual one, both learned from ``paced`` gaps.
``elapsed`` adds up the gaps, with one step for each leap, so a wrong clock hardly moves it.
``rows`` were pushed, and ``taken`` of them were in order. The last ``late`` rows were skipped, and
ran from ``late_from`` to ``late_until``. When the series last went back, it left the times from
``left_from`` to ``left_until``.
"""


@kernel()
def take(time: Any, instant: float, local: bool) -> bool:
    """Whether a row is to be scored. ``local`` says that its time is a date without a zone."""
    if not math.isfinite(instant):
        return False
    if time.taken == 0:
        time.first = instant
    elif instant > time.newest:
        if time.late and _was_left(time, instant) and _is_leap(time, instant - time.newest):
            _count_late(time, instant)  # Rows with a wrong time are being sent again.
            return False
        _go_on(time, instant)
    else:
        _count_late(time, instant)
        if instant == time.newest or not _go_back(time, instant, local):
            return False
        time.elapsed += time.step if time.paced >= _FIRST_GAPS else 0.0
    time.newest, time.late = instant, 0
    time.taken += 1
    return True


@kernel(inline="always")
def _is_leap(time: Any, gap: float) -> bool:
    return bool(gap > LEAP_STEPS * time.step)


@kernel(inline="always")
def _was_left(time: Any, instant: float) -> bool:
    return bool(time.newest < time.left_from <= instant <= time.left_until)


@kernel()
def _go_on(time: Any, instant: float) -> None:
    gap = instant - time.newest
    if _is_leap(time, gap):
        _remember_leap(time, instant)
    time.paced += 1
    if time.paced == 1 or (time.paced <= _FIRST_GAPS and gap < time.step):
        time.step = time.gap = gap
    if time.paced > _FIRST_GAPS:
        time.elapsed += time.step if _is_leap(time, gap) and gap > time.gap else gap
    elif time.paced == _FIRST_GAPS:
        time.elapsed += _FIRST_GAPS * time.step
        _review_first_leaps(time)
    change = 1 + 1 / min(time.paced, 50)
    time.step = min(max(gap, time.step / change), time.step * change)
    time.gap = max(0.999 * time.gap, min(gap, 2 * max(time.gap, time.step)))


@kernel()
def _remember_leap(time: Any, instant: float) -> None:
    """Keep it in the place of the leap that is smallest for its age."""
    place, least = 0, math.inf
    for index in range(_LEAPS_KEPT):
        leap = time.leaps[index]
        weight = (leap.after - leap.before) / (time.taken - leap.taken + 1)
        if weight < least:
            place, least = index, weight
    leap = time.leaps[place]
    leap.before, leap.after, leap.taken = time.newest, instant, time.taken
    leap.step, leap.gap = time.step, time.gap


@kernel()
def _review_first_leaps(time: Any) -> None:
    """Judge the first gaps by the step, now that it is known."""
    for index in range(_LEAPS_KEPT):
        leap = time.leaps[index]
        leap.step, leap.gap = time.step, time.gap
        if not _is_leap(time, leap.after - leap.before):
            leap.before = leap.after = 0.0


@kernel()
def _count_late(time: Any, instant: float) -> None:
    """Follow the run of skipped rows that come after each other at the series' pace."""
    gap = instant - time.late_until
    if not time.late or gap <= 0 or (time.step and gap > LEAP_STEPS * max(time.step, time.gap)):
        time.late, time.late_from = 0, instant
    time.late, time.late_until = time.late + 1, instant


@kernel()
def _go_back(time: Any, instant: float, local: bool) -> bool:
    """Go back to a late row's time, if the series has not been through it.

    A run of late rows is judged by where it began, so rows that are sent again stay skipped.
    """
    start, confirmed = time.late_from, time.late >= _CONFIRMING_ROWS
    if local and time.late == 1 and _repeats_an_hour(time, instant):
        time.repeated_hour = instant
        return True
    for index in range(_LEAPS_KEPT):
        leap = time.leaps[index]
        if leap.before < start and _undoes(time, leap, instant, confirmed):
            if leap.step == 0:
                time.paced = 0
            time.step, time.gap = leap.step, leap.gap
            _leave(time, leap.after, instant)
            return True
    # Until there is a step, a second row or a day's distance must show that the first was wrong.
    far = max(LEAP_STEPS * time.step, time.elapsed) if time.step or time.late > 1 else _DAY
    if time.first - start > far and (confirmed or time.taken <= _RECENT_ROWS):
        _leave(time, time.first, instant)
        time.first = instant
        if time.taken <= _RECENT_ROWS:
            time.paced = 0
        return True
    return False


@kernel()
def _undoes(time: Any, leap: Any, instant: float, confirmed: bool) -> bool:
    """Whether the late rows show that a leap was a wrong clock."""
    start, size = time.late_from, leap.after - leap.before
    if size <= 0:
        return False
    if leap.step == 0:  # The first gap of all was a leap only if this row's gap is far smaller.
        return bool(2 * (start - leap.before) < size)
    passed_over = leap.before < time.left_from <= start <= time.left_until < leap.after
    if passed_over and time.left_until - time.left_from > _RECENT_ROWS * leap.step:
        return False  # The leap came back from a wrong time in the past, over known times.
    if start < leap.after and (confirmed or time.taken - leap.taken <= _RECENT_ROWS):
        return True
    # A clock that was ahead for longer than it was ahead by steps back by just what it leapt.
    expected = time.newest - size + 2 * leap.step
    return bool(time.late == 1 and abs(instant - expected) < 0.5 * leap.step)


@kernel()
def _leave(time: Any, since: float, instant: float) -> None:
    """Give up the times from ``since`` on, and go on from ``instant``, which may be wrong too."""
    time.left_from, time.left_until = since, time.newest
    for index in range(_LEAPS_KEPT):
        leap = time.leaps[index]
        if leap.after < min(since, instant):
            continue
        if _is_leap(time, instant - leap.before) and instant < leap.after:
            leap.after, leap.taken = instant, time.taken
        else:
            leap.before = leap.after = 0.0


@kernel()
def _repeats_an_hour(time: Any, instant: float) -> bool:
    """Whether the clock went from the end of an hour to its start, as when summer time ends.

    That happens at night: from September to November, or in the south in March or April.
    """
    hour = instant - instant % _HOUR
    reach = 1.5 * max(time.step, time.gap)
    whole = instant - hour < reach and 0 < hour + _HOUR - time.newest <= reach
    month = 1 + 12 * (instant % _YEAR) / _YEAR
    in_season = (3 <= month < 5 or 9 <= month < 12) and (hour + _HOUR) % _DAY <= 4 * _HOUR
    return bool(whole and in_season and abs(instant - time.repeated_hour) > _DAY)
