"""Logging a run: always to CSV, and on request to Weights & Biases, which is imported only then."""

import csv
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tsad.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PROJECT = "tsad"
LOG = "log.csv"


class Tracker:
    """Where a run's numbers go. Tables, figures and files go to W&B alone, if there is a run."""

    def __init__(self, folder: Path, run: Any = None) -> None:
        self.folder = folder
        self.run = run
        """The ``wandb.Run``, or ``None``."""

    def log(self, values: Mapping[str, float], step: int) -> None:
        """Append ``step,name,value`` rows to the folder's log, which a resumed run continues."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with (self.folder / LOG).open("a", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            if not file.tell():
                writer.writerow(["step", "name", "value"])
            writer.writerows([step, name, float(value)] for name, value in values.items())
        if self.run is not None:
            self.run.log({"step": step, **values})

    def summary(self, values: Mapping[str, Any]) -> None:
        """Set the run's final results."""
        if self.run is not None:
            self.run.summary.update(_plain(values))

    def table(self, name: str, frame: "pd.DataFrame") -> None:
        if self.run is not None:
            import wandb

            # A W&B column has one type, so mixed ones become text.
            mixed = {column: "string" for column in frame if frame[column].dtype == object}
            content = json.loads(frame.astype(mixed).to_json(orient="split", date_format="iso"))
            columns: list[str | int] = list(map(str, content["columns"]))
            self.run.log({name: wandb.Table(columns=columns, data=content["data"])})

    def figure(self, name: str, figure: Any) -> None:
        """Log a Plotly or Matplotlib figure."""
        if self.run is not None:
            import wandb

            kind = wandb.Plotly if hasattr(figure, "to_plotly_json") else wandb.Image
            self.run.log({name: kind(figure)})

    def artifact(self, path: str | PathLike[str], kind: str = "model") -> None:
        """Keep a file with the run."""
        if self.run is not None:
            name = re.sub(r"[^\w.-]", "_", f"{Path(path).stem}-{self.run.id}", flags=re.ASCII)
            self.run.log_artifact(os.fspath(path), name=name, type=kind)


@contextmanager
def track(
    folder: str | PathLike[str],
    job: str,
    config: Mapping[str, Any],
    wandb: bool = False,
    group: str | None = None,
    resume: bool = False,
) -> Iterator[Tracker]:
    """Open the log of a ``train``, ``tune`` or ``bench`` job. W&B keeps its files in ``folder``.

    With ``resume``, the folder's last W&B run goes on under its id.
    """
    if not wandb:
        yield Tracker(Path(folder))
        return
    run, failed = _start(Path(folder), job, config, group, resume), True
    try:
        yield Tracker(Path(folder), run)
        failed = False
    finally:
        run.finish(exit_code=int(failed))


def _start(
    folder: Path, job: str, config: Mapping[str, Any], group: str | None, resume: bool
) -> Any:
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    import wandb

    # Offline, W&B would still probe the machine and its cloud's metadata service.
    offline = os.environ.get("WANDB_MODE") in ("offline", "dryrun", "disabled")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        kept = folder / "wandb" / "run_id"
        earlier = kept.read_text().strip() if resume and kept.is_file() else None
        run = wandb.init(
            id=earlier or None,
            resume="allow" if earlier and not offline else None,
            group=group,
            project=os.environ.get("WANDB_PROJECT", PROJECT),
            job_type=job,
            dir=folder.resolve(),  # Its service may have started in another directory.
            config=_plain(config),
            settings=wandb.Settings(
                console="off",
                quiet=True,
                x_disable_stats=offline,
                x_disable_meta=offline,
                x_disable_machine_info=offline,
            ),
        )
        kept.parent.mkdir(exist_ok=True)
        kept.write_text(run.id)
        return run
    except (wandb.Error, OSError) as error:
        raise InputError(
            f"Cannot start W&B ({error}); run wandb login, or set WANDB_MODE=offline."
        ) from error


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    return json.loads(json.dumps(dict(values), default=str))
