"""Instruments on ptys, and a supervisor that collects what they send."""

import asyncio
import os
import tty
from collections import defaultdict
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from flsd.runtime.clock import SystemClock
from flsd_drivers.registry import load_driver
from flsd_drivers.sources.feeds import Feeds, FeedSpec


class Adapter:
    """A USB serial adapter: while it is plugged in, `path` leads to a pty."""

    def __init__(self, path):
        self.path = Path(path)
        self.ends = []

    def plug(self):
        master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        self.ends.append((master, slave))
        self.path.unlink(missing_ok=True)
        self.path.symlink_to(os.ttyname(slave))
        return self

    @property
    def fd(self):
        return self.ends[-1][0]

    def send(self, data):
        with suppress(BlockingIOError):
            os.write(self.fd, data)

    def unplug(self):
        self.path.unlink(missing_ok=True)
        while self.ends:
            for fd in self.ends.pop():
                os.close(fd)

    def __enter__(self):
        return self.plug()

    def __exit__(self, *_):
        self.unplug()


def spec(name, source, folder=Path(), driver="nmea", options=None, silence_s=600.0):
    protocol = load_driver(driver)
    return FeedSpec(name, source, folder, protocol, options or protocol.options(), silence_s)


class Collector:
    """Runs feeds and keeps the chunks that each delivers."""

    def __init__(self, specs, clock):
        self.chunks = defaultdict(list)
        self.feeds = Feeds(specs, self.deliver, clock)

    async def deliver(self, name, chunk):
        self.chunks[name].append(chunk)

    def data(self, name):
        return b"".join(chunk.data for chunk in self.chunks[name])

    def status(self, name):
        return self.feeds.status()[name]


@asynccontextmanager
async def in_background(work):
    task = asyncio.create_task(work)
    try:
        yield task
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


@asynccontextmanager
async def collecting(*specs, clock=None):
    collector = Collector(specs, clock or SystemClock())
    async with in_background(collector.feeds.run()):
        yield collector
