"""Any outlier estimator of PyOD or scikit-learn as a detector."""

from importlib import import_module
from typing import Any

import numpy as np

from tsad.detectors.settings import setting
from tsad.detectors.windowed import WindowDetector
from tsad.errors import InputError
from tsad.types import FloatArray, IntArray

_SKLEARN = {
    "EllipticEnvelope": "covariance",
    "GaussianMixture": "mixture",
    "IsolationForest": "ensemble",
    "KernelDensity": "neighbors",
    "LocalOutlierFactor": "neighbors",
    "OneClassSVM": "svm",
    "SGDOneClassSVM": "linear_model",
}
_PYOD = "ABOD CBLOF COF COPOD ECOD GMM HBOS IForest INNE KDE KNN KPCA LODA LOF MCD OCSVM PCA SOD"

NAMED = {f"sklearn.{name}": f"sklearn.{module}" for name, module in _SKLEARN.items()} | {
    f"pyod.{name}": f"pyod.models.{name.lower()}" for name in _PYOD.split()
}
"""The estimators that a name can ask for. The list is closed, since model files hold names."""


class Estimator(WindowDetector):
    """Scores windows with an outlier estimator of PyOD or scikit-learn.

    An estimator that is given by name can be saved: the file holds the training windows, and the
    estimator is fitted on them again when it is first needed. Any other is given as an object.
    """

    name = "estimator"

    max_windows: int = setting(4096, "The most windows to learn from.", low=2)
    estimator: object = setting(
        "sklearn.IsolationForest", "An unfitted estimator, or a name such as pyod.ECOD."
    )
    parameters: dict[str, Any] = setting({}, "The estimator's own parameters.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.estimator, str):
            if self.estimator not in NAMED:
                raise InputError(
                    f"There is no estimator {self.estimator!r}; choose from {', '.join(NAMED)}, "
                    "or pass an object from Python."
                )
        elif not is_estimator(self.estimator):
            raise InputError("An estimator needs fit, and score_samples or decision_function.")

    def _fit_windows(self, windows: FloatArray, starts: IntArray) -> None:
        self.windows_ = windows
        self._model = self._fitted()

    def _score_windows(self, windows: FloatArray, starts: IntArray | None) -> FloatArray:
        if not hasattr(self, "_model"):
            self._model = self._fitted()
        if hasattr(self._model, "decision_scores_"):  # PyOD, where higher is stranger already.
            return np.asarray(self._model.decision_function(windows), dtype=float)
        usualness = getattr(self._model, "score_samples", None) or self._model.decision_function
        return -np.asarray(usualness(windows), dtype=float)

    def _fitted(self) -> Any:
        from sklearn.base import clone

        model = (
            self._named() if isinstance(self.estimator, str) else clone(self.estimator, safe=False)
        )
        known = model.get_params() if hasattr(model, "get_params") else {}
        wanted = {"novelty": True} if "novelty" in known else {}
        seeded = {"random_state": self.seed} if known.get("random_state", 0) is None else {}
        try:
            if changes := wanted | seeded | self.parameters:
                model.set_params(**changes)
            model.fit(self.windows_)
        except (ValueError, TypeError) as error:
            raise InputError(f"{type(model).__name__} could not be fitted: {error}") from error
        return model

    def _named(self) -> Any:
        name = str(self.estimator)
        try:
            return getattr(import_module(NAMED[name]), name.partition(".")[2])()
        except ImportError as error:
            raise InputError(f"{name} needs PyOD; install it with: pip install pyod") from error


def is_estimator(thing: Any) -> bool:
    """Whether an object can be wrapped."""
    scores = any(hasattr(type(thing), name) for name in ("score_samples", "decision_function"))
    return scores and hasattr(thing, "fit")
