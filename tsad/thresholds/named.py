"""Thresholds by name, each fitted on validation scores and frozen as a ``Threshold``.

They are those of "Automated and self-adapting approach to AI-based anomaly detection".
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

import numpy as np

from tsad.errors import InputError
from tsad.metrics.flagged import ConfusionCounts, View
from tsad.thresholds.dynamic import DynamicThreshold
from tsad.thresholds.threshold import Threshold
from tsad.types import BoolArray, FloatArray

_BEST_F1: dict[str, View] = {f"best_{view}_f1": view for view in get_args(View)}
_NUMBERS = {"gaussian": 4.0, "fixed": 0.5, "dynamic": DynamicThreshold.prune}
_DYNAMIC_OPTIONS = {"window": int, "step": int, "padding": int, "z_low": float, "z_high": float}
_MOST_CANDIDATES = 20_000

THRESHOLDS = ("default", "gaussian", "max_train", "fixed", "dynamic", "top_k", *_BEST_F1)


class Labelled(NamedTuple):
    """One series' labels and scores."""

    labels: BoolArray
    scores: FloatArray


@dataclass(frozen=True)
class Rule:
    """A kind of threshold, with the number that ``gaussian``, ``fixed`` and ``dynamic`` take."""

    kind: str
    number: float | None = None
    options: tuple[tuple[str, float], ...] = ()
    """Further fields of a ``DynamicThreshold``, by name."""

    @classmethod
    def parse(cls, text: str) -> "Rule":
        """Read a name such as ``top_k``, ``gaussian:3`` or ``dynamic:0.1:window=500:step=70``."""
        kind, *parts = str(text).strip().split(":")
        kind = kind.lower().replace("-", "_")
        if kind not in THRESHOLDS:
            known = ", ".join(THRESHOLDS)
            raise InputError(f"There is no threshold {text!r}; choose from {known}.")
        named = [part for part in parts if "=" in part and kind == "dynamic"]
        numbers = [_number(part) for part in parts if part not in named]
        if len(numbers) > (kind in _NUMBERS) or not all(map(math.isfinite, numbers)):
            raise InputError(f"Write gaussian:3, fixed:0.8 or dynamic:0.1, not {text!r}.")
        rule = cls(kind, numbers[0] if numbers else None, _options(named))
        if kind == "dynamic":
            rule.dynamic()
        return rule

    def __str__(self) -> str:
        number = [] if self.number is None else [f"{self.number:.12g}"]
        return ":".join([self.kind, *number, *(f"{k}={v:.12g}" for k, v in self.options)])

    def __repr__(self) -> str:
        """Finished benchmarks are known by this text, so it names options only if there are any."""
        options = f", options={self.options!r}" if self.options else ""
        return f"Rule(kind={self.kind!r}, number={self.number!r}{options})"

    def dynamic(self) -> DynamicThreshold:
        """The threshold that a rule of the kind ``dynamic`` describes."""
        options: dict[str, Any] = dict(self.options)
        return DynamicThreshold(prune=self.value, **options)

    @property
    def value(self) -> float:
        """The number that was given, or else the kind's usual one."""
        return _NUMBERS.get(self.kind, 0.0) if self.number is None else self.number

    @property
    def needs_labels(self) -> bool:
        return self.kind == "top_k" or self.kind in _BEST_F1


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _options(parts: list[str]) -> tuple[tuple[str, float], ...]:
    options: dict[str, float] = {}
    for part in parts:
        name, _, text = (word.strip() for word in part.partition("="))
        if name not in _DYNAMIC_OPTIONS or name in options:
            known = ", ".join(_DYNAMIC_OPTIONS)
            raise InputError(f"The dynamic threshold takes {known}, each once, but not {part!r}.")
        value, kind = _number(text), _DYNAMIC_OPTIONS[name]
        if not math.isfinite(value) or kind(value) != value:
            wanted = "a whole number" if kind is int else "a number"
            raise InputError(f"The dynamic threshold's {name} must be {wanted}, not {text!r}.")
        options[name] = kind(value)
    return tuple(sorted(options.items()))


def fit_threshold(
    rule: Rule | str, normal: FloatArray, labelled: Sequence[Labelled] = ()
) -> Threshold:
    """Fit on the scores of ``normal`` rows, or on ``labelled`` series if the rule needs labels.

    Assign the result to ``detector.threshold_``, and it is saved with the model.
    """
    rule = Rule.parse(str(rule))
    if rule.needs_labels and not any(np.any(labels) for labels, _ in labelled):
        raise InputError(f"The threshold {rule} needs validation data with a labelled anomaly.")
    series = [Labelled(np.asarray(marks) != 0, np.asarray(row, float)) for marks, row in labelled]
    match rule.kind:
        case "default":
            return Threshold.from_normal(normal)
        case "dynamic":
            raise InputError("The dynamic threshold follows each series, so it cannot be frozen.")
        case "gaussian":
            limit = np.mean(normal) + rule.value * np.std(normal)
        case "max_train":
            limit = np.max(normal)
        case "fixed":
            limit = rule.value
        case "top_k":
            labels, scores = map(np.concatenate, zip(*series, strict=True))
            limit = np.quantile(scores, 1 - labels.mean())
        case _:
            limit = _best_f1(series, _BEST_F1[rule.kind])
    return _threshold(float(np.median(normal)), float(limit))


def _best_f1(series: Sequence[Labelled], view: View) -> float:
    """The middle of the lowest range of thresholds at which the mean F1 over series is highest.

    A series with no anomaly counts 1 while nothing in it is flagged.
    """
    levels = np.unique(np.concatenate([scores for _, scores in series]))
    if len(levels) > _MOST_CANDIDATES:  # The best cut is mostly near the top, so keep all of that.
        half = _MOST_CANDIDATES // 2
        levels = np.append(levels[: -half : len(levels) // half], levels[-half:])
    levels = np.append(levels[0] - max(1e-6, 1e-6 * abs(levels[0])), levels)
    total = sum(
        ConfusionCounts.sweep(labels, scores, levels).f_score(view)
        if labels.any()
        else levels >= scores.max()
        for labels, scores in series
    )
    best = np.append(np.asarray(total) >= np.max(total) - 1e-12, False)
    first = int(best.argmax())
    stop = min(first + int(best[first:].argmin()), len(levels) - 1)
    return float(levels[first] + levels[stop]) / 2


def _threshold(typical: float, limit: float) -> Threshold:
    """A threshold that leaves a score equal to the limit unflagged, despite rounding."""
    cutoff = Threshold(min(typical, limit), limit)
    while cutoff.threshold() < limit:
        cutoff = Threshold(cutoff.typical, cutoff.limit + math.ulp(max(abs(typical), abs(limit))))
    return cutoff
