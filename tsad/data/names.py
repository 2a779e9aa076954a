"""Column names: what they suggest, and how a user's spelling of one is matched."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from tsad.data.read_log import listing, quote
from tsad.errors import InputError

LABELS = ("isanomaly", "anomaly", "label", "labels", "anomalylabel", "isoutlier", "groundtruth")
LABELS_OF_LAST_RESORT = ("normalattack", "changepoint")
UNITS = ("unit", "units", "uom", "unitofmeasurement", "unitofmeasure")
REPAIR_MARK, REPAIRED_CHANNELS = "repaired", "repaired_channels"

_TIME = re.compile(
    r"(unix|epoch|utc|local|gmt|event|elapsed)?"
    r"(time|timestamps?|date|datetime|dateandtime|epoch|unix|elapsed|yyyymmdd(hh(mm)?)?"
    r"|zeit|zeitstempel|uhrzeit|datum|fecha|hora|heure|temps|tijd|czas|дата|время|时间|日期|日時)"
    r"(utc|local|gmt|unix|epoch|s|secs?|seconds|ms|millis|us|ns|min|h)?"
)
_MAYBE_TIME = re.compile(
    r".*(time|stamp|date|datum).*|ts?|tms|ds|dt|(created|updated|recorded)at|step|sample|tick|frame|cycle"
    r"|xvalue|mtu"
    r"|(milli)?seconds?|secs?|ms|minutes?|hours?|days?|week|month|year|period"
)
_DURATION = re.compile(r"duration|dauer|latency|\b(avg|average|mean)\b|time (on|spent)", re.I)
_INDEX = re.compile(
    r"|unnamed\d+|index|idx|level0|indexlevel\d|id|row|rowid|row(num|number)|no|nr|record|seq"
)
_VALUE = re.compile(r"(var|tag|real|float|numeric|process|mess)?(value|val|wert|valeur|reading)")
_SERIES = (
    *("id", "sensor", "device", "series", "station", "store", "unit", "machine", "tag"),
    *("tagname", "tagpath", "tagindex", "varname", "variablename", "pointname", "signalname"),
    *("host", "hostname", "instance", "entity", "metric", "variable", "parameter", "channel"),
)


def key(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(key(re.sub(r"[(\[].*", "", name))))


def may_be_time(name: str) -> bool:
    """Whether a name is also given to measurements, as ``T`` and ``response_time`` are."""
    return bool(_MAYBE_TIME.fullmatch(key(re.sub(r"[(\[].*", "", name))))


def is_duration(name: str) -> bool:
    """Whether a name says that cells such as ``00:02:20`` are lengths of time, and no clock."""
    return bool(_DURATION.search(name))


def names_a_series(name: str) -> bool:
    """Whether a column is called like one that tells several series apart."""
    return key(name).endswith(_SERIES)


def is_value(name: str) -> bool:
    """Whether a column is called like the one that holds all the values of a long table."""
    return bool(_VALUE.fullmatch(key(re.sub(r"[(\[].*", "", name))))


def is_label(name: str) -> bool:
    return key(name) in LABELS + LABELS_OF_LAST_RESORT


def is_index(name: str) -> bool:
    return bool(_INDEX.fullmatch(key(name)))


def is_unnamed(name: str) -> bool:
    """Whether this is what pandas calls an index that has no name."""
    return not name or bool(re.fullmatch(r"unnamed\d+|indexlevel\d", key(name)))


def tidy(name: object) -> str:
    return " ".join(unicodedata.normalize("NFC", str(name)).replace("\ufeff", "").split())


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with a number after each repeat."""
    seen: dict[str, None] = {}
    for name in names:
        free, copies = name, 1
        while free in seen:
            copies += 1
            free = f"{name} ({copies})"
        seen[free] = None
    return list(seen)


def match(wanted: str, names: Sequence[str]) -> int | None:
    """Where a name stands: as spelled, or else as the only one that differs just in spelling."""
    if wanted in names:
        return names.index(wanted)
    for plain in (lambda name: tidy(name).casefold(), key):
        target = plain(wanted)
        found = [place for place, name in enumerate(names) if target and plain(name) == target]
        if len(found) == 1:
            return found[0]
    return None


def find_column(wanted: str, names: Sequence[str]) -> int:
    """The column that an option means, by name or by number."""
    place = match(wanted, names)
    if place is None and wanted.strip().isdecimal() and int(wanted) < len(names):
        return int(wanted)
    if place is None:
        raise InputError(f"There is no column {quote(wanted)}; the data has {listing(names)}.")
    return place


def find_columns(wanted: str, names: Sequence[str]) -> list[int]:
    """One column, or several joined by commas."""
    parts = [wanted] if wanted in names else wanted.split(",")
    return [find_column(part, names) for part in parts]


def match_channels(wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    """Where the channels of a model stand among the names of new data."""
    places: list[int] = []
    for name in wanted:
        place = match(name, names)
        if place is None or place in places:
            raise InputError(
                f"The model needs the column {quote(name)}, but the data has {listing(names)}."
            )
        places.append(place)
    return places
