"""Listening to every sensor at once, through the sources and decoders that the station uses."""

import asyncio
import glob
import heapq
import os
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from flsd.commissioning.probe_capture import ProbeCapture
from flsd.commissioning.protocols import identify, is_text
from flsd.commissioning.remote_files import probe_server
from flsd.config.remote import remote_access
from flsd.config.station import StationConfig
from flsd.runtime.clock import Clock
from flsd_drivers.sources.address import (
    MODBUS_DRIVERS,
    FilesAddress,
    RemoteAddress,
    SerialAddress,
    parse_source,
)
from flsd_drivers.sources.chunk import Chunk
from flsd_drivers.sources.feed import FeedSpec, in_thread
from flsd_drivers.sources.feeds import Feeds
from flsd_drivers.sources.folder import check_folder, no_match, split_pattern
from flsd_drivers.sources.wire import open_wire

BAUD_RATES = (4800, 9600, 115200, 38400, 19200, 57600, 230400, 460800, 921600)
BAUD_TRIAL_S = 1.5
LARGEST_FILE = 64 << 20
_SLOW_DISK_S = 30.0


async def listen(config: StationConfig, clock: Clock, seconds: float) -> dict[str, ProbeCapture]:
    """Listen for `seconds` of real time. Of followed files, only the newest is read."""
    heard = {name: ProbeCapture(sensor) for name, sensor in config.sensors.items()}
    wired: dict[str, ProbeCapture] = {}
    async with asyncio.TaskGroup() as group:
        for name, sensor in config.sensors.items():
            address = parse_source(sensor.source, sensor.protocol) if sensor.source else None
            if isinstance(address, RemoteAddress):
                group.create_task(probe_server(heard[name], address, remote_access(config, name), clock))
            elif isinstance(address, FilesAddress):
                group.create_task(_await_file(heard[name], address, config.folder, clock, seconds))
            else:
                wired[name] = heard[name]
        if wired:
            await _listen_to_wires(wired, config.folder, clock, seconds)
        for each in wired.values():
            group.create_task(_try_other_rates(each, config.folder, clock))
    return heard


async def _listen_to_wires(
    heard: dict[str, ProbeCapture], folder: Path, clock: Clock, seconds: float
) -> None:
    async def deliver(name: str, chunk: Chunk) -> None:
        heard[name].take(chunk, clock.now())

    specs = []
    for name, each in heard.items():
        sensor = each.settings
        details = (sensor.protocol, sensor.options, sensor.longest_silence_s)
        specs.append(FeedSpec(name, sensor.source, folder, *details, dialogue=sensor.dialogue))
    feeds = Feeds(specs, deliver, clock)
    with suppress(TimeoutError):
        await asyncio.wait_for(feeds.run(), seconds)
    for name, status in feeds.status().items():
        heard[name].exchanges = feeds.exchanges(name)
        heard[name].seconds = seconds * clock.speed
        heard[name].problem = status.problem or (
            "" if status.connected else "no answer yet; listen for longer"
        )


async def _try_other_rates(heard: ProbeCapture, folder: Path, clock: Clock) -> None:
    """Listen at other baud rates. Nothing is sent, since the instrument could misread it."""
    sensor = heard.settings
    if not heard.byte_count or heard.counts or heard.tally.accepted or sensor.driver in MODBUS_DRIVERS:
        return
    address = parse_source(sensor.source, sensor.protocol)
    if not isinstance(address, SerialAddress) or is_text(heard.raw) or identify(heard.raw):
        return
    for baud in (rate for rate in BAUD_RATES if rate != address.baud):
        trial = ProbeCapture(sensor)
        with suppress(OSError):  # which a timeout is too
            wire = await open_wire(replace(address, baud=baud), folder)
            try:
                async with asyncio.timeout(BAUD_TRIAL_S):
                    while trial.tally.accepted < 3:
                        trial.take(Chunk(await wire.read()), clock.now())
            finally:
                await wire.close()
        if trial.tally.accepted:
            heard.other_baud = f"it sends at {baud}, not {address.baud}; put baud={baud} in its source"
            return
        if protocol := identify(trial.raw):
            heard.other_baud = f"it sends at {baud}, not {address.baud}, and another protocol: {protocol}"
            return


async def _await_file(
    heard: ProbeCapture, address: FilesAddress, folder: Path, clock: Clock, seconds: float
) -> None:
    base, pattern = split_pattern(address.pattern, folder)
    deadline = time.monotonic() + seconds
    while True:
        try:
            async with asyncio.timeout(seconds + _SLOW_DISK_S):
                await in_thread(partial(_read_newest, heard, base, pattern, clock))
        except TimeoutError:
            heard.problem = f"{base}: the disk or network share does not answer"
            return
        except OSError as error:
            heard.problem = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        if heard.counts or time.monotonic() >= deadline:
            return
        await asyncio.sleep(min(1.0, seconds))


def _read_newest(heard: ProbeCapture, base: Path, pattern: str, clock: Clock) -> None:
    """The very newest file may hold no more than a header yet, so the one before it is tried too."""
    check_folder(base)
    paths = (base / name for name in glob.iglob(pattern, root_dir=base, recursive=True))  # noqa: PTH207
    newest = heapq.nlargest(2, ((path.stat().st_mtime, path) for path in paths if path.is_file()))
    heard.problem = "" if newest else no_match(base, pattern)
    for modified, path in newest:
        name = os.path.relpath(path, base)
        heard.forget()
        heard.file, heard.file_age_s = name, time.time() - modified
        with path.open("rb") as file:
            while file.tell() < LARGEST_FILE and (data := file.read(1 << 16)):
                heard.take(Chunk(data, name), clock.now())
        if not heard.counts:  # otherwise a half-written last line would count against the file
            heard.take(Chunk(b"", name, last=True), clock.now())
        if heard.counts:
            return
