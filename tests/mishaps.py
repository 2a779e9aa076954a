"""Running a command in a process that meets a full disk, or a signal in the middle of a write."""

import multiprocessing
import os
import resource
import sys
import tempfile
from itertools import count
from pathlib import Path

from tsad.cli.main import main

# Each process is forked from one that has imported these, and so starts at once.
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        *("tests.mishaps", "tsad.api", "tsad.io.series", "tsad.tuning.search", "openpyxl"),
        *("tsad.report.bench_report", "tsad.benchmark.pretraining", "tsad.training.train"),
    ]
)


def run_with(words, *, file_size=None, signal=None, at_rename=1):
    """The exit code and standard error of a command, run in the current folder.

    No file can grow past ``file_size`` bytes, and ``signal`` comes just before a rename.
    """
    ours, theirs = _CONTEXT.Pipe(duplex=False)
    mishap = file_size, signal, at_rename
    process = _CONTEXT.Process(target=_run, args=(Path.cwd(), words, theirs, *mishap))
    process.start()
    theirs.close()
    with os.fdopen(os.dup(ours.fileno()), errors="replace") as pipe:
        said = pipe.read()
    process.join()
    return process.exitcode, said


def _run(folder, words, errors, file_size, signal, at_rename):
    def before(event, details):
        here = event == "os.rename" and Path(details[1]).resolve().is_relative_to(folder)
        if here and next(renames) == at_rename:
            os.kill(os.getpid(), signal)

    os.chdir(folder)
    os.dup2(errors.fileno(), 2)
    tempfile.gettempdir()
    renames = count(1)
    if signal is not None:
        sys.addaudithook(before)
    if file_size is not None:
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_size, file_size))
    sys.exit(main(words))
