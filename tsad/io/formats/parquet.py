"""Apache Parquet."""

import pyarrow as pa

from tsad.io import limits
from tsad.io.formats.content import Content
from tsad.io.formats.memory import from_arrow
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "Parquet"


def sniff(content: Content) -> bool:
    return content.data.startswith(b"PAR1\x15") or content.suffix == ".parquet"


def read(content: Content, options: ReadOptions) -> Table:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(pa.BufferReader(content.data))
    about = file.metadata
    limits.check_shape(about.num_rows, about.num_columns)
    limits.check_size(
        sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
    )
    return from_arrow(file.read(use_threads=False))
