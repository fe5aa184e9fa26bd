"""Serial, TCP and UDP under the supervisor, with the ways in which they fail in the field."""

import asyncio
import logging
import os
import socket
import subprocess
import sys
from contextlib import asynccontextmanager
from pathlib import Path

from flsd.runtime.clock import SystemClock
from flsd_drivers.sources import wire
from flsd_drivers.sources.feeds import LONGEST_RETRY_S, Feeds
from support.clock import ManualClock
from support.command import free_port
from support.waiting import until
from support.wires import Adapter, Collector, collecting, in_background, spec


async def hear(collector, name, adapter, data, clock=None):
    """Bytes that are sent before the port is open are lost, so an instrument keeps talking."""
    await until(lambda: adapter.send(data) or data in collector.data(name), clock=clock)


def descriptors():
    return len(list(Path("/proc/self/fd").iterdir()))


@asynccontextmanager
async def talker(port, greeting):
    writers = []

    async def greet(_reader, writer):
        writers.append(writer)
        writer.write(greeting)

    server = await asyncio.start_server(greet, "127.0.0.1", port)
    try:
        yield writers
    finally:
        server.close()
        for writer in writers:
            writer.close()


async def test_a_port_that_is_open_but_dead_is_reopened_after_silence(tmp_path):
    clock = ManualClock()
    with Adapter(tmp_path / "gnss") as adapter:
        async with collecting(spec("gnss", "serial:gnss", tmp_path, silence_s=30), clock=clock) as got:
            await hear(got, "gnss", adapter, bytes(range(256)))
            adapter.plug()  # the device node is rebuilt, and the old handle stays open
            await hear(got, "gnss", adapter, b"after", clock)
    assert clock.monotonic() >= 30
    assert got.chunks["gnss"][0].first
    assert next(chunk for chunk in got.chunks["gnss"] if b"after" in chunk.data).first


async def test_a_port_stays_open_between_bursts(tmp_path):
    with Adapter(tmp_path / "imu") as adapter:
        async with collecting(spec("imu", "serial:imu", tmp_path)) as got:
            await until(lambda: got.status("imu").connected)
            for count in range(1, 21):
                adapter.send(b"x")
                await until(lambda count=count: got.data("imu") == b"x" * count)
    assert sum(chunk.first for chunk in got.chunks["imu"]) == 1


async def test_an_adapter_may_be_missing_at_the_start_and_be_replugged(tmp_path, caplog):
    clock, adapter = ManualClock(), Adapter(tmp_path / "gnss")
    async with collecting(spec("gnss", "serial:gnss", tmp_path), clock=clock) as got:
        await until(lambda: clock.monotonic() > 40 and got.status("gnss").problem, clock=clock)
        assert got.status("gnss").problem == "gnss: no such port; is the adapter plugged in?"
        assert len([r for r in caplog.records if r.levelno == logging.WARNING]) == 1
        for data in (b"one", b"two"):
            with adapter:
                await hear(got, "gnss", adapter, data, clock)
                assert (got.status("gnss").connected, got.status("gnss").problem) == (True, "")
            await until(lambda: not got.status("gnss").connected)


async def test_the_back_off_is_capped(tmp_path):
    class Recording(ManualClock):
        async def sleep(self, seconds):
            pauses.append(seconds)

    pauses = []
    async with collecting(spec("gnss", "serial:absent", tmp_path), clock=Recording()):
        await until(lambda: len(pauses) > 20)
    assert pauses[:3] == [0.25, 0.5, 1.0]
    assert max(pauses) == LONGEST_RETRY_S <= 5


async def test_a_tcp_host_that_reboots_is_connected_again():
    clock, port = ManualClock(), free_port()
    async with collecting(spec("gnss", f"tcp://127.0.0.1:{port}"), clock=clock) as got:
        for greeting in (b"before", b"after"):
            await until(lambda: "refused" in got.status("gnss").problem, clock=clock)
            async with talker(port, greeting):
                await until(lambda greeting=greeting: greeting in got.data("gnss"), clock=clock)
    assert [(chunk.data, chunk.first) for chunk in got.chunks["gnss"]] == [
        (b"before", True),
        (b"after", True),
    ]


