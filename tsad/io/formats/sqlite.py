"""SQLite databases, which are never written to."""

import sqlite3
from contextlib import closing
from itertools import count
from pathlib import Path

from tsad.data import names
from tsad.data.read_log import listing, quote
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.formats.content import Content
from tsad.io.options import ReadOptions
from tsad.io.table import Table, column_of

NAME = "SQLite"

_ROWS_OF_A_SERIES = 16
_STEPS_A_CALL = 10_000
_STEPS_A_BYTE = 50  # A view is a query, and may never end. A table takes about one step a byte.


def sniff(content: Content) -> bool:
    return content.data.startswith(b"SQLite format 3\0")


def read(content: Content, options: ReadOptions) -> Table:
    connection, size = _connect(content)
    with closing(connection):
        calls, most = count(), 100 + size * _STEPS_A_BYTE // _STEPS_A_CALL
        connection.set_progress_handler(lambda: next(calls) > most, _STEPS_A_CALL)
        connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, limits.LONGEST_LINE)
        connection.text_factory = lambda text: text.decode(errors="replace")
        connection.executescript("PRAGMA trusted_schema = OFF; PRAGMA query_only = ON")
        try:
            name, others = _choose(connection, options.table)
            table = _table(connection, name).noting(table=name)
        except sqlite3.Error as error:
            raise InputError(f"Cannot read the database {content.title}: {error}.") from error
    if others:
        return table.noting(
            f"Read the table {quote(name)}, not {listing(others)}; --table picks another."
        )
    return table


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


def _table(connection: sqlite3.Connection, name: str) -> Table:
    about = connection.execute("SELECT name, type, pk FROM pragma_table_info(?)", [name]).fetchall()
    limits.check_shape(_rows(connection, name), len(about))
    keys = [title for title, kind, key in about if key]
    counter = keys[0] if len(keys) == 1 and keys[0].lower().endswith("id") else None
    titles = [title for title, _, _ in about if title != counter or len(about) == 1]
    # Without an order, SQLite may walk an index that covers the columns.
    query = f"SELECT {', '.join(map(_quoted, titles))} FROM {_quoted(name)} NOT INDEXED"
    rows = connection.execute(query).fetchall()
    columns = [column_of([row[at] for row in rows]) for at in range(len(titles))]
    return Table(columns, list(map(names.tidy, titles)))
