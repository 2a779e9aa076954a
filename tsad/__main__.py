"""``python -m tsad`` is the ``tsad`` command."""

from tsad.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
