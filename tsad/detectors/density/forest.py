"""scikit-learn's trees as plain arrays, so that a model file can hold them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsad.errors import InputError
from tsad.types import FloatArray, IntArray, storable


@storable
@dataclass(frozen=True, eq=False)
class Forest:
    """The nodes of all trees, end to end. A leaf is its own two children."""

    roots: IntArray
    children: IntArray
    """``(nodes, 2)``: where a row goes if its feature is at most the threshold, and if above."""
    feature: IntArray
    threshold: FloatArray
    value: FloatArray
    """``(nodes, outputs)``."""

    def __post_init__(self) -> None:
        """The compiled walk checks no bounds, so a damaged file has to be refused here."""
        nodes = np.arange(len(self.value))
        if not (
            self.value.ndim == 2
            and self.roots.ndim == 1
            and self.children.shape == (len(nodes), 2)
            and self.feature.shape == self.threshold.shape == nodes.shape
            and all(part.dtype == np.int32 for part in (self.roots, self.children, self.feature))
            and min(self.roots.min(), self.feature.min()) >= 0
            and max(self.roots.max(), self.children.max()) < len(nodes)
            and (self.children >= nodes[:, None]).all()
        ):
            raise ValueError("These arrays are no forest.")

    @classmethod
    def of(cls, model: Any) -> "Forest":
        """Copy a fitted random forest. It then gives ``predict``, or ``predict_proba`` by class."""
        trees = [estimator.tree_ for estimator in model.estimators_]
        return cls.of_trees(trees, [tree.value.reshape(tree.node_count, -1) for tree in trees])

    @classmethod
    def of_trees(
        cls,
        trees: Sequence[Any],
        values: Sequence[FloatArray],
        columns: Sequence[IntArray] | None = None,
    ) -> "Forest":
        """Copy trees with other node values. ``columns`` are those that each tree was given."""
        roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        children, features = [], []
        for index, (root, tree) in enumerate(zip(roots, trees, strict=True)):
            pairs = np.column_stack([tree.children_left, tree.children_right])
            children.append(root + np.where(pairs < 0, np.arange(len(pairs))[:, None], pairs))
            feature = np.maximum(tree.feature, 0)
            features.append(feature if columns is None else columns[index][feature])
        return cls(
            roots.astype(np.int32),
            np.concatenate(children).astype(np.int32),
            np.concatenate(features).astype(np.int32),
            np.concatenate([tree.threshold for tree in trees]),
            np.concatenate(values).reshape(sum(map(len, values)), -1).astype(np.float32),
        )

    def __call__(self, x: FloatArray) -> FloatArray:
        """The mean leaf value for each row of ``(rows, features)``, as ``(rows, outputs)``."""
        from tsad.kernels.trees import sum_leaves

        if x.ndim != 2 or x.shape[1] <= self.feature.max():
            raise InputError(f"The forest needs more features than an array shaped {x.shape} has.")
        parts = self.roots, self.children, self.feature, self.threshold, self.value
        return sum_leaves(x, *parts) / len(self.roots)
