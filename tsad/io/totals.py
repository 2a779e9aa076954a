"""Rows of totals, which reports put above, among and below their data."""

import numpy as np

from tsad.io.parsing.cells import SUMMARY
from tsad.io.schema import Roles
from tsad.io.table import Table
from tsad.types import BoolArray

_MOST_TOTALS = 2000


def total_rows(table: Table, roles: Roles, dated: BoolArray) -> BoolArray:
    """The rows without a time that are called a total, or that hold the sum of other rows."""
    totals, undated = np.zeros(len(table), dtype=bool), np.flatnonzero(~dated)
    if not 0 < len(undated) <= min(_MOST_TOTALS, len(table) / 2):
        return totals
    for row in undated.tolist():
        totals[row] = any(map(SUMMARY.fullmatch, table.cells(row)))
    edges = np.concatenate([[0], undated, [len(table) - 1]])
    for place in roles.values:
        values = roles.numbers.read(table, place).values
        running = np.cumsum(np.where(dated, np.nan_to_num(values), 0))
        stated, between = values[undated], np.diff(running[edges])
        between[0] = running[undated[0]]
        largest = np.abs(np.nan_to_num(values[dated])).max()
        # Distinct users, say, add up to less than their sum, but to far more than any one row.
        outer = (undated < dated.argmax()) | (undated >= len(dated) - dated[::-1].argmax())
        totals[undated] |= outer & (stated > 3 * largest) & (stated < running[-1])
        for sums in (running[-1], between[:-1], between[1:]):
            totals[undated] |= (np.abs(stated - sums) <= 1e-3 * np.abs(sums)) & (
                np.abs(sums) > largest
            )
    return totals
