"""Comparing each series of a fleet with its siblings at the same time.

The series are put on one grid of time, and each channel is set against the fleet's median. Where
the siblings differ in level or gain, each is first fitted to that median by a robust line. What is
left over is judged against the series' own noise, the siblings' spread at that moment, and the
largest deviations that the typical sibling shows.
"""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from tsad.data.recording import Recording
from tsad.detectors.experts.options import EventOptions
from tsad.detectors.registry import create
from tsad.events.rules import has_core_rule
from tsad.kernels.windows import runs
from tsad.runs.fleet import axis_of, step_of
from tsad.store.run import Run
from tsad.thresholds.threshold import Threshold
from tsad.types import BoolArray, FloatArray, IntArray

MEMBER = "peers"
FEWEST_PEERS = 3

_Run = TypeVar("_Run", bound=Run)

_FEWEST_ROWS = 16
_MOST_CELLS = 20_000_000
_WINDOWS = {1: 2.0, 5: 1.4, 17: 1.0, 65: 1.0}
"""Running medians, with a factor on the limit: heavy tails alone give brief deviations."""
_SCATTER_WINDOW = 33
_LIMIT = 6.0  # In robust standard deviations.
_SMALLEST_SHIFT = 1.5  # In the series' own noise. A smaller one is ignored however long it lasts.
_CLEARANCE = 2.0  # How far past the typical sibling's largest deviations.
_ALIKE = 1.5  # Siblings are alike if fitting each shrinks its deviations less than this.
_EDGE = 0.6  # An event extends for as long as the deviation keeps this share of the limit.
_FEWEST_FOR_TRAITS = 5
_APART = 5.0  # A lasting trait must lie this many times farther out than the siblings' do.


@dataclass(frozen=True, eq=False)
class PeerComparison:
    """One series against its siblings. Arrays are ``(working rows, channels)``."""

    excess: FloatArray
    """The deviation, where 1 is the limit; 0 where there is nothing to compare with."""
    expected: FloatArray
    """What the siblings imply, in the series' own units."""
    width: FloatArray
    """The usual distance from ``expected``."""
    traits: dict[str, float]
    """Ways in which it differs throughout, in words, each with a score above 1."""


def compare_peers(recordings: Mapping[str, Recording]) -> dict[str, PeerComparison]:
    """Compare the series that share a channel, and some time, with at least two others."""
    kinds = Counter(recording.time.is_datetime for recording in recordings.values())
    dated = max(kinds, key=kinds.__getitem__, default=True)
    fleet = {name: r for name, r in recordings.items() if r.time.is_datetime == dated}
    if len(fleet) < FEWEST_PEERS:
        return {}
    size, cells = _grid(fleet)
    found: dict[str, PeerComparison] = {}
    for holders in _shared_channels(fleet):
        x = np.column_stack([_on_grid(fleet[n], c, cells[n], size) for n, c in holders.items()])
        x[np.isfinite(x).sum(axis=1) < FEWEST_PEERS] = np.nan
        usable = np.isfinite(x).sum(axis=0) >= _FEWEST_ROWS
        if usable.sum() < FEWEST_PEERS:
            continue
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Empty rows.
            *curves, traits = _compare(x[:, usable])
        for column, name in enumerate(n for n, kept in zip(holders, usable, strict=True) if kept):
            recording, channel = fleet[name], holders[name]
            if name not in found:
                blank = np.zeros_like(recording.values)
                found[name] = PeerComparison(blank, recording.values.copy(), blank.copy(), {})
            own = found[name]
            for target, curve in zip((own.excess, own.expected, own.width), curves, strict=True):
                values = curve[cells[name], column]
                np.copyto(target[:, channel], values, where=np.isfinite(values))
            for words, score in traits[column].items():
                own.traits[f"{recording.channels[channel]} {words}"] = score
    return found


