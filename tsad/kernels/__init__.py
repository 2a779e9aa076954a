"""Compiled and BLAS loops. Each is imported on first use, since numba takes time to load."""

from typing import TYPE_CHECKING

from tsad._lazy import lazy_attributes

if TYPE_CHECKING:
    from tsad.kernels.neighbours import nearest
    from tsad.kernels.period import estimate_period
    from tsad.kernels.profile import matrix_profile
    from tsad.kernels.rolling import rolling_max, rolling_mean, rolling_min, rolling_std
else:
    __getattr__ = lazy_attributes(
        __name__,
        {
            "estimate_period": "period",
            "matrix_profile": "profile",
            "nearest": "neighbours",
            "rolling_max": "rolling",
            "rolling_mean": "rolling",
            "rolling_min": "rolling",
            "rolling_std": "rolling",
        },
    )

__all__ = [
    "estimate_period",
    "matrix_profile",
    "nearest",
    "rolling_max",
    "rolling_mean",
    "rolling_min",
    "rolling_std",
]
