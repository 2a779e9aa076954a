"""Tables with a row for each year and a column for each month, as climate records have."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from tsad.data import names
from tsad.data.read_log import listing
from tsad.io.parsing.cells import MONTHS, kind_of
from tsad.io.table import Table, as_text


def with_months_as_rows(table: Table) -> Table:
    """Such a table with a row for each month, and any other as it is."""
    keys = [names.key(name) for name in table.header or ()]
    months = [at for at, key in enumerate(keys) if key[:3] in MONTHS and key.isalpha()]
    if "year" not in keys or not len(table) or tuple(keys[at][:3] for at in months) != MONTHS:
        return table
    others = [at for at in range(len(keys)) if at not in months and keys[at] != "year"]
    texts = [at for at in others if at < months[0] and kind_of(table.cells(0)[at]) == "text"]
    kept = [*texts, keys.index("year")]
    rows, month = np.divmod(np.arange(12 * len(table)), 12)
    values = pa.concat_arrays([as_text(table.columns[at]) for at in months])
    long = table.take(rows)
    columns = [
        *(long.columns[at] for at in kept),
        pa.array(month + 1),
        values.take(month * len(table) + rows),
    ]
    header = [*(table.names[at] for at in kept), "month", "value"]
    long = replace(long, columns=columns, header=header, origin=None).declaring(units={})
    lost = [table.names[at] for at in others if at not in texts]
    note = "Read the twelve columns of months as one series"
    return long.noting(f"{note}, without {listing(lost)}." if lost else f"{note}.")