def with_peers(run: _Run, peers: PeerComparison) -> _Run:
    """The run with one more member, which raises the rows that differ above the threshold."""
    excess = _wanted_excess(run, peers)
    strength = excess.max(axis=1)
    apart = np.zeros(len(strength), dtype=bool)
    for start, stop in _stretches(strength):
        apart[start:stop], strength[start:stop] = True, 1 + np.log(strength[start:stop].max())
    if run.settings.get("ignore"):  # Joining stretches may have reached across one.
        apart &= ~_ignored(run)
    typical, scoring = run.cutoff.typical, run.scoring
    curve = raised = typical + strength * (run.threshold - typical)
    if has_core_rule(run.cutoff):
        # The core's members are 0 in ordinary rows, and its scores say how sure an event is.
        curve, raised = curve * apart, np.maximum(curve, _as_sure(strength, run.cutoff))
    blame = scoring.channels
    if blame is not None:
        blame = np.where(apart[:, None], excess * max(float(blame.max()), 1.0), blame)
    band, swapped = scoring.band, apart[:, None] & (peers.width > 0)
    if apart.any():  # There, what is expected is what the siblings did.
        band = replace(
            run.band,
            expected=np.where(swapped, peers.expected, run.band.expected),
            lower=np.where(swapped, peers.expected - peers.width, run.band.lower),
            upper=np.where(swapped, peers.expected + peers.width, run.band.upper),
        )
    scoring = replace(
        scoring,
        scores=np.where(apart, np.maximum(raised, scoring.scores), scoring.scores),
        members=run.member_scores | {MEMBER: curve},
        channels=blame,
        band=band,
    )
    members = run.insight.members | {MEMBER: {"why": "It raises rows unlike the sibling series'."}}
    notes = [*run.insight.notes, *(f"Throughout, {words}." for words in peers.traits)]
    return replace(run, scoring=scoring, insight=replace(run.insight, notes=notes, members=members))


def _as_sure(heights: FloatArray, cutoff: Threshold) -> FloatArray:
    """The scores to which ``cutoff`` gives the odds that a plain threshold gives these heights."""
    odds = np.exp(Threshold.log_odds - cutoff.log_odds) * heights
    return cutoff.typical + (cutoff.limit - cutoff.typical) * odds ** (1 / cutoff.steepness)


def peer_verdict(run: Run, peers: PeerComparison, listed: list[int]) -> tuple[float, str]:
    """How far a series lies from its peers in the ``listed`` events or throughout, and how."""
    findings = {f"{words} throughout": score for words, score in peers.traits.items()}
    wanted = _wanted_excess(run, peers)
    for event in (run.found[place] for place in listed):
        start, stop = event.span
        excess = wanted[start:stop]
        if (score := float(excess.max())) > 1:
            channel = int(excess.max(axis=0).argmax())
            gap = (run.recording.values - peers.expected)[start:stop, channel]
            lean = gap.sum() / (np.abs(gap).sum() or 1)
            way = "above" if lean > 0.6 else "below" if lean < -0.6 else "out of step with"
            when = run.recording.time.text(np.array([event.oldest_row]))[0].replace("T", " ")
            findings[f"{run.recording.channels[channel]} is {way} its peers from {when}"] = score
    if not findings:
        return round(min(float(wanted.max()), 1.0), 3), ""
    ranked = sorted(findings, key=findings.__getitem__, reverse=True)
    return round(findings[ranked[0]] + 5e-4, 3), "; ".join(ranked[:2])


def _wanted_excess(run: Run, peers: PeerComparison) -> FloatArray:
    """The excess under the run's sensitivity, direction and ignored stretches."""
    excess = peers.excess * run.sensitivity
    if run.settings.get("direction") in ("up", "down"):
        rises = run.recording.values > peers.expected
        excess[rises != (run.settings["direction"] == "up")] = 0
    if run.settings.get("ignore"):
        excess[_ignored(run)] = 0
    return excess


def _ignored(run: Run) -> BoolArray:
    detector = create(run.method, **run.settings)
    if isinstance(detector, EventOptions):
        return detector.ignored_rows(run.recording)
    return np.zeros(len(run.recording.values), dtype=bool)


