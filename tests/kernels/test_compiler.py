"""The cache of machine code, tried on a small package of kernels in processes of their own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import tsad

KERNEL = "from tsad.kernels.compiler import kernel\n{}\n@kernel()\ndef {}(x):\n    return {}\n"
SOURCES = {
    "__init__.py": "",
    "limits.py": "LIMIT = 10\n",
    "parts/__init__.py": "",
    "parts/policy.py": "import loops.limits\nSTEP = 2 * loops.limits.LIMIT\n",
    "parts/inner.py": KERNEL.format("from loops.parts.policy import STEP", "add", "x + STEP"),
    "outer.py": KERNEL.format("from loops.parts import (\n inner,\n)", "twice", "2 * inner.add(x)"),
    "apart.py": KERNEL.format("def late():\n    import loops.limits", "square", "x * x"),
}
PROGRAM = """
import json
from loops.apart import square
from loops.outer import twice
answers = twice(1), square(3)
print(json.dumps([*answers, [f.__name__ for f in (twice, square) if f.stats.cache_misses]]))
"""
BOTH = ["twice", "square"]

# Permissions do not bind root, so the system's refusal is raised as a file is opened.
READ_ONLY = """
import os, sys
def refuse(event, details):
    if event == "os.mkdir" or (event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)):
        if str(details[0]).startswith({!r}):
            raise PermissionError(13, "Permission denied")
sys.addaudithook(refuse)
"""


@pytest.fixture
def package(tmp_path):
    for name, text in SOURCES.items():
        (tmp_path / "loops" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "loops" / name).write_text(text)
    return tmp_path / "loops"


@pytest.fixture
def run(package, tmp_path):
    """The two kernels' answers, which of them were compiled, and what was said."""
    inherited = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    environment = inherited | home | {"PYTHONPATH": str(Path(tsad.__file__).parents[1])}

    def run(before=""):
        line = [sys.executable, "-B", "-c", before + PROGRAM]
        done = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return *json.loads(done.stdout), done.stderr

    return run


def test_a_change_in_any_imported_file_compiles_its_kernels_again_and_no_others(package, run):
    assert run() == (42, 9, BOTH, "")
    files = len(list(package.rglob("*.nb?")))
    (package / "limits.py").write_text("LIMIT = 30\n")
    assert run() == (122, 9, ["twice"], "")
    assert len(list(package.rglob("*.nb?"))) == files

    for path in package.rglob("*.py"):
        os.utime(path, (0, 0))
    assert run() == (122, 9, [], "")


def test_a_cache_that_is_read_only_is_used(package, run, tmp_path):
    run()
    assert run(READ_ONLY.format(str(tmp_path))) == (42, 9, [], "")

    (package / "limits.py").write_text("LIMIT = 30\n")
    *answers, said = run(READ_ONLY.format(str(tmp_path)))
    assert answers == [122, 9, ["twice"]] and said.count("NUMBA_CACHE_DIR") == 1
    # With a home to write in, what is missing goes there, and both folders are read.
    assert run(READ_ONLY.format(str(package))) == (122, 9, ["twice"], "")
    assert run(READ_ONLY.format(str(package))) == (122, 9, [], "")


def test_a_damaged_cache_and_a_full_disk_cost_only_time(package, run):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))"
    assert run(full)[:3] == (42, 9, BOTH)
    run()
    for path in (*package.rglob("outer*.nbi"), *package.rglob("apart*.nbc")):
        path.write_bytes(path.read_bytes()[:40])
    assert run() == (42, 9, BOTH, "")
    assert run() == (42, 9, [], "")


@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.caching; del numba.core.caching.CacheImpl",
        "import numba.core.runtime; numba.core.runtime = None",
    ],
    ids=["at import", "at loading"],
)
def test_the_cache_works_and_stays_fresh_if_the_inside_of_numba_changes(package, run, change):
    run(change)
    (package / "limits.py").write_text("LIMIT = 30\n")
    assert run(change) == (122, 9, ["twice"], "")
