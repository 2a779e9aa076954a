"""Learning from a run's marks, without running any detector."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from tsad.data.read_log import listing
from tsad.errors import InputError
from tsad.events.feedback import NEAR_MISS, Feedback, Pattern, Reweighting, Template, spans_of
from tsad.events.signature import Residuals, Signature
from tsad.kernels.windows import runs
from tsad.scoring.normalise import Normaliser
from tsad.store.run import Learned, Run
from tsad.types import BoolArray, Span

_Run = TypeVar("_Run", bound=Run)
_Marked = Sequence[tuple[Span, Pattern]]

_LONGEST_TEMPLATE = 256
_TEMPLATE_SHARE = 0.55  # Of the confirmed stretch's size.
_TEMPLATE_CLEARANCE = 4.5  # In spreads of the sizes that normal rows show.
_MOST_TEMPLATE_ROWS = 0.03  # A template that matches more of the series describes its normal rows.
_MOST_PER_MARK = 20
_WEIGHT_STEP = 0.1
_LEAST_KINDS = 3
_ADDED_PER_MARK = 6  # A lower threshold may add so many events for each confirmed near miss.
_MOST_CANDIDATES = 200


def learn(run: _Run) -> _Run:
    """The run as its marks would have it. Learning again starts from the same place."""
    inherited = _inherited(run)
    if not run.feedback and not run.learned:
        raise InputError("Mark at least one event as real or false first.")
    run = unlearned(run)
    if not run.feedback and not inherited:
        return run
    return with_feedback(run, _taught(run, inherited), inherited)


def apply_feedback(run: _Run, reviewed: Run) -> _Run:
    """Apply what another run of the same channels was taught, and this run's own marks."""
    if not reviewed.feedback and not reviewed.learned:
        raise InputError("That run has no marks to learn from; mark some of its events first.")
    source = _taught(unlearned(reviewed), _inherited(reviewed))
    run = unlearned(run)
    inherited = _carried(source.portable(), run, reviewed)
    return with_feedback(run, _taught(run, inherited), inherited)


def unlearned(run: _Run) -> _Run:
    """The run as it was before it learned."""
    return run if run.learned is None else run.restored(run.learned.before)


def with_feedback(run: _Run, feedback: Feedback, inherited: Feedback | None) -> _Run:
    """Apply feedback to a run that has not learned, and note what it changed."""
    feedback = replace(feedback, sensitivity=run.sensitivity)
    cutoff, aggregation = feedback.moved(run.cutoff), run.insight.aggregation
    scoring, causes = feedback.explain(run.recording, replace(run.scoring, band=run.band), cutoff)
    if aggregation is not None and feedback.members:
        weights = {
            name: aggregation.weights.get(name, 1.0) * member.factor
            for name, member in feedback.members.items()
        }
        aggregation = replace(aggregation, weights=aggregation.weights | weights)
    matched = [(span, feedback.patterns.index(pattern)) for span, pattern in causes]
    return replace(
        run,
        scoring=replace(run.scoring, scores=scoring.scores, log_odds=scoring.log_odds),
        cutoff=cutoff,
        insight=replace(run.insight, aggregation=aggregation),
        dynamic=False,
        learned=Learned(feedback, inherited, run.state, run.detected, matched),
    )


def suggest(run: Run, within: Span | None = None) -> Span | None:
    """The working rows of the unreviewed event or near miss whose verdict would teach most.

    That is one unlike anything marked, with many like it, since its verdict settles them all. An
    event goes before a near miss, and a score near the threshold before one far from it.
    """
    curve, rows = run.scoring.scores, len(run.scoring.scores)
    events = [event.span for event in run.found if run.verdict_on(event.span) is None]
    taken = run.working_flags | run.feedback.mask(True, rows) | run.feedback.mask(False, rows)
    start, stop = within or (0, rows)
    for factor in (NEAR_MISS, 2 * NEAR_MISS, 4 * NEAR_MISS):
        near = [span for span in near_misses(run, factor) if not taken[slice(*span)].any()]
        if spans := [(a, b) for a, b in events + near if start <= a and b <= stop][
            :_MOST_CANDIDATES
        ]:
            break
    else:
        return None
    residuals = _residuals(run)
    signatures = [residuals.signature(span) for span in spans]
    marked = [residuals.signature(span) for span in run.feedback]
    heights = np.array([_height(run, curve[slice(*span)].max()) for span in spans])
    stakes = np.where(heights > 1, 1.0, 0.25 * heights)
    worth = [
        (stakes @ [one.distance(other) <= 1 for other in signatures] + 0.1 / (1 + abs(height - 1)))
        * (0.3 if any(known.distance(one) <= 1 for known in marked) else 1.0)
        * stake
        for one, height, stake in zip(signatures, heights, stakes, strict=True)
    ]
    return spans[int(np.argmax(worth))]


