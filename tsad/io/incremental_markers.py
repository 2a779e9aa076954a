"""Values that only look like ones, in a table that arrives in parts: -999, or a bad quality."""

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from tsad.data.read_log import ReadLog
from tsad.io.options import ReadOptions
from tsad.io.parsing.markers import without_markers
from tsad.io.parsing.numbers import Numbers
from tsad.io.quality import without_bad_values
from tsad.io.schema import Roles
from tsad.io.table import Table, as_text
from tsad.types import FloatArray

_RECENT_ROWS = 256
_LEAST_MARKER = 99


@dataclass(eq=False)
class MarkerFilter:
    """Judges each part beside the values before it, by the rule that holds for a file.

    A marker that is not declared shows itself by repeating, so its first use may pass as a value.
    """

    options: ReadOptions
    found: list[float]
    """The markers so far. The list is added to."""
    log: ReadLog
    _recent: dict[str, FloatArray] = field(default_factory=dict)
    _records: dict[str, tuple[float, float]] = field(default_factory=dict)
    _graded: Table | None = None

    def without_bad_values(self, table: Table, roles: Roles) -> Table:
        """What a grade means shows only beside the usual grade, so recent rows are put first."""
        if not roles.quality:
            return table
        columns = [as_text(c) if at in roles.quality else c for at, c in enumerate(table.columns)]
        if self._graded and self._graded.names == table.names:
            earlier = self._graded.columns
            columns = [
                pa.concat_arrays(
                    [old if at in roles.quality else pa.nulls(len(old), new.type), new]
                )
                for at, (old, new) in enumerate(zip(earlier, columns, strict=True))
            ]
        both = replace(table, columns=columns, log=ReadLog())
        self._graded = replace(both, columns=[column[-_RECENT_ROWS:] for column in columns])
        cleaned = without_bad_values(both, roles.quality, roles.numbers)
        if cleaned.log.repairs:
            self.log.say("Took values of bad quality as missing; --missing none keeps them.")
        return replace(table, columns=[column[-len(table) :] for column in cleaned.columns])

    def clean(self, table: Table, titles: list[str], read: dict[int, Numbers]) -> FloatArray:
        """The values of these columns side by side, with NaN for each marker."""
        columns = {place: numbers.values for place, numbers in read.items()}
        if "none" in map(str.lower, self.options.missing):
            return np.column_stack(list(columns.values()))
        declared = [*table.declared.missing, *(f"{marker:.17g}" for marker in self.found)]
        suspects = {
            place: np.concatenate([self._earlier(titles[place]), values])
            for place, values in columns.items()
            if declared or self._reaches_a_record(titles[place], values)
        }
        if suspects:
            hints = [
                f"{t} %" if at in read and read[at].unit == "%" else t
                for at, t in enumerate(titles)
            ]
            cleaned, log = without_markers(suspects, hints, declared, infer=True)
            columns |= {place: values[-len(table) :] for place, values in cleaned.items()}
            for marker in set(log.inferred.get("missing_markers", ())) - set(self.found):
                self.found.append(marker)
                self.log.say(f"Took {marker:.10g} as missing; --missing none keeps it.")
        for place, values in columns.items():
            self._remember(titles[place], values[~np.isnan(values)])
        return np.column_stack(list(columns.values()))

    def _earlier(self, title: str) -> FloatArray:
        """The recent values, and the lowest and highest of all, which may have been markers."""
        recent = self._recent.get(title, np.empty(0))
        return np.append(recent, [x for x in self._records.get(title, ()) if x not in recent])

    def _reaches_a_record(self, title: str, values: FloatArray) -> bool:
        lowest, highest = self._records.get(title, (np.inf, -np.inf))
        low, high = min(lowest, -_LEAST_MARKER), max(highest, _LEAST_MARKER)
        return bool(((values <= low) | (values >= high)).any())

    def _remember(self, title: str, values: FloatArray) -> None:
        if len(values):
            lowest, highest = self._records.get(title, (np.inf, -np.inf))
            self._records[title] = min(lowest, values.min()), max(highest, values.max())
            recent = np.concatenate([self._recent.get(title, ()), values[-_RECENT_ROWS:]])
            self._recent[title] = recent[-_RECENT_ROWS:]
