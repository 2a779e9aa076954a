"""Isolation forests of points and of windows, from "Isolation Forest"."""

import numpy as np

from tsad.detectors.density.forest import Forest
from tsad.detectors.settings import Window, setting
from tsad.detectors.windowed import WindowDetector
from tsad.types import FloatArray, IntArray


class SubIForest(WindowDetector):
    """Scores each window by how few random cuts set it apart from the others.

    The trees are scikit-learn's, grown as its ``IsolationForest`` does but without that class's
    overhead for each tree.
    """

    name = "sub_iforest"

    trees: int = setting(100, "Trees in the forest.", low=1, search=(10, 200))
    samples: int = setting(256, "The most windows per tree.", low=2, search=(32, 2048), log=True)
    sample_share: float | None = setting(
        None, "The share of the windows per tree, in place of samples.", low=0, high=1
    )
    feature_share: float = setting(1.0, "The share of a window's values per tree.", low=0, high=1)
    bootstrap: bool = setting(False, "Draw each tree's windows with replacement.")

    def _fit_windows(self, windows: FloatArray, starts: IntArray) -> None:
        from sklearn import config_context
        from sklearn.tree import ExtraTreeRegressor

        count, width = windows.shape
        wanted = self.samples if self.sample_share is None else int(self.sample_share * count)
        samples, features = min(max(wanted, 2), count), max(1, int(self.feature_share * width))
        x, rng = windows.astype(np.float32), np.random.default_rng(self.seed)
        cuts, deepest = np.random.RandomState(self.seed), int(np.ceil(np.log2(max(samples, 2))))
        columns = [np.sort(rng.permutation(width)[:features]) for _ in range(self.trees)]
        trees = []
        with config_context(assume_finite=True, skip_parameter_validation=True):
            for own in columns:
                drawn = x[rng.choice(count, samples, replace=self.bootstrap)]
                drawn = drawn if features == width else np.ascontiguousarray(drawn[:, own])
                grower = ExtraTreeRegressor(max_features=1, max_depth=deepest, random_state=cuts)
                # The targets are noise, which only keeps a tree from stopping early.
                trees.append(grower.fit(drawn, rng.random(samples), check_input=False).tree_)
        unit = max(float(_expected_depth(np.array(samples))), 1.0)
        depths = [
            (tree.compute_node_depths() - 1 + _expected_depth(tree.n_node_samples)) / unit
            for tree in trees
        ]
        self.forest_ = Forest.of_trees(trees, depths, columns)

    def _score_windows(self, windows: FloatArray, starts: IntArray | None) -> FloatArray:
        return 2 ** -self.forest_(windows)[:, 0]


class IForest(SubIForest):
    """Scores each row by how few random cuts set it apart from the others."""

    name = "iforest"

    window: Window = setting(1, "Rows per window.", low=1, search=(1, 400), log=True)


def _expected_depth(count: IntArray) -> FloatArray:
    """The mean number of further cuts that would isolate one of ``count`` points."""
    harmonic = np.log(np.maximum(count - 1, 1)) + np.euler_gamma
    return np.where(count > 2, 2 * harmonic - 2 * (count - 1) / count, count - 1.0)
