import runpy
import sys

import pytest


@pytest.fixture
def command(monkeypatch):
    """Runs ``python -m tsad`` in this process, and returns its exit code."""

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["tsad", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            runpy.run_module("tsad", run_name="__main__")
        return stop.value.code

    return run
