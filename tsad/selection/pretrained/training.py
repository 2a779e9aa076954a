"""Training the seven selectors. Every window inherits the accuracies measured on its series."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsad.detectors.density.forest import Forest
from tsad.errors import InputError
from tsad.kernels.threads import one_blas_thread
from tsad.scoring.normalise import Normaliser
from tsad.selection.candidates import Member
from tsad.selection.pretrained.models import ForestSelector, NearestSelector, Selectors
from tsad.types import FloatArray

_RANK = 5
_LATENT = 8
_CRITICAL = 1.8692  # Of the Anderson-Darling statistic, at the level 0.0001 that G-means uses.
_LEAST_CLUSTER = 8


@dataclass(frozen=True, eq=False)
class TrainingExample:
    """What one labelled series teaches."""

    name: str
    collection: str
    features: FloatArray
    accuracy: dict[str, float]
    """Each member's VUS-PR. One that failed is absent, and counts as 0."""


@one_blas_thread()
def train_selectors(
    examples: Sequence[TrainingExample],
    members: Mapping[str, Member],
    seed: int = 0,
    credit: str = "",
) -> Selectors:
    """Train every selector to choose among ``members``."""
    if len(examples) < 2:
        raise InputError(f"Selectors need at least 2 labelled series, but got {len(examples)}.")
    table = np.array(
        [[example.accuracy.get(name, 0.0) for name in members] for example in examples]
    )
    features = np.concatenate([example.features for example in examples])
    accuracy = np.repeat(table, [len(example.features) for example in examples], axis=0)
    return Selectors(
        {name: member.method for name, member in members.items()},
        table.mean(axis=0),
        {name: train(features, accuracy, seed) for name, train in TRAINERS.items()},
        {"series": dict(Counter(example.collection for example in examples)), "credit": credit},
    )


