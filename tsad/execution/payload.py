"""A file on its way to a worker that may not see the client's disk."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tsad.errors import InputError


@dataclass(frozen=True)
class FilePayload:
    """A file's path, with its content if it has to travel. Made by ``Executor.payload``."""

    path: Path
    content: bytes | None = None
    problem: str = ""
    """Why the client could not read the file. It fails the task, not the run."""

    @classmethod
    def packed(cls, path: Path) -> "FilePayload":
        try:
            return cls(path, path.read_bytes())
        except OSError as error:
            return cls(path, problem=f"Cannot read {path}: {error.strerror or error}.")

    @contextmanager
    def opened(self) -> Iterator[Path]:
        """A path at which the file lies on this machine, under its own name."""
        if self.problem:
            raise InputError(self.problem)
        if self.content is None:
            yield self.path
            return
        with tempfile.TemporaryDirectory(prefix="tsad-") as folder:
            copy = Path(folder, self.path.name)
            copy.write_bytes(self.content)
            try:
                yield copy
            except InputError as error:
                raise InputError(str(error).replace(str(copy), str(self.path))) from error
