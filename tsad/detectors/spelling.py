"""Settings as people type them, on the command line or in a form, and back."""

import json
from contextlib import suppress
from typing import Any


def parse_value(text: str) -> Any:
    """Read a number or a YAML value. Anything else is text."""
    import yaml

    try:
        return yaml.safe_load(text) if isinstance(number := as_number(text), str) else number
    except (yaml.YAMLError, ValueError):
        return text


def spell_value(value: Any) -> str:
    """The text that ``parse_value`` reads as this value."""
    plain = isinstance(value, str) and parse_value(value) == value
    return value if plain else json.dumps(value, default=str)


def as_number(value: Any) -> Any:
    """Text as a number, if it is one. YAML alone would take 1e-3 for text."""
    for number in (int, float) if isinstance(value, str) else ():
        with suppress(ValueError):
            return number(value)
    return value
