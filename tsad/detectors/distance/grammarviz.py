"""Stretches that a grammar cannot compress.

From "Time series anomaly discovery with grammar-based compression", with the words of
"Experiencing SAX: a novel symbolic representation of time series".
"""

from itertools import pairwise
from statistics import NormalDist
from typing import Literal

import numpy as np

from tsad.detectors.base import Detector, FitRequest
from tsad.detectors.settings import Window, setting
from tsad.detectors.windowed import SlidingWindows, choose_window
from tsad.kernels.rolling import rolling_moments
from tsad.kernels.sequitur import infer_grammar, rule_spans
from tsad.kernels.threads import parallel_map
from tsad.kernels.windows import reverse_windowing, subsample, window_starts
from tsad.scoring.scores import Scores
from tsad.types import FloatArray, IntArray, Segments


class GrammarViz(SlidingWindows, Detector):
    """Spells windows as words, infers their grammar, and scores what its rules fail to explain.

    A fitted model remembers how strange each word was. A word it never saw is the strangest.
    """

    name = "grammarviz"

    window: Window = setting("auto", "Rows per window.", low=1, search=(10, 400), log=True)
    letters: int = setting(5, "Letters per word.", low=1, high=12, search=(2, 6))
    alphabet: int = setting(6, "Different letters.", low=2, high=20, search=(3, 6))
    flatness: float = setting(
        0.1, "A window of less deviation is not magnified.", low=0, search=(1e-4, 0.5), log=True
    )
    measure: Literal["distance", "coverage"] = setting(
        "distance",
        "Score each rule's stretch by its nearest match, or rows by how few rules apply.",
    )
    max_matches: int | None = setting(
        2048, "The most places at which a match is sought; null tries all.", low=2
    )

    def _fit(self, segments: Segments) -> None:
        self.window_ = self.insight_.inferred["window"] = choose_window(self.window, segments)
        starts = window_starts(segments, self.window_)
        centres = starts + self.window_ // 2
        piece_ends = np.repeat(np.cumsum([len(x) for x in segments]), [len(x) for x in segments])
        self.vocabularies_: list[tuple[IntArray, FloatArray]] = []
        curves = []
        for x in np.concatenate(segments).T.copy():
            words = self._spell(x)[starts]
            spans = self._rule_rows(words, starts)
            if self.measure == "coverage":
                rules = _covering(spans, np.ones(len(spans)), len(x))[centres]
                curve = reverse_windowing(1 / (1 + rules), starts, self.window_, len(x))
            else:
                curve = self._match_curve(x, spans, starts, piece_ends)
            known, which = np.unique(words, return_inverse=True)
            totals = np.bincount(which, curve[centres])
            self.vocabularies_.append((known, totals / np.bincount(which)))
            curves.append(curve)
        self._own = np.column_stack(curves)
        self.unseen_ = self._own.max(axis=0)

    def _fit_score(self, segments: Segments, request: FitRequest) -> Scores:
        self._fit(segments)
        return Scores(self._own.mean(axis=1), channels=self._own)

    def _score(self, x: FloatArray) -> Scores:
        blame = np.empty(x.shape)
        for channel, (known, strangeness) in enumerate(self.vocabularies_):
            words = self._spell(x[:, channel])
            at = np.searchsorted(known, words).clip(max=len(known) - 1)
            scores = np.where(known[at] == words, strangeness[at], self.unseen_[channel])
            blame[:, channel] = reverse_windowing(
                scores, np.arange(len(words)), self.window_, len(x)
            )
        return Scores(blame.mean(axis=1), channels=blame)

    def _spell(self, x: FloatArray) -> IntArray:
        """Each window's word, as a number whose digits are the letters."""
        anchor, shift, variance = rolling_moments(x, self.window_)
        deviation = np.sqrt(variance)
        scale = np.where(deviation > self.flatness, deviation, 1.0)
        shares = np.arange(1, self.alphabet) / self.alphabet
        # The nudge keeps rounding errors from deciding the letter of a flat window.
        breaks = np.array([NormalDist().inv_cdf(share) for share in shares]) + 1e-6
        edges = np.unique(np.linspace(0, self.window_, self.letters + 1).round().astype(int))
        sums, count = np.append(0, np.cumsum(x - x[0])), len(anchor)
        words = np.zeros(count, dtype=np.int64)
        for first, stop in pairwise(edges):
            level = x[0] + (sums[stop : stop + count] - sums[first : first + count]) / (
                stop - first
            )
            words = words * self.alphabet + np.searchsorted(
                breaks, (level - anchor - shift) / scale
            )
        return words

    def _rule_rows(self, words: IntArray, starts: IntArray) -> IntArray:
        """The rows that each use of a rule covers. A word that repeats counts once."""
        after_cut = np.diff(starts, prepend=starts[0] - 1) > 1
        kept = np.flatnonzero(after_cut | (np.diff(words, prepend=-1) != 0))
        # A symbol that occurs only once stands in each cut, so no rule reaches across.
        cuts = np.flatnonzero(after_cut[kept])
        sentence = np.insert(words[kept], cuts, -1 - cuts)
        rows = np.insert(starts[kept], cuts, 0)
        spans = np.array(rule_spans(infer_grammar(sentence.tolist())), dtype=int).reshape(-1, 2)
        return np.column_stack([rows[spans[:, 0]], rows[spans[:, 1] - 1] + self.window_])

    def _match_curve(
        self, x: FloatArray, spans: IntArray, starts: IntArray, piece_ends: IntArray
    ) -> FloatArray:
        """The mean distance to a match, over the rules' stretches and those between them."""
        from tsad.kernels.stretches import match_distances

        bare = _covering(spans, np.ones(len(spans)), len(x)) == 0
        edges = np.diff(bare, prepend=False) | (np.diff(piece_ends, prepend=0) > 0)
        bounds = np.append(np.flatnonzero(edges), len(x))
        between = np.column_stack([bounds[:-1], bounds[1:]])[bare[bounds[:-1]]]
        spans = np.concatenate([spans, between])
        spans = spans[np.unique(spans[:, 0], return_index=True)[1]]
        candidates = subsample(starts, self.max_matches or len(starts), self.seed)
        room = piece_ends[candidates] - candidates
        parts = np.array_split(spans, 1 + len(spans) // 1024)
        found = np.concatenate(
            parallel_map(lambda part: match_distances(x, part, candidates, room), parts)
        )
        spans, found = spans[np.isfinite(found)], found[np.isfinite(found)]
        count = _covering(spans, np.ones(len(spans)), len(x))
        return np.where(count > 0, _covering(spans, found, len(x)) / np.maximum(count, 1), 0.0)


def _covering(spans: IntArray, weights: FloatArray, rows: int) -> FloatArray:
    """For each row, the total weight of the spans that cover it."""
    opened, closed = (np.bincount(edge, weights, rows + 1) for edge in spans.T)
    return np.cumsum(opened - closed)[:rows]
