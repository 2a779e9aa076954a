"""Where rows come from: standard input, a file, Prometheus or MQTT.

A source yields a batch at least a few times a second, if only an empty one, so that whoever reads
it can stop and save in time. It starts from the ``position`` of the last batch that was taken.
"""

import codecs
import io
import logging
import os
import queue
import re
import sys
import threading
import time
import uuid
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import numpy as np

from tsad.errors import InputError
from tsad.io import limits
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import is_value
from tsad.monitoring import prometheus
from tsad.monitoring.endpoint import Endpoint, Refused, Unavailable, back_off
from tsad.monitoring.fleet import Report
from tsad.monitoring.lines import JsonParser, LineParser
from tsad.monitoring.rows import Batch, from_stamps

log = logging.getLogger("tsad")

Position = dict[str, Any]
Batches = Generator[Batch, None, None]

_WAIT = 0.2
_CHUNK = 1 << 18
_MESSAGES_WAITING = 100_000
_BACKFILL_STEPS = 20_160


class Source(Protocol):
    up: bool

    def read(self, position: Position) -> Batches: ...


@dataclass
class TextSource:
    """CSV or JSON lines from a file, or from standard input if there is no ``path``."""

    path: Path | None
    options: ReadOptions
    report: Report
    follow: bool = False
    up: bool = True

    def read(self, position: Position) -> Batches:
        encoding = self.options.encoding or "utf-8"
        try:
            if "\n,".encode(encoding)[-2:] != b"\n,":
                raise LookupError
        except LookupError:
            raise InputError(f"tsad watch cannot read {encoding}; convert it to UTF-8.") from None
        plain = self.path is not None and (self.path.is_file() or not self.path.exists())
        chunks = self._from_file(position.get("file")) if plain else self._from_pipe()
        parser, known = LineParser(self.options, self.report), position.get("head", ())
        rest, overlong, read, told = b"", False, None, True
        for chunk, place, waited in chunks:
            *whole, rest = (rest + chunk).split(b"\n")
            if overlong and whole:
                whole, overlong = whole[1:], False
            if overlong or len(rest) > limits.LONGEST_LINE:
                if not overlong:
                    self.report("malformed", "Skipped a line that is too long.", 1)
                rest, overlong = b"", True
            lines = [_decoded(line, encoding) for line in whole]
            if known and lines:  # After a restart the header may not come again.
                if any(map(is_value, re.split(r'[\s,;|"]+', lines[0][:1000]))):
                    parser = LineParser(self.options, self.report, known)
                known = ()
            batches = parser.parse(lines, hurry=not chunk)
            if chunk:
                read, told = place and place | {"offset": place["offset"] - len(rest)}, False
            if not told and not parser.held:
                batches = _ending_at(batches, {"head": parser.head or known, "file": read})
                told = True
            yield from batches
            yield Batch(waited=waited if self.follow else 0.0)
        yield from parser.parse([_decoded(rest, encoding)], last=True)

    def _from_pipe(self) -> Iterator[tuple[bytes, Position | None, float]]:
        waiting: queue.Queue[bytes] = queue.Queue(8)

        def listen() -> None:
            with suppress(OSError, ValueError):
                try:
                    source = os.open(self.path, os.O_RDONLY) if self.path else sys.stdin.fileno()
                    read = partial(os.read, source, _CHUNK)
                except io.UnsupportedOperation:
                    read = partial(sys.stdin.buffer.read, _CHUNK)
                while chunk := read():
                    waiting.put(chunk)
            waiting.put(b"")

        threading.Thread(target=listen, daemon=True).start()
        while True:
            try:
                if not (chunk := waiting.get(timeout=_WAIT)):
                    return
                yield chunk, None, 0.0
            except queue.Empty:
                yield b"", None, _WAIT

    def _from_file(self, place: Position | None) -> Iterator[tuple[bytes, Position | None, float]]:
        """Read on from ``place``, and through rotation by renaming or by truncation."""
        assert self.path is not None
        path = _renamed(self.path, place) or self.path
        while True:
            try:
                file = path.open("rb", buffering=0)
            except OSError as error:
                if not self.follow:
                    raise InputError(f"Cannot read {path}: {error.strerror}.") from error
                if self.up:
                    log.warning("Waiting for %s: %s.", path, error.strerror)
                self.up, path = False, self.path
                time.sleep(_WAIT)
                yield b"", None, _WAIT
                continue
            self.up, ended = True, True
            with file:
                if place is not None and _continues(file, place):
                    file.seek(place["offset"])
                place, leaving = _place(file), False
                while _continues(file, place):
                    if chunk := file.read(_CHUNK):
                        place, ended = _place(file), chunk.endswith(b"\n")
                        yield chunk, place, 0.0
                    elif leaving or not self.follow:
                        break
                    else:  # A writer may still add to a renamed file, so it is read once more.
                        leaving = _is_replaced(self.path, place)
                        time.sleep(_WAIT)
                        yield b"", None, _WAIT
            if not ended:
                yield b"\n", place, 0.0
            if not self.follow and path == self.path:
                return
            path, place = self.path, None


