"""Calendar dates and zones as people write them. A column has few, so each is read on its own."""

import re
from datetime import date
from typing import Literal

from tsad.io.parsing.cells import MONTHS

Order = Literal["day first", "month first", "year first"]

_EPOCH = date(1970, 1, 1).toordinal()
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_PART_OF_YEAR = re.compile(r"(\d{4})[- ]?([qwm])(\d\d?)|(q)(\d)[- ](\d{4})")
_FOREIGN_MONTHS = {"mär": 3, "mrz": 3, "mai": 5, "okt": 10, "dez": 12}
_ZONE_HOURS = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "msk": 3,
    "jst": 9,
    "kst": 9,
    "aest": 10,
    "aedt": 11,
    "est": -5,
    "edt": -4,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
}


def possible_orders(texts: list[str]) -> list[Order]:
    """The readings between which these dates leave a choice, the more usual first."""
    open_dates = [text for text in texts if re.fullmatch(r"\d\d?\D+\d\d?\D+\d{2,4}", _bare(text))]
    if not open_dates:
        return ["year first"]
    short_years = all(re.fullmatch(r"\d\d\D\d\d\D\d\d", text) for text in open_dates)
    orders: list[Order] = ["day first"]
    if not all("." in text for text in open_dates) or _needs_month_first(open_dates):
        orders.append("month first")
    return [*orders, "year first"] if short_years else orders


def _needs_month_first(texts: list[str]) -> bool:
    """Dates with points put the day first, unless they cannot."""
    return any(day_number(t, "day first") is None and day_number(t, "month first") for t in texts)


def _bare(text: str) -> str:
    return _WEEKDAY.sub("", text).strip(" .,")


def day_number(text: str, order: Order) -> int | None:
    """Days since 1970 for a date in lower case, or ``None`` if there is no such date."""
    try:
        return _date(_bare(text), order).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None


def _date(text: str, order: Order) -> date:
    if part := _PART_OF_YEAR.fullmatch(text):
        year, kind, number = part.group(1, 2, 3) if part[1] else part.group(6, 4, 5)
        if kind == "w":
            return date.fromisocalendar(int(year), int(number), 1)
        return date(int(year), 3 * int(number) - 2 if kind == "q" else int(number), 1)
    if re.fullmatch(r"\d{8}", text):
        return date(int(text[:4]), int(text[4:6]), int(text[6:]))
    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[a-zä]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b| at$", "", text))
    if words:
        return _with_month_name(words, numbers)
    if not re.fullmatch(r"\d+([-/.年] ?\d+)([-/.月] ?\d+)?[日月]?", text):
        raise ValueError(text)
    if len(numbers) == 2:
        month, year = sorted(numbers, key=len)
        if len(year) != 4 or len(month) > 2 or "." in text:
            raise ValueError(text)
        return date(int(year), int(month), 1)
    if len(numbers[0]) == 4 or order == "year first":
        year, month, day = numbers
    else:
        day, month, year = numbers if order == "day first" else (numbers[1], numbers[0], numbers[2])
    return date(_year(year), int(month), int(day))


def _with_month_name(words: list[str], numbers: list[str]) -> date:
    (name,) = words
    month = _FOREIGN_MONTHS.get(name[:3]) or MONTHS.index(name[:3]) + 1
    if len(numbers) == 1:
        return date(_year(numbers[0]), month, 1)
    day, year = reversed(numbers) if len(numbers) == 2 and len(numbers[0]) == 4 else numbers
    return date(_year(year), month, int(day))


def _year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) < 69 else 1900)
    if len(digits) != 4:
        raise ValueError(digits)
    return int(digits)


def zone_minutes(zones: list[str]) -> list[int | None]:
    """Minutes east of UTC for each zone, or ``None`` where it is absent or has many meanings."""
    hours = _ZONE_HOURS | ({"cst": -6} if "cdt" in zones else {})
    minutes: list[int | None] = []
    for zone in zones:
        if offset := re.search(r"([+-])(\d\d?):?(\d\d)?", zone):
            minutes.append(int(offset[1] + "1") * (60 * int(offset[2]) + int(offset[3] or 0)))
        else:
            minutes.append(60 * hours[zone] if zone in hours else None)
    return minutes
