"""What an MQTT link costs in a day, both ways, with TLS and the headers of TCP and IP.

    python -m benchmarks.link_bytes

A relay between the station and a real mosquitto reads the kernel's counts of bytes and segments for each
kind of exchange. The day's figures multiply these by the default settings.
"""

import asyncio
import contextlib
import socket
import struct
import tempfile
from collections.abc import Awaitable, Callable
from dataclasses import replace
from pathlib import Path

from tests.support.broker import Broker
from tests.support.builders import random_record
from tests.support.mqtt_endpoints import Buoy, Shore
from tests.support.waiting import until

from flsd.config.routing import RoutingSettings
from flsd.model.status import SensorStatus

_HEADER_BYTES = 52  # IPv4, and TCP with time stamps
_TCP_COUNTS = struct.Struct("=120xQQII")  # bytes_acked, bytes_received, segs_out, segs_in of linux/tcp.h
_REPEATS = 5


class _Relay:
    def __init__(self, broker_port: int) -> None:
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 1400)
        self._broker_port = broker_port

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        async def copy(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
            with contextlib.closing(sink), contextlib.suppress(OSError):
                while data := await source.read(1 << 16):
                    sink.write(data)

        self._station = writer.get_extra_info("socket")
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._broker_port)
        await asyncio.gather(copy(reader, far_writer), copy(far_reader, writer))

    async def wire_bytes(self) -> int:
        await asyncio.sleep(0.7)  # for the answers, and for TCP's delayed acknowledgement
        info = self._station.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_COUNTS.size)
        sent, received, *segments = _TCP_COUNTS.unpack(info)
        return int(sent + received + _HEADER_BYTES * sum(segments))

    async def cost(self, exchange: Callable[[int], Awaitable[None]]) -> float:
        before = after = await self.wire_bytes()
        for number in range(_REPEATS):
            await exchange(number)
            after = await self.wire_bytes()
        return (after - before) / _REPEATS


async def _measure(folder: Path) -> None:
    with Broker(folder, tls=True) as broker:
        relay = _Relay(broker.port)
        link = broker.link("cell", url=f"mqtts://127.0.0.1:{relay.listener.getsockname()[1]}")
        buoy = Buoy(folder, link, routing="[routing]\nprobe_s = 3600\n")
        sensors = tuple(SensorStatus(f"sensor-{n}", "nmea", True, 1.8e9, 1234567) for n in range(6))
        plain_status = buoy.status
        buoy.status = lambda: replace(plain_status(), sensors=sensors)
        async with (
            await asyncio.start_server(relay.serve, sock=relay.listener),
            Shore(folder, broker.link("a")),
            buoy,
        ):
            await until(lambda: buoy.link("cell").up)
            connection = await relay.wire_bytes()
            (mqtt,) = buoy.uplink._mqtt_links

            async def ask(what: Callable[[], None]) -> None:
                what()
                mqtt.wake()

            probe = await relay.cost(lambda _: ask(mqtt.sender.ask_probe))
            status = await relay.cost(lambda _: ask(mqtt.sender.ask_status))
            full = await relay.cost(lambda number: buoy.add(random_record(number, heights=12)))
    routing = RoutingSettings()
    statuses = 86400 / routing.status_s
    in_use = 144 * full + statuses * status + (86400 / routing.probe_s - statuses) * probe
    print(f"bytes: connecting {connection}, a probe {probe:.0f}, a status {status:.0f}, a record {full:.0f}")
    print(f"baseline, the records alone: {144 * full / 1e6:.2f} MB a day")
    print(f"the link in use: {in_use / 1e6:.2f} MB a day")
    print(f"a standby link: {86400 / routing.standby_probe_s * probe / 1e6:.2f} MB a day")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(_measure(Path(scratch)))
