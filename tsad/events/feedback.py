"""What a user's marks taught, as plain data that travels in run folders and model files.

A model from ``result.learn().fit()`` holds a :class:`Feedback` as ``feedback_``, and its
``explain``, ``score`` and ``flag`` already apply it. Whoever raises alerts from those scores has
nothing more to do. To name the mark that an alert resembles, ask::

    pattern = detector.feedback_.like(recording, scores, (start, stop), ongoing=True)

with the recording that was scored, in the model's channels, and the alert's working rows. The
answer is ``None``, or a pattern whose ``real`` tells confirmed from dismissed, and whose ``origin``
names the mark.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from tsad.data.recording import Recording
from tsad.events.signature import Residuals, Signature
from tsad.kernels.windows import runs
from tsad.scoring.scores import Scores
from tsad.thresholds.threshold import Threshold
from tsad.types import BoolArray, FloatArray, Span, storable

NEAR_MISS = 2.0
"""A near miss would be an event at this many times the sensitivity."""

_LOWERED, _RAISED = 0.4, 1.1  # As shares of the way from a typical score to the threshold.
_LEAST_FIT = 0.5
_ALIKE_NEAR = 3.0
_STRANGER = 1.2  # An event that scores this many times as high as any dismissed one like it stays.
_CORE, _TOP = 0.55, 0.9
_MOST_JUDGED = 5000
_LIKENESS_ODDS = 4.0  # Resembling a marked stretch changes an event's odds by this factor.
_MOST_TALLY_ODDS = 4.0  # Verdicts on unlike events change them by no more than this one.


@storable
@dataclass(frozen=True, eq=False)
class Template:
    """A confirmed stretch's residual in its leading channel, with some rows on either side."""

    values: FloatArray
    """With a mean of zero."""
    core: Span
    """The rows of ``values`` that were marked."""
    least: float
    """A match must be at least this share as large, which normal rows are not."""

    def sizes(self, residual: FloatArray) -> FloatArray:
        """How many times each window of a residual holds the template."""
        return np.correlate(residual, self.values) / (self.values @ self.values)

    def matches(self, residual: FloatArray) -> list[Span]:
        length = len(self.values)
        if len(residual) < length:
            return []
        sizes, core, found = self.sizes(residual), self.values[slice(*self.core)], []
        for start, stop in runs(sizes >= self.least)[:_MOST_JUDGED]:
            at = int(start + sizes[start:stop].argmax())
            fit = sizes[at] * self.values.std() / (residual[at : at + length].std() + 1e-12)
            span = at + self.core[0], at + self.core[1]
            # The rows beside a dip fit a bump as well, but do not rise themselves.
            rises = residual[slice(*span)] @ core >= self.least * (core @ core)
            best = sizes[at] >= sizes[max(at - length, 0) : at + length].max()
            if fit >= _LEAST_FIT and rises and best:
                found.append(span)
        return found


@storable
@dataclass(frozen=True, eq=False)
class Pattern:
    """One marked stretch."""

    real: bool
    origin: str
    """Such as "the dismissed event at 2024-03-05 02:00, rows 50 to 61 (backup)"."""
    signature: Signature
    template: Template | None = None
    flagged: bool = True
    """Whether it was an event. Normal rows that were none cannot explain an event away."""
    peak: float = math.inf
    """How far its score rose above typical. That says nothing in another run, or to a model."""


@storable
@dataclass(frozen=True)
class Reweighting:
    """A member's new share of the score."""

    factor: float
    centre: float
    gain: float
    """The member adds ``gain`` times its rise above ``centre`` to the score."""
    origin: str
    """The mark that counted most."""


