"""``python -m tsad`` is the ``tsad`` command."""

from tsad.cli.main import run

if __name__ == "__main__":
    raise SystemExit(run())
