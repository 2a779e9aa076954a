"""Which channels measure something, and which are on/off switches."""

import numpy as np

from tsad.kernels.robust import sample
from tsad.types import BoolArray, FloatArray

_FEW_SWITCHINGS = 4


def classify_channels(x: FloatArray) -> tuple[BoolArray, BoolArray]:
    """Which channels measure something, and which are switches.

    A channel of two values is a switch if they are 0 and 1, or if such channels change often.
    Otherwise it is a reading that should have stayed constant. One that did stay constant is
    watched, unless it stands among switches.
    """
    low, high = x.min(axis=0), x.max(axis=0)
    constant = low == high
    two_valued = ((x == low) | (x == high)).all(axis=0) & ~constant
    boolean = np.isin([low, high], [0, 1]).all(axis=0)
    busy = np.count_nonzero(np.diff(x[:, two_valued], axis=0)) > _FEW_SWITCHINGS
    # If the wider rule would leave nothing to score, the narrower one is tried, and then none.
    for switches in (two_valued & (boolean | busy), two_valued & boolean):
        if switches.any() and (measured := ~switches & ~constant).any():
            return measured, switches
    return np.ones(len(low), dtype=bool), np.zeros(len(low), dtype=bool)


def explained_switches(x: FloatArray, measured: BoolArray, switches: BoolArray) -> BoolArray:
    """The switches whose variance the measurements half explain, such as a pump's state.

    The others are commands, which fire at will.
    """
    explained = np.zeros(len(switches), dtype=bool)
    if switches.any():
        x = sample(x, 16_384)
        x = (x - x.mean(axis=0)) / np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1)
        fitted = x[:, measured] @ np.linalg.lstsq(x[:, measured], x[:, switches])[0]
        explained[switches] = 2 * fitted.var(axis=0) >= x[:, switches].var(axis=0)
    return explained
