"""What the report, the terminal and the web app say about a run, in the same words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsad.data.read_log import count
from tsad.events.extraction import Event
from tsad.events.sentences import describe_event
from tsad.store.run import Run

KIND_MEANINGS = {
    "spike": "a few rows jump out",
    "level": "the values shift up or down",
    "variance": "the noise or the swing changes",
    "shape": "the pattern is unlike the others",
    "flat": "the values stop moving",
    "relation": "channels look normal alone but not together",
}

COLUMN_MEANINGS = {
    "quality": "mean Range-PR-AUC on the injected examples",
    "wins": "the examples on which it was best",
    "diversity": "how little the rows that it marks overlap with the others', from 0 to 1",
}

MEASURE_NAMES = {
    "vus_pr": "VUS-PR",
    "range_pr_auc": "Range-PR-AUC",
    "point_precision": "flagged rows that are labelled",
    "event_recall": "labelled anomalies found",
    "composite_f1": "composite F1",
}


@dataclass(frozen=True)
class Entry:
    """One line of a table of events."""

    number: int
    event: Event
    start: str
    end: str
    length: str
    verdict: bool | None


def entries(run: Run, first: int, most: int) -> list[Entry]:
    """Some of a run's events, numbered from 1 for the strongest."""
    events = run.found[first : first + most]
    times = stamps(run, [row for event in events for row in (event.oldest_row, event.newest_row)])
    return [
        Entry(
            first + index + 1,
            event,
            times[2 * index],
            times[2 * index + 1],
            count(event.span[1] - event.span[0], "row"),
            verdict_on(run, event),
        )
        for index, event in enumerate(events)
    ]


def sentence(run: Run, event: Event) -> str:
    """What happened in an event, in plain words."""
    return describe_event(run.recording, event)


def verdict_on(run: Run, event: Event) -> bool | None:
    """The user's latest mark on any of an event's rows."""
    start, stop = event.span
    marks = [real for (a, b), real in run.feedback.items() if a < stop and b > start]
    return marks[-1] if marks else None


def stamps(run: Run, rows: Sequence[int]) -> list[str]:
    """The times of input rows, for reading."""
    time = run.recording.time
    texts = time.text(np.array(rows, dtype=np.int64))
    if time.is_datetime:
        return [text.replace("T", " ") for text in texts]
    return texts if time.name else [f"row {text}" for text in texts]


def headline(run: Run) -> str:
    """Such as "3 events in 10,000 rows of 2 channels"."""
    found = count(len(run.found), "event") if run.found else "No events"
    channels = len(run.recording.channels)
    of = f" of {channels} channels" if channels > 1 else ""
    return f"{found} in {count(len(run.recording), 'row')}{of}"


def aggregation_sentence(run: Run) -> str:
    """How the members' scores became the score, if a recipe says it."""
    aggregation = run.insight.aggregation
    if aggregation is None or not run.scoring.members:
        return ""
    used = aggregation.choose(list(run.scoring.members), run.insight.rankings)
    which = count(len(used), "member")
    if aggregation.members is not None:
        which += ", picked by hand"
    elif aggregation.ranking is not None:
        which += f", the best by the ranking {aggregation.ranking}"
    scaled = (
        ""
        if aggregation.normalisation == "none"
        else f" ({aggregation.normalisation} normalisation)"
    )
    weighted = "weighted " if aggregation.weights else ""
    return f"The score is the {weighted}{aggregation.combination} of {which}{scaled}."


def measures_sentence(run: Run) -> str:
    """How well the run agrees with the input's labels, if there are any."""
    if not run.measures:
        return ""
    figures = (
        f"{MEASURE_NAMES[key]} {run.measures[key]:.2f}" for key in ("vus_pr", "composite_f1")
    )
    return f"Against the labels: {', '.join(figures)}."


def cautions(run: Run) -> list[str]:
    """What a reader should know before trusting the result."""
    failed = [f"{name} was left out: {why}" for name, why in run.insight.failures.items()]
    return [*run.recording.repairs, *failed]
