"""What the report, the terminal and the web app say about a run, in the same words."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from tsad.data.read_log import count
from tsad.events.confidence import DOUBTFUL
from tsad.events.extraction import Event
from tsad.events.rules import has_core_rule
from tsad.events.sentences import describe_event, describe_impact
from tsad.runs.closest import closest_stretch, lacks_normal_rows
from tsad.runs.learning import near_misses
from tsad.store.run import Run
from tsad.store.run_tables import member_table
from tsad.types import Span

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

CONFIDENCE_MEANING = "the chance that the event is a real incident"
TRAIN_ROWS = "--train-rows N (train_rows=N in Python)"
DOUBTFUL_MEANING = f"With a confidence under {DOUBTFUL}, these are more likely false than real."

_MOST_NEAR_MISSES = 5
_STATUS = {True: "confirmed", False: "dismissed"}


@dataclass(frozen=True)
class Entry:
    """One line of a table of events."""

    run: Run
    number: int
    event: Event
    start: str
    end: str
    length: str
    verdict: bool | None

    @property
    def sentence(self) -> str:
        return sentence(self.run, self.event)

    @property
    def confidence(self) -> str:
        return confidence_text(self.event.confidence)

    @property
    def doubtful(self) -> bool:
        return is_doubtful(self.run, self.event)

    @property
    def impact(self) -> str:
        return describe_impact(self.run.recording, self.event)

    @property
    def note(self) -> str:
        return self.run.note_on(self.event.span)

    @property
    def status(self) -> str:
        """Its verdict, or else how it stands to the marks. Empty if none has to do with it."""
        run, (start, stop) = self.run, self.event.span
        if self.verdict is not None:
            return _STATUS[self.verdict]
        for (a, b), real in run.feedback.items():
            if start <= b and a <= stop:
                return f"unreviewed part of a partly {_STATUS[real]} event"
        for (a, b), number in run.learned.matched if run.learned else ():
            if run.learned and a < stop and b > start:
                return f"like {run.learned.feedback.patterns[number].origin}"
        return ""

    @property
    def blame(self) -> str:
        """Each channel's share, such as "flow 62%, heat 21%"; empty for a single channel."""
        run, rows, names = self.run, slice(*self.event.span), self.run.recording.channels
        if len(names) == 1 or run.scoring.channels is None:
            return ", ".join(self.event.channels) if len(names) > 1 else ""
        peaks = np.maximum(run.scoring.channels[rows].max(axis=0), 0).astype(float)
        peaks **= 2  # As in a sum of squares. Otherwise the noise of many channels would add up.
        shares = dict(zip(names, peaks / (peaks.sum() or 1), strict=True))
        named = [f"{name} {shares.pop(name):.0%}" for name in self.event.channels]
        rest = sum(shares.values())
        return ", ".join(named + [f"the others {rest:.0%}"] * int(rest >= 0.005))


def entries(run: Run, first: int, most: int) -> list[Entry]:
    """Some of a run's events, numbered from 1 for the strongest. Doubtful ones come last."""
    return entries_of(run, doubtful_last(run, enumerate(run.found, 1))[first : first + most])


def verdict_of(run: Run, event: Event) -> bool | None:
    """A verdict makes the confidence 0 or 1, so the marks are searched only for such events."""
    return run.verdict_on(event.span) if event.confidence in (0, 1) else None


def active_count(run: Run) -> int:
    """How many events are not dismissed."""
    return sum(verdict_of(run, event) is not False for event in run.found)


def is_doubtful(run: Run, event: Event) -> bool:
    """Whether an event that has no verdict is more likely false than real."""
    return event.confidence < DOUBTFUL and verdict_of(run, event) is None


def confidence_text(confidence: float) -> str:
    """Two digits. Rounding makes no doubtful event look likely, and no likely one certain."""
    most = DOUBTFUL - 0.01 if confidence < DOUBTFUL else 0.99 if confidence < 1 else 1
    return f"{min(confidence, most):.2f}"


def doubtful_last(run: Run, events: Iterable[tuple[int, Event]]) -> list[tuple[int, Event]]:
    """Numbered events, otherwise in the order given."""
    return sorted(events, key=lambda pair: is_doubtful(run, pair[1]))


def entry_at(run: Run, span: Span) -> Entry | None:
    """The event with just these rows. Other rows are described as one, with the number 0."""
    events = [pair for pair in enumerate(run.found, 1) if pair[1].span == span]
    if not events:
        flags = np.zeros_like(run.listed)
        flags[slice(*span)] = True
        events = [(0, event) for event in run.describe(flags) if event.span == span]
    return next(iter(entries_of(run, events)), None)


