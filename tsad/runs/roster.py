"""The name and the folder of each series of a fleet, which it keeps when others come and go.

Marks lie in a series' folder, so a newcomer of a like name must never be given that folder.
"""

import os
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from tsad.runs.batch import distinct, folder_names, title_of
from tsad.store.journal import Journal

_KEY = "roster/"


class _Series(NamedTuple):
    title: str
    """What it would be called if it were alone."""
    source: str = ""
    """The way from the fleet's folder to its file. A group has none."""
    name: str = ""
    folder: str = ""


_LIKENESS: tuple[Callable[[_Series], Hashable], ...] = (
    lambda series: (series.title, series.source),
    lambda series: (series.title, Path(series.source).name),
    lambda series: series.title,
)
"""How a series is known again, surest first: its file may have moved, or changed its format."""


class Roster:
    """Keeps a list in the fleet's journal for each folder that has folders of series in it."""

    def __init__(self, out: Path, journal: Journal, reserved: Sequence[str]) -> None:
        self._out, self._journal, self._reserved = out, journal, reserved
        self.keys = {key for key in journal if key.startswith(_KEY)}
        """Its entries in the journal."""

    def files(self, files: Mapping[str, Path]) -> dict[str, tuple[str, str]]:
        """The lasting name and folder of each file that ``find_files`` has named."""
        present = [
            _Series(title_of(name, path), _way(self._out, path)) for name, path in files.items()
        ]
        placed = self._place(present, "", "") if present else []
        return {name: (one.name, one.folder) for name, one in zip(files, placed, strict=True)}

    def groups(self, name: str, folder: str, groups: Sequence[str]) -> list[str]:
        """The folder of each group of a table, within the table's own."""
        if list(groups) == [""]:
            return [""]
        placed = self._place(list(map(_Series, groups)), name, folder)
        return [one.title and one.folder for one in placed]

    def _place(self, present: list[_Series], name: str, folder: str) -> list[_Series]:
        key = _KEY + folder
        listed = self._journal[key]["series"] if key in self.keys else []
        earlier = [_Series(*entry) for entry in listed] or self._from_results(present, name)
        placed, absent = _recognise(present, earlier)
        # A series that is away keeps its place for as long as its results are there.
        absent = [one for one in absent if (self._out / folder / one.folder).exists()]
        known = [*absent, *placed.values()]
        new = [at for at in range(len(present)) if at not in placed]
        names = distinct((present[at].title for at in new), (one.name for one in known))
        folders = folder_names(names, [*self._reserved, *(one.folder for one in known)])
        for at, own_name, own_folder in zip(new, names, folders, strict=True):
            placed[at] = present[at]._replace(name=own_name, folder=own_folder)
        ordered = [placed[at] for at in range(len(present))]
        if (entries := list(map(list, ordered + absent))) != listed:
            self._journal.add(key, "ok", series=entries)
            self.keys.add(key)
        return ordered

    def _from_results(self, present: list[_Series], table: str) -> list[_Series]:
        """Before there was a roster, only the results said which folder a name had."""
        start = table and f"{table}/"
        found = {one.title: self._folders_of_results.get(start + one.title) for one in present}
        return [_Series(title, "", title, folder) for title, folder in found.items() if folder]

    @cached_property
    def _folders_of_results(self) -> dict[str, str]:
        """The last part of each finished series' folder, and of its table's, by name."""
        folders = {}
        for overview in filter(None, (self._journal[key].get("overview") for key in self._journal)):
            outer, _, folders[overview["name"]] = overview["folder"].rpartition("/")
            if outer:
                folders[overview["name"].rpartition("/")[0]] = outer
        return folders


def _recognise(
    present: list[_Series], earlier: list[_Series]
) -> tuple[dict[int, _Series], list[_Series]]:
    """The series that were there before, by their place in ``present``, and those now absent."""
    placed: dict[int, _Series] = {}
    for likeness in _LIKENESS:
        alike: dict[Hashable, deque[_Series]] = defaultdict(deque)
        for one in earlier:
            alike[likeness(one)].append(one)
        for at, one in enumerate(present):
            if at not in placed and (candidates := alike.get(likeness(one))):
                placed[at] = candidates.popleft()._replace(source=one.source)
        earlier = [one for left in alike.values() for one in left]
    return placed, earlier


def _way(out: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path, out)).as_posix()
    except ValueError:  # It is on another drive.
        return path.absolute().as_posix()
