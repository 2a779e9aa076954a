"""Write the files and the public surface of a release, which later versions must still serve.

PYTHONPATH=RELEASE python scripts/make_fixtures.py tests/fixtures/formatN

Run it once for each release, with the released code on the path. It writes only the parts that
are missing, since the fixtures of a release are never written again. The tests in tests/released
read them.
"""

import re
import sys
import zipfile
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path

from fixtures import ensembles, folders, models, monitors, surface
from fixtures.common import FAULT, pump

import tsad

PARTS: dict[str, Callable[[Path], object]] = {
    "new.csv": lambda path: pump(1, FAULT).to_csv(path, index=False),
    "normal.csv": lambda path: pump(0).to_csv(path, index=False),
    "hosts.csv": folders.hosts,
    "pump": folders.labelled,
    "model.tsad": models.default_model,
    "run": folders.plain_run,
    "marked_run": folders.marked_run,
    "learned_run": folders.learned_run,
    "ensembles": ensembles.ensembles,
    "fleet": folders.fleet,
    "peers": folders.peers,
    "monitors": monitors.monitors,
    "killed_watch": monitors.killed_watch,
    "stopped_watch": monitors.stopped_watch,
    "models": models.models,
    "checkpoints": models.checkpoints,
    "bench": folders.bench,
    "tune": folders.tune,
    "selectors": models.selectors,
    "surface.json": surface.surface,
}


def unstored_classes() -> set[str]:
    """The ``@storable`` classes of the release that no fixture holds."""
    sources = b"".join(map(Path.read_bytes, Path(tsad.__file__).parent.rglob("*.py")))
    archives = b"".join(
        zipfile.Path(path, "tsad.json").read_bytes() for path in Path().rglob("*.tsad")
    )
    declared = re.findall(rb"^@storable\n(?:@.*\n)*class (\w+)", sources, re.MULTILINE)
    held = re.findall(rb'"record", "name": "(\w+)"', archives)
    return {name.decode() for name in set(declared) - set(held)}


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with chdir(folder):  # The files then hold only relative paths.
        for name, write in PARTS.items():
            if not Path(name).exists():
                print(f"Writing {name}", flush=True)
                write(Path(name))
        for path in (*Path().rglob("report.html"), *Path().rglob("plotly.min.js")):
            path.unlink()  # Megabytes of scripts, which any later run writes again.
        if missing := unstored_classes():
            sys.exit(f"No fixture holds these classes: {', '.join(sorted(missing))}.")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
