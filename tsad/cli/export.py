"""``tsad export``: labels, a model file or an ONNX graph, from a run or from a model."""

from pathlib import Path
from typing import Annotated

import typer

from tsad.cli import options, terminal
from tsad.errors import InputError

_ONNX_START = b"\x12\x07pytorch"  # The producer's name, which follows two bytes of version.


def command(
    folder: Annotated[
        Path,
        typer.Argument(metavar="SOURCE", help="A run folder, a training folder or a model file."),
    ],
    model: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a .tsad model; a run's is fitted on normal rows."),
    ] = None,
    labels: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the marks as one label per row.")
    ] = None,
    onnx: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a network, with its scaler, as ONNX.")
    ] = None,
    quiet: options.Quiet = False,
) -> None:
    """Turn a run into a model or its marks into labels, or a network into ONNX."""
    from tsad.api import open_run
    from tsad.detectors.loading import load

    given = {"labels": labels, "model": model, "onnx": onnx}
    targets = {kind: path for kind, path in given.items() if path is not None}
    if not targets:
        raise InputError("Say what to export: --model FILE, --labels FILE or --onnx FILE.")
    trained = not (folder / "run.json").exists() and (folder / "model.ckpt").is_file()
    source = folder / "model.ckpt" if trained else folder
    _check_targets(targets, source)
    if source.is_file() and labels is not None:
        raise InputError(f"{folder} is a model, and only a run folder has marks for --labels.")
    result = None if source.is_file() else open_run(folder)
    outputs = []
    if model is not None or onnx is not None:
        with terminal.progress(quiet):
            detector = load(source) if result is None else result.fit()
        if onnx is not None:
            from tsad.detectors.neural.onnx_export import export_onnx

            outputs = export_onnx(detector, onnx)
        if model is not None:
            detector.save(model)
    if result is not None and labels is not None:
        result.save_labels(labels)
    if not quiet:
        graph = f" The graph maps rows to {' and '.join(outputs)}." if outputs else ""
        print(terminal.printable(f"Wrote {' and '.join(map(str, targets.values()))}.{graph}"))


def _check_targets(targets: dict[str, Path], source: Path) -> None:
    """A run does not know where its input lies, so only an earlier export is ever replaced."""
    from tsad.store.atomic import check_target
    from tsad.store.run_folder import FILES

    if len({path.resolve() for path in targets.values()}) < len(targets):
        raise InputError("Give each export a file of its own.")
    for kind, path in targets.items():
        if path.resolve() in [(source / name).resolve() for name in FILES]:
            raise InputError(f"{path} belongs to the run; choose another name.")
        if kind == "model" and path.suffix.lower() == ".onnx":
            raise InputError(f"--model writes a .tsad file; for ONNX, use --onnx {path}.")
        check_target(path, source)
        if path.exists() and path.stat().st_size and not _is_export(kind, path):
            raise InputError(f"{path} exists, and is not from --{kind}; choose another name.")


def _is_export(kind: str, path: Path) -> bool:
    from tsad.store.archive import archive_kind

    if kind == "model":
        return archive_kind(path) == "model"
    try:
        with path.open("rb") as file:
            start = file.read(64)
    except OSError:
        return False
    if kind == "onnx":
        return start[2:].startswith(_ONNX_START)
    return start.splitlines()[0] == b"time,is_anomaly,reviewed"