def _grid(fleet: Mapping[str, Recording]) -> tuple[int, dict[str, IntArray]]:
    """The number of cells in which any series has rows, and the cell of each working row."""
    times = {}
    for name, recording in fleet.items():
        present = recording.position >= 0
        rows, first = np.unique(recording.position[present], return_index=True)
        at = axis_of(recording.time)[present][first]
        times[name] = np.interp(np.arange(len(recording.values)), rows, at)
    step = float(np.median([step_of(at) for at in times.values()]))
    origin = min(at.min() for at in times.values())
    while True:
        cells = {name: np.floor((at - origin) / step + 0.499) for name, at in times.items()}
        used = np.unique(np.concatenate(list(cells.values())))
        if len(used) * len(fleet) <= _MOST_CELLS:
            return len(used), {name: np.searchsorted(used, own) for name, own in cells.items()}
        step *= 2


def _shared_channels(fleet: Mapping[str, Recording]) -> Iterator[dict[str, int]]:
    """For each channel, its place in the series that have it.

    Lone channels match whatever their names, unless some name is shared by enough of them.
    """
    holders: dict[str, dict[str, int]] = defaultdict(dict)
    for name, recording in fleet.items():
        for place, channel in enumerate(recording.channels):
            holders[channel][name] = place
    shared = [some for some in holders.values() if len(some) >= FEWEST_PEERS]
    lone = {name: 0 for name, recording in fleet.items() if len(recording.channels) == 1}
    yield from shared or ([lone] if len(lone) >= FEWEST_PEERS else [])


def _on_grid(recording: Recording, channel: int, cells: IntArray, size: int) -> FloatArray:
    measured = ~recording.imputed[:, channel]
    counts = np.bincount(cells[measured], minlength=size)
    sums = np.bincount(cells[measured], recording.values[measured, channel], size)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def _compare(x: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, list[dict[str, float]]]:
    """The excess, expected value and width for ``(time, series)``, and each series' traits."""
    level = np.nanmedian(x, axis=0)
    spread = np.maximum(_scale(x - level), 0.5 * np.nanstd(x, axis=0))
    common = _row_median((x - level) / np.where(spread > 0, spread, 1))
    expected, plain = level + _fit_lines(common, x - level), _row_median(x)
    traits = _traits(x, level, _scale(x - expected), common)
    if np.median(_scale(x - plain)) <= _ALIKE * np.median(_scale(x - expected)):
        expected = np.broadcast_to(plain, x.shape)
    residual = x - expected
    steps = pd.DataFrame(residual).ffill().diff().to_numpy() + 0 * residual
    noise = np.fmax(_scale(steps), 0.5 * np.nanstd(steps, axis=0)) / np.sqrt(2)
    least = 0.25 * np.nanmedian(noise / spread) * spread
    noise = np.fmax(np.fmax(noise, least), 1e-9 * np.nanmax(np.abs(x)) + 1e-300)
    z = residual / noise
    scatter = _running_median(np.abs(z), _SCATTER_WINDOW)
    scatter = scatter - np.nanmedian(scatter, axis=0)
    excess = np.fmax(_excess(scatter) * (scatter > 0), 0)
    for window, factor in _WINDOWS.items():
        if 4 * window <= len(x):
            excess = np.fmax(excess, _excess(_running_median(z, window)) / factor)
    width = 3 * noise * np.nanmedian(_scale(z))  # The typical sibling's, which no fault widens.
    return excess + 0 * x, expected, width + 0 * x, traits


