"""New scores and events from a run's stored member scores, without running any detector."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from tsad.alarms.alarm import Alarm
from tsad.alarms.bounded import blend_alarm
from tsad.combine.normalise import normalise
from tsad.combine.recipe import Blend, Recipe
from tsad.errors import InputError
from tsad.store.run import Original, Run
from tsad.types import FloatArray

_Run = TypeVar("_Run", bound=Run)

_LEARNING_RATE = 0.7  # The best member's weight, against the worst one's, grows e^this per verdict.
_MOST_VERDICTS = 5  # Further verdicts settle the order of the weights, and part them no more.


def rerank(
    run: _Run,
    *,
    ranking: str | None = None,
    k: int | None = None,
    members: str | Sequence[str] | None = None,
    combination: str | None = None,
    normalisation: str | None = None,
    weights: Mapping[str, float] | None = None,
    sensitivity: float | None = None,
    dynamic: bool | None = None,
    reset: bool = False,
) -> _Run:
    """Change what is given and keep the rest. ``reset`` first undoes every earlier change."""
    original = run.original or Original(run.scoring.scores, run.alarm, run.insight.recipe)
    current = original.recipe if reset else run.insight.recipe
    asked = {"ranking": ranking, "k": k, "combination": combination, "normalisation": normalisation}
    changes: dict[str, Any] = {name: value for name, value in asked.items() if value is not None}
    if members is not None:
        if ranking is not None or k is not None:
            raise InputError("Give either members, or a ranking and k, but not both.")
        changes["members"] = tuple(
            name
            for text in ([members] if isinstance(members, str) else members)
            for name in ([text] if text in run.member_scores else text.split(","))
        )
    elif ranking is not None or k is not None:
        changes["members"] = None
    if weights is not None:
        earlier = current.weights if current else {}
        changes["weights"] = earlier | _checked(weights, list(run.member_scores))
    if changes or reset:
        run = _cooked(
            run, replace(current or Recipe(), **changes) if changes else current, original
        )
    if reset:
        run = replace(run, sensitivity=run.settings.get("sensitivity", 1.0), dynamic=False)
    if dynamic is not None:
        run = replace(run, dynamic=bool(dynamic))
    if sensitivity is not None:
        run.alarm.threshold(sensitivity)
        run = replace(run, sensitivity=float(sensitivity))
    return run


def learn_weights(run: Run) -> dict[str, float]:
    """Weights that favour the members which rise at real events and not at false ones."""
    if not run.verdicts:
        raise InputError("Mark at least one event as real or false first.")
    peaks = np.array(
        [
            [scaled[start:stop].max() for start, stop in run.verdicts]
            for scaled in (normalise(curve, "zscore") for curve in run.member_scores.values())
        ]
    ).clip(min=0)
    votes = peaks / np.maximum(peaks.max(axis=0), 1e-12)
    merit = (votes * np.where(list(run.verdicts.values()), 1, -1)).mean(axis=1)
    recipe = (run.original.recipe if run.original else run.insight.recipe) or Recipe()
    usual = np.array([recipe.weights.get(name, 1.0) for name in run.member_scores])
    weights = usual * np.exp(_LEARNING_RATE * min(len(run.verdicts), _MOST_VERDICTS) * merit)
    weights *= usual.sum() / weights.sum()
    return dict(zip(run.member_scores, weights.round(3).tolist(), strict=True))


def _cooked(run: _Run, recipe: Recipe | None, original: Original) -> _Run:
    """The run under another recipe. The detector's own recipe brings back its own scores."""
    if recipe is None or recipe == original.recipe:
        scores, alarm, kept = original.scores, original.alarm, None
    elif not run.scoring.members:
        raise InputError(f"{run.method} has no members to re-rank; only its threshold can change.")
    else:
        members = run.scoring.members
        scores = Blend.fit(members, recipe, run.insight.rankings)(members)
        alarm, kept = _alarm(run, scores, recipe, original.alarm), original
    return replace(
        run,
        scoring=replace(run.scoring, scores=scores),
        alarm=alarm,
        insight=replace(run.insight, recipe=recipe),
        original=kept,
    )


def _alarm(run: Run, scores: FloatArray, recipe: Recipe, first: Alarm) -> Alarm:
    """A threshold for new scores. Only the top of a peak counts, if it did for the first ones."""
    if first.skirt and (recipe.normalisation, recipe.combination) == ("none", "sum"):
        unit = evidence_unit(run, recipe)
        alarm = Alarm.from_contrast(scores / unit, normal=False, skirt=first.skirt)
        return replace(alarm, typical=alarm.typical * unit, limit=alarm.limit * unit)

    def usual(curve: FloatArray) -> Alarm:
        if run.train_rows is None:
            return Alarm.from_mixed(curve)
        return Alarm.from_normal(curve[: run.recording.leading(run.train_rows)])

    mixed = run.train_rows is None
    alarm = blend_alarm(scores, run.scoring.members, recipe, run.insight.rankings, usual, mixed)
    return replace(alarm, skirt=first.skirt, summit=first.summit)


def evidence_unit(run: Run, recipe: Recipe) -> float:
    """The largest weight in use. Without it, light members alone could never pass a fixed bar."""
    used = recipe.choose(list(run.scoring.members), run.insight.rankings)
    return max(recipe.weights.get(name, 1.0) for name in used) or 1.0


def _checked(weights: Mapping[str, Any], members: list[str]) -> dict[str, float]:
    for name, weight in weights.items():
        if name not in members:
            raise InputError(f"There is no member {name!r}; choose from {', '.join(members)}.")
        if not isinstance(weight, Real) or not 0 <= float(weight) < math.inf:
            raise InputError(f"The weight of {name} must be a number from 0, not {weight!r}.")
    return {name: float(weight) for name, weight in weights.items()}
