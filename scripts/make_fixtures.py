"""Write the files and the public surface of a release, which later versions must still serve.

python scripts/make_fixtures.py [FOLDER]

Run it once for each new format, with the released code on the path. It writes only the parts
that are missing, since the fixtures of a released format are never written again. The tests in
tests/released read them.
"""

import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd
import torch

import tsad

FOLDER = Path(__file__).parents[1] / "tests" / "fixtures" / "format1"
ROWS, PERIOD, FAULT = 240, 20, slice(150, 160)

POOL = ("sub_pca", "hbos", "poly")
TINY: dict[str, Any] = {
    "alphabet": 4,
    "augmenter_steps": 2,
    "augmenter_width": 2,
    "clusters": 4,
    "epochs": 2,
    "filters": (2, 2),
    "hidden": (4,),
    "iterations": 1,
    "latent": 2,
    "max_windows": 64,
    "references": 64,
    "steps": 4,
    "trees": 4,
    "units": 16,
    "width": 4,
}
"""Each method gets those of these settings that it has."""
OWN: dict[str, dict[str, Any]] = {
    "ae_ensemble": {"members": 2},
    "aug": {"variant": "classifier"},
    "autotsad": {"members": ("stomp", "kmeans", "dwt_mlead"), "k": 2},
    "cae_ensemble": {"members": 2},
    "dynamic_switch": {"epochs": 20, "margin": 0.0, "least_wins": 1},
    "merlin": {"min_length": 8, "max_length": 12},
    "rae_ensemble": {"members": 2},
    "select": {"members": ("stomp", "kmeans", "dwt_mlead")},
    "tsap": {"anomaly_type": "platform", "warmup_epochs": 1, "starts": 2, "batch_size": 8},
}
VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "auto-one-channel": ("auto", {}),
    "select-vertical": ("select", {"strategy": "vertical"}),
}
TRAINED = {
    "fc_ae": "tsad.models.reconstructor:Reconstructor",
    "mlp": "tsad.models.forecaster:Forecaster",
    "classifier": "tsad.models.classifier:Classifier",
    "cae_ensemble": "tsad.models.ensemble:AutoencoderEnsemble",
    "tsap": None,
}
"""A method for each Lightning module of ``tsad train``, and that module if it is public."""
ATTRIBUTES = ("channels_", "insight_", "members_", "tuned_", "trace_", "discords_")

IMPORTS = (
    "tsad.augment.exact:generate",
    "tsad.data.reader:read",
    "tsad.detectors.settings:setting",
    "tsad.experiments.bench:run_bench",
    "tsad.experiments.plan:Plan",
    "tsad.experiments.results:Benchmark.read",
    "tsad.experiments.tuning:Search",
    "tsad.experiments.tuning:tune",
    "tsad.models.data:WindowData",
    "tsad.models.networks:NETWORKS",
    "tsad.models.training:fit",
    "tsad.models.watch:watching",
    "tsad.report.bench_report:write_bench_report",
    "tsad.selection.pool:ScoredPool",
    "tsad.selection.pool:ScoredPool.of",
    *filter(None, TRAINED.values()),
)
HOOKS = {
    "tsad:Detector": ("_fit", "_score"),
    "tsad.detectors.windowed:WindowDetector": ("_fit_windows", "_score_windows"),
    "tsad.detectors.residual:ErrorDetector": ("_fit", "_errors", "error_reach", "errors"),
    "tsad.detectors.edge:EdgeDetector": ("_fit", "_blame", "reach"),
    "tsad.detectors.composite:Composite": ("_fit",),
    "tsad.detectors.neural.base:NeuralDetector": (),
    "tsad.detectors.neural.autoencoders:ReconstructingDetector": (),
    "tsad.detectors.neural.forecasters:ForecastingDetector": (),
}
"""The base classes that the manual names, with what it tells a subclass to supply."""
APP = {
    "pages": ["/detect", "/explore", "/train", "/compare"],
    "routes": [
        {"method": "GET", "path": "/", "status": 200, "type": "text/html"},
        {"method": "GET", "path": "/page.css", "status": 200, "type": "text/css"},
        {"method": "POST", "path": "/upload?name=a.csv", "status": 200, "type": "application/json"},
        {"method": "GET", "path": "/download/x", "status": 400, "type": "application/json"},
        {"method": "GET", "path": "/file", "status": 400, "type": "application/json"},
    ],
}
"""Any unknown address gives the app's page, so a route shows itself by the type of its answer."""


def pump(seed: int, fault: slice | None = None) -> pd.DataFrame:
    noise = np.random.default_rng(seed).normal(0, 0.05, (2, ROWS))
    phase = 2 * np.pi * np.arange(ROWS) / PERIOD
    flow = np.round(np.sin(phase) + noise[0], 3)
    if fault is not None:
        flow[fault] += 3
    time = pd.date_range("2024-01-01", periods=ROWS, freq="min")
    pressure = np.round(5 + np.cos(phase) + noise[1], 3)
    return pd.DataFrame({"time": time, "flow": flow, "pressure": pressure})


