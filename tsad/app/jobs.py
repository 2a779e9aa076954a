"""Long work: the very commands that the app shows, each run in a process of its own."""

import json
import logging
import os
import subprocess
import sys
import threading
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from tsad.errors import InputError

Words = list[str]
"""A command without the leading ``tsad``."""

_NEWS = "\x1e"

log = logging.getLogger("tsad")


@dataclass(eq=False)
class Job:
    """Commands that run one after another, and what has been heard from them."""

    title: str
    steps: Iterable[Words]
    """A generator may look at one command's results before it gives the next."""
    link: tuple[str, str] | None = None
    """The text and address of the way to the result."""
    then: tuple[str, str] | None = None
    """The same for a further step."""
    state: Literal["running", "done", "failed", "cancelled"] = "running"
    message: str = "Starting"
    progress: tuple[int, int] | None = None
    commands: list[Words] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    curves: dict[tuple[str, str], list[float]] = field(default_factory=dict)
    """The loss per epoch, by model and by "train" or "validation"."""

    def __post_init__(self) -> None:
        self._model = "loss"
        self._fits: Counter[str] = Counter()
        self._stopping = False
        self._process: subprocess.Popen[str] | None = None

    def run(self, folder: Path) -> None:
        try:
            for words in self.steps:
                self.commands.append(words)
                self._perform(words, folder)
            self.state = "done"
        except Exception as error:
            if not isinstance(error, InputError):
                log.exception("%s failed.", self.title)
            self.message, self.state = str(error), "cancelled" if self._stopping else "failed"

    def cancel(self) -> None:
        self._stopping, self.message = True, "Stopping"
        if self._process is not None and self._process.stdin is not None:
            self._process.stdin.close()

    def _perform(self, words: Words, folder: Path) -> None:
        complaint, self.progress = "", None
        with subprocess.Popen(
            [sys.executable, "-P", "-m", "tsad.cli.watched", *words],  # -P: no imports from DIR.
            cwd=folder,
            env=os.environ | {"PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        ) as self._process:
            if self._stopping:
                self.cancel()
            for line in self._process.stdout or ():
                if line.startswith(_NEWS):
                    self._hear(json.JSONDecoder().raw_decode(line, 1)[0])
                elif line.strip() and not complaint.startswith("tsad: "):
                    complaint = line.strip()
        if (code := self._process.returncode) == 0:
            return
        stopped = f"The command ended with code {code}; it may have lacked memory."
        raise InputError(complaint.removeprefix("tsad: ") if code > 0 else stopped)

    def _hear(self, news: dict[str, Any]) -> None:
        if model := news["model"]:
            self._fits[model] += 1  # A search fits one model many times.
            self._model = model if self._fits[model] == 1 else f"{model} #{self._fits[model]}"
        self.progress = news["progress"] or self.progress
        if losses := news["losses"]:
            name = ", ".join(filter(None, [self._model, losses.get("part")]))
            for kind in ("train", "validation"):
                if losses.get(kind) is not None:
                    self.curves.setdefault((name, kind), []).append(losses[kind])
        if news["level"] > logging.INFO:
            self.warnings.append(news["message"])
        elif not self._stopping and (losses or news["level"] == logging.INFO):
            self.message = news["message"]


class Jobs:
    """The latest job of each panel. The server keeps them, so a reloaded page finds them again."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.latest: dict[str, Job] = {}
        self._lock = threading.Lock()

    def require_idle(self, *slots: str) -> None:
        for job in map(self.latest.get, slots):
            if job is not None and job.state == "running":
                raise InputError(f"{job.title} is under way; wait for it, or cancel it.")

    def start(self, slot: str, job: Job) -> None:
        with self._lock:
            self.require_idle(slot)
            self.latest[slot] = job
        threading.Thread(target=job.run, args=(self.folder,), daemon=True).start()

    def cancel_all(self) -> None:
        for job in list(self.latest.values()):
            job.cancel()
