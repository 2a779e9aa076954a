"""The account that the reader gives of itself."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

_LONGEST_QUOTE = 40
_MOST_LISTED = 8


@dataclass
class ReadLog:
    """Guesses as JSON values, and repairs as sentences. An ordinary file needs no repair.

    Each stage of the reader writes a log of its own and returns it; none reads another's.
    """

    inferred: dict[str, Any] = field(default_factory=dict)
    repairs: list[str] = field(default_factory=list)

    def say(self, sentence: str) -> None:
        if sentence not in self.repairs:
            self.repairs.append(sentence)

    def __add__(self, later: "ReadLog") -> "ReadLog":
        repairs = dict.fromkeys(self.repairs + later.repairs)
        return ReadLog(self.inferred | later.inferred, list(repairs))


def count(number: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quote(text: object) -> str:
    """A user's text, made short and harmless enough for a message."""
    text = str(text)
    return repr(text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}...")


def listing(names: Sequence[object]) -> str:
    rest = len(names) - _MOST_LISTED
    return ", ".join(map(quote, names[:_MOST_LISTED])) + (f" and {rest:,} more" * (rest > 0))
