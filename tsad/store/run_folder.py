"""Run folders. All files change together or not at all, and other files are left alone."""

import json
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import TextIO

from tsad.errors import InputError
from tsad.store.archive import read_archive, write_archive
from tsad.store.atomic import replacing
from tsad.store.migrations import current_fields
from tsad.store.run import Run
from tsad.store.run_tables import RUN_FORMAT, plain, write_events, write_scores, write_summary

ARCHIVE, SUMMARY, REPORT = "run.tsad", "run.json", "report.html"
SCORES, EVENTS, MARKS = "scores.csv", "events.csv", "marks.json"
FILES = (SCORES, EVENTS, SUMMARY, REPORT, ARCHIVE, MARKS)


def is_run_folder(folder: str | PathLike[str]) -> bool:
    summary = _summary(Path(folder))
    return (Path(folder) / ARCHIVE).is_file() or {"format", "tsad"} <= summary.keys()


def check_destination(folder: str | PathLike[str], *inputs: str | PathLike[str]) -> None:
    """Refuse a folder in which a run would replace one of its inputs, or somebody else's file."""
    folder = Path(folder)
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"Cannot write to {folder}, because {nearest} is not a folder.")
        for target in (folder / name for name in FILES if (folder / name).exists()):
            if any(Path(given).exists() and target.samefile(given) for given in inputs):
                raise InputError(
                    f"Writing {target} would replace the input; choose another folder."
                )
            if target.is_dir() or not is_run_folder(folder):
                raise InputError(f"{target} was not written by tsad; choose another folder.")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from error


def write_run(run: Run, folder: str | PathLike[str], report: Callable[[Run], str]) -> None:
    """Write every file under a scratch name, and only then move them all into place."""
    folder = Path(folder)
    check_destination(folder)
    writers: dict[str, Callable[[Run, TextIO], object]] = {
        SCORES: write_scores,
        EVENTS: write_events,
        REPORT: lambda run, to: to.write(report(run)),
        SUMMARY: write_summary,
    }
    new = not folder.exists()
    try:
        with ExitStack() as moves:
            for name, write in writers.items():
                scratch = moves.enter_context(replacing(folder / name))
                with scratch.open("w", encoding="utf-8", errors="replace", newline="") as to:
                    write(run, to)
            _write_data(run, moves.enter_context(replacing(folder / ARCHIVE)))
            write_marks(run, folder)
    except BaseException:
        if new:
            with suppress(OSError):
                folder.rmdir()
        raise


def write_marks(run: Run, folder: Path) -> None:
    """Marks have a small file of their own, so that saving one does not rewrite the scores."""
    if not run.feedback:
        (folder / MARKS).unlink(missing_ok=True)
        return
    marks = [{"start": a, "stop": b, "real": real} for (a, b), real in run.feedback.items()]
    with replacing(folder / MARKS) as scratch:
        scratch.write_text(json.dumps(marks, indent=2) + "\n", encoding="utf-8")


def read_run(folder: str | PathLike[str]) -> Run:
    folder = Path(folder)
    if not (folder / ARCHIVE).is_file():
        raise InputError(f"{folder} is not a run folder: it has no {ARCHIVE}.")
    content = read_archive(folder / ARCHIVE, "run", RUN_FORMAT)
    try:
        marks = json.loads((folder / MARKS).read_bytes()) if (folder / MARKS).is_file() else []
        feedback = {(int(mark["start"]), int(mark["stop"])): bool(mark["real"]) for mark in marks}
        run = Run(**current_fields("Run", content), feedback=feedback)
        run.insight.seconds.update(_summary(folder).get("seconds", {}))
    except (TypeError, ValueError, LookupError, AttributeError, OSError) as error:
        raise InputError(f"{folder} is damaged or is not a tsad run folder.") from error
    return run


def _write_data(run: Run, path: Path) -> None:
    """Times stay out of the archive, so that a repeated run gives the same bytes."""
    content = {item.name: getattr(run, item.name) for item in fields(Run)}
    del content["feedback"]
    content |= {"insight": replace(run.insight, seconds={}), "settings": plain(run.settings)}
    write_archive(path, "run", RUN_FORMAT, content)


def _summary(folder: Path) -> dict:
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError):
        return {}
    return summary if isinstance(summary, dict) else {}
