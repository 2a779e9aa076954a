"""The curves of evidence that every mode gives, and what each counts for in their sum."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from tsad.core.policy import WeightPolicy
from tsad.kernels.shared import shared
from tsad.types import BoolArray, FloatArray, storable

FAMILIES = {
    "multiscale_knn": "shapes",
    "expected_value": "tests",
    "spike": "tests",
    "roughness": "tests",
    "surprise": "tests",
    "stuck": "stuck",
    "deviation": "sizes",
    "residual": "sizes",
    "jitter": "sizes",
    "range": "sizes",
    "joint": "joint",
    "relation": "joint",
    "joint_distance": "joint",
    "joint_level": "joint",
    "joint_trained": "trained",
}
"""Each curve is 0 for an ordinary row, and about 1 for a clearly strange one."""

CURVES = tuple(FAMILIES)

_FAMILY_OF_CURVE = np.array(list(FAMILIES.values()))
_MANY_CHANNELS = 16


@storable
@dataclass(frozen=True)
class Traits:
    """What kind of series it is. Each runs from 0 to 1, and none needs labels or time stamps."""

    shaped: float
    """Alike windows predict held-back rows better than expected values do."""
    many: float
    """It has many channels: 4 give a quarter, and 16 or more give 1."""
    short: float
    """It has few windows to compare."""
    trained: float
    known: float
    """Its leading rows are believed normal, and they are a quarter of all rows or more."""
    memory: float
    """The residuals of some channel linger, so the baseline misses more than noise."""
    heavy: float
    """Those of some channel have a heavy tail."""
    counts: float
    """Every channel holds small counts, and nothing in their residuals lingers."""


TRAITS = tuple(item.name for item in fields(Traits))


def heaviness(heavy: float) -> float:
    """The trait, from the ``tail.heaviness`` of the channel where that is largest."""
    return min(5 * heavy, 1.0)


def many(channels: int) -> float:
    return min(math.log(channels) / math.log(_MANY_CHANNELS), 1.0) ** 2


def short(rows: float, policy: Any) -> float:
    return min(max(math.log(policy.long_rows / rows) / math.log(2.0), 0.0), 1.0)


@shared
def from_surprise(surprise: FloatArray, least: float) -> FloatArray:
    """A surprise as a curve, which grows ever more slowly, so that no test drowns the rest."""
    return np.log1p(3 * np.log(np.maximum(surprise / least, 1.0)))


@shared
def log_surprise(curve: FloatArray, least: float) -> FloatArray:
    """The logarithm of the surprise behind such a curve."""
    return np.expm1(np.maximum(curve, 0.0)) / 3 + math.log(least)


@shared
def doubt(memory: float, per_memory: float, policy: Any) -> float:
    """A test is taken at its word only as far as the baseline fits: its surprise is divided so."""
    return 1 + per_memory * max(memory - policy.white, 0.0)


@shared
def stressed(size: FloatArray) -> FloatArray:
    """A size whose small values, which all rows have, count for less than its large ones."""
    return size * np.minimum(np.maximum(size, 0.25), 1.0)


def weigh(names: Collection[str], traits: Traits, policy: WeightPolicy) -> dict[str, float]:
    """The weights of some curves. They add up to 1, apart from a stuck sensor's, which is rare."""
    present = np.array([[name in names for name in CURVES]])
    weights = weight_rows(present, trait_rows([traits]), policy)[0]
    return {name: float(weights[CURVES.index(name)]) for name in names}


def trait_rows(traits: Sequence[Traits]) -> FloatArray:
    return np.array([list(vars(one).values()) for one in traits]).reshape(len(traits), len(TRAITS))


def weight_rows(present: BoolArray, traits: FloatArray, policy: WeightPolicy) -> FloatArray:
    """``weigh`` for many series at once: ``(series, CURVES)``, from ``(series, TRAITS)``."""
    factors = np.zeros((len(TRAITS), len(CURVES)))
    for key, factor in policy.traits.items():
        family, trait = key.split()
        factors[TRAITS.index(trait), family == _FAMILY_OF_CURVE] = factor
    weights = present * np.exp(traits @ factors + [policy.curves.get(name, 0) for name in CURVES])
    return weights / weights[:, _FAMILY_OF_CURVE != "stuck"].sum(axis=1, keepdims=True)
