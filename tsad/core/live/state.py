"""All that the live core knows of a series, as records of a fixed size that start as zeros."""

from collections import namedtuple
from typing import Any

import numpy as np

from tsad.core import channel, joint, verdict
from tsad.core.curves import CURVES
from tsad.core.joint import LAGS
from tsad.core.tail import BLOCKS
from tsad.kernels.records import record

LIVE_CURVES = (*CURVES, "record")
Curve: Any = namedtuple("Curve", LIVE_CURVES)(*range(len(LIVE_CURVES)))
"""The place of each by its name, in a form that compiled code can read."""

WARM_UP = 64
"""A channel is fitted before it has had this many values, and judged only from then on."""
RECENT = 1536
"""The rows that are kept as they came, and that shapes are compared with."""
HISTORY = 6048
"""The slots from which seasons are learned: one a row, and at most one every ``SLOT`` seconds."""
SLOT = 300.0
PAST = 64
TABLE = 2016
"""The most slots for which a fit tabulates its ``Outlook``: a week's, at one every ``SLOT``."""
MOST_RELATED = 64
"""The joint model takes this many leading channels, since it costs their square."""

SHIFTS = channel.WINDOWS[:6]
WINDOWS = (*SHIFTS, 1, *channel.NOISE_WINDOWS)
"""Of a channel's tests: its residuals, their jump, and the sizes of its noise."""
JUMP = len(SHIFTS)
JOINT_WINDOWS = (*joint.WINDOWS, *joint.WINDOWS[:2], 1)
"""Of the joint tests: all channels' miss, the worst one's, and the worst relation's."""
SHAPE_ROWS = (8, 48)

# The peaks of blocks of rows. When all are taken, neighbours merge, up to a longest block.
PEAKS = record("current", "filled length count", peaks=("<f4", BLOCKS))

# One statistic and its tail. The pairs are for its lower and its upper side.
TEST = record(
    "value centre variance highest",
    "count apart",
    heavy=("<f8", 2),
    limit=("<f8", 2),
    blocks=(PEAKS, 2),
)

# One statistic of the raw values: how far out its peaks go on each side, and how much they vary.
EXTREME = record("value width", edge=("<f8", 2), spread=("<f8", 2), blocks=(PEAKS, 2))

# A stretch in which the level is held, since the rows are surprising.
FAULT = record("size recovery moved surprise", "age outage")

CHANNEL = record(
    # From the last fit.
    "power origin unit size resolution table_start table_step idle idle_limit stuck_limit "
    "size_unit size_step deviation span shape_centre shape_scale "
    "joint_centre joint_scale joint_low joint_high joint_level "
    "history_end history_slot history_origin steepness usual_variance "
    # Followed row by row.
    "level slope undo reading tick value change miss usual_miss z clean echo power_z lagged_z "
    "jump_aa jump_ab joint_mean relation first_value "
    # Of the newest row.
    "observed expected lower upper shift spike roughness stuck trusted contrast record blame",
    "rows slots due fitted_at searched_at form counter counts grows daily weekly table_rows "
    "table_repeats history_rows faults "
    "run straight head stored unsettled accepted on_trial leading",
    ranges=("<f8", (2, 2)),
    smoothed=("<f8", 5),
    means=("<f8", 2),
    sizes=("<f8", 4),
    longest_runs=("<f8", 3),
    typical_distance=("<f8", len(SHAPE_ROWS)),
    earlier=("<f8", LAGS + 1),
    fault=FAULT,
    extremes=(EXTREME, 3),
    tests=(TEST, len(WINDOWS)),
    recent=("<f8", RECENT),
    shapes=("<f4", RECENT),
    distances=("<f4", (len(SHAPE_ROWS), RECENT)),
    table=("<f4", (TABLE, 5)),
    history=("<f4", HISTORY),
)

# What all channels share. Of the newest row: the channels that were judged, those past their
# warm-up, and the curves.
SERIES = record(
    "step score",
    "rows dated stagger lags joint_at joint_rows wild judged warm",
    typical=("<f8", 4),
    distances=("<f8", (2, 3)),
    curves=("<f8", len(LIVE_CURVES)),
    tests=(TEST, len(JOINT_WINDOWS)),
    ticks=("<f8", RECENT),
)

# The rule for events: the earlier peaks of four curves, and what it made of the newest row.
INCIDENT = record(
    "typical floor usual strongest usual_residual highest score log_odds",
    "rows judged calm firing",
    weights=("<f8", len(CURVES)),
    features=("<f8", len(verdict.FEATURES)),
    tests=("<f8", len(verdict.TESTS)),
    held=("<f8", 4),
    blocks=(PEAKS, 4),
)

LAYOUT = {
    "series": SERIES,
    "channels": CHANNEL,
    "incident": INCIDENT,
    "forecast": np.dtype("<f8"),
    "work": np.dtype("<f8"),
}


def shapes(channels: int) -> dict[str, list[int]]:
    """The shape of each array of ``LAYOUT``, for a series of this many channels.

    ``forecast`` holds the two precision matrices of the joint model, and then its weights.
    """
    related = min(channels, MOST_RELATED)
    joint_rows = 2 * related + 1 + (LAGS + 1) * related
    fixed = {"series": [1], "channels": [channels], "incident": [1]}
    return fixed | {"forecast": [joint_rows, related], "work": [2, related]}


def check(records: dict[str, np.ndarray]) -> None:
    """Refuse saved records whose numbers would lead the compiled code outside its arrays."""
    series, channels, incident = (records[name] for name in ("series", "channels", "incident"))
    peaks = [own["blocks"] for own in (channels["tests"], channels["extremes"], series["tests"])]
    peaks.append(incident["blocks"])
    for values, stop in (
        (series["rows"], 2**62),
        (series["lags"], LAGS + 1),
        (channels["head"], RECENT),
        (channels["stored"], RECENT + 1),
        (channels["table_rows"], TABLE + 1),
        (channels["history_rows"], HISTORY + 1),
        *((own["count"], BLOCKS) for own in peaks),
    ):
        if values.min() < 0 or values.max() >= stop:
            raise ValueError("a number is out of range")
