"""Apache Parquet."""

from typing import IO

import pyarrow as pa

from tsad.io import limits
from tsad.io.formats.content import Content
from tsad.io.formats.memory import from_arrow, unpacked_size
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "Parquet"

_BATCH_BYTES, _BATCH_ROWS, _FEWEST_ROWS = 1 << 24, 1 << 18, 64


def sniff(content: Content) -> bool:
    return content.data.startswith(b"PAR1\x15") or content.suffix == ".parquet"


def measure(file: IO[bytes] | pa.NativeFile, options: ReadOptions) -> None:
    from pyarrow.parquet import ParquetFile

    about = ParquetFile(file).metadata
    limits.check_shape(about.num_rows, about.num_columns)
    groups = [about.row_group(at) for at in range(about.num_row_groups)]
    values = size = 0
    texts: dict[str, int] = {}
    for place in range(about.num_columns):
        column, chunks = about.schema.column(place), [group.column(place) for group in groups]
        items = sum(chunk.num_values for chunk in chunks)
        stored = [chunk.total_uncompressed_size for chunk in chunks]
        limits.check_values(values := values + items)
        limits.check_size(size := size + max(sum(stored), items * (column.length or 0)))
        if column.physical_type == "BYTE_ARRAY":
            shared = any("DELTA" in "".join(chunk.encodings) for chunk in chunks)
            texts[column.path] = max(stored, default=0) if shared else 0
    if texts and about.num_rows * size > limits.LARGEST_FILE:
        _measure_texts(file, texts)


def _measure_texts(file: IO[bytes] | pa.NativeFile, texts: dict[str, int]) -> None:
    """A text that repeats is stored once, so only reading tells how much the columns hold.

    Texts from a dictionary are counted without being spelled out. Those that share their
    beginnings cannot be, and come a few at a time: ``texts`` gives the most bytes that one has.
    """
    from pyarrow.parquet import ParquetFile

    rows = max(_BATCH_BYTES // max(*texts.values(), _BATCH_BYTES // _BATCH_ROWS), _FEWEST_ROWS)
    reader = ParquetFile(file, read_dictionary=[path for path, most in texts.items() if not most])
    size = 0
    for batch in reader.iter_batches(rows, columns=list(texts), use_threads=False):
        limits.check_size(size := size + sum(map(unpacked_size, batch.columns)))


def read(content: Content, options: ReadOptions) -> Table:
    from pyarrow.parquet import ParquetFile

    measure(pa.BufferReader(content.data), options)
    return from_arrow(ParquetFile(pa.BufferReader(content.data)).read(use_threads=False))
