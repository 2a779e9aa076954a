"""A channel that holds one value for far longer than it otherwise does."""

import numpy as np

from tsad.kernels.robust import ROUNDING
from tsad.kernels.windows import run_edges
from tsad.types import FloatArray

_MOST_FAULTS = 2  # More stretches of a like length are a habit.
_ROOM, _ROOM_PER_REPEAT = 3.0, 20.0  # Where repeats are common, their runs vary more.
_FEWEST_ROWS = 8
_MOST_REPEATS = 0.9
_LEAST_LIVE = 0.3


def standstill(x: FloatArray, rate: float) -> FloatArray | None:
    """A surprise for the rows of each run of one value that is too long, if there is such a run.

    Straight stretches say what is normal, since historians draw lines between sparse readings. A
    run from the first row on is a channel that is idle, as it may be again.
    """
    moves = np.diff(x)
    starts, stops = run_edges(moves == 0)
    lengths = stops - starts
    if not (still := (starts > 0) & (lengths >= _FEWEST_ROWS)).any():
        return None
    first, last = run_edges(np.abs(np.diff(moves)) <= ROUNDING * np.abs(x[1:-1]))
    straight = np.sort(last - first)[::-1]
    usual, live = straight[_MOST_FAULTS:], len(x) - straight[:_MOST_FAULTS].sum()
    repeats = (usual + 1).sum() / max(live, 1)
    if repeats > _MOST_REPEATS or live < _LEAST_LIVE * len(x):
        return None
    by_chance = _FEWEST_ROWS + np.log(rate) / np.log(max(repeats, 1e-3))
    idle = lengths[starts == 0].sum() * (x[starts] == x[0])
    room = _ROOM + _ROOM_PER_REPEAT * repeats
    longest = np.maximum(max(room * (usual.max(initial=0) + 2), by_chance), _ROOM * idle)
    if not (still := still & (lengths >= longest)).any():
        return None
    surprise = np.zeros(len(x))
    for start, rows, most in zip(starts[still], lengths[still] + 1, longest[still], strict=True):
        surprise[start : start + rows] = 1 + np.log1p(rows / most)
    return surprise
