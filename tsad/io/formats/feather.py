"""Feather, the file format of Apache Arrow."""

import pyarrow as pa

from tsad.io import limits
from tsad.io.formats.content import Content
from tsad.io.formats.memory import from_arrow
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "Feather"


def sniff(content: Content) -> bool:
    return content.data.startswith(b"ARROW1") or content.suffix == ".feather"


def read(content: Content, options: ReadOptions) -> Table:
    file, batches, rows = pa.ipc.open_file(content.data), [], 0
    for at in range(file.num_record_batches):
        batches.append(file.get_batch(at))
        limits.check_shape(rows := rows + len(batches[-1]), len(file.schema))
    return from_arrow(pa.Table.from_batches(batches, file.schema))