def near_misses(run: Run, factor: float = NEAR_MISS) -> list[Span]:
    """The stretches that so many times the sensitivity would add as events, strongest first."""
    curve = run.scoring.scores
    wider = spans_of(run.cutoff.flags(curve, factor * run.sensitivity), curve)
    return [span for span in wider if not run.candidates[slice(*span)].any()]


def _inherited(run: Run) -> Feedback | None:
    return None if run.learned is None else run.learned.inherited


def _residuals(run: Run) -> Residuals:
    return Residuals.fit(run.recording.values, run.band.expected, ~run.candidates)


def _height(run: Run, score: float) -> float:
    """0 for a typical score, and 1 at the threshold."""
    return float((score - run.cutoff.typical) / max(run.threshold - run.cutoff.typical, 1e-300))


def _taught(run: Run, inherited: Feedback | None) -> Feedback:
    """What the marks of a run that has not learned teach, on top of what it inherited."""
    residuals = _residuals(run)
    if inherited is not None:
        residuals = replace(residuals, spread=inherited.spread)
    known = inherited or Feedback(run.recording.channels, residuals.spread)
    marked = _patterns(run, residuals)
    if not marked:
        return known
    feedback = replace(
        known,
        patterns=(*(pattern for _, pattern in marked), *known.patterns),
        members=_reweightings(run, marked, known),
    )
    bar, origin = _bar(run, marked)
    return replace(feedback, bar=bar, bar_origin=origin) if origin else feedback


def _patterns(run: Run, residuals: Residuals) -> _Marked:
    """One for each mark. A normal stretch that holds several events gives one for each."""
    marked, curve = [], run.scoring.scores
    for span, real in run.feedback.items():
        origin, (start, stop) = _origin(run, span), span
        inside = spans_of(run.detected[start:stop], curve[start:stop])[:_MOST_PER_MARK]
        parts = [span] if real or not inside else [(start + a, start + b) for a, b in inside]
        for part in parts:
            signature = residuals.signature(part)
            template = _template(residuals, signature, part, run.candidates) if real else None
            peak = float(curve[slice(*part)].max() - run.cutoff.typical)
            marked.append((part, Pattern(real, origin, signature, template, bool(inside), peak)))
    return marked


def _origin(run: Run, span: Span) -> str:
    kind, note = "confirmed" if run.feedback[span] else "dismissed", run.feedback.notes.get(span)
    return f"the {kind} event {run.place(span)}" + (f" ({note})" if note else "")


