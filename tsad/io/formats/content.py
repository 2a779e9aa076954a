"""What a format is given: a file's bytes, and on demand its text or its JSON."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol

from tsad.data.read_log import ReadLog
from tsad.errors import InputError
from tsad.io import decoding, limits
from tsad.io.options import ReadOptions
from tsad.io.table import Table

_BETWEEN = re.compile(r"(?:[\s,]+|(?://|#|```)[^\n]*)*")
_OPENING = re.compile(  # A title such as [Data] above a table is no JSON.
    rb'(?:\s*(?://|```)[^\n]*\n)*\s*(?:\{\s*["}]|\[\s*[\[{\]]|\[[^\]]*$|\[[^\]]*\]\s*$)'
)
_HEAD_BYTES = 1 << 16


@dataclass(frozen=True)
class Text:
    data: bytes
    """UTF-8, with Unix line ends."""
    encoding: str
    line_end: str
    log: ReadLog


@dataclass(frozen=True, eq=False)
class Content:
    data: bytes
    title: str
    """What messages call the file."""
    suffix: str = ""
    encoding: str | None = None
    path: Path | None = None
    parsed: Any = None
    """Lists and dictionaries from memory, which stand for a JSON file."""

    @cached_property
    def text(self) -> Text:
        encoding, log = decoding.choose_encoding(self.data, self.encoding)
        data, line_end = decoding.to_utf8(self.data, encoding, self.title)
        return Text(data, encoding, line_end, log)

    @cached_property
    def head(self) -> str:
        """The beginning of the text, which is enough to tell a format."""
        return self.text.data[:_HEAD_BYTES].decode(errors="ignore").lstrip()

    @cached_property
    def opening(self) -> str:
        """The head without a code fence or the ``sep=`` line of a spreadsheet."""
        return re.sub(r'^(?:```|"?sep=).*\s*', "", self.head)

    def lines(self) -> list[str]:
        return self.text.data.decode().split("\n")

    @cached_property
    def documents(self) -> list[Any]:
        """The JSON values of the text, one after another, or none if it is not JSON."""
        if self.parsed is not None:
            return [self.parsed]
        text = self.text.data
        listed = self.suffix.startswith((".json", ".ndjson")) and text[:1] == b"["
        if not listed and not _OPENING.match(text[:4096]):
            return []
        limits.check_shape(text.count(b"{") // 4, 1)
        limits.check_values(text.count(b","))
        try:
            return list(_json_values(text.decode()))
        except json.JSONDecodeError as error:
            raise InputError(
                f"{self.title} is not valid JSON at line {error.lineno}, column {error.colno}: "
                f"{error.msg}."
            ) from error
        except (RecursionError, ValueError) as error:
            raise InputError(f"{self.title} is not a table of records: {error}.") from error

    def first_object(self) -> dict[Any, Any]:
        """The first JSON value if it is an object, and else an empty one."""
        first = self.documents[0] if self.documents else None
        return first if isinstance(first, dict) else {}


def _json_values(text: str) -> Iterator[Any]:
    decode, at = json.JSONDecoder().raw_decode, 0
    while (at := _BETWEEN.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        value, at = decode(text, at)
        yield value


class Format(Protocol):
    """What each module of this package offers.

    A binary format also has ``measure(file, options)``, which refuses an open file that is past a
    limit by its own description. It is called before a long file is read into memory.
    """

    NAME: str

    def sniff(self, content: Content) -> bool:
        """Whether the content is in this format."""

    def read(self, content: Content, options: ReadOptions) -> Table:
        """Its cells. Any error but ``InputError`` is taken to mean that the file is damaged."""


def optional_library(name: str, purpose: str) -> Any:
    """A module of the ``formats`` extra."""
    try:
        return import_module(name)
    except ImportError as error:
        raise InputError(
            f'{purpose} needs {name}; in a clone of tsad, run: pip install ".[formats]"'
        ) from error
