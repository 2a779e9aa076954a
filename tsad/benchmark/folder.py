"""A benchmark on disk: CSV tables for people, and one archive from which it opens again."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from tsad.benchmark.comparison import Comparison
from tsad.benchmark.results import ARCHIVE, FORMAT, Benchmark
from tsad.datasets.suites import published_measure
from tsad.io.writing import file_name, write_csv
from tsad.store.archive import archive_kind, write_archive
from tsad.store.atomic import begins, check_folder, recover, replacing, transaction
from tsad.store.journal import JOURNAL, JOURNAL_START

REPORT = "report.html"

_TABLE_STARTS = {
    "results.csv": b"dataset,split,file,",
    "summary.csv": b"dataset,split,method,",
    "ranking.csv": b"dataset,rank,",
}
_DATASET_FILES = (
    "recommended/{}.yaml",
    "recommended/{}.ckpt",
    "switch/{}.ckpt",
    "switch/{}.csv",
    "published/{}.csv",
)
_COMPARISONS = (
    "comparison.csv",
    "wilcoxon.csv",
    *(f"by-{group}.csv" for group in ("collection", "anomaly", "count", "ratio")),
)
_STUDY_STARTS = {
    JOURNAL: JOURNAL_START,
    "results.csv": b"series,collection,anomaly,",
    "published.csv": b"method,tsad,published,",
    **dict.fromkeys(_COMPARISONS, b"method,"),
}


def check_bench_folder(folder: Path, datasets: Iterable[str]) -> None:
    """Refuse a folder in which a benchmark would replace files that no benchmark wrote."""
    recover(folder)
    begun, finished = begins(folder / JOURNAL, JOURNAL_START), _has_benchmark(folder)
    patterns = (*_DATASET_FILES, *(f"comparison/{{}}/{table}" for table in _COMPARISONS))
    files: dict[str, bool | bytes] = {JOURNAL: JOURNAL_START, **_TABLE_STARTS, REPORT: finished}
    files[ARCHIVE] = begun or finished
    for name in map(file_name, datasets):
        files |= {pattern.format(name): begun or finished for pattern in patterns}
    check_folder(folder, files)


def check_study_folder(folder: Path) -> None:
    """The same for the model-selection study."""
    recover(folder)
    check_folder(folder, _STUDY_STARTS)
    finished = any((folder / name).exists() for name in ("results.csv", "published.csv"))
    check_folder(folder, {REPORT: finished})
    for name in ("cache", "selectors"):
        check_folder(folder / name, {})


def _has_benchmark(folder: Path) -> bool:
    return archive_kind(folder / ARCHIVE) == "benchmark"


def write_table(path: Path, table: pd.DataFrame) -> None:
    with replacing(path) as scratch:
        write_csv(scratch, table)


def write_benchmark(result: Benchmark, folder: Path) -> None:
    """Write the tables and the archive. Paths in the latter start from the folder."""

    def inside(path: Path | None) -> str | None:
        return None if path is None else path.relative_to(folder).as_posix()

    tables = {}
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
    with transaction(folder) as files:
        main = (result.rows, result.summary, result.ranking())
        for name, table in zip(_TABLE_STARTS, main, strict=True):
            write_csv(files.scratch / name, table)
        write_archive(files.scratch / ARCHIVE, "benchmark", FORMAT, content)
        files.remove(REPORT)  # It shows the results before these.


def _columns(table: pd.DataFrame) -> dict[str, Any]:
    return {
        name: column.to_numpy() if column.dtype.kind in "bif" else column.tolist()
        for name, column in table.items()
    }
