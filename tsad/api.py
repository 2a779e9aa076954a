"""The main job from Python: detect, look at the result, re-rank it, save it and open it again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from tsad.errors import InputError
from tsad.report.run_report import render_report
from tsad.runs.rerank import learn_weights, rerank
from tsad.store.atomic import replacing
from tsad.store.run import Run
from tsad.store.run_folder import check_destination, read_run, write_run
from tsad.store.run_tables import write_labels

if TYPE_CHECKING:
    from tsad.detectors.base import Detector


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
        dynamic: bool | None = None,
        reset: bool = False,
    ) -> Self:
        """Join the stored member scores another way, or move the threshold. No detector runs.

        ``dynamic`` chooses a threshold that follows the scores. What is not given stays as it is,
        and ``reset`` first goes back to what the detector gave.
        """
        return rerank(
            self,
            ranking=ranking,
            k=k,
            members=members,
            combination=combination,
            normalisation=normalisation,
            weights=weights,
            sensitivity=sensitivity,
            dynamic=dynamic,
            reset=reset,
        )

    def mark(self, event: int, real: bool | None) -> Self:
        """Mark row ``event`` of ``events`` as a real anomaly or a false alarm; ``None`` unmarks."""
        if not 0 <= event < len(self.found):
            raise InputError(f"There is no event {event}; this run has {len(self.found)}, from 0.")
        start, stop = span = self.found[event].span
        kept = {(a, b): mark for (a, b), mark in self.feedback.items() if b <= start or a >= stop}
        marked = replace(self, feedback=kept if real is None else kept | {span: bool(real)})
        vars(marked)["found"] = self.found  # Marks change no event, so the cached ones stand.
        return marked

    def save_labels(self, path: str | PathLike[str]) -> None:
        """Write the marks as CSV: ``time``, ``is_anomaly``, and whether a row was ``reviewed``."""
        with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as to:
            write_labels(self, to)

    def fit(self) -> "Detector":
        """A model for new data: this run's method and recipe, fitted on its normal rows."""
        from tsad.runs.detection import fit_run

        return fit_run(self)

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
    ``params`` are the method's settings, such as ``sensitivity``, and the reading options, such
    as ``columns``, ``time_column`` and ``label_column``.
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
