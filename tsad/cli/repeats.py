"""No value of an option that is given twice is dropped without a word.

Scripts override an option by giving it again, so the last one counts, with a note. But whoever
names two sources or destinations means both, and is refused if only one can be used.
"""

import sys
from collections.abc import Iterator
from copy import copy
from typing import Any

from typer.core import TyperCommand

from tsad.errors import InputError

_ONCE = ("--prometheus", "--query", "--step")
_MERGED = ("--config",)
"""Of the options that LightningCLI reads, these and those that end in ``+`` use every value."""


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not ctx.resilient_parsing and not set(args) & set(ctx.help_option_names):
            first: dict[str, object] = {}
            given = self._single_values(ctx, list(args))
            twice = {name: None for name, value in given if first.setdefault(name, value) != value}
            for name in twice:  # The values are not shown, since an address may hold a secret.
                if self.name == "watch" or name in _ONCE:
                    raise InputError(f"{name} is given twice with different values; give it once.")
            for name in twice:
                print(f"{name} is given twice, so the last one counts.", file=sys.stderr)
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
