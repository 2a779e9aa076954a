"""An option that is given twice is used twice or refused, so that neither value is dropped."""

from collections.abc import Iterator
from copy import copy
from typing import Any

from typer.core import TyperCommand

from tsad.errors import InputError

_MERGED = ("--config",)
"""Of the options that LightningCLI reads, these and those that end in ``+`` use every value."""


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not ctx.resilient_parsing and not set(args) & set(ctx.help_option_names):
            seen: dict[str, object] = {}
            for name, value in self._single_values(ctx, list(args)):
                if seen.setdefault(name, value) != value:
                    # The values are not shown, since an address may hold a secret.
                    raise InputError(f"{name} is given twice with different values; give it once.")
        return super().parse_args(ctx, args)

    def _single_values(self, ctx: Any, words: list[str]) -> Iterator[tuple[str, object]]:
        """Each use of an option that takes one value, or of a key in ``--set KEY=VALUE``."""
        options = [one for one in self.params if one.param_type_name == "option"]
        collecting = copy(self)
        collecting.params = [copy(option) for option in options]
        for option in collecting.params:
            option.multiple = True
        given, rest, _ = collecting.make_parser(ctx).parse_args(words)
        for option in options:
            name = " or ".join([max(option.opts, key=len), *option.secondary_opts])
            values = given.get(option.name or "")
            for value in values if isinstance(values, list) else ():
                if not option.multiple:
                    yield name, value
                elif "=" in (option.metavar or ""):
                    yield _setting(name, value)
        if ctx.ignore_unknown_options:
            yield from _passed_on(rest)


def _passed_on(words: list[str]) -> Iterator[tuple[str, object]]:
    for word, following in zip(words, [*words[1:], "--"], strict=False):
        name, equals, value = word.partition("=")
        value = value if equals or following.startswith("--") else following
        if name == "--set":
            yield _setting(name, value)
        elif name.startswith("--") and name not in _MERGED and not name.endswith("+"):
            yield name, value


def _setting(option: str, pair: str) -> tuple[str, str]:
    key, _, value = pair.partition("=")
    return f"{option} {key.strip()}", value
