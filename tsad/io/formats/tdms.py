"""National Instruments' TDMS: groups of channels, each with its unit and its timing."""

import io
import logging
from typing import IO, Any

import numpy as np

from tsad.io.formats.content import Content, optional_library
from tsad.io.formats.extents import Extent, within_limits
from tsad.io.formats.signals import Signal, chosen_table, signal_table
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "TDMS"


def sniff(content: Content) -> bool:
    return content.data.startswith(b"TDSm")


def measure(file: IO[bytes], options: ReadOptions) -> None:
    with _opened(file) as opened:
        _channels(opened, options)


def _opened(file: IO[bytes]) -> Any:
    nptdms = optional_library("nptdms", "Reading TDMS")
    nptdms.log.log_manager.set_level(logging.ERROR)
    return nptdms.TdmsFile.open(file)


def _channels(file: Any, options: ReadOptions) -> list[Any]:
    """The channels to read, by the lengths that the file gives for them."""
    channels = [channel for group in file.groups() for channel in group.channels()]
    extents = [Extent(_path(c), (len(c),), len(c) * c.dtype.itemsize) for c in channels]
    wanted = within_limits(extents, options.table)
    return [channel for channel in channels if len(channel) > 1 and _path(channel) in wanted]


def read(content: Content, options: ReadOptions) -> Table:
    with _opened(io.BytesIO(content.data)) as file:
        signals = list(map(_signal, _channels(file, options)))
        cut_short = file.file_status.incomplete_final_segment
    waveforms = signals and all(signal.times is not None for signal in signals)
    if waveforms and len({signal.group for signal in signals}) == 1 and options.table is None:
        table = signal_table(
            [Signal(s.name.split("/")[1], s.values, s.times, s.unit) for s in signals]
        )
    else:
        table = chosen_table(signals, {}, options.table)
    return table.noting("The file is cut short; read what is there.") if cut_short else table


def _signal(channel: Any) -> Signal:
    facts, times = channel.properties, None
    if facts.get("wf_increment", 0) > 0:
        times = facts.get("wf_start_offset", 0) + facts["wf_increment"] * np.arange(len(channel))
        start = facts.get("wf_start_time")
        if isinstance(start, np.datetime64) and start > np.datetime64("1971"):
            times = start + np.round(times * 1e9).astype("m8[ns]")
        else:
            times = np.round(times, 12)
    return Signal(_path(channel), channel[:], times, str(facts.get("unit_string", "")))


def _path(channel: Any) -> str:
    """A slash would end the group's name, and devices are called like Dev1/ai0."""
    return "/".join(name.replace("/", " ") for name in (channel.group_name, channel.name))
