"""A benchmark on disk: CSV tables for people, and one archive from which it opens again."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from tsad.data.writing import write_csv
from tsad.experiments.comparison import Comparison
from tsad.experiments.results import Benchmark, Recommendation, Switched
from tsad.experiments.runner import file_name
from tsad.experiments.suites import published_measure
from tsad.store.archive import read_archive, write_archive
from tsad.store.atomic import replacing

ARCHIVE = "benchmark.tsad"
REPORT = "report.html"

_FORMAT = 1


def write_table(path: Path, table: pd.DataFrame) -> None:
    with replacing(path) as scratch:
        write_csv(scratch, table)


def write_benchmark(result: Benchmark, folder: Path) -> None:
    """Write the tables and the archive. Paths in the latter start from the folder."""

    def inside(path: Path | None) -> str | None:
        return None if path is None else path.relative_to(folder).as_posix()

    tables = {"results": result.rows, "summary": result.summary, "ranking": result.ranking()}
    for name in result.published:
        beside = result.beside_published(name, published_measure(name))
        tables[f"published/{file_name(name)}"] = beside
    tables |= {f"switch/{file_name(name)}": item.table for name, item in result.switches.items()}
    for name in result.measures:
        if comparison := Comparison.of(result, name):
            own = comparison.tables().items()
            tables |= {f"comparison/{file_name(name)}/{stem}": table for stem, table in own}
    for name, table in tables.items():
        write_table(folder / f"{name}.csv", table)
    content = vars(replace(result)) | {
        "rows": _columns(result.rows),
        "published": {name: _columns(t.reset_index()) for name, t in result.published.items()},
        "recommended": {
            name: asdict(item) | {"config": inside(item.config), "model": inside(item.model)}
            for name, item in result.recommended.items()
        },
        "models": {
            name: {method: inside(path) for method, path in paths.items()}
            for name, paths in result.models.items()
        },
        "switches": {
            name: (_columns(item.table), inside(item.model))
            for name, item in result.switches.items()
        },
    }
    with replacing(folder / ARCHIVE) as scratch:
        write_archive(scratch, "benchmark", _FORMAT, content)


def read_benchmark(folder: Path) -> Benchmark:
    def outside(path: str | None) -> Path | None:
        return None if path is None else folder / path

    saved = Benchmark(**read_archive(folder / ARCHIVE, "benchmark", _FORMAT))
    stored = vars(saved)
    return replace(
        saved,
        rows=pd.DataFrame(saved.rows),
        published={name: pd.DataFrame(t).set_index("name") for name, t in saved.published.items()},
        recommended={
            name: Recommendation(**item | {key: outside(item[key]) for key in ("config", "model")})
            for name, item in stored["recommended"].items()
        },
        models={
            name: {method: folder / path for method, path in paths.items()}
            for name, paths in saved.models.items()
        },
        switches={
            name: Switched(pd.DataFrame(table), outside(model))
            for name, (table, model) in stored["switches"].items()
        },
    )


def _columns(table: pd.DataFrame) -> dict[str, Any]:
    return {
        name: column.to_numpy() if column.dtype.kind in "bif" else column.tolist()
        for name, column in table.items()
    }
