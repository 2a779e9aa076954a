"""Train's short way to one model: fit it on a file, or on a run with its marks."""

from typing import Any

from dash import Input, State

from tsad.app import commands, forms, progress
from tsad.app.jobs import Job
from tsad.app.pages import explore
from tsad.app.widgets import button, choice, field, hint, problem, row, section, upload
from tsad.app.wiring import Callbacks, desk, go
from tsad.app.workspace import MODELS
from tsad.errors import InputError
from tsad.io.writing import file_name

on = Callbacks()


def panel(source: str | None) -> Any:
    workspace = desk().workspace
    sources = {name: f"run: {name}" for name in workspace.runs()}
    sources |= {name: sources.get(name, name) for name in [*workspace.files(), source] if name}
    method = forms.method_choice("fit-method", **forms.KEPT)
    return section(
        "Train on one file or run",
        hint(
            "A file should hold normal behaviour. A run brings its own method, leaves out its "
            "events, and passes on what its marks taught."
        ),
        row(
            field(
                "File or run", choice("source", sources, source, placeholder="choose"), wide=True
            ),
            upload("Upload a file", "fit-upload", "fit-problem"),
            field("Method for a file", method, wide=True),
            button("Fit a model", "fit"),
        ),
        problem("fit-problem"),
        progress.panel("fit"),
    )


@on(Input("fit-upload", "data"))
def take_upload(name: str) -> None:
    go("train", source=name)


@on(
    Input("fit", "n_clicks"),
    State("source", "value"),
    State("fit-method", "value"),
    errors="fit-problem",
)
def fit(_: int, source: str | None, method: str) -> None:
    workspace = desk().workspace
    if source is None:
        raise InputError("Choose a file or a run first.")
    if (path := workspace.path(source)).is_dir():
        progress.start("fit", explore.model_job(source))
        return
    model = workspace.name(workspace.unused(MODELS, file_name(f"{path.stem}-{method}"), ".ckpt"))
    words = commands.command("fit", workspace.name(path), out=model, method=method)
    progress.start(
        "fit", Job(f"Fitting {method} on {path.name}", [words], *explore.model_links(model))
    )
