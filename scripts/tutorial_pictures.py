"""Remake the tutorials' pictures, by running their code and keeping what it draws.

python scripts/tutorial_pictures.py [TUTORIAL.md ...]
"""

import re
import runpy
import shutil
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib

TUTORIALS = Path(__file__).resolve().parents[1] / "docs" / "tutorials"
STYLE = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "date.converter": "concise",
    "figure.constrained_layout.use": True,
    "legend.frameon": False,
    "lines.linewidth": 0.9,
    "savefig.dpi": 110,
}


def remake(page: Path) -> None:
    """Each picture that the page shows must be saved by its code, under the same file name."""
    text = page.read_text("utf-8")
    if not (pictures := re.findall(r"!\[[^]]*]\(([^)]+)\)", text)):
        return
    blocks = re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    with TemporaryDirectory() as folder, chdir(folder), matplotlib.rc_context(STYLE):
        Path("tutorial.py").write_text("\n".join(blocks), "utf-8")
        runpy.run_path("tutorial.py")
        for picture in pictures:
            shutil.copyfile(Path(picture).name, page.parent / picture)


if __name__ == "__main__":
    for tutorial in sys.argv[1:] or sorted(TUTORIALS.glob("*.md")):
        remake(Path(tutorial).resolve())