def near_entries(run: Run) -> list[Entry]:
    """The strongest stretches under the threshold, numbered after the events."""
    flags, taken = np.zeros_like(run.listed), run.feedback.mask(False, len(run.listed))
    spans = [span for span in near_misses(run) if not taken[slice(*span)].any()]
    if run.recent is not None:
        recent = run.recording.to_working(run.recent)
        spans = [span for span in spans if recent[slice(*span)].any()]
    for span in spans[:_MOST_NEAR_MISSES]:
        flags[slice(*span)] = True
    return entries_of(run, list(enumerate(run.describe(flags), len(run.found) + 1)))


def entries_of(run: Run, events: Sequence[tuple[int, Event]]) -> list[Entry]:
    times = stamps(run, [row for _, e in events for row in (e.oldest_row, e.newest_row)])
    return [
        Entry(
            run,
            number,
            event,
            start,
            end,
            count(event.span[1] - event.span[0], "row"),
            run.verdict_on(event.span),
        )
        for (number, event), start, end in zip(events, times[::2], times[1::2], strict=True)
    ]


def sentence(run: Run, event: Event) -> str:
    """What happened in an event, in plain words."""
    return describe_event(run.recording, event)


def normal_stretches(run: Run) -> list[tuple[Span, str]]:
    """The rows marked normal that are no dismissed event, each with its note."""
    events = {event.span for event in run.found}
    spans = sorted(span for span, real in run.feedback.items() if not real and span not in events)
    return [(span, run.note_on(span)) for span in spans]


def stamps(run: Run, rows: Sequence[int]) -> list[str]:
    """The times of input rows, for reading."""
    time = run.recording.time
    texts = time.text(np.array(rows, dtype=np.int64))
    if time.is_datetime:
        return [text.replace("T", " ") for text in texts]
    return texts if time.name else [f"row {text}" for text in texts]


def headline(run: Run) -> str:
    """Such as "3 events in 10,000 rows of 2 channels", or "4 events, 8 dismissed, in …"."""
    active = active_count(run)
    found = count(active, "event") if active else "No events"
    found += f", {len(run.found) - active:,} dismissed," * (active < len(run.found))
    channels = len(run.recording.channels)
    of = f" of {channels} channels" if channels > 1 else ""
    return f"{found} in {count(len(run.recording), 'row')}{of}"


def remarks(run: Run, option: str) -> list[str]:
    """What follows the headline: the events in doubt or left out, or else what came closest."""
    said, active = [], active_count(run)
    if doubtful := sum(is_doubtful(run, event) for event in run.found):
        which = "It is" if active == 1 else f"{doubtful:,} {'is' if doubtful == 1 else 'are'}"
        said.append(f"{'All are' if doubtful == active > 1 else which} doubtful.")
    if left_out := len(run.unfiltered) - len(run.found):
        least = f"The minimum confidence of {run.min_confidence:g}"
        said.append(f"{least} leaves out {count(left_out, 'event')}.")
    if active:
        return said
    if (span := closest_stretch(run)) and (entry := entry_at(run, span)):
        said.append(
            f"The closest starts at {entry.start}, with a confidence of {entry.confidence}: "
            f"{entry.sentence}."
        )
    else:
        said.append("Nothing comes close.")
    return [*said, train_rows_advice(option)] if lacks_normal_rows(run) else said


def train_rows_advice(option: str) -> str:
    return (
        "A slow or lasting fault can pass for normal. "
        f"If the first N rows are known to be healthy, add {option}."
    )


def aggregation_sentence(run: Run) -> str:
    """How the members' scores became the score, if that is known."""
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
    if has_core_rule(run.cutoff):
        return (
            f"Events are cut from the weighted sum of {which}. Their rows score above 1, "
            "the higher the surer, and other rows keep the order of that sum."
        )
    return f"The score is the {weighted}{aggregation.combination} of {which}{scaled}."


def trust_sentence(run: Run) -> str:
    """Which members count most on this series, if they have weights."""
    weighed = {
        name: row["weight"]
        for name, row in member_table(run).items()
        if row.get("used") and row.get("weight", 0) > 0
        if name != "stuck"  # It is 0 in nearly every row, so its weight is on another scale.
    }
    if len(set(weighed.values())) < 2 and len(weighed) == len(run.scoring.members):
        return ""
    top = max(weighed.values(), default=0)
    trusted = sorted(
        (name for name in weighed if weighed[name] >= top / 2), key=lambda n: -weighed[n]
    )
    return f"Trusted most on this series: {', '.join(trusted)}." if trusted else ""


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
