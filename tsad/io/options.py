"""What a user can settle about a file, where the reader would otherwise infer or refuse."""

from dataclasses import dataclass, fields
from typing import Literal, get_args

from tsad.errors import InputError

EpochUnit = Literal["s", "ms", "us", "ns", "none"]


@dataclass(frozen=True, repr=False)
class ReadOptions:
    """What the user has settled about a file. Everything left out is inferred.

    A column is given by its name, in any letter case, or by its number, counted from 0.
    """

    columns: tuple[str, ...] | None = None
    """The channels."""
    time_column: str | None = None
    """A column, or ``"date,time"`` for two, or ``"none"``."""
    label_column: str | None = None
    """A column, or ``"none"``."""
    group_by: str | None = None
    """The column, or several joined by commas, that names the series in a long table."""
    encoding: str | None = None
    delimiter: str | None = None
    """One character, ``"tab"``, or ``"space"`` for any run of white space."""
    decimal: str | None = None
    header: bool | None = None
    skip_lines: int | None = None
    """How many lines stand above the header, or above the data where there is no header."""
    sheet: str | None = None
    day_first: bool | None = None
    time_format: str | None = None
    """A ``strptime`` pattern."""
    epoch: EpochUnit | None = None
    """The unit of numeric stamps that count from 1970, or ``"none"`` for plain numbers."""
    missing: tuple[str, ...] = ()
    """Further spellings of a missing value, such as ``-999``. ``"none"`` keeps the numbers that
    would otherwise be taken for markers of missing values."""
    table: str | None = None
    """The table of a database, the section of a report, or the group or variable of a file of
    arrays."""

    def __repr__(self) -> str:
        """Benchmarks key their finished tasks on this, so ``table`` shows only when it is set."""
        shown = [f.name for f in fields(self) if f.name != "table" or self.table is not None]
        return f"ReadOptions({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def __post_init__(self) -> None:
        for name in ("columns", "missing"):
            if (given := getattr(self, name)) is not None:
                listed = (given,) if isinstance(given, str | int | float) else given
                object.__setattr__(self, name, tuple(map(str, listed)))
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal takes '.' or ',', not {self.decimal!r}.")
        if self.epoch not in (None, *get_args(EpochUnit)):
            raise InputError(f"--epoch takes {', '.join(get_args(EpochUnit))}, not {self.epoch!r}.")
        if self.skip_lines is not None and self.skip_lines < 0:
            raise InputError(f"--skip-lines takes a number from 0, not {self.skip_lines}.")