def _forest(features: FloatArray, targets: FloatArray, seed: int) -> Forest:
    """A forest that is small enough to ship. Broad leaves keep it from memorising series."""
    from sklearn.ensemble import RandomForestRegressor

    leaf = int(np.clip(len(features) // 64, 1, 8))
    model = RandomForestRegressor(
        32, max_depth=10, min_samples_leaf=leaf, max_features=1 / 3, random_state=seed
    )
    one_output = targets.size == len(targets)
    return Forest.of(model.fit(features, targets.ravel() if one_output else targets))


def _clf(features: FloatArray, accuracy: FloatArray, seed: int) -> ForestSelector:
    """Classify by the best member. Squared error on shares of the win is Gini impurity."""
    won = accuracy == accuracy.max(axis=1, keepdims=True)
    return _rg(features, won / won.sum(axis=1, keepdims=True), seed)


def _rg(features: FloatArray, accuracy: FloatArray, seed: int) -> ForestSelector:
    return ForestSelector([_forest(features, accuracy, seed)], np.eye(accuracy.shape[1]))


def _ureg(features: FloatArray, accuracy: FloatArray, seed: int) -> ForestSelector:
    """One forest for each leading singular vector of the accuracies."""
    axes = np.linalg.svd(accuracy, full_matrices=False)[2][:_RANK]
    return ForestSelector([_forest(features, accuracy @ axis, seed) for axis in axes], axes)


def _cfact(features: FloatArray, accuracy: FloatArray, seed: int) -> ForestSelector:
    """``ureg`` within each dense cluster of members. Those outside all clusters form another."""
    from sklearn.cluster import HDBSCAN

    clusters = np.zeros(accuracy.shape[1], dtype=int)
    if len(clusters) >= 10:
        finder = HDBSCAN(min_cluster_size=5, min_samples=2, metric="manhattan", copy=True)
        clusters = finder.fit_predict(accuracy.T)
    forests, loadings = [], []
    for cluster in np.unique(clusters):
        part = _ureg(features, accuracy[:, clusters == cluster], seed)
        forests += part.forests
        loadings.append(part.loadings @ np.eye(len(clusters))[clusters == cluster])
    return ForestSelector(forests, np.vstack(loadings))


def _knn(features: FloatArray, accuracy: FloatArray, seed: int) -> NearestSelector:
    normaliser = Normaliser.fit(features, "zscore")
    points = normaliser(features).astype(np.float32)
    return NearestSelector(normaliser, points, accuracy.astype(np.float32))


def _isac(features: FloatArray, accuracy: FloatArray, seed: int) -> NearestSelector:
    normaliser = Normaliser.fit(features, "zscore")
    points = normaliser(features)
    clusters = g_means(points, seed)
    centres = np.array([points[rows].mean(axis=0) for rows in clusters])
    merits = np.array([accuracy[rows].mean(axis=0) for rows in clusters])
    return NearestSelector(normaliser, centres, merits)


def g_means(points: FloatArray, seed: int) -> list[np.ndarray]:
    """The rows of each cluster, halving clusters until each looks Gaussian along its split.

    From "Learning the k in k-means".
    """
    from sklearn.cluster import KMeans
    from statsmodels.stats.diagnostic import anderson_statistic

    waiting, clusters = [np.arange(len(points))], []
    while waiting:
        own = points[rows := waiting.pop()]
        if len(rows) >= 2 * _LEAST_CLUSTER and np.ptp(own, axis=0).any():
            halves = KMeans(2, n_init=1, random_state=seed).fit(own)
            along = own @ np.subtract(*halves.cluster_centers_)
            with np.errstate(divide="ignore"):
                statistic = anderson_statistic(along) * (1 + 4 / len(rows) - 25 / len(rows) ** 2)
            if statistic > _CRITICAL and np.bincount(halves.labels_).min() >= _LEAST_CLUSTER:
                waiting += [rows[halves.labels_ == half] for half in (0, 1)]
                continue
        clusters.append(rows)
    return clusters


def _metaod(features: FloatArray, accuracy: FloatArray, seed: int) -> ForestSelector:
    """Factorise so as to rank each window's members well, then predict a window's factors.

    From "Automatic Unsupervised Outlier Model Selection".
    """
    from scipy.optimize import minimize

    scaled = Normaliser.fit(features, "minmax")(features)
    start = np.linalg.svd(scaled - scaled.mean(axis=0), full_matrices=False)[0][:, :_LATENT]
    rng, (count, latent) = np.random.default_rng(seed), start.shape
    factors = np.vstack(
        [start * np.sqrt(count), rng.normal(0, 1 / 30, (accuracy.shape[1], latent))]
    )

    def loss(flat: FloatArray) -> tuple[float, FloatArray]:
        windows, members = np.split(flat.reshape(-1, latent), [count])
        gain, slope = smooth_dcg(windows @ members.T, accuracy)
        return -gain, -np.vstack([slope @ members, slope.T @ windows]).ravel()

    found = minimize(loss, factors.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 40}).x
    windows, members = np.split(found.reshape(-1, latent), [count])
    # Turning the axes makes the forest's squared error that of the merits themselves.
    axes, mixing = np.linalg.qr(members)
    return ForestSelector([_forest(features, windows @ mixing.T, seed)], axes.T)


def smooth_dcg(merits: FloatArray, accuracy: FloatArray) -> tuple[float, FloatArray]:
    """The discounted cumulative gain with sigmoids for ranks, and its slope in the merits."""
    from scipy.special import expit

    above = expit(merits[:, None, :] - merits[:, :, None])
    gains, places = 10**accuracy - 1, 1 + above.sum(axis=2)
    pull = (gains / (places * np.log(places) ** 2))[:, :, None] * above * (1 - above)
    return float(np.sum(gains / np.log(places))), pull.sum(axis=2) - pull.sum(axis=1)


TRAINERS: dict[str, Callable[[FloatArray, FloatArray, int], Any]] = {
    "clf": _clf,
    "rg": _rg,
    "ureg": _ureg,
    "cfact": _cfact,
    "knn_selector": _knn,
    "metaod": _metaod,
    "isac": _isac,
}