def _running_median(x: FloatArray, window: int) -> FloatArray:
    rolling = pd.DataFrame(x).rolling(window, min_periods=(window + 1) // 2, center=True)
    return rolling.median().to_numpy() if window > 1 else x


def _excess(z: FloatArray) -> FloatArray:
    """Deviations in units of the limit. A series cannot excuse itself by deviating for long."""
    own = _scale(z)
    usual = max(float(np.nanmedian(own)), _SMALLEST_SHIFT / _LIMIT)
    size = np.abs(z) / np.clip(own, usual, 1.5 * usual)
    size /= np.maximum(_row_median(size) / 0.675, 1)  # When all scatter, none stands out.
    largest = float(np.nanmedian(np.nanquantile(size, 0.998, axis=0)))
    return size / max(_LIMIT, _CLEARANCE * largest)


def _fit_lines(common: FloatArray, x: FloatArray) -> FloatArray:
    """Fit a line to each column, by least absolute deviations and then Tukey's biweight."""
    some = slice(None, None, 1 + len(x) // 5000)
    known = np.isfinite(x[some] + common[some])
    u, y = np.where(known, common[some], 0), np.where(known, x[some], 0)
    weights = known.astype(float)
    for turn in range(12):
        weights /= weights.sum(axis=0) + 1e-300
        mean_u, mean_y = (weights * u).sum(axis=0), (weights * y).sum(axis=0)
        swing = (weights * (u - mean_u) ** 2).sum(axis=0)
        slope = np.maximum((weights * (u - mean_u) * (y - mean_y)).sum(axis=0), 0) / (swing + 1e-9)
        error = np.where(known, np.abs(y - mean_y - slope * (u - mean_u)), np.nan)
        error /= np.nanmedian(error, axis=0) + 1e-12 * np.nanmax(error, axis=0) + 1e-300
        weights = (
            1 / np.maximum(error, 0.1) if turn < 7 else np.maximum(1 - (error / 5) ** 2, 0) ** 2
        )
        weights = np.nan_to_num(weights)
    return mean_y + slope * (common - mean_u)


def _traits(
    x: FloatArray, level: FloatArray, noise: FloatArray, common: FloatArray
) -> list[dict[str, float]]:
    """What sets a series apart from start to end: its level, its noise or its pattern."""
    traits: list[dict[str, float]] = [{} for _ in level]
    if len(level) < _FEWEST_FOR_TRAITS or not (usual := float(np.median(noise))) > 0:
        return traits
    agreement = pd.DataFrame(x).corrwith(pd.Series(common[:, 0])).fillna(0).to_numpy()
    for values, least, high, low in (
        (level, 3 * usual, "is above its peers", "is below its peers"),
        (np.log(np.maximum(noise / usual, 1e-3)), np.log(2.5), "is noisier than its peers", ""),
        (agreement, 0.3, "", "does not follow its peers"),
    ):
        gap = values - np.median(values)
        others = np.sort(np.abs(gap))[-2 - len(gap) // 10]
        scores = np.abs(gap) / max(_APART * others, least)
        for column in np.flatnonzero(scores > 1):
            if words := high if gap[column] > 0 else low:
                traits[column][words] = float(scores[column])
    return traits


def _stretches(strength: FloatArray) -> list[tuple[int, int]]:
    """The rows above the limit, with their flanks. Those close together for their length join."""
    found: list[tuple[int, int]] = []
    length = 0
    for start, stop in runs(strength > _EDGE):
        if strength[start:stop].max() <= 1:
            continue
        near = bool(found) and start - found[-1][1] <= max(3, 2 * min(length, stop - start))
        found.append((found.pop()[0] if near else start, stop))
        length = stop - start
    return found


def _scale(deviations: FloatArray) -> FloatArray:
    """A robust standard deviation of each column, about 0."""
    return np.nanquantile(np.abs(deviations), 0.75, axis=0) / 1.15


def _row_median(x: FloatArray) -> FloatArray:
    """As ``np.nanmedian(x, axis=1, keepdims=True)``, which is many times slower."""
    ordered, known = np.sort(x, axis=1), np.isfinite(x).sum(axis=1, keepdims=True)
    middle = (np.take_along_axis(ordered, at, axis=1) for at in ((known - 1) // 2, known // 2))
    return sum(middle) / 2  # type: ignore[return-value]