def command(*words: str) -> str:
    """Run ``tsad``, and return what it printed."""
    plain = {"COLUMNS": "300", "NO_COLOR": "1", "TERM": "dumb", "TERMINAL_WIDTH": "300"}
    line = [sys.executable, "-m", "tsad", *words]
    return subprocess.check_output(line, text=True, env=os.environ | plain)


def write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


def write_table(path: Path, columns: Any) -> None:
    pd.DataFrame(columns).to_csv(path, index=False, float_format="%.7g")


def tiny(method: str) -> dict[str, Any]:
    known = tsad.create(method).settings
    settings = {name: value for name, value in TINY.items() if name in known}
    pool = {"pool": POOL} if known.get("pool") == "light" else {}
    return settings | pool | OWN.get(method, {})


def write_answers(folder: Path, files: list[Path]) -> None:
    """What each model file in a folder holds, and the scores that it gives to ``new.csv``."""
    about, scores = {}, {}
    for path in files:
        model, name = tsad.load(path), path.relative_to(folder).as_posix()
        scores[name] = model.score("new.csv")
        about[name] = {
            "method": model.name,
            "settings": model.settings,
            "channels": model.channels_,
            "attributes": [key for key in ATTRIBUTES if hasattr(model, key)],
            "threshold": model.threshold(),
            "flagged": " ".join(map(str, np.flatnonzero(model.flag("new.csv")))),
        }
    write_json(folder / "models.json", about)
    write_table(folder / "model_scores.csv", scores)


def default_model(path: Path) -> None:
    model = tsad.create().fit(pump(0))
    model.insight_.seconds.clear()
    model.save(path)
    answers = {"score": model.score("new.csv"), "is_anomaly": 1 * model.flag("new.csv")}
    write_table(Path("model_scores.csv"), answers)


def plain_run(folder: Path) -> None:
    tsad.detect("new.csv").save(folder)


def marked_run(folder: Path) -> None:
    series = pump(2, FAULT)
    series.loc[60, "pressure"] += 4
    series.loc[100, "flow"] = np.nan
    series["is_anomaly"] = 1 * series.index.isin(range(FAULT.start, FAULT.stop))
    first = tsad.detect(series)
    run = first.rerank(k=3, combination="mean", normalisation="zscore", sensitivity=2)
    run.mark(0, True).mark(1, False).save(folder)
    run = tsad.open_run(folder)
    run.save_labels(folder / "labels.csv")
    answers = {"original": first.scores, "reweighted": run.reweight().scores}
    write_table(folder / "other_scores.csv", answers)
    write_table(folder / "member_scores.csv", run.members)


def training_data(name: str) -> pd.DataFrame:
    if name == "auto-one-channel":
        return pump(0)[["time", "flow"]]
    if name == "autotsad":  # It plants anomalies, and keeps examples, only in a longer series.
        return pd.concat(map(pump, range(3, 8)), ignore_index=True).drop(columns="time")
    # Methods that learn from their members' agreement need something to agree on.
    return pump(0, slice(90, 98) if name in ("aug", "clean", "booster") else None)


def models(folder: Path) -> None:
    folder.mkdir()
    cases = {method: (method, {}) for method in tsad.methods()} | VARIANTS
    for name, (method, settings) in cases.items():
        model = tsad.create(method, **tiny(method) | settings).fit(training_data(name))
        model.insight_.seconds.clear()
        model.save(folder / f"{name}.tsad")
    write_answers(folder, sorted(folder.glob("*.tsad")))


def without_folder(value: Any) -> Any:
    """Lightning notes where it put a checkpoint; make those paths start at the fixtures."""
    if isinstance(value, dict):
        for key in value:
            value[key] = without_folder(value[key])
    return value.removeprefix(f"{Path.cwd()}{os.sep}") if isinstance(value, str) else value


def checkpoints(folder: Path) -> None:
    modules = {}
    for method, module in TRAINED.items():
        out, settings = folder / method, tiny(method)
        if method == "tsap":
            out.mkdir(parents=True)
            settings |= {"augmenter": "learned", "augmenter_checkpoint": f"{out}/augmenter.ckpt"}
        options = [f"--model.{name}={json.dumps(value)}" for name, value in settings.items()]
        options = [option.replace('"', "") for option in options]
        command("train", f"--method={method}", "--data.path=normal.csv", f"--out={out}", *options)
        shutil.rmtree(out / "logs")
        for picture in out.glob("*.png"):
            picture.unlink()
        path = out / "model.ckpt"
        torch.save(without_folder(torch.load(path, weights_only=True)), path)
        if module is not None:
            opened = resolve_name(module).load_from_checkpoint(path, weights_only=True)
            values = opened.scaler.transform(pd.read_csv("new.csv")[["flow", "pressure"]].values)
            write_table(out / "errors.csv", np.reshape(opened.errors(values), (ROWS, -1)))
            modules[method] = module
    write_json(folder / "modules.json", modules)
    write_answers(folder, sorted(folder.glob("*/model.ckpt")))


