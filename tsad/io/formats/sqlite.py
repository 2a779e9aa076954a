"""SQLite databases, which are never written to."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from typing import IO

from tsad.data import names
from tsad.data.read_log import listing, quote
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.formats.content import Content
from tsad.io.options import ReadOptions
from tsad.io.table import Table, column_of

NAME = "SQLite"

_ROWS_OF_A_SERIES = 16
_STEPS_A_CALL, _FEWEST_CALLS = 10_000, 500
_STEPS_A_BYTE = 50  # A view is a query, and may never end. A table takes about one step a byte.


def sniff(content: Content) -> bool:
    return content.data.startswith(b"SQLite format 3\0")


def measure(file: IO[bytes], options: ReadOptions) -> None:
    if isinstance(path := getattr(file, "name", None), str) and not Path(f"{path}-wal").exists():
        connection = sqlite3.connect(f"{Path(path).resolve().as_uri()}?immutable=1", uri=True)
        with _guarded(connection, Path(path).stat().st_size, path):
            _checked_columns(connection, _choose(connection, options.table)[0])


def read(content: Content, options: ReadOptions) -> Table:
    connection, size = _connect(content)
    with _guarded(connection, size, content.title):
        name, others = _choose(connection, options.table)
        table = _table(connection, name).noting(table=name)
    if others:
        return table.noting(
            f"Read the table {quote(name)}, not {listing(others)}; --table picks another."
        )
    return table


@contextmanager
def _guarded(connection: sqlite3.Connection, size: int, title: str) -> Iterator[None]:
    """Bound the work of all queries by the size of the database, and close it after them."""
    with closing(connection):
        calls, most = count(), _FEWEST_CALLS + size * _STEPS_A_BYTE // _STEPS_A_CALL
        connection.set_progress_handler(lambda: next(calls) > most, _STEPS_A_CALL)
        connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, limits.LONGEST_LINE)
        connection.text_factory = lambda text: text.decode(errors="replace")
        try:
            connection.executescript("PRAGMA trusted_schema = OFF; PRAGMA query_only = ON")
            yield
        except sqlite3.Error as error:
            reasons = {
                sqlite3.SQLITE_INTERRUPT: f"the view's query was interrupted at the limit of "
                f"{most * _STEPS_A_CALL:,} steps, and may never end; save its rows as a table",
                sqlite3.SQLITE_TOOBIG: "a cell is longer than the limit of "
                f"{limits.LONGEST_LINE >> 20} MB",
            }
            reason = reasons.get(getattr(error, "sqlite_errorcode", 0), error)
            raise InputError(f"Cannot read the database {title}: {reason}.") from error


def _connect(content: Content) -> tuple[sqlite3.Connection, int]:
    """A copy in memory, unless a running logger holds the newest rows in a file beside it."""
    path = content.path.resolve() if content.path else None
    if path and (log := Path(f"{path}-wal")).is_file() and (pending := log.stat().st_size):
        return sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True), len(content.data) + pending
    connection = sqlite3.connect(":memory:")
    # Bytes 18 and 19 would ask for a write-ahead log, which memory cannot have.
    connection.deserialize(content.data[:18] + b"\1\1" + content.data[20:])
    return connection, len(content.data)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _choose(connection: sqlite3.Connection, wanted: str | None) -> tuple[str, list[str]]:
    """The table that was named, or the only one long enough for a series, and those passed over."""
    found = connection.execute(
        "SELECT name, rootpage > 0 FROM sqlite_master WHERE type IN ('table', 'view') "
        "AND name NOT GLOB 'sqlite_*'"
    ).fetchall()
    if wanted is not None:
        known = [name for name, _ in found]
        if (place := names.match(str(wanted), known)) is None:
            raise InputError(f"There is no table {quote(wanted)}; there are {listing(known)}.")
        return known[place], []
    tables = [name for name, stored in found if stored]
    if not tables:
        raise InputError("The database holds no table.")
    long = [name for name in tables if _rows(connection, name) >= _ROWS_OF_A_SERIES] or tables
    if len(long) > 1:
        raise InputError(
            f"The database holds several tables, {listing(long)}; choose one with --table."
        )
    return long[0], [name for name in tables if name != long[0]]


def _rows(connection: sqlite3.Connection, name: str) -> int:
    return connection.execute(f"SELECT count(*) FROM {_quoted(name)}").fetchone()[0]


def _checked_columns(connection: sqlite3.Connection, name: str) -> list[str]:
    """The columns to read, generated ones among them, if the table is within the limits."""
    about = connection.execute(
        "SELECT name, pk, hidden OR length(dflt_value) > 100 FROM pragma_table_xinfo(?) "
        "WHERE hidden != 1",
        [name],
    ).fetchall()
    limits.check_shape(_rows(connection, name), len(about))
    keys = [title for title, key, _ in about if key]
    counter = keys[0] if len(keys) == 1 and keys[0].lower().endswith("id") else None
    titles = [title for title, _, _ in about if title != counter or len(about) == 1]
    stored = "SELECT 1 FROM sqlite_master WHERE name = ? AND rootpage > 0"
    if (
        any(computed for _, _, computed in about)
        or not connection.execute(stored, [name]).fetchone()
    ):
        # Computed cells take no room in the file, so they are counted before any is kept.
        lengths = ", ".join(f"length({_quoted(title)})" for title in titles)
        size = 0
        for row in connection.execute(f"SELECT {lengths} FROM {_quoted(name)}"):
            limits.check_size(size := size + sum(filter(None, row)))
    return titles


def _table(connection: sqlite3.Connection, name: str) -> Table:
    titles = _checked_columns(connection, name)
    # Without an order, SQLite may walk an index that covers the columns.
    query = f"SELECT {', '.join(map(_quoted, titles))} FROM {_quoted(name)} NOT INDEXED"
    rows = connection.execute(query).fetchall()
    columns = [column_of([row[at] for row in rows]) for at in range(len(titles))]
    return Table(columns, list(map(names.tidy, titles)))