def read_history(path: Path, options: ReadOptions, report: Report) -> Iterator[Batch]:
    """Text is read as a live source is, and any other format as ``tsad detect`` reads it."""
    if path.suffix.lower() in ("", ".csv", ".tsv", ".txt", ".log", ".jsonl", ".ndjson"):
        yield from TextSource(path, options, report).read({})
        return
    from tsad.io.reader import read, read_groups

    recordings = read_groups(path, options) if options.group_by else {"": read(path, options)}
    for name, recording in recordings.items():
        values = recording.to_input(np.where(recording.imputed, np.nan, recording.values), np.nan)
        axis = recording.time
        times, timing = from_stamps(axis.values, axis.offsets)
        order = np.argsort(times[:, 0], kind="stable")
        timing = "rows" if axis.name is None else timing
        channels = recording.channels if recording.channels != ("ch0",) else ("value",)
        yield Batch([name] * len(values), channels, values[order], times[order], timing, -np.inf)


def _decoded(line: bytes, encoding: str) -> str:
    return line.removeprefix(codecs.BOM_UTF8).decode(encoding, "replace").strip("\r\0")


def _ending_at(batches: list[Batch], position: Position) -> list[Batch]:
    *earlier, last = batches or [Batch()]
    return [*earlier, replace(last, position=position)]


def _place(file: BinaryIO) -> Position:
    """A file is known by its inode and its first bytes, since inodes are used again."""
    offset = file.tell()
    checked = min(offset, 1024)
    start = zlib.crc32(_start(file, checked))
    return {"inode": os.fstat(file.fileno()).st_ino, "offset": offset, "start": [checked, start]}


def _start(file: BinaryIO, size: int) -> bytes:
    offset = file.tell()
    file.seek(0)
    start = file.read(size)
    file.seek(offset)
    return start


def _continues(file: BinaryIO, place: Position) -> bool:
    status, (checked, start) = os.fstat(file.fileno()), place["start"]
    same = status.st_ino == place["inode"] and status.st_size >= place["offset"]
    return same and zlib.crc32(_start(file, checked)) == start


def _is_replaced(path: Path, place: Position) -> bool:
    with suppress(OSError):
        status = path.stat()
        return bool(status.st_ino != place["inode"] and status.st_size > 0)
    return False


def _renamed(path: Path, place: Position | None) -> Path | None:
    """The file that was being read, if it was rotated while nobody watched."""
    with suppress(OSError):
        for other in path.parent.iterdir() if place else ():
            if (
                place
                and other.name.startswith(path.stem)
                and other.lstat().st_ino == place["inode"]
            ):
                with other.open("rb") as file:
                    return other if _continues(file, place) else None
    return None


@dataclass
class PrometheusSource:
    """Backfills a query's history, then polls it. Each label set is a series."""

    server: Endpoint
    query: str
    step: float | None = None
    since: float | None = None
    up: bool = False

    def read(self, position: Position) -> Batches:
        return _in_background(partial(self._poll, position))

    def _poll(self, position: Position, stop: threading.Event) -> Iterator[Batch]:
        step, done = self.step or position.get("step"), position.get("done")
        backfilling, failures, answered = position.get("backfilling", True), 0, False
        while not stop.is_set():
            try:
                step = step or prometheus.sample_step(self.server, self.query, time.time())
                end = time.time() - min(step, 10.0)  # A scrape takes a while to be stored.
                oldest = end - (self.since if self.since is not None else _BACKFILL_STEPS * step)
                start = max(oldest, 0) if done is None else done + step / 2
                for done, page in prometheus.pages(self.server, self.query, start, end, step):
                    answered = True
                    at = {"step": step, "done": done, "backfilling": backfilling}
                    yield _page_batch(page, done, backfilling, at)
                if backfilling:
                    backfilling, done = False, end if done is None else done
                    yield Batch(position={"step": step, "done": done, "backfilling": False})
                self.up, failures = True, 0
                stop.wait(min(step / 2, 5.0))
            except (Unavailable, Refused) as error:
                if isinstance(error, Refused) and not answered:
                    raise
                if not failures:
                    log.warning("%s; trying again.", str(error).rstrip("."))
                self.up, failures = False, failures + 1
                stop.wait(back_off(failures))


