"""A record of how TSAP tuned its augmentation."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.loggers import CSVLogger, WandbLogger

Row = dict[str, Any]

_CURVES = ("level", "length", "share")


class TuningTrace(Callback):
    """Keeps each epoch's starts with their losses, and the embeddings of the best one.

    It reads the module's ``standings`` and ``embeddings``. A ``CSVLogger``'s folder gets
    ``tuning.csv`` and ``embeddings.csv``, and a ``WandbLogger`` the same as tables. Every logger
    gets the best start's path as curves. ``convert`` may change the units of a standing.
    """

    def __init__(self, convert: Callable[[Row], Row] = dict) -> None:
        self.convert = convert
        self.tables: dict[str, list[Row]] = {"tuning": [], "embeddings": []}

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        source: Any = module
        known = self.tables["tuning"][-1:]
        if not source.standings or (known and known[0]["epoch"] == source.epochs_done - 1):
            return
        epoch = {"epoch": source.epochs_done - 1}
        standings = [epoch | self.convert(row) for row in source.standings]
        self.tables["tuning"] += standings
        if trainer.loggers:
            self.tables["embeddings"] += [
                epoch | {"set": name} | {f"z{axis}": value for axis, value in enumerate(point)}
                for name, points in source.embeddings.items()
                for point in points.tolist()
            ]
        curves = {f"tuned_{name}": float(standings[0][name]) for name in _CURVES}
        module.log_dict(curves, batch_size=1)
        for logger in trainer.loggers:
            if isinstance(logger, CSVLogger):
                self._write(Path(logger.log_dir))

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        for logger in trainer.loggers:
            for name, rows in self.tables.items():
                if rows and isinstance(logger, WandbLogger):
                    logger.log_table(name, list(rows[0]), [list(row.values()) for row in rows])

    def state_dict(self) -> dict[str, Any]:
        return self.tables

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.tables = state_dict

    def _write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name, rows in self.tables.items():
            with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
                writer = csv.DictWriter(file, list(rows[0]))
                writer.writeheader()
                writer.writerows(rows)