@storable
@dataclass(frozen=True, eq=False)
class Feedback:
    """Patterns to lower and to raise, new weights, and the move of the threshold."""

    channels: tuple[str, ...]
    spread: FloatArray
    """The usual residual of each channel, which is the unit of the signatures."""
    patterns: tuple[Pattern, ...] = ()
    members: dict[str, Reweighting] = field(default_factory=dict)
    bar: float = 1.0
    """The factor on the distance from a typical score to the threshold."""
    bar_origin: str = ""
    sensitivity: float = 1.0

    def like(
        self, recording: Recording, scores: Scores, span: Span, ongoing: bool = False
    ) -> Pattern | None:
        """The marked stretch that some working rows resemble. They may be ``ongoing`` still."""
        return self.nearest(self.residuals(recording, scores).signature(span), ongoing, event=True)

    def nearest(
        self, signature: Signature, ongoing: bool = False, event: bool = False
    ) -> Pattern | None:
        """The closest pattern of the same kind.

        A dismissed one does not stand for a far larger stretch, nor a confirmed one for a far
        smaller. Where both fit, the one nearer in kind and size wins.
        """
        best, least = None, np.inf
        for pattern in self.patterns:
            known = pattern.signature
            sized = known.is_reached_by(signature) if pattern.real else known.covers(signature)
            sized &= pattern.real or pattern.flagged or not event
            if sized and (distance := known.distance(signature, ongoing)) <= 1:
                larger = np.log2((signature.strength.max() + 0.1) / (known.strength.max() + 0.1))
                distance += max(-larger if pattern.real else larger, 0)
                if distance < least:
                    best, least = pattern, distance
        return best

    def moved(self, threshold: Threshold) -> Threshold:
        """A detector's own threshold, moved as the marks ask."""
        return threshold.scaled(self.bar)

    def log_odds(self, like: Pattern | None = None) -> float:
        """What the verdicts add to the log odds of an event, which may be ``like`` a pattern.

        Every event follows the ratio of confirmed to dismissed events, with one added to each
        count. A likeness counts for more, and is never outweighed by the rest.
        """
        real = sum(pattern.real for pattern in self.patterns)
        false = sum(pattern.flagged and not pattern.real for pattern in self.patterns)
        odds = min(max((real + 1) / (false + 1), 1 / _MOST_TALLY_ODDS), _MOST_TALLY_ODDS)
        if like is not None:
            odds = max(odds, 1) * _LIKENESS_ODDS if like.real else min(odds, 1) / _LIKENESS_ODDS
        return math.log(odds)

    def apply(self, recording: Recording, scores: Scores, threshold: Threshold) -> Scores:
        """Reweigh, lower what is like a dismissed stretch, and raise what is like a confirmed one.

        The result's ``log_odds`` refine the confidence. ``threshold`` has been ``moved`` already.
        """
        return self.explain(recording, scores, threshold)[0]

    def explain(
        self, recording: Recording, scores: Scores, threshold: Threshold
    ) -> tuple[Scores, list[tuple[Span, Pattern]]]:
        """The same, with each stretch that was lowered or raised and the pattern behind it."""
        typical = threshold.typical
        rise = threshold.threshold(self.sensitivity) - typical
        own = replace(threshold, limit=typical + (threshold.limit - typical) / self.bar)
        events = own.flags(scores.scores, self.sensitivity)
        curve = self.reweighted(scores, typical)
        # A lower weight takes no event away, and a higher threshold takes one whole or not at all.
        curve[events] = np.maximum(curve[events], scores.scores[events])
        for start, stop in runs(events) if self.bar > 1 else ():
            if (part := curve[start:stop]).max() > typical + rise:
                np.maximum(part, typical + 1.001 * rise, out=part)
        if self.bar < 1 and threshold.delineated:
            curve = _only_peaks(curve - typical, events, rise) + typical
        flagged = threshold.flags(curve, self.sensitivity)
        if not (flagged.any() or any(pattern.real for pattern in self.patterns)):
            return self._with_log_odds(replace(scores, scores=curve), []), []
        residuals, causes = self.residuals(recording, scores), []
        confirmed = self._like_confirmed(residuals, curve, threshold)
        lowered, alike = np.zeros_like(flagged), list(confirmed)
        for span in spans_of(flagged, curve):
            ongoing, event = span[1] == len(curve), bool(events[slice(*span)].any())
            pattern = self.nearest(residuals.signature(span), ongoing, event)
            peak = scores.scores[slice(*span)].max() - typical
            if pattern is None:
                continue
            alike.append((span, pattern))
            if not pattern.real and peak <= _STRANGER * self._peak(pattern):
                lowered[slice(*span)] = True
                causes.append((span, pattern))
        if lowered.any():
            ceiling, kept = typical + _LOWERED * rise, flagged & ~lowered
            for start, stop in runs((curve > ceiling) & ~kept):  # With the flanks.
                if lowered[start:stop].any():
                    hill = curve[start:stop] - typical
                    curve[start:stop] = typical + hill * (_LOWERED * rise / hill.max())
        for span, pattern in confirmed:
            if not flagged[rows := slice(*span)].any():
                curve[rows], flagged[rows] = np.maximum(curve[rows], typical + _RAISED * rise), True
                causes.append((span, pattern))
        return self._with_log_odds(replace(scores, scores=curve), alike), causes

    def _with_log_odds(self, scores: Scores, alike: list[tuple[Span, Pattern]]) -> Scores:
        """Add to what a model's own feedback may have put there."""
        added = np.full(len(scores.scores), self.log_odds())
        for span, pattern in alike:
            added[slice(*span)] = self.log_odds(pattern)
        return replace(
            scores, log_odds=added if scores.log_odds is None else added + scores.log_odds
        )

    def _peak(self, dismissed: Pattern) -> float:
        """The highest score that was dismissed for its kind."""
        kind = dismissed.signature
        return max(p.peak for p in self.patterns if not p.real and kind.distance(p.signature) <= 1)

    def portable(self) -> "Feedback":
        """Without what holds only for the scores that were reviewed."""
        return replace(self, patterns=tuple(replace(p, peak=math.inf) for p in self.patterns))

    def reweighted(self, scores: Scores, typical: float) -> FloatArray:
        """Each row's rise, scaled by the factors of the members that it comes from."""
        before, after = np.full((2, len(scores.scores)), 1e-12)
        for name, member in self.members.items():
            if name in scores.members:
                share = member.gain * np.maximum(scores.members[name] - member.centre, 0)
                before += share
                after += member.factor * share
        return scores.scores + np.maximum(scores.scores - typical, 0) * (after / before - 1)

    def residuals(self, recording: Recording, scores: Scores) -> Residuals:
        from tsad.core.band import estimate_band

        band = scores.band or estimate_band(recording)
        return Residuals(recording.values, band.expected, self.spread)

    def _like_confirmed(
        self, residuals: Residuals, curve: FloatArray, threshold: Threshold
    ) -> list[tuple[Span, Pattern]]:
        """Among the matches of the templates, and the near misses."""
        if not (confirmed := [pattern for pattern in self.patterns if pattern.real]):
            return []
        candidates: list[tuple[Span, Pattern | None]] = [
            (span, pattern)
            for pattern in confirmed
            if pattern.template is not None
            for span in pattern.template.matches(residuals.channel(pattern.signature.lead))
        ]
        near = spans_of(threshold.flags(curve, _ALIKE_NEAR * self.sensitivity), curve)
        judged = (
            (span, self.nearest(residuals.signature(span)) or matched)
            for span, matched in candidates + [(span, None) for span in near]
        )
        return [
            (_core(span, residuals.channel(pattern.signature.lead, slice(*span))), pattern)
            for span, pattern in judged
            if pattern and pattern.real
        ]


def _only_peaks(heights: FloatArray, events: BoolArray, rise: float) -> FloatArray:
    """A lower threshold adds the tops of other peaks, and makes no event wider."""
    kept = events.copy()
    for start, stop in runs(heights > rise):
        if not events[start:stop].any():
            kept[start:stop] = heights[start:stop] >= _TOP * heights[start:stop].max()
    return np.where(kept, heights, np.minimum(heights, 0.999 * rise))


def _core(span: Span, residual: FloatArray) -> Span:
    """A stretch without the rows at its ends that hardly depart."""
    far = np.flatnonzero(np.abs(residual) >= _CORE * np.abs(residual).max())
    return span[0] + int(far[0]), span[0] + int(far[-1]) + 1


def spans_of(flags: BoolArray, curve: FloatArray) -> list[Span]:
    """The runs of flags, strongest first."""
    spans = [(int(start), int(stop)) for start, stop in runs(flags)]
    return sorted(spans, key=lambda span: -curve[slice(*span)].max())[:_MOST_JUDGED]
