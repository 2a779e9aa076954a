"""What learning from marks changed in a run, in sentences that name the marks."""

from typing import TYPE_CHECKING

from tsad.data.read_log import count

if TYPE_CHECKING:
    from tsad.store.run import Run

_NOTABLE = 0.02
_MOST_PLACES = 5


def describe_changes(run: "Run") -> list[str]:
    if run.learned is None:
        return []
    feedback, before, sentences = run.learned.feedback, run.learned.before, []
    places: dict[tuple[bool, str], list[str]] = {}
    for span, number in sorted(run.learned.matched):
        pattern, was = feedback.patterns[number], run.learned.detected[slice(*span)].any()
        if was != pattern.real and not any(a < span[1] and b > span[0] for a, b in run.feedback):
            places.setdefault((pattern.real, pattern.origin), []).append(run.place(span))
    for (real, origin), own in places.items():
        verb, where = "Raised" if real else "Dropped", "; ".join(own[:_MOST_PLACES])
        more = f"; and {len(own) - _MOST_PLACES} more" if len(own) > _MOST_PLACES else ""
        sentences.append(f"{verb} {count(len(own), 'event')} like {origin}: {where}{more}.")
    for name, member in feedback.members.items():
        if abs(member.factor - 1) >= _NOTABLE and member.gain and before.aggregation:
            weight = before.aggregation.weights.get(name, 1.0)
            sentences.append(
                f"The weight of {name} went from {weight:.3g} to {weight * member.factor:.3g}, "
                f"most of all because of {member.origin}."
            )
    if feedback.bar != 1:
        sentences.append(
            f"The threshold went from {before.cutoff.threshold(run.sensitivity):.3g} to "
            f"{run.threshold:.3g}, because of {feedback.bar_origin}."
        )
    return sentences
