"""Discords of every length in a range.

From "MERLIN: Parameter-Free Discovery of Arbitrary Length Anomalies in Massive Time Series
Archives". The paper prunes its way to the top discord of each length. Here the exact matrix
profile finds the same ones, and gives every other row a score too.
"""

import numpy as np

from tsad.detectors.base import Detector, FitRequest
from tsad.detectors.settings import setting
from tsad.errors import InputError
from tsad.kernels.windows import reverse_windowing
from tsad.scoring.scores import Scores
from tsad.types import FloatArray, Segments


class Merlin(Detector):
    """Scores each row by how unlike all others its windows are, at every length in a range."""

    name = "merlin"

    min_length: int = setting(25, "The shortest discord.", low=3, search=(4, 50), log=True)
    max_length: int = setting(50, "The longest discord.", low=3, search=(50, 200), log=True)
    step: int = setting(1, "Rows between the lengths that are tried.", low=1)
    max_rows: int = setting(8192, "A longer series is searched in blocks of this size.", low=64)

    @property
    def reach(self) -> int:
        return self.lengths_[-1] - 1

    @property
    def min_batch(self) -> int:
        return self.lengths_[-1]

    def _fit(self, segments: Segments) -> None:
        if self.min_length > self.max_length:
            raise InputError("min_length must not be above max_length.")
        longest = max(3, min(self.max_length, max(map(len, segments)) // 4, self.max_rows // 8))
        self.lengths_ = list(range(min(self.min_length, longest), longest + 1, self.step))
        if longest < self.max_length:
            self.insight_.notes.append(f"There is room only for discords up to {longest} rows.")
        self.reference_ = _with_breaks(segments)[: self.max_rows]

    def _score(self, x: FloatArray) -> Scores:
        blame = self._mean_distances(x, own=False)
        return Scores(blame.max(axis=1), channels=blame)

    def _fit_score(self, segments: Segments, request: FitRequest) -> Scores:
        self._fit(segments)
        x = _with_breaks(segments)
        self.discords_: list[dict[str, float]] = []
        blame = self._mean_distances(x, own=True)[~np.isnan(x[:, 0])]
        return Scores(blame.max(axis=1), channels=blame)

    def _mean_distances(self, x: FloatArray, own: bool) -> FloatArray:
        total = np.zeros(x.shape)
        for length in self.lengths_:
            total += self._distances(x, length, own)
        return total / len(self.lengths_)

    def _distances(self, x: FloatArray, length: int, own: bool) -> FloatArray:
        """Each row's and channel's mean distance, as a share of the largest possible one."""
        columns = []
        for channel, values in enumerate(x.T):
            distances = self._profile(values, length, None if own else self.reference_[:, channel])
            starts = np.flatnonzero(np.isfinite(distances))
            if own and len(starts):
                top = int(starts[distances[starts].argmax()])
                found = {"channel": channel, "length": length, "distance": float(distances[top])}
                self.discords_.append(found | {"start": top - int(np.isnan(values[:top]).sum())})
            columns.append(
                reverse_windowing(distances[starts] / np.sqrt(4 * length), starts, length, len(x))
            )
        return np.column_stack(columns)

    def _profile(self, x: FloatArray, length: int, reference: FloatArray | None) -> FloatArray:
        from tsad.kernels.profile import matrix_profile

        if reference is not None:
            return matrix_profile(x, length, reference)[0]
        blocks = np.array_split(np.arange(len(x) - length + 1), -(-len(x) // self.max_rows))
        return np.concatenate(
            [
                matrix_profile(x[starts[0] : starts[-1] + length], length, exclusion=length - 1)[0]
                for starts in blocks
            ]
        )


def _with_breaks(segments: Segments) -> FloatArray:
    """The pieces end to end, with a row of NaN between them that no window may hold."""
    hole = np.full((1, segments[0].shape[1]), np.nan)
    return np.concatenate([part for segment in segments for part in (hole, segment)][1:])
