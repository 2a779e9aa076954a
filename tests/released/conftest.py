import runpy
import shutil
import sys

import pytest

from tests.released.stored import FIXTURES, release_of


@pytest.fixture
def command(monkeypatch):
    """Runs ``python -m tsad`` in this process, and returns its exit code."""

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["tsad", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            runpy.run_module("tsad", run_name="__main__")
        return stop.value.code

    return run


@pytest.fixture
def copy(tmp_path, monkeypatch):
    """Copies a fixture into an empty working folder, where its relative paths hold.

    Further names are of the same release. Returns the path of the first one's copy.
    """
    monkeypatch.chdir(tmp_path)

    def copy(name, *others):
        release = release_of(name)
        first = (FIXTURES / name).relative_to(release)
        first.parent.mkdir(parents=True, exist_ok=True)
        for part in (first, *others):
            (shutil.copytree if (release / part).is_dir() else shutil.copy)(release / part, part)
        return first

    return copy
