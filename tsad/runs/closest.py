"""What there is to say about a run without events."""

import numpy as np

from tsad.events.spans import event_spans
from tsad.store.run import Run
from tsad.types import Span

_PEAK_SHARE = 0.75  # The stretch holds the rows around its peak that rise this far.


def closest_stretch(run: Run) -> Span | None:
    """The working rows around the highest score that is neither listed as an event nor marked.

    Only ``recent`` rows count. There are none if no score rises above a typical one.
    """
    verdicts = run.feedback.mask(False, len(run.listed))
    if hidden := [
        event
        for event in run.unfiltered
        if event.confidence < run.min_confidence and not verdicts[slice(*event.span)].all()
    ]:
        return max(hidden, key=lambda event: event.confidence).span
    recording = run.recording
    rises = np.where(run.candidates | verdicts, 0, run.scoring.scores - run.cutoff.typical)
    shown = np.ones(len(recording), dtype=bool) if run.recent is None else run.recent
    peak = int((eligible := rises * recording.to_working(shown)).argmax())
    if eligible[peak] <= 0:
        return None
    spans = event_spans(rises >= _PEAK_SHARE * rises[peak], recording.cuts)
    start, stop = spans[np.searchsorted(spans[:, 0], peak, "right") - 1].tolist()
    return start, stop


def lacks_normal_rows(run: Run) -> bool:
    """Whether the method had to tell what is normal from the very series that it judged."""
    return run.train_rows is None and not run.from_model
