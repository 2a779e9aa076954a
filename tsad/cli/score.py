"""``tsad score``: judge new data with a fitted model."""

from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tsad.cli import options, pipeline
from tsad.cli.reading import with_reading
from tsad.io.options import ReadOptions

if TYPE_CHECKING:
    from tsad.data.recording import Recording
    from tsad.detectors.base import Detector
    from tsad.store.run import Run

Model = Annotated[
    Path, typer.Argument(metavar="MODEL", help="From tsad fit or train, such as pump.tsad.")
]
Sensitivity = Annotated[
    float | None,
    typer.Option(help="Above 1 flags more, below 1 flags less.", show_default="the model's"),
]
MinConfidence = Annotated[
    float | None, typer.Option(**options.MIN_CONFIDENCE, show_default="the model's")
]


@with_reading()
def command(
    model: Model,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="New data, or folders of it; - is standard input."),
    ],
    reading: ReadOptions,
    out: pipeline.Out = None,
    sensitivity: Sensitivity = None,
    min_confidence: MinConfidence = None,
    as_json: pipeline.Json = False,
    fail_on_anomaly: pipeline.FailOnAnomaly = False,
    since: pipeline.Since = None,
    no_report: pipeline.NoReport = False,
    peers: pipeline.Peers = False,
    fresh: pipeline.Fresh = False,
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
) -> int:
    """Score new data with a frozen model, and write scores, events and a report.

    Several series each get a folder inside DIR, beside summary.csv and index.html.
    """
    from tsad.events.confidence import checked_min_confidence
    from tsad.store.journal import fingerprint

    digest = fingerprint(model)
    detector = _load(model, digest)
    detector.threshold(sensitivity)
    least = checked_min_confidence(min_confidence, detector.min_confidence)
    analyse = partial(_score, model, digest, sensitivity, least)
    identity = [digest, sensitivity, *([] if min_confidence is None else [least])]
    return pipeline.Pipeline(
        out, as_json, fail_on_anomaly, since, no_report, peers, fresh, quiet, jobs
    ).run(files, analyse, identity, reading, detector.channels_, [model])


@lru_cache(maxsize=1)
def _load(model: Path, digest: str) -> "Detector":
    """Each process loads the model once."""
    from tsad.detectors.loading import load

    return load(model)


def _score(
    model: Path,
    digest: str,
    sensitivity: float | None,
    min_confidence: float,
    recording: "Recording",
) -> "Run":
    from tsad.runs.detection import score_run

    return score_run(_load(model, digest), recording, sensitivity, min_confidence)
