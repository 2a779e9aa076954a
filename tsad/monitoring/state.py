"""All that a monitor knows of a series, as records of a fixed size that start as zeros.

A saved state is restored by the names of its fields, so a field may be added if zero is a fit start
for it. A field that changes its meaning or its length needs a new ``FORMAT`` and a migration.
"""

import numpy as np

from tsad.monitoring.records import Records, record
from tsad.monitoring.timekeeping import TIME

FORMAT = 2

FIRST_ROWS = 48
"""Rows that are held back to choose a channel's scale, and then learned from."""
WARM_UP = 64
"""No alert is raised until a channel has had this many values."""
HISTORY = 1536
"""Rows kept for shapes and periods."""

RAW, LEVEL, PERIOD, DAY, WEEK = range(5)
"""The models. ``RAW`` is a level in the input's units; the rest use the stabilised scale."""
MODELS = 5

WINDOWS = (1, 1, 4, 16, 64)
"""The rows over which a model's residual is summed. The first is its change from the last rows."""
JUMP, POINT = 0, 1
VIEWS = len(WINDOWS)

CYCLES = 5
DAY_BINS, WEEK_BINS, SPREAD_BINS = 288, 336, 24

SPIKE, SHIFT, VARIANCE, SHAPE, FLAT, RELATION = range(6)
"""Places in ``tsad.events.kinds.KINDS``."""
ABRUPT = -1
"""A spike that only the forecast from the last rows shows."""

# How large a statistic usually gets. The pairs are for its upper and its lower side.
TAIL = record(
    "value mean variance",
    "count",
    block=("<f8", 2),
    worst=("<f8", 2),
    waiting=("<f8", 2),
    peak=("<f8", 2),
    repeated=("<f8", 2),
    alarmed=("<f8", 2),
    excess=("<f8", 2),
    exceeded=("<f8", 2),
)

MODEL = record(
    "offset slope cycles expected residual previous plain scale noise recent loss error z",
    "count ready",
    spread=("<f8", SPREAD_BINS),
    spread_count=("<f8", SPREAD_BINS),
    tails=(TAIL, VIEWS),
)

# One phase of a season: its mean in the last cycles, their median and how they differ.
BIN = np.dtype(
    [
        ("cycles", "<f4", CYCLES),
        ("median", "<f4"),
        ("doubt", "<f4"),
        ("swing", "<f4"),
        ("count", "<i4"),
    ]
)

OPEN_BIN = record("total low high instead", "place number count suspect")

# The forecast from the last rows: its two terms, and their moments with each other and the change.
FORECAST = record("last change smooth expected aa ab bb ay by", "count", error=TAIL)

INCIDENT = record(
    "size recovery moved peak habit", "open muted age calm faults since kind stuck abrupt"
)

CHANNEL = record(
    "unit origin shift undo step resolution least last_reading last_time rises falls low "
    "last_value last_change run longest_run long_flat straight roughness "
    "observed expected lower upper z",
    "readings rows counter falling fractional negative head stored period best flagged "
    "accepted overdue",
    first=("<f8", (FIRST_ROWS, 3)),
    extremes=("<f8", (2, 2)),
    incident=INCIDENT,
    models=(MODEL, MODELS),
    forecast=FORECAST,
    shape=TAIL,
    noise=TAIL,
    relation=TAIL,
    open_bins=(OPEN_BIN, 2),
    history=("<f4", HISTORY),
    distance=("<f4", HISTORY),
    mismatch=("<f4", HISTORY),
    bins=(BIN, 2 * DAY_BINS + WEEK_BINS),
)

SERIES = record("score alerts", "firing calm")

MOST_RELATED = 64
"""Relations are followed among this many leading channels, since they cost the square."""

LAYOUT = {"time": TIME, "series": SERIES, "channels": CHANNEL, "moments": np.dtype("<f8")}


def shapes(channels: int) -> dict[str, list[int]]:
    """The shape of each array of ``LAYOUT``, for a series of this many channels."""
    related = min(channels, MOST_RELATED)
    return {"time": [1], "series": [1], "channels": [channels], "moments": [2, related, related]}


def carry_over(old: Records, new: Records, places: dict[int, int]) -> None:
    """Keep what was learned when the channels change. ``places`` maps old places to new ones."""
    new["time"][:], new["series"][:] = old["time"], old["series"]
    new["channels"][list(places.values())] = old["channels"][list(places)]
    related = {was: now for was, now in places.items() if max(was, now) < MOST_RELATED}
    was, now = np.array(list(related), int), np.array(list(related.values()), int)
    new["moments"][:, now[:, None], now] = old["moments"][:, was[:, None], was]


def check(channels: np.ndarray) -> None:
    """Refuse saved records whose numbers would lead the compiled code outside its arrays."""
    for values, stop in (
        (channels["best"], MODELS),
        (channels["head"], HISTORY),
        (channels["stored"], HISTORY + 1),
        (channels["period"], HISTORY),
        (channels["incident"]["kind"], RELATION + 1),
        (channels["bins"]["count"], 2**31),
    ):
        if values.min() < 0 or values.max() >= stop:
            raise ValueError("a number is out of range")