def _template(
    residuals: Residuals, signature: Signature, span: Span, flagged: BoolArray
) -> Template | None:
    """A template that finds repeats of a stretch, unless it would find normal rows as well."""
    length, residual = span[1] - span[0], residuals.channel(signature.lead)
    start, stop = max(span[0] - length // 2 - 3, 0), span[1] + length // 2 + 3
    values = residual[start:stop] - residual[start:stop].mean()
    if length > _LONGEST_TEMPLATE or not values.any():
        return None
    template = Template(values, (span[0] - start, span[1] - start), _TEMPLATE_SHARE)
    chance = 1.48 * float(np.median(np.abs(template.sizes(residual))))
    signal = max(1 - 1 / values.var(), 0.5)  # The rest is noise, which a repeat does not share.
    template = replace(template, least=max(_TEMPLATE_SHARE * signal, _TEMPLATE_CLEARANCE * chance))
    added = sum(not flagged[slice(*match)].any() for match in template.matches(residual))
    too_many = added > 10 and added * max(length, 10) > _MOST_TEMPLATE_ROWS * len(residual)
    return None if template.least > 1 or too_many else template


def _reweightings(run: Run, marked: _Marked, known: Feedback) -> dict[str, Reweighting]:
    """Each verdict moves the weight of a member by its share in that stretch's score."""
    curves, units = run.scoring.members, _contributions(run)
    if not units:
        return {}
    shares = np.array(
        [
            [gain * max(curves[name][slice(*span)].max() - centre, 0) for span, _ in marked]
            for name, (centre, gain) in units.items()
        ]
    )
    shares /= shares.sum(axis=0) + 1e-12
    votes = shares * [1 if pattern.real else -1 for _, pattern in marked]
    members = {}
    for (name, (centre, gain)), own in zip(units.items(), votes, strict=True):
        earlier = known.members[name].factor if name in known.members else 1.0
        factor = float(np.clip(earlier * np.exp(_WEIGHT_STEP * own.sum()), 0.5, 1.5))
        origin = marked[int((own * np.sign(own.sum())).argmax())][1].origin
        members[name] = Reweighting(round(factor, 3), centre, gain, origin)
    return members


def _contributions(run: Run) -> dict[str, tuple[float, float]]:
    """Each counting member's usual score, and what a rise of 1 above it adds to the whole."""
    aggregation, curves, units = run.insight.aggregation, run.scoring.members, {}
    if aggregation is None or len(curves) < 2:
        return {}
    for name in aggregation.choose(list(curves), run.insight.rankings):
        curve = curves[name][:: 1 + len(run.scoring.scores) // 50_000]
        unit = 1.0 if aggregation.normalisation == "none" else Normaliser.fit(curve, "zscore").scale
        units[name] = float(np.median(curve)), float(aggregation.weights.get(name, 1.0) / unit)
    return units


def _bar(run: Run, marked: _Marked) -> tuple[float, str]:
    """Where the marks put the threshold, as a factor, and the mark that holds it there.

    It rises only past false alarms of several kinds, so that dismissing one kind hides no other.
    """
    curve = run.scoring.scores
    heights = [(_height(run, curve[slice(*span)].max()), pattern) for span, pattern in marked]
    heights.sort(key=lambda pair: pair[0])
    weakest = min((height for height, pattern in heights if pattern.real), default=np.inf)
    false = [(height, pattern) for height, pattern in heights if not pattern.real]
    alarms = [(height, pattern) for height, pattern in false if 1 < height < weakest]
    if len(kinds := _kinds([pattern for _, pattern in alarms])) >= _LEAST_KINDS:
        height, pattern = alarms[len(alarms) - len(kinds) // 2 - 1]
        return min(1.02 * height, (height + weakest) / 2), pattern.origin
    return _lower_bar(run, [(height, pattern) for height, pattern in heights if height <= 1])


def _lower_bar(run: Run, missed: Sequence[tuple[float, Pattern]]) -> tuple[float, str]:
    """The bar that most of the verdicts under the threshold agree with, if it floods nothing."""
    best, most, agreeing, confirmed = (1.0, ""), 0, 0, 0
    events = len(runs(run.detected))
    for height, pattern in reversed(missed):
        agreeing, confirmed = agreeing + (1 if pattern.real else -1), confirmed + pattern.real
        if agreeing > most and height > 1 / NEAR_MISS:
            flags = run.cutoff.flags(run.scoring.scores, run.sensitivity / (bar := 0.98 * height))
            if len(runs(flags)) - events <= _ADDED_PER_MARK * confirmed:
                best, most = (bar, pattern.origin), agreeing
    return best


def _kinds(patterns: Sequence[Pattern]) -> list[Pattern]:
    """One pattern of each kind."""
    kinds: list[Pattern] = []
    for pattern in patterns:
        if all(kind.signature.distance(pattern.signature) > 1 for kind in kinds):
            kinds.append(pattern)
    return kinds


def _carried(feedback: Feedback, run: Run, reviewed: Run) -> Feedback:
    """Feedback in another run's channels, matched by name if both have names, else in order."""
    old, new = feedback.channels, run.recording.channels
    if run.recording.named and reviewed.recording.named:
        columns = np.array([old.index(name) if name in old else -1 for name in new])
    else:
        columns = np.arange(len(new)) if len(new) == len(old) else np.full(len(new), -1)
    if not (shared := columns >= 0).any():
        raise InputError(
            f"The marks are on {listing(list(old))}, but this series has {listing(list(new))}."
        )

    def carried(pattern: Pattern) -> Pattern:
        strength = pattern.signature.strength[columns] * shared[:, None]
        origin = pattern.origin
        if " in the run of " not in origin:
            origin += f" in the run of {reviewed.recording.name}"
        signature = replace(pattern.signature, strength=strength)
        return replace(pattern, origin=origin, signature=signature)

    unchanged = Reweighting(1.0, 0.0, 0.0, "")
    members = {
        name: replace(feedback.members.get(name, unchanged), centre=centre, gain=gain)
        for name, (centre, gain) in _contributions(run).items()
    }
    return replace(
        feedback,
        channels=new,
        spread=np.where(shared, feedback.spread[columns], _residuals(run).spread),
        patterns=tuple(carried(p) for p in feedback.patterns if p.signature.lead in columns),
        members=members,
    )
