"""Running one job over every series of a fleet, and skipping those that have not changed."""

import ast
import hashlib
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tsad.data.recording import Recording
from tsad.errors import InputError
from tsad.execution import Executor, FilePayload, Outcome
from tsad.execution.outcome import attempt
from tsad.io.reader import ReadOptions, read_groups
from tsad.runs.fleet import Fleet, Overview, overview_of
from tsad.runs.roster import Roster
from tsad.runs.since import Since
from tsad.store.archive import archive_digest
from tsad.store.atomic import WriteError, begins, check_folder, recover
from tsad.store.journal import JOURNAL_START, Journal, fingerprint, task_key
from tsad.store.run import Run
from tsad.store.run_folder import (
    ARCHIVE,
    EVENTS,
    FILES,
    MARKS,
    check_destination,
    write_run,
)

if TYPE_CHECKING:
    from tsad.runs.peers import PeerComparison

JOURNAL, SUMMARY, INCIDENTS = "fleet.jsonl", "summary.csv", "incidents.csv"
INDEX, LIBRARY = "index.html", "plotly.min.js"

_RESERVED = (JOURNAL, SUMMARY, INCIDENTS, INDEX, LIBRARY, *FILES)
_LEFT_OUT = re.compile(r"""Left out the series ('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"): (.*)""", re.S)

log = logging.getLogger("tsad")


@dataclass(frozen=True)
class Job:
    """What to do with each series. It is sent to the workers."""

    analyse: Callable[[Recording], Run]
    identity: Any
    """Whatever the outcome of ``analyse`` depends on, besides the series."""
    reading: ReadOptions
    expected: Sequence[str] = ()
    """A model's channels."""
    since: Since | None = None
    report: Callable[[Run, str | None], str] | None = None
    """Renders a report, given the address of the plotting library if that is shared."""
    describe: Callable[[Run, Overview], Overview] = lambda _, overview: overview
    """Adds the words."""

    def read(self, source: Any) -> dict[str, Recording]:
        return read_groups(source, self.reading, self.expected)

    def split(self, source: Any, whole: Recording) -> dict[str, Recording]:
        """The series of one table: a long table's groups, or else each channel."""
        if (
            (key := whole.inferred.get("series_key"))
            and isinstance(source, Path)
            and source.is_file()
        ):
            return read_groups(source, replace(self.reading, group_by=key), self.expected)
        return {
            name: replace(whole.select([place]), name=f"{whole.name}, {name}")
            for place, name in enumerate(whole.channels)
        }

    def write(self, run: Run, folder: Path, library: str | None = None) -> Run:
        """Write a run folder, and return the run as it is shown there."""
        render = self.report
        report = None if render is None else lambda shown: render(shown, library)
        return write_run(run, folder, report, self.since or (lambda run: run))


@dataclass(frozen=True)
class _Task:
    name: str
    folder: str
    key: str
    data: FilePayload | Recording
    peers: "PeerComparison | None" = None


def check_fleet_folder(out: Path, *inputs: object) -> None:
    """Refuse a folder in which a fleet would replace an input, or somebody else's file."""
    recover(out)
    starts: dict[str, bool | bytes] = {
        JOURNAL: JOURNAL_START,
        SUMMARY: b"series,status,events,severity,score,",
        INCIDENTS: b"start,end,count,events,together,",
        INDEX: b"<!doctype html>\n<!-- tsad fleet -->",
        LIBRARY: begins(out / JOURNAL, JOURNAL_START),
    }
    check_folder(out, starts, *inputs)


def run_fleet(
    job: Job,
    sources: Mapping[str, Path | dict[str, Recording]],
    out: Path,
    executor: Executor,
    *,
    inputs: Sequence[Path] = (),
    peers: bool = False,
    fresh: bool = False,
) -> Fleet:
    """Write a run folder for each series of some files, or of groups that are read already.

    The groups of a source named ``""`` go directly into ``out``. No file of ``inputs`` is replaced.
    """
    with closing(Journal(out / JOURNAL)) as journal:
        runner = _Runner(job, out, executor, journal, inputs, fresh)
        runner.run(sources, peers)
        journal.compact(sorted(runner.keys | runner.roster.keys))
    return Fleet(runner.overviews, peers, job.since.text if job.since else None, runner.skipped)


