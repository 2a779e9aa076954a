"""New scores and events from a run's stored member scores, without running any detector."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from tsad.errors import InputError
from tsad.events.confidence import checked_min_confidence
from tsad.events.rules import has_core_rule
from tsad.runs.learning import unlearned, with_feedback
from tsad.scoring.aggregation import AggregationConfig, Aggregator
from tsad.scoring.normalise import normalise
from tsad.scoring.scores import Scores
from tsad.store.run import Original, Run
from tsad.thresholds.bounded import aggregate_threshold
from tsad.thresholds.threshold import Threshold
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
    min_confidence: float | None = None,
    dynamic: bool | None = None,
    reset: bool = False,
) -> _Run:
    """Change what is given and keep the rest. ``reset`` first undoes every earlier change."""
    learned, run = run.learned, unlearned(run)
    original = run.original or run.state
    current = original.aggregation if reset else run.insight.aggregation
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
    elif current and members and not any(current.weights.get(n, 1) for n in changes["members"]):
        changes["weights"] = current.weights | dict.fromkeys(changes["members"], 1.0)
    if changes or reset:
        run = _aggregated(
            run,
            replace(current or AggregationConfig(), **changes) if changes else current,
            original,
        )
    if reset:
        run = replace(run, sensitivity=run.settings.get("sensitivity", 1.0), dynamic=False)
    kept_confidence = run.settings.get("min_confidence", 0.0) if reset else run.min_confidence
    run = replace(run, min_confidence=checked_min_confidence(min_confidence, kept_confidence))
    if dynamic is not None:
        run = replace(run, dynamic=bool(dynamic))
    if sensitivity is not None:
        run.cutoff.threshold(sensitivity)
        run = replace(run, sensitivity=float(sensitivity))
    if learned is None or reset:
        return run
    feedback = learned.feedback
    if weights is not None:  # A weight that is asked for is the weight that is used.
        kept = {name: replace(member, factor=1.0) for name, member in feedback.members.items()}
        feedback = replace(
            feedback, members=feedback.members | {n: kept[n] for n in weights if n in kept}
        )
    return replace(with_feedback(run, feedback, learned.inherited), dynamic=run.dynamic)


def learn_weights(run: Run) -> dict[str, float]:
    """Weights that favour the members which rise at real events and not at false ones."""
    if not run.feedback:
        raise InputError("Mark at least one event as real or false first.")
    peaks = np.array(
        [
            [scaled[start:stop].max() for start, stop in run.feedback]
            for scaled in (normalise(curve, "zscore") for curve in run.member_scores.values())
        ]
    ).clip(min=0)
    votes = peaks / np.maximum(peaks.max(axis=0), 1e-12)
    merit = (votes * np.where(list(run.feedback.values()), 1, -1)).mean(axis=1)
    aggregation = (
        run.original.aggregation if run.original else run.insight.aggregation
    ) or AggregationConfig()
    usual = np.array([aggregation.weights.get(name, 1.0) for name in run.member_scores])
    weights = usual * np.exp(_LEARNING_RATE * min(len(run.feedback), _MOST_VERDICTS) * merit)
    weights *= usual.sum() / weights.sum()
    return dict(zip(run.member_scores, weights.round(3).tolist(), strict=True))


def _aggregated(run: _Run, aggregation: AggregationConfig | None, original: Original) -> _Run:
    """The run under another aggregation. The detector's own brings back its own scores."""
    if aggregation is None or aggregation == original.aggregation:
        return replace(run.restored(original), original=None)
    if not run.scoring.members:
        raise InputError(f"{run.method} has no members to re-rank; only its threshold can change.")
    scoring, cutoff = _rescored(run, aggregation, original.cutoff)
    state = Original(scoring.scores, cutoff, aggregation, scoring.unconfirmed, scoring.log_odds)
    return replace(run.restored(state), original=original)


def _rescored(
    run: Run, aggregation: AggregationConfig, first: Threshold
) -> tuple[Scores, Threshold]:
    """New scores, and a threshold of the same kind as the ``first`` one."""
    members, rankings = run.scoring.members, run.insight.rankings
    aggregator = Aggregator.fit(members, aggregation, rankings)
    scores, unit = aggregator(members), weight_unit(run, aggregation)
    if aggregation.keeps_scale and (rule := first.rule) is not None:
        scores = replace(aggregator, weights=aggregator.weights / unit)(members)
        return rule.redecide(scores, members, aggregator.members, first.min_rows)
    if aggregation.keeps_scale and first.peak_radius:
        cutoff = Threshold.from_contrast(scores / unit, normal=False, peak_radius=first.peak_radius)
        return Scores(scores), replace(
            cutoff, typical=cutoff.typical * unit, limit=cutoff.limit * unit
        )

    def usual(curve: FloatArray) -> Threshold:
        if run.train_rows is None:
            return Threshold.from_mixed(curve)
        return Threshold.from_normal(curve[: run.recording.leading(run.train_rows)])

    cutoff = aggregate_threshold(
        scores, members, aggregation, rankings, usual, run.train_rows is None
    )
    return Scores(scores), replace(
        cutoff, peak_radius=first.peak_radius, peak_share=first.peak_share, min_rows=first.min_rows
    )


def weight_unit(run: Run, aggregation: AggregationConfig) -> float:
    """What weights are divided by. Without it, light members alone could never pass a fixed bar.

    For the core, the weights in use then add up to what its own did. Otherwise the largest is 1.
    """
    used = aggregation.choose(list(run.scoring.members), run.insight.rankings)
    first = run.original or run.state
    if has_core_rule(first.cutoff) and first.aggregation is not None:
        own = first.aggregation.weights
        usual = [name for name in own if name != "stuck"]  # That is 0 in nearly every row.
        if total := sum(aggregation.weights.get(name, 1.0) for name in usual if name in used):
            return total / sum(own[name] for name in usual)
    return max(aggregation.weights.get(name, 1.0) for name in used) or 1.0


def carried_aggregation(run: Run, own: AggregationConfig) -> AggregationConfig:
    """The re-ranking of a run from before the core, for the core's ``own`` members and weights.

    A weight that was changed moves by the same factor, and members that are gone are dropped.
    """
    asked = run.insight.aggregation or own
    first = (run.original or run.state).aggregation or asked
    weights, largest = dict(own.weights), max(own.weights.values())
    for name in weights.keys() & asked.weights.keys():
        if before := first.weights.get(name):
            weights[name] *= asked.weights[name] / before
        elif asked.weights[name]:
            weights[name] = largest * asked.weights[name]
    chosen = asked.choose(list(run.scoring.members), run.insight.rankings)
    kept = [name for name in chosen if name in weights]
    if len(chosen) == len(run.scoring.members) or not kept:
        kept = list(weights)
    unit = sum(weights[name] for name in kept if name != "stuck") or 1.0
    weights = {name: weight / unit for name, weight in weights.items()}
    return replace(asked, ranking=None, k=None, members=tuple(kept), weights=weights)


def _checked(weights: Mapping[str, Any], members: list[str]) -> dict[str, float]:
    for name, weight in weights.items():
        if name not in members:
            raise InputError(f"There is no member {name!r}; choose from {', '.join(members)}.")
        if not isinstance(weight, Real) or not 0 <= float(weight) < math.inf:
            raise InputError(f"The weight of {name} must be a number from 0, not {weight!r}.")
    return {name: float(weight) for name, weight in weights.items()}
