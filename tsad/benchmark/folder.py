"""A benchmark on disk: CSV tables for people, and one archive from which it opens again."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from tsad.benchmark.comparison import Comparison
from tsad.benchmark.results import ARCHIVE, FORMAT, Benchmark
from tsad.datasets.suites import published_measure
from tsad.io.writing import file_name, write_csv
from tsad.store.archive import write_archive
from tsad.store.atomic import replacing

REPORT = "report.html"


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
        write_archive(scratch, "benchmark", FORMAT, content)


def _columns(table: pd.DataFrame) -> dict[str, Any]:
    return {
        name: column.to_numpy() if column.dtype.kind in "bif" else column.tolist()
        for name, column in table.items()
    }