class _Runner:
    def __init__(
        self,
        job: Job,
        out: Path,
        executor: Executor,
        journal: Journal,
        inputs: Sequence[Path],
        fresh: bool,
    ) -> None:
        self.job, self.out, self.executor, self.journal = job, out, executor, journal
        self.fresh, self.roster = fresh, Roster(out, journal, _RESERVED)
        # Only an input with the name of a run's file, or a link to one, can be replaced by a run.
        self.inputs = [path for path in inputs if path.resolve().name in FILES or str(path) == "-"]
        self.overviews: list[Overview] = []
        self.keys: set[str] = set()
        self.skipped = self.total = 0

    def run(self, sources: Mapping[str, Path | dict[str, Recording]], peers: bool) -> None:
        files = {name: source for name, source in sources.items() if isinstance(source, Path)}
        places = self.roster.files(files)
        self.total = len(sources)

        read = peers or self.job.reading.group_by is not None
        tasks = (
            task
            for name, source in sources.items()
            for task in self._tasks(*places.get(name, (name, name)), source, read)
        )
        self._perform(self._with_peers(list(tasks)) if peers else tasks)

    def _tasks(
        self, name: str, folder: str, source: Path | dict[str, Recording], read: bool
    ) -> Iterator[_Task]:
        """Tasks are made only when they are wanted, so that few series are in memory at once."""
        if isinstance(source, Path) and source.is_file() and not read:
            content = [source.name, fingerprint(source)]
            yield _Task(
                name, folder, self._key(name, folder, content), self.executor.payload(source)
            )
            return
        try:
            groups = self.job.read(source) if isinstance(source, Path) else source
        except InputError as error:
            self._fail(name, str(error))
            return
        left_out = _left_out(next(iter(groups.values())))
        self.total += len(groups) + len(left_out) - 1
        for group, reason in left_out.items():
            self._fail(_joined(name, group), reason, left_out=True)
        parts = self.roster.groups(name, folder, list(groups))
        for (group, recording), part in zip(groups.items(), parts, strict=True):
            title, place = _joined(name, group), _joined(folder, part)
            repairs = tuple(note for note in recording.repairs if not _LEFT_OUT.match(note))
            recording = replace(recording, repairs=repairs)
            yield _Task(title, place, self._key(title, place, _digest(recording)), recording)

    def _with_peers(self, tasks: list[_Task]) -> Iterator[_Task]:
        from tsad.runs.peers import FEWEST_PEERS, compare_peers

        log.info("Comparing %d series with each other", len(tasks))
        found = compare_peers({t.folder: t.data for t in tasks if isinstance(t.data, Recording)})
        if tasks and not found:
            raise InputError(
                f"--peers needs at least {FEWEST_PEERS} series that share a channel and some time."
            )
        everyone = task_key([task.key for task in tasks])
        for task in tasks:
            if task.folder not in found:
                log.warning("%s shares no channel and time with its peers.", task.name)
            yield replace(task, key=task_key(task.key, everyone), peers=found.get(task.folder))

    def _perform(self, tasks: Iterable[_Task]) -> None:
        finish = partial(_finish, self.job, self.out)
        remote = self.executor.remote  # Its workers may not see this disk.
        work = partial(_analyse, self.job, None if remote else finish)
        outcome: Outcome[Any]
        for task, outcome in self.executor.map(work, filter(self._is_due, tasks)):
            if isinstance(outcome.value, Run):
                outcome = attempt(partial(finish, task), outcome.value)
            if isinstance(outcome.value, WriteError):
                raise outcome.value
            if not isinstance(outcome.value, Overview):
                self._fail(task.name, outcome.error)
            else:
                state = _state(self.out / task.folder)
                self.journal.add(task.key, "ok", state=state, overview=asdict(outcome.value))
                self._done(outcome.value, task.key)

    def _is_due(self, task: _Task) -> bool:
        folder = self.out / task.folder
        try:
            check_destination(folder, *self.inputs)
        except InputError as error:
            self._fail(task.name, str(error))
            return False
        finished = not self.fresh and self.journal.finished(task.key)
        entry = self.journal[task.key] if finished else None
        if entry is None or entry.get("state") != _state(folder):
            return True
        self.skipped += 1
        self._done(Overview(**entry["overview"]), task.key)
        return False

    def _key(self, *series: Any) -> str:
        job = self.job
        return task_key(*series, job.identity, job.reading, job.since, job.report is not None)

    def _fail(self, name: str, reason: str, left_out: bool = False) -> None:
        log.error("tsad: %s: %s", name, reason)
        self._done(Overview(name, "", reason, left_out))

    def _done(self, overview: Overview, key: str | None = None) -> None:
        self.overviews.append(overview)
        self.keys |= {key} if key else set()
        progress = len(self.overviews), self.total
        about = {"progress": progress, "skipped": self.skipped}
        log.info("Series %d/%d: %s", *progress, overview.name, extra=about)


def _analyse(
    job: Job, finish: Callable[[_Task, Run], Overview | WriteError] | None, task: _Task
) -> Run | Overview | WriteError:
    recording = task.data
    if isinstance(recording, FilePayload):
        with recording.opened() as path:
            recording = job.read(path)[""]
    run = job.analyse(recording)
    return run if finish is None else finish(task, run)


def _finish(job: Job, out: Path, task: _Task, run: Run) -> Overview | WriteError:
    """A failed write is handed back, since it is to stop the whole fleet."""
    if task.peers is not None:
        from tsad.runs.peers import peer_verdict, with_peers

        run = with_peers(run, task.peers)
    try:
        run = job.write(run, out / task.folder, "../" * len(Path(task.folder).parts) + LIBRARY)
    except WriteError as error:
        return error
    recent = job.since.rows(run.recording.time) if job.since else slice(None)
    overview = overview_of(run, task.name, task.folder, recent)
    if task.peers is not None:
        listed = [int(place) for *_, place in overview.extents]
        score, note = peer_verdict(run, task.peers, listed)
        overview = replace(overview, peer_score=score, peer_note=note)
    return job.describe(run, overview)


def _state(folder: Path) -> list[Any]:
    """What tells whether a run folder is still as it was written."""
    present = [name for name in FILES if (folder / name).is_file()]
    contents = [fingerprint(folder / name) for name in (EVENTS, MARKS)]
    return [present, archive_digest(folder / ARCHIVE), *contents]


def _digest(recording: Recording) -> str:
    time = recording.time
    digest = hashlib.sha256(repr((recording.name, recording.channels, recording.repairs)).encode())
    arrays = (recording.values, recording.position, recording.labels, time.values, time.offsets)
    for array in arrays:
        digest.update(b"none" if array is None else array.dtype.str.encode() + array.tobytes())
    return digest.hexdigest()


def _left_out(recording: Recording) -> dict[str, str]:
    """The groups that the reader could not use, which it notes in the others."""
    found = filter(None, map(_LEFT_OUT.match, recording.repairs))
    return {ast.literal_eval(match[1]): match[2] for match in found}


def _joined(*parts: str) -> str:
    return "/".join(filter(None, parts))
