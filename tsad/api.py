"""The main job from Python: detect, look at the result, re-rank it, save it and open it again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from tsad.errors import InputError
from tsad.report.curves import Clock
from tsad.report.figures import overview
from tsad.report.lanes import all_lanes, shown_lanes
from tsad.report.notebook import render_summary
from tsad.report.run_report import render_report
from tsad.runs import learning
from tsad.runs.rerank import learn_weights, rerank
from tsad.store.atomic import check_target, replacing
from tsad.store.marks import Marks
from tsad.store.run import Run
from tsad.store.run_folder import FILES, check_destination, is_run_folder, read_run, write_run
from tsad.store.run_tables import write_labels
from tsad.types import Span

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from tsad.detectors.base import Detector

_PLOTTED_POINTS = 24_000


@dataclass(frozen=True, eq=False, repr=False)
class Result(Run):
    """A run: ``scores``, ``flags``, ``events`` and ``members``. Its methods leave it unchanged."""

    source: Path | None = None
    """The input file, if there was one. Saving never replaces it."""

    @classmethod
    def of(cls, run: Run, source: Any = None) -> Self:
        path = Path(source).absolute() if isinstance(source, str | PathLike) else None
        return cls(**{item.name: getattr(run, item.name) for item in fields(Run)}, source=path)

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the run folder, report included, and return its path."""
        if self.source is not None:
            check_destination(folder, self.source)
        write_run(self, folder, render_report)
        return Path(folder)

    def rerank(
        self,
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
    ) -> Self:
        """Join the stored member scores another way, or move the threshold. No detector runs.

        ``min_confidence`` leaves out the events that are less sure, and ``dynamic`` chooses a
        threshold that follows the scores. What is not given stays as it is, and ``reset`` first
        goes back to what the detector gave.
        """
        asked = {name: value for name, value in locals().items() if name != "self"}
        return rerank(self, **asked)

    def label(self, start_row: int, end_row: int, real: bool | None = True, note: str = "") -> Self:
        """Mark input rows, both ends included, as a real anomaly or as normal; ``None`` unmarks.

        A real stretch becomes one event, whether or not it was found. If it holds most of an
        event, it gives that event its edges.
        """
        for row in (start_row, end_row):
            if isinstance(row, bool) or not isinstance(row, Integral):
                raise InputError(f"Rows are whole numbers, not {row!r}.")
        if not 0 <= start_row <= end_row < len(self.recording):
            raise InputError(
                f"Give rows in order, from 0 to {len(self.recording) - 1}, "
                f"not {start_row} to {end_row}."
            )
        working = self.recording.position[start_row : end_row + 1]
        if not len(working := working[working >= 0]):
            raise InputError(f"Rows {start_row} to {end_row} lie in a gap, and have no values.")
        return self._marked((int(working.min()), int(working.max()) + 1), real, note)

    def mark(self, event: int, real: bool | None, note: str = "") -> Self:
        """Mark the rows of ``events.iloc[event]`` as a real anomaly or a false alarm, or unmark."""
        if not 0 <= event < len(self.found):
            raise InputError(f"There is no event {event}; this run has {len(self.found)}, from 0.")
        return self._marked(self.found[event].span, real, note)

    def _marked(self, span: Span, real: bool | None, note: str) -> Self:
        if real not in (True, False, None) or not isinstance(note, str):
            raise InputError("A verdict is True, False or None, and a note is text.")
        return self.with_marks(
            self.feedback.with_mark(span, None if real is None else bool(real), note)
        )

    def with_marks(self, marks: Marks) -> Self:
        """This result under other marks, such as an earlier result's ``feedback``."""
        return replace(self, feedback=marks)

    def learn(self) -> Self:
        """Learn from the marks. ``changes`` then says what changed, and which mark caused it.

        Unreviewed events like a dismissed one are dropped, stretches like a confirmed one are
        raised, and the members' weights and the threshold follow. No detector runs.
        """
        return learning.learn(self)

    def apply_feedback(self, reviewed: "Run | str | PathLike[str]") -> Self:
        """Learn from the marks of another result or run folder, such as last week's."""
        if not isinstance(reviewed, Run | str | PathLike):
            raise InputError(f"Give a result or a run folder, not a {type(reviewed).__name__}.")
        return learning.apply_feedback(
            self, reviewed if isinstance(reviewed, Run) else read_run(reviewed)
        )

    def suggest(self) -> tuple[int, int] | None:
        """The first and last row of the event or near miss whose verdict would teach most."""
        span = learning.suggest(self)
        return span and self.input_range(span)

    def save_labels(self, path: str | PathLike[str]) -> None:
        """Write the marks as CSV: ``time``, ``is_anomaly``, and whether a row was ``reviewed``."""
        check_target(path, self.source)
        if Path(path).name in FILES and is_run_folder(Path(path).parent):
            raise InputError(f"{path} belongs to a run; choose another name.")
        with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as to:
            write_labels(self, to)

    def fit(self) -> "Detector":
        """A model for new data: the method fitted on the normal rows, with what the run learned."""
        from tsad.runs.detection import fit_run

        return fit_run(self)

    def plot(self, members: bool = False) -> "Figure":
        """The channels with their expected band, the score and the events, as a Plotly figure."""
        from plotly.graph_objects import Figure

        lanes = shown_lanes(all_lanes(self), members)
        figure = overview(self, Clock.of(self.recording), lanes, points=_PLOTTED_POINTS)
        return Figure(figure).update_layout(template="none", paper_bgcolor="white")

    def _repr_html_(self) -> str:
        return render_summary(self)

    def reweight(self) -> Self:
        """Re-rank with more weight on the members that agree with the marks."""
        return self.rerank(weights=learn_weights(self))


def detect(
    data: Any,
    method: str = "auto",
    train_rows: int | None = None,
    seed: int = 0,
    *,
    jobs: int | None = None,
    **params: Any,
) -> Result:
    """Find the anomalies in a path, array, list, tensor, Series or DataFrame.

    ``train_rows`` says that the leading rows are believed normal, and ``jobs`` caps the cores.
    ``params`` are the method's settings, such as ``sensitivity`` and ``min_confidence``, and the
    reading options, such as ``columns``, ``time_column`` and ``label_column``.
    """
    from tsad.detectors.registry import create
    from tsad.io.reader import ReadOptions, read
    from tsad.kernels.threads import thread_limit
    from tsad.runs.detection import detect_run

    reading = {
        item.name: params.pop(item.name) for item in fields(ReadOptions) if item.name in params
    }
    detector = create(method, seed=seed, **params)
    with thread_limit(jobs):
        run = detect_run(detector, read(data, ReadOptions(**reading)), train_rows)
    return Result.of(run, data)


def open_run(folder: str | PathLike[str]) -> Result:
    """Open a run folder, to look at it or re-rank it."""
    return Result.of(read_run(folder))
