"""The file in which Optuna keeps a search, made to outlast a kill and a full disk."""

import json
from contextlib import ExitStack
from pathlib import Path

import optuna
from optuna.storages.journal import JournalFileBackend, JournalStorage

from tsad.errors import InputError
from tsad.store.atomic import replacing
from tsad.store.locks import locked

STUDY = "study.log"
STUDY_START = b'{"op_code":'


def open_study(folder: Path, name: str, fresh: bool) -> optuna.Study:
    """The study of this name in the folder's log, begun anew if there is none or if ``fresh``."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    path = folder / STUDY
    folder.mkdir(parents=True, exist_ok=True)
    _drop_unfinished_lines(path)
    try:
        storage = JournalStorage(JournalFileBackend(str(path), _Lock(folder)))  # type: ignore[arg-type]
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged; delete it to start the search again.") from error
    if fresh and name in optuna.get_all_study_names(storage):
        optuna.delete_study(study_name=name, storage=storage)
    return optuna.create_study(
        storage=storage, study_name=name, direction="maximize", load_if_exists=True
    )


class _Lock:
    """Optuna's own lock is a file, which after a kill holds up the next run for half a minute."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.held = folder, ExitStack()

    def acquire(self) -> bool:
        self.held.enter_context(locked(self.folder))
        return True

    def release(self) -> None:
        self.held.close()


def _drop_unfinished_lines(path: Path) -> None:
    with locked(path.parent):
        lines = path.read_bytes().splitlines(keepends=True) if path.exists() else []
    if len(whole := list(filter(_is_whole, lines))) < len(lines):
        with replacing(path) as scratch:
            scratch.write_bytes(b"".join(whole))


def _is_whole(line: bytes) -> bool:
    try:
        json.loads(line)
    except ValueError:
        return False
    return line.endswith(b"\n")
