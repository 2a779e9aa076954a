"""What is wrong in each flagged stretch: its kind, its channels, and what normal looks like."""

from dataclasses import dataclass

import numpy as np

from tsad.data.recording import Recording
from tsad.events.kinds import KINDS, TINY, Kind, classify, core_of
from tsad.events.matching import NormalStretches
from tsad.types import BoolArray, FloatArray, IntArray, Span

_SEARCH = 1 << 19  # Values searched for all events together; few events get a wide search.
_SHORTEST = 32
_FARTHEST = 1e3  # Scaled values are capped here, so that one wild value cannot swamp the FFT.
_STRANGE = 4.0  # A squared error this many times the usual one is more than chance.


@dataclass(frozen=True)
class Diagnosis:
    """One flagged stretch, seen against the normal rows."""

    kind: Kind
    blame: FloatArray
    """How much each channel is to blame."""
    view: Span
    """The stretch with some rows on either side."""
    match: int | None
    """Where the normal stretch starts that is most like ``view`` in the channel most to blame."""


def diagnose(
    recording: Recording, flags: BoolArray, spans: IntArray, blame: FloatArray | None
) -> list[Diagnosis]:
    """Diagnose ``(events, 2)`` spans. ``blame`` is ``(events, channels)`` if the detector knows.

    Spans of similar length are handled together, so thousands cost little more than one.
    """
    normal = _normal_stretches(recording, flags)
    rows, channels = recording.values.shape
    wanted = np.maximum(1.25 * (spans[:, 1] - spans[:, 0]) + 16, _SHORTEST)
    lengths = np.minimum(np.ceil(2 ** (np.ceil(2 * np.log2(wanted)) / 2)).astype(int), rows)
    share = max(_SEARCH // (len(spans) * channels), 1)
    found: dict[int, Diagnosis] = {}
    for length in np.unique(lengths).tolist():
        reach = 1 << (max(share, 12 * length).bit_length() - 1)
        group = np.flatnonzero(lengths == length)
        for batch in np.array_split(group, -(-len(group) // max(_SEARCH // reach // channels, 1))):
            known = None if blame is None else blame[batch]
            diagnoses = _diagnose(normal, spans[batch], known, length, reach)
            found.update(zip(batch.tolist(), diagnoses, strict=True))
    return [found[index] for index in range(len(spans))]


def _normal_stretches(recording: Recording, flags: BoolArray) -> NormalStretches:
    values = recording.values
    usual = values if flags.all() else values[np.flatnonzero(~flags)[:: 1 + len(values) // 20_000]]
    centre = np.median(usual, axis=0)
    span = np.maximum(values.max(axis=0) - centre, centre - values.min(axis=0))
    span = np.where(span > 0, span, 1.0)
    spread = ((usual - centre) / span).std(axis=0)
    x = values - centre
    x /= span * np.where(spread > 1e-12, spread, 0.1)
    barred = flags.copy()
    barred[list(recording.cuts)] = True
    return NormalStretches(np.clip(x, -_FARTHEST, _FARTHEST, out=x), barred)


def _diagnose(
    normal: NormalStretches, spans: IntArray, blame: FloatArray | None, length: int, reach: int
) -> list[Diagnosis]:
    starts = np.clip((spans.sum(axis=1) - length) // 2, 0, len(normal.x) - length)
    own = normal.windows(starts[:, None], length)
    distances = normal.distances(starts, length, reach)
    found = distances.best_two()
    match, second = _references(normal, found, length)
    blame = _strangeness(own, match, second) if blame is None else blame
    lead = np.arange(len(spans)), blame.argmax(axis=1)
    kinds = classify(own[lead], match[lead], second[lead])
    if own.shape[1] > 1:
        together = _references(normal, distances.best_two(joint=True), length)
        broken = _only_strange_together(normal, starts, own, together, reach)
        kinds[broken & (kinds != KINDS.index("flat"))] = KINDS.index("relation")
    return [
        Diagnosis(KINDS[kind], shares, (start, start + length), None if at < 0 else at)
        for kind, shares, start, at in zip(
            kinds.tolist(), blame, starts.tolist(), found[0][lead].tolist(), strict=True
        )
    ]


def _references(
    normal: NormalStretches, found: tuple[IntArray, IntArray], length: int
) -> tuple[FloatArray, FloatArray]:
    """The two matches' values. The channel's median stands in for one that is missing."""
    match, second = (normal.windows(at, length) * (at >= 0)[..., None] for at in found)
    return match, np.where((found[1] >= 0)[..., None], second, match)


def _strangeness(own: FloatArray, match: FloatArray, second: FloatArray) -> FloatArray:
    """The distance to the best match, against that between the two best matches."""
    floor = 0.01 + 0.01 * match.var(axis=-1)  # Keeps a channel that repeats exactly from winning.
    return np.square(own - match).mean(axis=-1) / (np.square(match - second).mean(axis=-1) + floor)


def _only_strange_together(
    normal: NormalStretches,
    starts: IntArray,
    own: FloatArray,
    together: tuple[FloatArray, FloatArray],
    reach: int,
) -> BoolArray:
    """Whether each channel has been seen doing this before, but never all of them at once.

    Only the middle of the anomaly is compared, since the step into it is strange in any case.
    """
    match, second = together
    core = core_of(np.square(own - match).mean(axis=1), np.square(match - second).mean(axis=(1, 2)))
    rows = core.sum(axis=1)
    lengths = 1 << np.log2(np.maximum(0.8 * rows, 1)).astype(int)
    broken = np.zeros(len(own), dtype=bool)
    for length in np.unique(lengths[lengths >= 8]).tolist():
        group = np.flatnonzero(lengths == length)
        middles = starts[group] + core[group].argmax(axis=1) + (rows[group] - length) // 2
        distances = normal.distances(middles, length, reach)
        middle, found = normal.windows(middles[:, None], length), distances.best_two()
        alone = _references(normal, found, length)
        jointly = _references(normal, distances.best_two(joint=True), length)
        error = [np.square(middle - best).sum(axis=(1, 2)) + TINY for best, _ in (alone, jointly)]
        broken[group] = (
            (_strangeness(middle, *alone).max(axis=1) < _STRANGE)
            & (_strangeness(middle, *jointly).max(axis=1) > _STRANGE)
            & (error[1] > _STRANGE * error[0])
        )
    return broken
