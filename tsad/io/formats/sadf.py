"""What ``sadf`` writes with ``-d`` (semicolons), ``-p`` (a value a line) and ``-j`` (JSON)."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from tsad.errors import InputError
from tsad.io.formats.content import Content
from tsad.io.formats.sar import Activities
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "sadf"

_HEADER = "# hostname;interval;timestamp;"
_VALUE_LINE = re.compile(r"\S+\t\d+\t\d[\d :-]+(?: \w+)?\t\S+\t[^\d\s]\S*\t[-\d.,]+\n")
_JSON_DEVICES = (
    "cpu",
    "iface",
    "disk-device",
    "intr",
    "filesystem",
    "mountpoint",
    "number",
    "line",
)


def sniff(content: Content) -> bool:
    if content.documents:
        return "sysstat" in content.first_object()
    lines = content.head.split("\n", 8)[:8]
    first = next((line for line in lines if "LINUX-RESTART" not in line), "")
    return first.startswith(_HEADER) or bool(_VALUE_LINE.match(f"{first}\n"))


def read(content: Content, options: ReadOptions) -> Table:
    activities, restarts = Activities(), 0
    for document in content.documents:
        for host in document["sysstat"]["hosts"]:
            _add_host(host, activities)
    header: list[str] = []
    repeats = _Repeats()
    for number, line in enumerate([] if content.documents else content.lines(), 1):
        cells = line.strip().split(
            ";" if header or line.startswith(_HEADER) or ";" in line else "\t"
        )
        if line.startswith(_HEADER):
            header = cells[3:]
        elif len(cells) < 4 or cells[1] == "-1":  # A restart or a comment.
            restarts += "LINUX-RESTART" in line
        elif not header:
            host, _, time, device, name, value = cells
            title = repeats.title(name, host, device, time)
            activities.add(host, time, ["DEV", title], ["" if device == "-" else device, value])
        else:
            activities.add(cells[0], cells[2], _fitted(header, len(cells) - 3, number), cells[3:])
    return activities.table(restarts)


class _Repeats:
    """Tells apart the columns of one name in ``sadf -p``, which does not name its activities."""

    def __init__(self) -> None:
        self._before = ""
        self._usually_before: dict[tuple[str, ...], set[str]] = defaultdict(set)
        self._seen: set[tuple[str, ...]] = set()

    def title(self, name: str, host: str, device: str, time: str) -> str:
        """A name that comes again for one time, after another column, belongs to another series."""
        before, self._before = self._before, name
        usual = self._usually_before[name, host, device]
        if (name, host, device, time) not in self._seen:
            self._seen.add((name, host, device, time))
            usual.add(before)
        return name if before in usual else f"{name} (after {before})"


def _fitted(header: list[str], width: int, line: int) -> list[str]:
    if header[-1] == "CPU*":  # The sum, and then each processor.
        return [*header[:-1], "intr/s", *(f"intr/s cpu{at}" for at in range(width - len(header)))]
    if len(header) != width:
        raise InputError(
            f"Line {line} has {width + 3} cells where the header has {len(header) + 3}; "
            "export the file again, without sadf's -h."
        )
    return [name.removesuffix("[...]") for name in header]


def _add_host(host: dict[str, Any], activities: Activities) -> None:
    for sample in filter(None, host["statistics"]):
        when = sample["timestamp"]
        zone = " UTC" if when.get("utc") == 1 or when.get("tz") == "UTC" else ""
        time = f"{when['date']} {when['time']}{zone}"
        for activity, record in _records("", {k: v for k, v in sample.items() if k != "timestamp"}):
            header = [
                "DEV" if name in _JSON_DEVICES else f"{activity} {name}".strip() for name in record
            ]
            cells = [
                f"cpu{cell}" if name == "cpu" and cell != "all" else cell
                for name, cell in record.items()
            ]
            activities.add(host.get("nodename", ""), time, header, cells)


def _records(activity: str, content: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each flat object inside ``content``, with the name under which it stands."""
    if isinstance(content, list):
        for item in content:
            yield from _records(activity, item)
    elif isinstance(content, dict):
        inner = {name: item for name, item in content.items() if isinstance(item, list | dict)}
        yield activity, {name: item for name, item in content.items() if name not in inner}
        for name, item in inner.items():
            yield from _records(name, item)
