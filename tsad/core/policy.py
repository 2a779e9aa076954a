"""Every tuned number of the core, by name. Their values are in ``policy.json``.

A model keeps the policy that it was fitted under, so new values never change a saved model.
``tsad calibrate`` fits the weights and the rules for events again from labelled collections.
"""

import json
import math
from dataclasses import asdict, dataclass, fields, is_dataclass
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, get_args, get_origin

import numpy as np

from tsad.errors import InputError
from tsad.types import storable


@storable
@dataclass(frozen=True)
class NoisePolicy:
    """Counters, and the scale on which noise is even."""

    counter_rises: float
    """A counter rises in at least this share of its rows,"""
    counter_falls: float
    """falls in at most this share,"""
    counter_slips: float
    """and in at most this share without starting again."""
    counter_jitter: float
    """Rises that vary by less than this share are a sawtooth's."""
    low_count: float
    """Counts whose median is lower are judged as Poisson's,"""
    count_scatter: float
    """if their squared steps are at least this many times their mean."""
    linear_share: float
    """A logarithmic scale is linear below this share of the high values."""
    near_ceiling: float
    """A share whose median is this close to 1 or 100 may be measured down from there."""
    scale_gain: float
    """The log-likelihood per row that a logarithmic scale must gain over a linear one."""
    visible: float
    """The least deviation, as a share of the channel's range."""


@storable
@dataclass(frozen=True)
class TrendPolicy:
    """The slow level."""

    window: int
    """The usual rows of its running median,"""
    least_share: float
    most_share: float
    """which lie between these shares of the series,"""
    shortest: int
    """and are never fewer than this."""
    radius: int
    """The rows on either side from which a fitted model takes the level."""
    margin: float
    """How far it may leave the range that it kept in training, in widths of that range."""
    growth: float
    """A trend that covers this many deviations is expected to go on."""
    regime_slack: float
    """A long stretch's noise may differ by this factor before it gets a deviation of its own,"""
    quietest: float
    """which is at least this share of the whole series'."""


@storable
@dataclass(frozen=True)
class SeasonPolicy:
    """Seasons, and the spread around them."""

    fewest_repeats: float
    """How often a cycle of the calendar must fit."""
    gain: float
    """The log-likelihood per row that a season must gain."""
    clear: float
    """The standard errors by which a detail of its profile must stand out."""
    whole: float
    """A scale of detail is kept whole if this share of it stands out."""
    sparse: float
    """An estimated season that touches a smaller share of the rows"""
    attendance: float
    """must show in this share of its repeats."""
    erratic: float
    """A time of day that misses by this many deviations on most days has no weekly season."""
    wild: float
    """The most deviations that one row adds to a spread."""
    prior: float
    """The rows that a level or phase needs to be half believed about its spread."""
    habit: float
    """A departure is a habit if more than the other share of the repeats have it,"""
    habit_times: int
    """and at least this many do,"""
    leeway: float
    """within this share of the cycle."""
    habit_room: float
    """A habit that exceeds this many deviations widens the spread by its excess."""
    holiday_spread: float
    """How many times wider the spread is on a holiday."""


@storable
@dataclass(frozen=True)
class TailPolicy:
    """How far a statistic's own noise reaches."""

    faulty_blocks: float
    """The share of the blocks of rows that may hold anomalies."""
    slack: float
    """The standard errors by which the blocks' peaks may exceed a Gaussian's by chance."""
    power: float
    """How a heavy tail goes on: 1 is a cubic stretch of a Gaussian, and more nears a power law."""
    gap: float
    gap_per_share: float
    """Values are no part of the noise if they exceed it this many times, and more if many do."""
    least_ceiling: float
    """Noise is taken to reach at least this many deviations."""
    least_noise: float
    """With a smaller median size, in deviations, a channel rests and has no such ceiling."""
    cap: float
    """The most deviations that one row adds to the mean of a window."""
    floor: float
    """The least surprise that is spread over its stretch of rows."""
    recovered: float
    """A row within this many deviations may end such a stretch."""


@storable
@dataclass(frozen=True)
class TestPolicy:
    """The tests on a channel's residuals."""

    __test__ = False  # Not a test of pytest's.

    finest: float
    """The least deviation around a running median, as a share of the residuals'."""
    worthwhile: float
    """Such a median is used if it leaves no more than this share of the residuals."""
    lean: float
    """More noise is a shift instead, if this share of it goes one way."""
    white: float
    """Residuals with less autocorrelation are taken as noise."""
    shift_doubt: float
    spike_doubt: float
    """How much more surprise a shift and a spike need for each unit of autocorrelation beyond."""