async def test_a_connect_that_hangs_times_out_and_stops_no_other_sensor(tmp_path, monkeypatch):
    monkeypatch.setattr(wire, "CONNECT_TIMEOUT_S", 0.5)
    with (
        socket.create_server(("127.0.0.1", 0), backlog=0) as deaf,
        socket.create_connection(deaf.getsockname()),  # its queue is now full, so it ignores us
        Adapter(tmp_path / "imu") as adapter,
    ):
        specs = (
            spec("gnss", f"tcp://127.0.0.1:{deaf.getsockname()[1]}"),
            spec("imu", "serial:imu", tmp_path),
        )
        async with collecting(*specs) as got:
            await hear(got, "imu", adapter, b"motion")
            await until(lambda: "no answer within" in got.status("gnss").problem)
            assert not got.status("gnss").connected


async def test_gpsd_is_asked_for_nmea():
    asked = asyncio.Queue()

    async def serve(reader, writer):
        asked.put_nowait(await reader.readline())
        writer.close()

    server = await asyncio.start_server(serve, "127.0.0.1", 0)
    async with server, collecting(spec("gnss", f"gpsd://127.0.0.1:{server.sockets[0].getsockname()[1]}")):
        assert await asked.get() == b'?WATCH={"enable":true,"nmea":true};\n'


async def test_udp_takes_empty_and_large_datagrams_and_keeps_its_port_to_itself():
    port = free_port()
    source = f"udp://127.0.0.1:{port}"
    async with collecting(spec("a", source)) as got:
        await until(lambda: got.status("a").connected)
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for data in (b"", b"x" * 30000, b"end"):
                sender.sendto(data, ("127.0.0.1", port))
        await until(lambda: got.data("a") == b"x" * 30000 + b"end")
        async with collecting(spec("b", source)) as second:
            await until(lambda: "busy" in second.status("b").problem)


async def test_a_busy_port_and_a_plain_file_are_told_apart(tmp_path):
    (tmp_path / "plain").touch()
    with Adapter(tmp_path / "port"):
        async with collecting(spec("a", "serial:port", tmp_path)) as owner:
            await until(lambda: owner.status("a").connected)
            async with collecting(
                spec("b", "serial:port", tmp_path), spec("c", "serial:plain", tmp_path)
            ) as got:
                await until(lambda: got.status("b").problem and got.status("c").problem)
    assert "busy" in got.status("b").problem
    assert got.status("c").problem == "plain: not a serial port"


def test_a_forbidden_port_names_the_group(tmp_path):
    code = """if True:
        import asyncio, os, pathlib, sys, serial
        from flsd_drivers.sources import address, wire
        if os.geteuid() == 0:
            os.seteuid(65534)
        asyncio.run(wire.open_wire(address.SerialAddress(sys.argv[1], 9600), pathlib.Path()))"""
    with Adapter(tmp_path / "port") as adapter:
        adapter.path.chmod(0)
        command = [sys.executable, "-c", code, adapter.path.resolve()]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert "permission denied; the user must be in the port's group" in result.stderr


async def test_a_slow_consumer_loses_nothing_and_is_not_taken_for_silence():
    clock, port, gate, chunks = ManualClock(), free_port(), asyncio.Event(), []
    sent = os.urandom(300_000)

    async def deliver(_name, chunk):
        chunks.append(chunk)
        await gate.wait()

    feeds = Feeds([spec("a", f"tcp://127.0.0.1:{port}", silence_s=10)], deliver, clock)
    async with talker(port, sent) as connections, in_background(feeds.run()):
        await until(lambda: chunks)
        await clock.advance(100)
        assert len(chunks) == 1
        gate.set()
        await until(lambda: b"".join(chunk.data for chunk in chunks) == sent)
        assert len(connections) == 1


async def test_a_consumer_that_raises_does_not_stop_the_source(tmp_path, caplog):
    class Faulty(Collector):
        async def deliver(self, name, chunk):
            await super().deliver(name, chunk)
            raise RuntimeError

    got = Faulty([spec("a", "serial:port", tmp_path)], SystemClock())
    with Adapter(tmp_path / "port") as adapter:
        async with in_background(got.feeds.run()):
            await hear(got, "a", adapter, b"one")
            await hear(got, "a", adapter, b"two")
    assert caplog.text.count("could not be processed") == 1


async def test_restarts_leak_no_descriptor_and_no_task():
    clock, port = ManualClock(), free_port()
    async with talker(port, b"x") as writers:
        before = descriptors(), len(asyncio.all_tasks())
        async with collecting(spec("a", f"tcp://127.0.0.1:{port}"), clock=clock) as got:
            for count in range(1, 11):
                await until(lambda count=count: len(got.chunks["a"]) >= count, clock=clock)
                got.feeds.restart("a")
        for writer in writers:
            writer.close()
        await until(lambda: descriptors() <= before[0])
        await until(lambda: len(asyncio.all_tasks()) == before[1])
