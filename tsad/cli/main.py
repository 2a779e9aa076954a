"""The ``tsad`` command: finds the command's file, and turns bad input into one sentence."""

import gc
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from typing import Any

import typer

from tsad import __version__
from tsad.cli.repeats import Command
from tsad.errors import InputError
from tsad.store.atomic import WriteError
from tsad.store.locks import sole_writer

COMMANDS = {
    "demo": "demo",
    "detect": "detect",
    "rerank": "rerank",
    "export": "export",
    "fit": "fit",
    "score": "score",
    "stream": "stream",
    "watch": "watch",
    "repair": "repair",
    "train": "train",
    "tune": "tune",
    "bench": "bench",
    "pretrain": "pretrain",
    "study": "study",
    "calibrate": "calibrate",
    "ui": "ui",
    "list": "listing",
}
"""Each module has a function ``command``, and may give typer's ``OPTIONS`` for it."""


class _Command(Command):
    """Commands with one ``--out DIR`` take turns, so that its files never come from two of them."""

    def invoke(self, ctx: Any) -> Any:
        writes = any(item.name == "out" and item.metavar == "DIR" for item in self.params)
        # Without --out, a command that is given a folder rewrites that.
        folder = writes and (ctx.params["out"] or ctx.params.get("folder"))
        with sole_writer(folder) if folder else nullcontext():
            return super().invoke(ctx)


def _overview(
    version: bool = typer.Option(False, "--version", help="Print the version."),
) -> None:
    """Find anomalies in time series, with no labels and no tuning. Start with: tsad demo"""
    if version:
        print(f"tsad {__version__}")
        raise typer.Exit


def _application(names: Sequence[str]) -> typer.Typer:
    application = typer.Typer(
        pretty_exceptions_enable=False, context_settings={"help_option_names": ["-h", "--help"]}
    )
    application.callback(invoke_without_command=True)(_overview)
    for name in names:
        module = import_module(f"tsad.cli.{COMMANDS[name]}")
        application.command(name, cls=_Command, **getattr(module, "OPTIONS", {}))(module.command)
    return application


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 on success, 2 on bad input, and 3 for ``--fail-on-anomaly``."""
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    application = _application(words[:1] if words[0] in COMMANDS else list(COMMANDS))
    try:
        code = application(words, prog_name="tsad", standalone_mode=False) or 0
        if sys.stdout is not None:
            sys.stdout.flush()
        return code
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except BrokenPipeError:
        _discard_output()
        return 0
    except InputError as error:
        return _refuse(error, str(error))
    except OSError as error:
        where = f": {error.filename}" if error.filename else ""
        return _refuse(error, f"Stopped by the system ({error.strerror or error}{where}).")
    except Exception as error:
        if not hasattr(error, "format_message"):  # Only typer's usage errors have it.
            raise
        return _refuse(error, error.format_message())


def run() -> int:
    """``main`` as a whole process. Imports make many objects and no garbage, so collect seldom."""
    gc.set_threshold(100_000)
    code = main()
    gc.freeze()  # Or the exit would search them all once more.
    return code


def _refuse(error: Exception, message: str) -> int:
    print(f"tsad: {' '.join(message.split())}", file=sys.stderr)
    if isinstance(error, OSError | WriteError):
        # Half-written files try again as they are dropped, and would each print a traceback.
        sys.unraisablehook = lambda _: None
        try:
            sys.stdout.flush()
        except OSError:
            _discard_output()
    return 2


def _discard_output() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