@storable
@dataclass(frozen=True)
class StuckPolicy:
    """Runs of one value."""

    room: float
    room_per_repeat: float
    """A run must be this many times the usual one, and more where repeats are common."""
    fewest_rows: int
    """It must also exceed what chance gives by this many rows."""
    most_faults: int
    """More runs of a like length are a habit."""
    idle_times: int
    """A value that is held this often is the one that the channel idles at."""
    most_repeats: float
    least_live: float
    """A channel that repeats in a larger share of its rows, or moves in a smaller, never sticks."""


@storable
@dataclass(frozen=True)
class ShapePolicy:
    """Nearest neighbours. Triples are for a window's statistics, outline and shape."""

    channels: int
    """The most channels that are searched."""
    lengths: tuple[float, ...]
    """What windows of 16, 32, … 512 rows count for. One of a period counts for 1."""
    views: tuple[float, ...]
    trained_views: tuple[float, ...]
    new_views: tuple[float, ...]
    """What each view counts for: against the whole series, its training rows, and in a model."""
    nearest: tuple[float, ...]
    """The share of the nearest of three neighbours."""
    least_distance: float
    """In deviations of the channel."""
    length_softness: float
    channel_softness: float
    """Of the soft maxima over lengths and over channels."""
    regime: int
    """The rows around a window that say what distance is typical."""
    local: float
    """How far the spread follows such a regime."""
    rows_per_anomaly: float
    """How rare a fitted model expects anomalies to be."""
    shoulder: int
    shoulder_share: float
    """The rows beside a peak that get a share of its height."""
    most_repeats: int
    """A shape that comes more often is a habit."""
    rare: float
    alike: float
    """A rare shape's farthest neighbour has this contrast, and its near ones this share of it."""


@storable
@dataclass(frozen=True)
class JointPolicy:
    """The model of all channels. Channels are in deviations."""

    ridge: float
    shrinkage: float
    """Of the regressions, and of their residuals' covariance."""
    doubt: float
    """What both grow by when there are as many terms as rows."""
    least_variance: float
    rows_per_term: int
    idle_scale: float
    """A channel that was idle in training is scaled by this much of its whole deviation."""
    finest: float
    """The least deviation of the roots of the distances."""
    level_window: int
    relation_window: int
    """The rows over which levels and a relation's misses are averaged."""
    wild: float
    """A larger miss is a spike."""


@storable
@dataclass(frozen=True)
class WeightPolicy:
    """What each curve counts for in the weighted sum."""

    curves: dict[str, float]
    """The logarithm of each curve's weight against that of the shapes."""
    traits: dict[str, float]
    """What a trait adds to the logarithms of a family of curves, as ``"family trait"``."""
    clear_skill: float
    """The skill at which a series counts as wholly ``shaped``."""
    long_rows: float
    """A series of so many rows is not ``short``, and one of half as many is wholly so."""
    least_surprise: float
    """A smaller surprise adds nothing."""


@storable
@dataclass(frozen=True)
class ExtentPolicy:
    """Which rows belong to a peak of the weighted sum."""

    share: float
    """Its top is the rows that reach this share of its height."""
    valley: float
    """Ground below this share of a row's height parts it from a higher peak."""
    surprising_share: float
    """A surprising row needs only this share."""
    visible: float
    departing: float
    """If the largest residual is ``visible``, the rows that stay have this share of it,"""
    plain: float
    """or this size."""
    certain: float
    """A stretch that a test finds this surprising stays whole."""
    gap: int
    alike: float
    saddle: float
    """Peaks within ``gap`` rows are joined if the lower has the share ``alike`` of the higher,
    and they are longer than the gap or the ground between keeps the share ``saddle``."""


@storable
@dataclass(frozen=True)
class EventPolicy:
    """Linear tests on a peak's features, each passed above 0, and the odds that it is real.

    A peak is an event if it is ``significant``, or else both ``prominent`` and ``confirmed``.
    """

    significant: dict[str, float]
    prominent: dict[str, float]
    confirmed: dict[str, float]
    log_odds: dict[str, float]


