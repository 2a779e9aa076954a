"""Splitting a fleet among several processes."""

import hashlib
from dataclasses import dataclass

from tsad.errors import InputError


@dataclass(frozen=True)
class Shard:
    """Part ``index`` of ``total``, counted from 0. A series has one part on every machine."""

    index: int = 0
    total: int = 1

    @classmethod
    def parse(cls, text: str) -> "Shard":
        index, _, total = text.partition("/")
        if not (index.isdecimal() and total.isdecimal() and 0 < int(total) >= int(index)):
            raise InputError(f"--shard takes I/N, such as 0/4 to 3/4, not {text!r}.")
        return cls(int(index) % int(total), int(total))

    def holds(self, series: str) -> bool:
        if self.total == 1:
            return True
        digest = hashlib.blake2b(series.encode(errors="replace"), digest_size=8).digest()
        return int.from_bytes(digest) % self.total == self.index
