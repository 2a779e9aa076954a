"""Run folders. All files change together or not at all, and other files are left alone."""

import io
import json
import logging
import os
from collections.abc import Callable
from dataclasses import fields, replace
from itertools import count
from os import PathLike
from pathlib import Path
from typing import TypeVar

import numpy as np

from tsad.data.recording import Recording
from tsad.errors import InputError
from tsad.store.archive import archive_digest, archive_kind, read_archive, write_archive
from tsad.store.atomic import Transaction, check_folder, recover, transaction
from tsad.store.marks import load_marks, save_marks
from tsad.store.migrations import current_fields
from tsad.store.run import Run
from tsad.store.run_tables import RUN_FORMAT, plain, write_events, write_scores, write_summary

ARCHIVE, SUMMARY, REPORT = "run.tsad", "run.json", "report.html"
SCORES, EVENTS, MARKS = "scores.csv", "events.csv", "marks.json"
FILES = (SCORES, EVENTS, SUMMARY, REPORT, ARCHIVE, MARKS)

_Run = TypeVar("_Run", bound=Run)

log = logging.getLogger("tsad")


def is_run_folder(folder: str | PathLike[str]) -> bool:
    summary = _summary(Path(folder))
    return {"format", "tsad"} <= summary.keys() or archive_kind(Path(folder, ARCHIVE)) == "run"


def check_destination(folder: str | PathLike[str], *inputs: object) -> None:
    """Refuse a folder in which a run would replace one of its inputs, or somebody else's file."""
    recover(Path(folder))
    check_folder(folder, dict.fromkeys(FILES, is_run_folder(folder)), *inputs)


def write_run(
    run: Run,
    folder: str | PathLike[str],
    report: Callable[[Run], str] | None,
    view: Callable[[Run], Run] = lambda run: run,
) -> Run:
    """Write a run, with a report if there is a function to render it, and return what it shows.

    ``view`` may narrow what the tables and the report list. The archive keeps the whole run.
    """
    folder = Path(folder)
    check_destination(folder)
    with transaction(folder) as files:
        run = _with_earlier_marks(run, folder, files)
        shown = view(run)
        _write_data(run, files.scratch / ARCHIVE)
        for name, write in ((SCORES, write_scores), (EVENTS, write_events)):
            with files.open(name) as to:
                write(shown, to)
        files.write(SUMMARY, _summary_text(shown, archive_digest(files.scratch / ARCHIVE)))
        if report is None:
            files.remove(REPORT)
        else:
            files.write(REPORT, report(shown))
        write_marks(run, files.scratch)
        if not (files.scratch / MARKS).exists():
            files.remove(MARKS)
    return shown


def _with_earlier_marks(run: _Run, folder: Path, files: Transaction) -> _Run:
    """A new detection takes over the folder's marks if they still fit. None is ever just lost."""
    if not (folder / MARKS).is_file():
        return run
    try:
        earlier = read_run(folder)
    except InputError:
        earlier = None
    if earlier is not None and _continues(run.recording, earlier.recording):
        # Only a run that came from the folder's own detection took the very same time.
        edited = run.insight.seconds == earlier.insight.seconds
        if not edited and not run.feedback:
            return replace(run, feedback=earlier.feedback)
        old, new = earlier.feedback, run.feedback
        if new and (
            edited or (old.items() <= new.items() and old.notes.items() <= new.notes.items())
        ):
            return run
    names = (f"marks-backup-{number}.json" for number in count(1))
    backup = next(name for name in names if not os.path.lexists(folder / name))
    (files.scratch / backup).write_bytes((folder / MARKS).read_bytes())
    log.warning("The earlier marks are not this run's, so they are kept in %s.", folder / backup)
    return run


def _continues(new: Recording, old: Recording) -> bool:
    """Whether a series is the old one, perhaps with later rows."""
    return (
        new.channels == old.channels
        and np.array_equal(new.values[: len(old.values)], old.values)
        and new.time.values.dtype.kind == old.time.values.dtype.kind
        and np.array_equal(_stamps(new)[: len(old)], _stamps(old))
    )


def _stamps(recording: Recording) -> np.ndarray:
    return np.sort(recording.time.instants())


def write_marks(run: Run, folder: Path) -> None:
    """Marks have a small file of their own, so that saving one does not rewrite the scores."""
    save_marks(run.feedback, folder / MARKS)


def read_run(folder: str | PathLike[str]) -> Run:
    folder = Path(folder)
    for _ in range(2):  # The first reading may have met another process's write.
        recover(folder)
        digest = archive_digest(folder / ARCHIVE)
        run = _read_run(folder)
        if _summary(folder).get("archive", digest) == digest:
            return run
    raise InputError(
        f"{folder} is damaged: its {ARCHIVE} and {SUMMARY} come from different runs; detect again."
    )


def _read_run(folder: Path) -> Run:
    if not (folder / ARCHIVE).is_file():
        raise InputError(f"{folder} is not a run folder: it has no {ARCHIVE}.")
    content = read_archive(folder / ARCHIVE, "run", RUN_FORMAT)
    try:
        run = Run(**current_fields("Run", content), feedback=load_marks(folder / MARKS))
        run.insight.seconds.update(_summary(folder).get("seconds", {}))
    except (TypeError, ValueError, LookupError, AttributeError, OSError) as error:
        raise InputError(f"{folder} is damaged or is not a tsad run folder.") from error
    return run


def _write_data(run: Run, path: Path) -> None:
    """Times stay out of the archive, so that a repeated run gives the same bytes."""
    content = {item.name: getattr(run, item.name) for item in fields(Run)}
    del content["feedback"], content["recent"], content["memo"]
    content |= {"insight": replace(run.insight, seconds={}), "settings": plain(run.settings)}
    if run.candidates.any():  # Events need the band, which a light process need not estimate.
        content["scoring"] = replace(run.scoring, band=run.band)
    write_archive(path, "run", RUN_FORMAT, content)


def _summary_text(run: Run, digest: str) -> str:
    """The summary names its archive, so that files of two runs are told apart."""
    write_summary(run, text := io.StringIO())
    summary = json.loads(text.getvalue()) | {"archive": digest}
    return json.dumps(summary, indent=2, ensure_ascii=False) + "\n"


def _summary(folder: Path) -> dict:
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError):
        return {}
    return summary if isinstance(summary, dict) else {}
