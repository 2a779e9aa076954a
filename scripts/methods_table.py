"""Write the table of methods in docs/methods.md from the registry.

python scripts/methods_table.py
"""

from pathlib import Path

from tsad.detectors.catalogue import CATALOGUE
from tsad.detectors.ensemble import BaseEnsemble
from tsad.detectors.registry import describe, detector_class
from tsad.detectors.residual import ErrorDetector

DOCS = Path(__file__).parents[1] / "docs"
PAGE = DOCS / "methods.md"
MARK = "<!-- scripts/methods_table.py writes the rest of this page. -->\n"

FAMILIES = ("ensemble", "expert", "classical", "pretrained", "neural", "selection", "generation")
CAPABILITIES = {
    "whole": lambda cls: cls.transductive,
    "time": lambda cls: cls.takes_recording,
    "labels": lambda cls: cls.supervised,
    "errors": lambda cls: issubclass(cls, ErrorDetector),
    "members": lambda cls: issubclass(cls, BaseEnsemble),
}
SOURCE_PAGES = {
    "ours": ("methods/auto.md", "methods/zero-shot.md", "methods/platform.md", "extending.md"),
    "autotsad": ("methods/autotsad.md",),
    "cae": ("methods/cae-ensemble.md",),
    "tsap": ("methods/tsap.md",),
    "platform": ("methods/platform.md", "training.md"),
    "study": ("methods/selection.md",),
}
OTHER_PAGES = ("methods/baselines.md",)


def link(name: str, source: str) -> str:
    """The method's name, linked to the page of its source that speaks of it, or else the first."""
    pages = SOURCE_PAGES.get(source, OTHER_PAGES)
    texts = {page: (DOCS / page).read_text("utf-8") for page in pages if (DOCS / page).exists()}
    page = next((page for page, text in texts.items() if f"`{name}`" in text), pages[0])
    return f"[`{name}`]({page})" if page in texts else f"`{name}`"


def row(name: str, source: str) -> str:
    about, cls = describe(name), detector_class(name)
    can = ", ".join(word for word, has in CAPABILITIES.items() if has(cls))
    summary = about["summary"].replace("``", "`").replace("|", r"\|")
    return f"| {link(name, source)} | {about['family']} | {can} | {summary} |\n"


def page() -> str:
    """The page's own introduction, and the table as the registry has it now."""
    order = list(dict.fromkeys([*FAMILIES, *(family for _, family in CATALOGUE)]))
    groups = sorted(CATALOGUE, key=lambda group: order.index(group[1]))
    rows = [row(name, group[0]) for group in groups for name in CATALOGUE[group]]
    head = "\n| Method | Family | Capabilities | Summary |\n|---|---|---|---|\n"
    return PAGE.read_text("utf-8").partition(MARK)[0] + MARK + head + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