def labelled(folder: Path) -> None:
    for number, part in enumerate(["train"] * 2 + ["test"] * 4):
        fault = slice(30 * number, 30 * number + 10)
        series = pump(10 + number, fault if part == "test" else None)
        if part == "test":
            series["is_anomaly"] = 1 * series.index.isin(range(fault.start, fault.stop))
        (folder / part).mkdir(parents=True, exist_ok=True)
        series.to_csv(folder / part / f"{number}.csv", index=False)


def experiment(folder: Path, line: str) -> None:
    words = [*line.split(), "--out", str(folder), "--jobs", "1", "--quiet"]
    command(*words)
    write_json(folder / "command.json", words)
    write_answers(folder, sorted(folder.rglob("*.ckpt")))


def bench(folder: Path) -> None:
    experiment(folder, "bench pump --method sensor_fault,hbos --threshold default,gaussian:3")


def tune(folder: Path) -> None:
    experiment(folder, "tune pump --method sub_pca --space window=2:12 --trials 3 --batch 1")


def selectors(folder: Path) -> None:
    folder.mkdir()
    path = str(folder / "selectors.tsad")
    command("pretrain", "pump/test", "--pool", ",".join(POOL), "--out", path, "--jobs", "1")
    merits = {}
    for method in ("clf", "rg", "ureg", "cfact", "knn_selector", "metaod", "isac"):
        members = tsad.detect("new.csv", method, selectors=path, pool=POOL).insight.members
        merits[method] = {name: members[name]["predicted merit"] for name in POOL}
    write_json(folder / "merits.json", merits)


def parameters(thing: Any) -> list[str] | None:
    """Each parameter as ``KIND name`` or ``KIND name=default``; an object's default is ``...``."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return None
    described = []
    for item in inspect.signature(thing).parameters.values():
        plain = isinstance(item.default, str | int | float | tuple | None)
        default = "" if item.default is item.empty else f"={item.default!r}" if plain else "=..."
        described.append(f"{item.kind.name} {item.name}{default}")
    return described


def options(name: str) -> list[str]:
    """The options at the start of the lines of a command's help."""
    option = r"--?[a-z][\w.+-]*"
    start = rf"^(?:│[ *]{{1,4}}| {{2}})((?:{option}(?: [A-Z][\w.+]*)?[ ,]*)+)"
    lines = re.findall(start, command(name, "--help"), re.MULTILINE)
    return sorted(set(re.findall(option, " ".join(lines))) - {"--help", "-h"})


def surface(path: Path) -> None:
    exported = {
        name: resolve_name(name).__all__ for name in ("tsad", "tsad.kernels", "tsad.metrics")
    }
    names = [f"{module}:{name}" for module, some in exported.items() for name in some]
    for owner in ("Detector", "Result", "Stream"):
        names += [f"tsad:{owner}.{name}" for name in dir(getattr(tsad, owner)) if name[0] != "_"]
    names += [*IMPORTS, *(f"{base}.{hook}" for base, hooks in HOOKS.items() for hook in hooks)]
    imports = {name: parameters(resolve_name(name)) for name in names}
    commands = re.findall(r"^│ ([a-z]+) ", command("--help"), re.MULTILINE)
    content = {
        "version": tsad.__version__,
        "exported": exported,
        # Users get a Result from detect, and subclass the bases: neither is called.
        "imports": imports | dict.fromkeys(["tsad:Result", *HOOKS]),
        "networks": sorted(resolve_name("tsad.models.networks:NETWORKS")),
        "commands": {name: options(name) for name in commands},
        "methods": {method: tsad.create(method).settings for method in tsad.methods()},
        "app": APP,
    }
    write_json(path, content)


PARTS: dict[str, Callable[[Path], object]] = {
    "new.csv": lambda path: pump(1, FAULT).to_csv(path, index=False),
    "normal.csv": lambda path: pump(0).to_csv(path, index=False),
    "pump": labelled,
    "model.tsad": default_model,
    "run": plain_run,
    "marked_run": marked_run,
    "models": models,
    "checkpoints": checkpoints,
    "bench": bench,
    "tune": tune,
    "selectors": selectors,
    "surface.json": surface,
}


def main() -> None:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    with chdir(folder):  # The files then hold only relative paths.
        for name, write in PARTS.items():
            if not Path(name).exists():
                print(f"Writing {name}", flush=True)
                write(Path(name))
        for report in Path().rglob("report.html"):
            report.unlink()  # Megabytes of scripts, which any later run writes again.


if __name__ == "__main__":
    main()
