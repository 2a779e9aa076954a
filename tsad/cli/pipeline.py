"""What ``detect`` and ``score`` share: one series or a fleet, shown to a person or a program."""

import json
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tsad import __version__
from tsad.cli import terminal
from tsad.errors import InputError

if TYPE_CHECKING:
    from tsad.data.recording import Recording
    from tsad.execution import Executor
    from tsad.io.options import ReadOptions
    from tsad.runs.fleet_runner import Job
    from tsad.store.run import Run

FAILED, ANOMALOUS = 2, 3


Out = Annotated[
    Path | None,
    typer.Option("--out", "-o", metavar="DIR", help="Where results go; optional with --json."),
]
Json = Annotated[
    bool,
    typer.Option(
        "--json", help="Print one JSON document on standard output.", rich_help_panel="Pipelines"
    ),
]
FailOnAnomaly = Annotated[
    bool,
    typer.Option(
        "--fail-on-anomaly", help="Exit with 3 if there is an event.", rich_help_panel="Pipelines"
    ),
]
Since = Annotated[
    str | None,
    typer.Option(
        metavar="TIME|DURATION",
        help="Report only events since this time, or in the data's last 2h, 7d, ...",
        rich_help_panel="Pipelines",
    ),
]
NoReport = Annotated[
    bool, typer.Option("--no-report", help="Write no HTML.", rich_help_panel="Pipelines")
]
Peers = Annotated[
    bool,
    typer.Option(
        "--peers", help="Also compare each series with its siblings.", rich_help_panel="Fleets"
    ),
]
Fresh = Annotated[
    bool,
    typer.Option(
        "--fresh", help="Also run the series that have not changed.", rich_help_panel="Fleets"
    ),
]


@dataclass(frozen=True)
class Pipeline:
    """Where results go, and in what form."""

    out: Path | None
    as_json: bool = False
    fail_on_anomaly: bool = False
    since: str | None = None
    no_report: bool = False
    peers: bool = False
    fresh: bool = False
    quiet: bool = False
    jobs: int | None = None
    scheduler: str | None = None
    wandb: bool = False

    def __post_init__(self) -> None:
        if self.out is None and not self.as_json:
            raise InputError("Say where results go: --out DIR, --json or both.")

    def run(
        self,
        data: "Sequence[Path] | dict[str, Recording]",
        analyse: "Callable[[Recording], Run]",
        identity: Any,
        reading: "ReadOptions",
        expected: Sequence[str] = (),
        keep: Sequence[Path | None] = (),
    ) -> int:
        """Analyse files, folders or series, and return the exit code. ``keep`` are other inputs."""
        from tsad.execution import Executor
        from tsad.report.fleet_report import describe_series, render_series_report
        from tsad.runs import since
        from tsad.runs.fleet_runner import Job

        recent = None if self.since is None else since.Since(self.since)
        report = None if self.no_report or self.out is None else render_series_report
        job = Job(analyse, identity, reading, expected, recent, report, describe_series)
        with ExitStack() as stack:
            if self.as_json:
                stack.enter_context(redirect_stdout(sys.stderr))
            out = self.out or Path(stack.enter_context(tempfile.TemporaryDirectory()))
            with terminal.progress(self.quiet), Executor(self.jobs, self.scheduler) as executor:
                show, document, code = self._run(job, data, out, executor, [*filter(None, keep)])
            if not self.quiet:
                show()
        if self.as_json:
            print(json.dumps({"tsad": __version__} | document, indent=2, allow_nan=False))
        return code

    def _run(
        self,
        job: "Job",
        data: "Sequence[Path] | dict[str, Recording]",
        out: Path,
        executor: "Executor",
        keep: list[Path],
    ) -> "_Findings":
        from tsad.runs.batch import find_files
        from tsad.store.atomic import check_folder

        check_folder(out, {})
        if isinstance(data, dict):
            groups, title = data, next(iter(data.values())).name.partition(", ")[0]
        else:
            files = find_files(data, out)
            keep = [*keep, *files.values()]
            if list(files.values()) != list(data[:1]):
                title = data[0].resolve().name if len(data) == 1 else f"{len(files):,} files"
                return self._fleet(job, files, title, out, executor, keep)
            groups, title = job.read(data[0]), next(iter(files))
        if self.peers and list(groups) == [""]:
            if len(groups[""].channels) < 3:
                raise InputError("--peers needs at least 3 series: files, groups or channels.")
            groups = job.split(None if isinstance(data, dict) else data[0], groups[""])
        if list(groups) != [""]:
            return self._fleet(job, {"": groups}, title, out, executor, keep)
        return self._single(job, groups[""], out, executor, keep)

    def _single(
        self, job: "Job", recording: "Recording", out: Path, executor: "Executor", keep: list[Path]
    ) -> "_Findings":
        from tsad.runs.fleet import event_records
        from tsad.store.run_folder import REPORT, check_destination
        from tsad.store.run_tables import plain

        check_destination(out, *keep)
        if job.since is not None:
            job.since.rows(recording.time)
        ((_, outcome),) = executor.map(job.analyse, [recording])
        if outcome.value is None:
            raise InputError(outcome.error)
        terminal.log.info("Writing %s", out)
        run = job.write(outcome.value, out)
        if self.wandb:
            _log_to_wandb(run, out)
        report = None if job.report is None else str(out / REPORT)
        document = {
            "input": {"name": recording.name, "rows": len(recording)},
            "method": run.method,
            "threshold": plain(run.threshold),
            "since": self.since,
            "out": self.out and str(out),
            "report": report,
            "events": event_records(run),
        }
        code = self._code(bool(run.active), failed=False)
        return lambda: terminal.summarise(run, self.out, report=bool(report)), document, code

    def _fleet(
        self,
        job: "Job",
        sources: Any,
        title: str,
        out: Path,
        executor: "Executor",
        keep: list[Path],
    ) -> "_Findings":
        from tsad.report.fleet_report import write_fleet, write_library
        from tsad.runs.fleet_runner import INDEX, check_fleet_folder, run_fleet
        from tsad.store.run_folder import read_run

        check_fleet_folder(out, *keep)
        fleet = run_fleet(
            job, sources, out, executor, inputs=keep, peers=self.peers, fresh=self.fresh
        )
        report = job.report is not None
        if report:
            write_library(out)
        write_fleet(fleet, out, title, report)
        for item in fleet.series:
            if self.wandb and not item.error:
                _log_to_wandb(read_run(out / item.folder), out / item.folder)
        document = {
            "since": self.since,
            "out": self.out and str(out),
            "report": str(out / INDEX) if report else None,
            "series": fleet.summary(),
            "incidents": [item.row() | {"series": item.series} for item in fleet.incidents],
            "events": [{"series": s.name} | event for s in fleet.series for event in s.events],
        }
        anomalous = any(item.extents for item in fleet.series)
        code = self._code(anomalous, any(not item.left_out for item in fleet.failures))
        return lambda: terminal.summarise_fleet(fleet, title, self.out, report), document, code

    def _code(self, anomalous: bool, failed: bool) -> int:
        return ANOMALOUS if anomalous and self.fail_on_anomaly else FAILED if failed else 0


_Findings = tuple[Callable[[], None], dict[str, Any], int]
"""What prints the summary, the JSON document, and the exit code."""


def _log_to_wandb(run: "Run", folder: Path) -> None:
    from tsad.training.tracking import track

    with track(folder, "detect", {"method": run.method} | run.settings, wandb=True) as tracker:
        tracker.summary({"rows": len(run.recording), "events": len(run.found)} | run.measures)
        tracker.table("events", run.events)
