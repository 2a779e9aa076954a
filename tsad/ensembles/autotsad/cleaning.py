"""Removing a regime's own anomalies by a vote of quick detectors, and trimming what is left."""

from contextlib import suppress
from importlib import import_module

import numpy as np

from tsad.data.recording import Recording
from tsad.detectors.base import Detector
from tsad.ensembles.autotsad.pool import make_pool
from tsad.errors import InputError
from tsad.kernels.threads import parallel_map
from tsad.kernels.windows import runs
from tsad.types import BoolArray, FloatArray, Span

_WINDOWED_VOTERS = ("sub_lof", "sub_iforest", "sub_knn")
_VOTER_SETTINGS = {
    "sub_lof": {"max_windows": 1024, "k": 20},
    "sub_knn": {"max_windows": 1024, "k": 20},
    "sub_iforest": {"trees": 10},
}


def clean(x: FloatArray, spans: list[Span], window: int, votes: int, seed: int) -> list[Span]:
    """What is left of the spans without the rows that ``votes`` of eight detectors flag."""
    regime = Recording.from_segments([x[start:stop] for start, stop in spans])
    voters = [
        *make_pool(
            (*_WINDOWED_VOTERS, "grammarviz", "dwt_mlead"), window, seed, _VOTER_SETTINGS
        ).values(),
        *make_pool(_WINDOWED_VOTERS, max(1, window // 2), seed, _VOTER_SETTINGS).values(),
    ]

    def vote(voter: Detector) -> BoolArray:
        with suppress(InputError):
            return suspects(voter.fit_score(regime), window)
        return np.zeros(len(regime), dtype=bool)

    import_module("sklearn.ensemble")  # Two threads that import it at once can deadlock.
    normal = np.sum(parallel_map(vote, voters), axis=0) < votes
    return [
        (offset + start, offset + stop)
        for (offset, _), kept in zip(spans, regime.split(normal), strict=True)
        for start, stop in runs(kept.astype(bool))
        if stop - start >= window
    ]


def suspects(scores: FloatArray, window: int) -> BoolArray:
    """The top tenth, or less if that leaves more normal stretches than one per two windows.

    Scores whose mean lies above a quarter of their range single nothing out, and flag nothing.
    """
    if scores.mean() >= scores.min() + 0.25 * np.ptp(scores):
        return np.zeros(len(scores), dtype=bool)
    ordered, pairs = np.sort(scores), np.sort(np.maximum(scores[1:], scores[:-1]))
    limits = ordered[int(0.9 * (len(scores) - 1)) :]
    # A stretch has one more row than it has pairs of neighbours.
    stretches = np.searchsorted(ordered, limits, "right") - np.searchsorted(pairs, limits, "right")
    return scores > limits[np.argmax(stretches <= np.ceil(0.5 * len(scores) / window))]


def trim(spans: list[Span], rows: int, shortest: int) -> list[Span]:
    """The longest spans, which have the fewest cuts, up to ``rows`` rows in all."""
    kept = []
    for start, stop in sorted(spans, key=lambda span: span[0] - span[1]):
        length = min(stop - start, rows)
        if length >= shortest:
            kept.append((start, start + length))
            rows -= length
    return sorted(kept)
