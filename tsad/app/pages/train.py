"""Train: choose a data set, its scaling and split, and train or tune models from the list."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, get_args

from dash import Input, Output, State, dcc, html

from tsad.app import commands, forms, plans, progress
from tsad.app.jobs import Job, Words
from tsad.app.pages import fitting
from tsad.app.pages import models as model_list
from tsad.app.widgets import button, choice, field, hint, problem, row, section
from tsad.app.wiring import Callbacks, address, desk, go, pressed
from tsad.app.workspace import SAMPLES, Workspace
from tsad.benchmark.candidates import Candidate
from tsad.data.read_log import count
from tsad.data.scaling import Scaling
from tsad.datasets.folders import find_folders
from tsad.datasets.splits import split_folder
from tsad.errors import InputError
from tsad.io.writing import file_name
from tsad.metrics.named import MEASURES
from tsad.runs.sample import write_sample_set

on = Callbacks()

_SHARES = {f"{tenths / 10}": f"{tenths}0% of test/" for tenths in range(1, 8)}


def layout(query: dict[str, str]) -> list[Any]:
    sets = desk().workspace.data_sets()
    name = query.get("data") or next(iter(sets), None)
    scaling = choice("scaling", get_args(Scaling), None, clearable=True, **forms.KEPT)
    scaling.placeholder = "each model's own"
    trials = dcc.Input("20", id="trials", type="text", inputMode="numeric")
    return [
        fitting.panel(query.get("source")),
        html.P(
            "Or train several models on a labelled data set, to compare them:", className="lead"
        ),
        section(
            "1. Choose a data set",
            row(
                field(
                    "Data set", choice("data-set", sets, name, placeholder="none yet"), wide=True
                ),
                field("Scaling", scaling),
                field("For validation", choice("validation", _SHARES, "0.3", **forms.KEPT)),
                button("Make a sample data set", "sample-set", primary=not sets),
            ),
            html.Div(id="split"),
            problem("data-problem"),
        ),
        model_list.panel(),
        section(
            "3. Train or tune the ticked models",
            row(
                button("Train", "train", primary=True),
                html.Span(className="grow"),
                field("Trials for each", trials),
                field("Measure to tune for", choice("tune-measure", MEASURES, "composite_f1")),
                button("Tune", "tune"),
            ),
            hint("Tuning searches the settings that were left empty, then trains the best."),
            problem("train-problem"),
            progress.panel("train"),
        ),
    ]


@on(Input("data-set", "value"))
def choose_set(name: str) -> None:
    go("train", data=name)


@on(Input("sample-set", "n_clicks"), errors="data-problem")
def make_sample_set(_: int) -> None:
    folder = desk().workspace.path(f"{SAMPLES}/pump-faults")
    go("train", data=desk().workspace.name(folder if folder.exists() else write_sample_set(folder)))


@on(
    Output("split", "children"),
    Input("validation", "value"),
    State("data-set", "value"),
    errors="data-problem",
    initial=True,
)
def show_split(validation: str, name: str | None) -> Any:
    if name is None:
        return hint(
            "A data set is a folder with normal recordings in train/ and labelled ones in test/. "
            "Copy one into the app's folder and reload, or make the sample."
        )
    folders = find_folders(desk().workspace.path(name), depth=0)
    if not folders:
        raise InputError(f"{name} has no data files in train/ or test/.")
    split = split_folder(folders[0], float(validation))
    return hint(
        f"Models learn from {count(len(split.train), 'recording')}. Thresholds and settings are "
        f"chosen on {len(split.normal)} normal and {len(split.validation)} labelled. "
        f"The other {len(split.test)} serve only for testing."
    )


@on(
    Input("train", "n_clicks"),
    Input("tune", "n_clicks"),
    State("data-set", "value"),
    State("scaling", "value"),
    State("validation", "value"),
    State(model_list.CHOSEN, "value"),
    State("trials", "value"),
    State("tune-measure", "value"),
    errors="train-problem",
)
def start(
    _: Any,
    __: Any,
    data: str | None,
    scaling: str,
    share: str,
    ticks: Any,
    trials: str,
    measure: str,
) -> None:
    workspace, validation = desk().workspace, float(share)
    if data is None:
        raise InputError("Choose a data set first, or make the sample.")
    desk().jobs.require_idle("train", "switch")
    shared = {"scaling": scaling} if scaling else {}
    models = [
        replace(model, settings=shared | model.settings)
        for model in plans.read_models(workspace).values()
        if [model.name] in ticks
    ]
    if not models:
        raise InputError("Add a model to the list, and tick it.")
    out = workspace.name(plans.experiment_of(workspace, data))
    link = ("Compare the models", address("compare", experiment=out))
    if pressed() == "train":
        steps = plans.training(workspace, data, validation, models)
        job = Job(f"Training {count(len(models), 'model')}", steps, link)
    else:
        search = {"trials": forms.number("trials", trials, int, low=1), "measure": measure}
        tuning = _tuning(workspace, data, validation, models, search)
        job = Job(f"Tuning {count(len(models), 'model')}", tuning, link)
    progress.start("train", job)


def _tuning(
    workspace: Workspace, data: str, validation: float, models: Sequence[Candidate], search: Any
) -> Iterator[Words]:
    """Search for each model's other settings, add the best to the list, and train those."""
    tuned = []
    for model in models:
        folder = plans.experiment_of(workspace, data) / "tuning" / file_name(model.name)
        options = {"method": model.method, "set": model.settings, "validation": validation}
        yield commands.command(
            "tune", data, **options, **search, out=workspace.name(folder), jobs=1
        )
        (best,) = plans.read_plan(workspace, folder / "best.yaml").methods
        usual = Candidate(best.name, best.method).create().settings
        found = {
            key: value for key, value in best.create().settings.items() if value != usual.get(key)
        }
        tuned.append(Candidate(f"{model.name} tuned", model.method, found))
        plans.add_models(workspace, tuned[-1:], over=True)
    yield from plans.training(workspace, data, validation, tuned)