def _page_batch(page: prometheus.Page, end: float, backfill: bool, position: Position) -> Batch:
    series = [
        name for labels, rows in page for name in [prometheus.series_name(labels)] * len(rows)
    ]
    samples = np.array([sample for _, rows in page for sample in rows], dtype=float).reshape(-1, 2)
    values, times = samples[:, 1:].copy(), np.repeat(samples[:, :1], 2, axis=1)
    batch = Batch(series, ("value",), values, times, "zoned", until=end, position=position)
    return replace(batch, purpose="backfill") if backfill else batch


def _in_background(produce: Callable[[threading.Event], Iterator[Batch]]) -> Batches:
    """A slow server must not hold up saving and stopping."""
    waiting: queue.Queue[Batch | Exception] = queue.Queue(2)
    stop = threading.Event()

    def work() -> None:
        try:
            for batch in produce(stop):
                waiting.put(batch)
                if stop.is_set():
                    return
        except Exception as error:
            waiting.put(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        while True:
            try:
                item = waiting.get(timeout=_WAIT)
            except queue.Empty:
                item = Batch()
            if isinstance(item, Exception):
                raise item
            yield item
    finally:
        stop.set()


@dataclass
class MqttSource:
    """Messages that are a number or a JSON object. Each topic is a series, unless fields name it.

    With ``durable``, the broker keeps messages while the monitor is away. A message is
    acknowledged only after its batch has been taken.
    """

    broker: Endpoint
    topics: list[str]
    options: ReadOptions
    report: Report
    durable: bool = False
    up: bool = False
    _waiting: "queue.Queue[tuple[Any, float]]" = field(default_factory=queue.Queue)

    def read(self, position: Position) -> Batches:
        name = position.get("client") or f"tsad-{uuid.uuid4().hex[:16]}"
        client, parser, latest = self._client(name), JsonParser(self.options, self.report), 0.0
        yield Batch(position={"client": name})
        client.loop_start()
        try:
            while True:
                started, messages = time.monotonic(), []
                with suppress(queue.Empty):
                    messages.append(self._waiting.get(timeout=_WAIT))
                waited = min(time.monotonic() - started, _WAIT)
                messages += [self._waiting.get() for _ in range(min(self._waiting.qsize(), 5000))]
                texts = []
                for message, arrival in messages:
                    latest = max(arrival, latest + 1e-5)
                    texts.append((message.payload.decode(errors="replace"), message.topic, latest))
                yield from parser.parse_messages(texts)
                for message, _ in messages:
                    client.ack(message.mid, message.qos)
                if waited > 0.001:
                    yield Batch(waited=waited)
        finally:
            client.disconnect()
            client.loop_stop()

    def _client(self, name: str) -> Any:
        try:
            from paho.mqtt import client as mqtt
            from paho.mqtt.enums import CallbackAPIVersion
        except ImportError:
            raise InputError('MQTT needs the live extra: pip install ".[live]".') from None
        for topic in self.topics:
            *levels, last = topic.split("/")
            wild = [level for level in (*levels, last) if "+" in level or "#" in level]
            if not topic or "#" in levels or any(len(level) > 1 for level in wild):
                raise InputError(
                    f"{topic!r} is not an MQTT topic, such as plant/+/flow or plant/#."
                )
        client = mqtt.Client(CallbackAPIVersion.VERSION2, name, not self.durable, manual_ack=True)
        if login := self.broker.login():
            client.username_pw_set(*login)
        if secure := self.broker.parts.scheme == "mqtts":
            client.tls_set()
        told = False

        def down(reason: object) -> None:
            nonlocal told
            if not told:
                log.warning("%s %s; trying again.", self.broker, reason)
            self.up, told = False, True

        def connected(client: Any, data: Any, flags: Any, reason: Any, properties: Any) -> None:
            nonlocal told
            if reason.is_failure:
                down(f"refused the connection: {reason}")
            else:
                client.subscribe([(topic, 1) for topic in self.topics])
                told = False

        def subscribed(client: Any, data: Any, number: int, reasons: Any, properties: Any) -> None:
            self.up = not any(reason.is_failure for reason in reasons)
            verdict = "Subscribed to %s." if self.up else "%s refused a topic."
            log.warning(verdict, self.broker)

        def received(client: Any, data: Any, message: Any) -> None:
            if self._waiting.qsize() < _MESSAGES_WAITING:
                self._waiting.put((message, time.time()))
            else:
                client.ack(message.mid, message.qos)
                self.report("overflow", "Skipped a message: too many are waiting.", 1)

        client.on_connect, client.on_subscribe, client.on_message = connected, subscribed, received
        client.on_connect_fail = lambda *_: down("cannot be reached")
        client.on_disconnect = lambda *about: down("went away") if about[3].is_failure else None
        client.reconnect_delay_set(1, 30)
        client.connect_async(self.broker.host, self.broker.port or (8883 if secure else 1883))
        return client
