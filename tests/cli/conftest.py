import io
import json

import pytest

from tsad.cli.main import main


@pytest.fixture
def watch(capsys, monkeypatch):
    """Runs ``tsad watch`` on a text, and gives its alerts. ``watch.log`` is standard error."""

    def run(text, *arguments, code=0):
        content = "".join(text).encode(errors="surrogateescape")
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
        assert main(["watch", *map(str, arguments)]) == code
        out, run.log = capsys.readouterr()
        return list(map(json.loads, out.splitlines()))

    return run
