"""Version 2's event rule, which its models apply and with which its runs are re-ranked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tsad.kernels.windows import moving_max, runs
from tsad.scoring.scores import Scores
from tsad.thresholds.peaks import LONGEST_GAP, join_runs, trim_peaks
from tsad.thresholds.threshold import Threshold
from tsad.types import BoolArray, FloatArray, storable

_LEAST_RISE = 0.2
_GLARING, _GLARING_PER_UNREST = 1.0, 12
_MOST_OF_STRONGEST = 0.7
_OVERRULING = 2.0  # A peak this many times the threshold's height counts even in normal rows.
_GLITCH, _MOST_GLITCHES = 7.0, 6  # A residual of e to this power is a thousand large ordinary ones.
_USUAL_BAR = 0.43
_DEPARTING, _DEPARTING_BOUNDS = 0.6, (0.5, 2.5)
_KNEE = 0.6  # Other rows keep their score up to this share of the threshold, and then level off.
_FLANK_SHARE = 0.75


@storable
@dataclass(frozen=True)
class Delineation:
    """When a peak of the score is an event, and which rows belong to it."""

    bars: dict[str, float]
    """A member above its bar confirms the peak that it stands on."""
    incident: tuple[str, ...]
    """The members whose raised stretches mark an incident's rows."""
    extent: float
    """Above this, they extend an event over their stretch."""
    certain: float
    """Above this, their stretch is an event however low the score."""
    residual: str
    """The member that says how far each single row departs."""
    rows: Literal["peak", "stretch", "residual", "both"]
    """What an event's rows are: the peak's top, such a stretch, those that depart, or the top and
    those."""
    share_of_strongest: float
    peak_share: float
    radius: int
    outright: tuple[str, ...] = ()
    """The members whose raised rows are an event whatever the others say."""
    comparable: float = 1.0
    """A peak that reaches this share of a confirmed one needs no confirming."""
    normal_rows: int | None = None
    """The leading rows that are believed normal, if the score is measured against them."""
    typical: float = 0.0
    rise: float = 1.0
    """How far above typical the threshold lies."""
    frozen: bool = False

    def redecide(
        self,
        scores: FloatArray,
        members: Mapping[str, FloatArray],
        used_members: Sequence[str],
        min_rows: int,
    ) -> tuple[Scores, Threshold]:
        """Cut events from a new weighted sum of a run's members."""
        joined = Scores(scores, dict(members))
        rule = self._trusting(used_members)._fitted(joined)
        limit = rule.typical + rule.rise
        threshold = Threshold(rule.typical, limit, rule.radius, _FLANK_SHARE, True, min_rows)
        return rule(joined), replace(threshold, rule=self)

    def _fitted(self, joined: Scores) -> "Delineation":
        """With a threshold that is relative to the series' strongest score."""
        normal = joined.scores[: self.normal_rows]
        typical, low = np.quantile(normal, [0.5, 0.25]).tolist()
        glaring = _GLARING + _GLARING_PER_UNREST * (typical - low)
        strongest = self._strongest(joined) - typical
        rise = min(self.share_of_strongest * strongest, glaring)
        if self.normal_rows:
            usual = float(np.quantile(normal, 0.99)) - typical
            rise = max(rise, min(usual, _MOST_OF_STRONGEST * strongest))
        return replace(self, typical=typical, rise=max(rise, _LEAST_RISE), frozen=False)

    def _strongest(self, joined: Scores) -> float:
        """The highest score, apart from that of a lone glitch, which would dwarf every fault."""
        glitches = joined.members.get(self.residual, np.zeros(0)) > _GLITCH
        if not 0 < np.count_nonzero(glitches) <= _MOST_GLITCHES:
            return float(joined.scores.max())
        near = moving_max(glitches, min(self.radius, len(glitches) // 20))
        return float(joined.scores[~near].max())

    def _trusting(self, members: Sequence[str]) -> "Delineation":
        """For a sum of only these members. Each may confirm an event, and no other marks one."""
        bars = {name: min(self.bars.get(name, np.inf), _USUAL_BAR) for name in members}
        kept = {name: bar for name, bar in self.bars.items() if name in members and bar < np.inf}
        return replace(
            self,
            bars=kept or bars,
            incident=tuple(name for name in self.incident if name in members),
            outright=tuple(name for name in self.outright if name in members),
        )

    @property
    def reach(self) -> int:
        return 2 * self.radius + 4 * LONGEST_GAP

    def __call__(self, joined: Scores, barred: BoolArray | None = None) -> Scores:
        """The scores with every event's rows above the threshold, and all others below it.

        ``barred`` rows get no more than a typical score.
        """
        heights = (joined.scores - self.typical) / self.rise
        marking = (joined.members[name] for name in self.incident if name in joined.members)
        surprise = np.max([np.zeros(len(heights)), *marking], axis=0)
        events = self._events(heights, surprise, joined.members)
        if barred is not None:
            events, heights = events & ~barred, np.where(barred, np.minimum(heights, 0), heights)
        past = np.maximum(heights - _KNEE, 0) / (1 - _KNEE)
        below = np.minimum(heights, _KNEE) + 0.999 * (1 - _KNEE) * past / (1 + past)
        above = np.maximum(heights, 1.02 + 0.2 * surprise + 0.01 * below.clip(0))
        scores = self.typical + self.rise * np.where(events, above, below)
        kept = events.copy()
        for start, stop in () if self.frozen else runs(events):  # Only its peak need rank higher.
            kept[start:stop] = np.arange(stop - start) == scores[start:stop].argmax()
        ranking = np.where(kept, scores, self.typical + self.rise * heights)
        return replace(joined, scores=scores, unconfirmed=ranking - scores)

    def _events(
        self, heights: FloatArray, surprise: FloatArray, members: Mapping[str, FloatArray]
    ) -> BoolArray:
        confirmed = np.zeros(len(heights), dtype=bool)
        for name in self.bars.keys() & members.keys():
            confirmed |= members[name] > self.bars[name]
        allowed = np.ones(len(heights), dtype=bool)
        if self.normal_rows and not self.frozen:
            allowed[: self.normal_rows] = heights[: self.normal_rows] > _OVERRULING
        raised = self._connected(heights > 1, confirmed & allowed)
        if raised.any() and not self.frozen:
            confirmed |= heights > self.comparable * heights[raised].max()
            raised = self._connected(heights > 1, confirmed & allowed)
        peaks = (
            trim_peaks(heights, raised, self.radius, self.peak_share) if raised.any() else raised
        )
        incidents = self._connected(
            surprise > self.extent, peaks | (surprise > self.certain) & allowed
        )
        if self.rows == "stretch":
            incidents = _bridged(incidents, peaks)
            peaks &= ~self._connected(raised, moving_max(incidents, LONGEST_GAP))
        elif self.rows != "peak" and self.residual in members:
            peaks = self._departing(members[self.residual], raised, peaks, surprise > 0)
        for name in members.keys() & self.outright:
            incidents |= members[name] > 0
        return join_runs(peaks | incidents, peaks | incidents)

    def _departing(
        self, sizes: FloatArray, raised: BoolArray, peaks: BoolArray, surprising: BoolArray
    ) -> BoolArray:
        """The rows around each peak whose residual compares with the largest there."""
        alone, rows = self.rows == "residual", peaks.copy()
        candidates = (raised if alone else peaks) | surprising
        for start, stop in runs(self._connected(raised | surprising, peaks)):
            around = slice(start, stop)
            own = sizes[around] * candidates[around]
            bar = np.clip(_DEPARTING * own.max(), *_DEPARTING_BOUNDS)
            if (alone or surprising[around].any()) and (own > bar).any():
                rows[around] &= not alone
                rows[around] |= join_runs(own > bar, own > _DEPARTING * bar)
        return rows

    def _connected(self, mask: BoolArray, seeds: BoolArray) -> BoolArray:
        """The runs of a mask that hold a seed. A frozen model follows them only so far."""
        rows, reached = np.arange(len(mask)), np.zeros(len(mask), dtype=bool)
        for way in (slice(None), slice(None, None, -1)):
            seed = np.maximum.accumulate(np.where((seeds & mask)[way], rows, -1))
            unbroken = seed > np.maximum.accumulate(np.where(mask[way], -1, rows))
            reached[way] |= unbroken & (not self.frozen or rows - seed <= self.radius // 2)
        return reached


def _bridged(incidents: BoolArray, peaks: BoolArray) -> BoolArray:
    """A fault of noise or shape crosses its expected values, which must not cut it into pieces."""
    gaps = peaks & ~incidents
    between = np.zeros(len(gaps), dtype=bool)
    for start, stop in runs(gaps):
        if start and stop < len(gaps) and stop - start <= LONGEST_GAP // 2:
            between[start:stop] = incidents[start - 1] and incidents[stop]
    return incidents | between