@storable
@dataclass(frozen=True)
class RecordPolicy:
    """How a monitor holds a channel's raw values against their earlier peaks."""

    mean_rows: float
    """The rows of the running mean."""
    rare_blocks: float
    """The share of the blocks of rows that may pass the edge of the range."""
    least_width: float
    """That range is at least this share of the whole."""
    least_spread: float
    visible: float
    """An excess is measured in the spread of the peaks, which is at least one share of the range,
    and in the other share."""


@storable
@dataclass(frozen=True)
class LivePolicy:
    """How a monitor follows a channel between its fits."""

    level_rows: float
    trend_rows: float
    memory_rows: float
    """The memory of the level, of its slope, and of the tests' deviations."""
    recovery: float
    """The log-likelihood by which the usual level must beat a fault's for the fault to be over."""
    patience: float
    least_patience: float
    most_patience: float
    """The rows after which a new level is accepted: so many, or a day's worth within bounds."""
    outage_patience: float
    """How many times as long a collapse to zero is waited out."""
    growth: float
    """A channel is fitted again when it has this many times the rows."""
    calm_rows: float
    """An incident is resolved after this many rows without it."""


@storable
@dataclass(frozen=True, eq=False)
class Policy:
    """The whole record."""

    noise: NoisePolicy
    trend: TrendPolicy
    seasons: SeasonPolicy
    tail: TailPolicy
    tests: TestPolicy
    stuck: StuckPolicy
    shapes: ShapePolicy
    joint: JointPolicy
    weights: WeightPolicy
    extent: ExtentPolicy
    events: EventPolicy
    alerts: EventPolicy
    """The same tests for a monitor, which judges each row as it comes."""
    live: LivePolicy
    records: RecordPolicy

    def numbers(self) -> dict[str, float]:
        """Each number by its full name, such as ``tail.gap`` or ``events.prominent.bias``."""
        return dict(_leaves(asdict(self)))

    def with_numbers(self, numbers: dict[str, float]) -> "Policy":
        """This policy with some of its ``numbers`` changed."""
        content = json.loads(self.to_json())
        for name, value in numbers.items():
            *path, last = (int(part) if part.isdecimal() else part for part in name.split("."))
            holder = content
            for part in path:
                holder = holder[part]
            holder[last] = value
        return _built(Policy, content, "policy")

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=2) + "\n"


def read_policy(path: str | PathLike[str] | None = None) -> Policy:
    """The policy in a file that ``tsad calibrate`` wrote, or else the one that tsad ships."""
    if path is None:
        return _shipped()
    try:
        policy = _built(Policy, json.loads(Path(path).read_bytes()), "policy")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a tsad policy: {error}.") from error
    if odd := policy.numbers().keys() ^ _shipped().numbers().keys():
        raise InputError(f"{path} is not a policy of this tsad, which differs in {min(odd)}.")
    return policy


def as_record(policy: Policy) -> np.ndarray:
    """The plain numbers of each group, as an array of one record that compiled loops can read."""
    groups = {
        name: {key: x for key, x in vars(group).items() if isinstance(x, int | float)}
        for name, group in vars(policy).items()
    }
    kind = [(name, [(key, "<f8") for key in own]) for name, own in groups.items() if own]
    return np.array([tuple(tuple(own.values()) for own in groups.values() if own)], kind)


@cache
def _shipped() -> Policy:
    return _built(Policy, json.loads(Path(__file__).with_suffix(".json").read_bytes()), "policy")


def _built(kind: Any, value: Any, name: str) -> Any:
    if is_dataclass(kind) and isinstance(kind, type):
        if not isinstance(value, dict) or value.keys() != {item.name for item in fields(kind)}:
            raise ValueError(f"{name} lacks a number, or has an unknown one")
        return kind(**{f.name: _built(f.type, value[f.name], f.name) for f in fields(kind)})
    if get_origin(kind) is dict and isinstance(value, dict):
        return {key: _built(float, item, key) for key, item in value.items()}
    if get_origin(kind) is tuple and isinstance(value, list):
        return tuple(_built(get_args(kind)[0], item, name) for item in value)
    if kind in (int, float) and isinstance(value, int | float) and math.isfinite(value):
        return round(value) if kind is int else float(value)
    raise ValueError(f"{name} has the wrong type")


def _leaves(node: Any, prefix: str = "") -> Any:
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        if isinstance(value, int | float):
            yield f"{prefix}{key}", value
        else:
            yield from _leaves(value, f"{prefix}{key}.")
