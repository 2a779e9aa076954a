"""Distance to the nearest cluster of windows."""

from tsad.detectors.settings import setting
from tsad.detectors.windowed import WindowDetector
from tsad.types import FloatArray, IntArray

_LENGTHS_PER_CLUSTER = 2  # Window lengths of data per cluster, so that no anomaly gets its own.


class KMeans(WindowDetector):
    """Scores each raw window by its distance to the nearest k-means centre."""

    name = "kmeans"

    clusters: int = setting(50, "The most centres; short series get fewer.", low=1, search=(2, 100))
    plus_plus: bool = setting(False, "Start from k-means++, which favours rare windows.")

    def _fit_windows(self, windows: FloatArray, starts: IntArray) -> None:
        from tsad.kernels.kmeans import fit_kmeans

        affordable = max(6, int(starts[-1]) // (_LENGTHS_PER_CLUSTER * self.window_))
        clusters = max(1, min(self.clusters, affordable, len(windows) // 8))
        self.centres_ = fit_kmeans(windows, clusters, self.seed, plus_plus=self.plus_plus)

    def _score_windows(self, windows: FloatArray, starts: IntArray | None) -> FloatArray:
        from tsad.kernels.neighbours import nearest

        return nearest(windows, self.centres_)[0][:, 0]
