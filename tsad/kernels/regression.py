"""Least squares that a few wild rows cannot pull aside."""

import numpy as np

from tsad.types import FloatArray

_RIDGE = 1e-6


def resistant_weights(sizes: FloatArray) -> FloatArray:
    """Weights near 1 for rows of ordinary size, which fall quickly past the largest fifth."""
    ordinary = 2 * np.quantile(sizes, 0.8) + 1e-9
    return 1 / (1 + (sizes / ordinary) ** 4)


def ridge(features: FloatArray, target: FloatArray, weights: FloatArray) -> FloatArray:
    """The coefficients of a weighted fit, shrunk just enough to exist for any features."""
    weighted = features.T * weights
    return solve_ridge(weighted @ features, weighted @ target)


def solve_ridge(gram: FloatArray, moments: FloatArray) -> FloatArray:
    """The same from the products of the features with themselves and with the target."""
    shrinkage = _RIDGE * np.diag(gram).mean() + 1e-12
    return np.linalg.solve(gram + shrinkage * np.eye(len(gram)), moments)
