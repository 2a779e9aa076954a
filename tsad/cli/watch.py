"""``tsad watch``: alerts as rows arrive."""

from tsad.errors import InputError


def command() -> None:
    """Raise alerts as rows arrive."""
    raise InputError("tsad watch is not built yet; use tsad stream.")
