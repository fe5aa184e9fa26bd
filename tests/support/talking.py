"""Instruments that answer on a pty, and the station's feeds talking to them, in simulated time."""

import asyncio
import os
from collections import defaultdict

from flsd.config.sensors import build_sensor
from flsd.processing.decoding import SensorDecoding
from flsd_drivers.sources.feeds import Feeds, FeedSpec
from support.simulated_time import SimulatedLoop
from support.wires import Adapter, in_background


class Conversation:
    """`answer(data)` is called with what the station sends; `say` replies. Samples are kept by sensor."""

    def __init__(self, folder, answer, **tables):
        self.loop, self.adapter, self._answer = SimulatedLoop(), Adapter(folder / "port"), answer
        self.sent, self.samples = [], defaultdict(list)
        sensors = {
            name: build_sensor({"source": "serial:port", **table}, name, folder)
            for name, table in tables.items()
        }
        self.decodings = {name: SensorDecoding(name, sensor) for name, sensor in sensors.items()}
        specs = [
            FeedSpec(name, s.source, folder, s.protocol, s.options, s.longest_silence_s, dialogue=s.dialogue)
            for name, s in sensors.items()
        ]
        self.feeds = Feeds(specs, self._deliver, self.loop)

    def say(self, data, after_s=0.01):
        self.loop.call_later(after_s, self.adapter.send, data)

    def times(self, command):
        return [time for time, data in self.sent if data == command]

    def values(self, sensor, name):
        return [sample.values[name] for sample in self.samples[sensor]]

    def run(self, seconds):
        async def wait():
            async with in_background(self.feeds.run()):
                await asyncio.sleep(seconds)

        with self.adapter:
            self.loop.add_reader(self.adapter.fd, self._read)
            self.loop.run_until_complete(wait())
            self.loop.close()
        return self

    def _read(self):
        data = os.read(self.adapter.fd, 4096)
        self.sent.append((round(self.loop.time(), 2), data))
        if reply := self._answer(data):
            self.say(reply)

    async def _deliver(self, name, chunk):
        self.samples[name] += self.decodings[name].feed(chunk, self.loop.time())[0]
