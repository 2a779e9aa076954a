"""The report of the model-selection study."""

from pathlib import Path

from tsad.benchmark.folder import REPORT
from tsad.benchmark.study import Study
from tsad.report.comparison import comparison_section
from tsad.report.page import render_page
from tsad.report.tables import Table
from tsad.store.atomic import replacing


def write_study_report(study: Study, folder: Path) -> Path:
    """Write ``report.html``. As in the paper, its figures show each method's best variant."""
    means = study.comparison.methods[list(study.variants)].mean()
    leaders = means.groupby(study.variants).idxmax()
    page = render_page(
        "study.html",
        study=study,
        comparison=comparison_section(study.comparison.only(leaders)),
        published=Table.of(study.beside_published()),
    )
    with replacing(folder / REPORT) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")
    return folder / REPORT
