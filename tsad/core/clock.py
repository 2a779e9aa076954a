"""When each working row was: by the wall clock where there are time stamps, and by count."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tsad.data.recording import Recording
from tsad.errors import InputError
from tsad.types import BoolArray, FloatArray

HOUR, DAY = 3600.0, 86_400.0
WEEK, YEAR = 7 * DAY, 365.2425 * DAY
MONDAY = np.datetime64("1969-12-29")

# The bare code has only the days that Scotland shares, and so lacks two that most people have off.
_USUAL_REGIONS = {"GB": "ENG", "GBR": "ENG", "UK": "ENG"}


@dataclass(frozen=True, eq=False)
class Clock:
    """One entry per working row."""

    rows: FloatArray
    """The row's number, with the rows of each gap counted too."""
    seconds: FloatArray | None = None
    """Wall-clock seconds in the series' own zone, since a Monday's midnight."""

    @classmethod
    def of(cls, recording: Recording) -> "Clock":
        time, count = recording.time, len(recording.values)
        given = np.flatnonzero(recording.position >= 0)
        given = given[np.argsort(recording.position[given], kind="stable")]

        def by_working_row(values: FloatArray) -> FloatArray:
            return np.interp(np.arange(count), recording.position[given], values[given])

        rows = np.arange(count, dtype=float)
        if recording.cuts and time.step > 0:
            cuts = np.array(recording.cuts)
            lost = np.zeros(count)
            lost[cuts] = np.diff(by_working_row(time.elapsed()))[cuts - 1] / time.step - 1
            rows += np.cumsum(lost.round().clip(0))
        if not time.is_datetime:
            return cls(rows)
        return cls(rows, by_working_row((time.values - MONDAY) / np.timedelta64(1, "s")))

    @cached_property
    def step(self) -> float:
        """The usual seconds between rows; 0 if that is unknown."""
        if self.seconds is None or len(self.seconds) < 2:
            return 0.0
        return max(float(np.median(np.diff(self.seconds[:65_536]))), 0.0)

    @cached_property
    def dates(self) -> np.ndarray:
        assert self.seconds is not None
        return MONDAY + (self.seconds // DAY).astype("m8[D]")

    def holidays(self, code: str | None) -> BoolArray:
        """Which rows fall on a public holiday of a country, such as US, or a region: DE-BY."""
        if code is None:
            return np.zeros(len(self.rows), dtype=bool)
        if self.seconds is None:
            raise InputError("Holidays need time stamps; give data that has them, or no holidays.")
        years = np.unique(self.dates.astype("M8[Y]")).astype(int) + 1970
        return np.isin(self.dates, holiday_dates(code, years.tolist()))


def holiday_dates(code: str, years: list[int]) -> np.ndarray:
    """The public holidays of a country, or of a region by its code or name, in any letter case."""
    from holidays import country_holidays

    country, _, region = code.upper().partition("-")
    try:
        calendar = country_holidays(country)
    except (NotImplementedError, ValueError) as error:
        raise InputError(
            f"No holidays are known for {code!r}; give a code such as US, GB or DE-BY."
        ) from error
    if region := region or _USUAL_REGIONS.get(country, ""):
        names = (*calendar.subdivisions_aliases, *calendar.subdivisions)
        if (known := {name.casefold(): name for name in names}.get(region.casefold())) is None:
            choices = ", ".join([country, *(f"{country}-{n}" for n in calendar.subdivisions)])
            raise InputError(f"No holidays are known for {code!r}; give one of {choices}.")
        region = known
    return np.array(sorted(country_holidays(country, region or None, years)), dtype="M8[D]")
