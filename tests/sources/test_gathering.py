"""A motion sensor in simulated time, on a socket pair: unlike a pty, that passes bytes on at once."""

import asyncio
import socket
from unittest.mock import patch

import pytest

from flsd_drivers.sources.feeds import Feeds
from flsd_drivers.sources.wire import Wire
from support.builders import sentence
from support.frames import decoder, mip_attitude, singly
from support.health import attitude
from support.simulated_time import SimulatedLoop
from support.wires import in_background, spec

SECONDS = 6


def listen_to(driver, frames):
    """When each frame was sent and how much later it was read, and the size of each read.

    A frame is a list of pieces, each with the time that passes before it is sent.
    """
    reader, sent, arrivals, sizes = decoder(driver), [], [], []

    async def deliver(_name, chunk):
        sizes.append(len(chunk.data))
        arrivals.extend(loop.time() for _ in singly(reader.feed(chunk.data, loop.time())))

    async def open_wire(address, _folder):
        return Wire(port, address)

    async def talk():
        async with in_background(Feeds([spec("imu", "serial:imu", driver=driver)], deliver, loop).run()):
            for frame in frames:
                for pause_s, piece in frame:
                    await asyncio.sleep(pause_s)
                    sensor.send(piece)
                sent.append(loop.time())
            await asyncio.sleep(1)

    sensor, port = socket.socketpair()
    port.setblocking(False)
    with (
        sensor,
        patch("flsd_drivers.sources.stream.open_wire", open_wire),
        asyncio.Runner(loop_factory=SimulatedLoop) as runner,
    ):
        loop = runner.get_loop()
        runner.run(talk())
    return [(at, read - at) for at, read in zip(sent, arrivals, strict=True)], sizes


def listen(rate_hz, stamped_until=SECONDS):
    times = [n / rate_hz for n in range(SECONDS * rate_hz)]
    frames = [mip_attitude(100 + time, flags=5 if time < stamped_until else 0) for time in times]
    return listen_to("microstrain", [[(1 / rate_hz, frame)] for frame in frames])


def trickling(line, piece_s=0.004):
    pieces = [(piece_s, line[at : at + 4]) for at in range(0, len(line), 4)]
    return [(0.05, b""), *pieces]


@pytest.mark.parametrize(("rate_hz", "reads_per_s"), [(10, 2), (100, 4)])
def test_frames_with_their_own_time_are_read_in_batches_and_none_is_lost(rate_hz, reads_per_s):
    waits, sizes = listen(rate_hz)
    assert len(sizes) <= rate_hz + 2 + reads_per_s * SECONDS and max(wait for _, wait in waits) < 0.501


@pytest.mark.parametrize(("rate_hz", "stamped_until"), [(100, 0), (2, SECONDS)])
def test_unstamped_and_slow_frames_are_read_at_once(rate_hz, stamped_until):
    waits, _ = listen(rate_hz, stamped_until)
    assert max(wait for _, wait in waits) < 0.001


def test_a_sensor_that_loses_its_time_is_soon_read_at_once_again():
    waits, _ = listen(100, stamped_until=3)
    assert 2 < max(at for at, wait in waits if wait > 0.001) < 4.6


def test_a_batch_leaves_most_of_the_ports_buffer_free():
    _, sizes = listen(400)
    assert 900 < max(sizes) < 1200


def test_a_trickling_line_takes_few_reads_and_its_end_is_timed_exactly():
    line = attitude(1.5)
    waits, sizes = listen_to("nmea", [trickling(line)] * 200)
    assert max(wait for _, wait in waits) < 0.001
    assert sum(sizes) == 200 * len(line) and len(sizes) < 0.45 * sum(sizes) / 4


def test_lines_of_two_lengths_are_both_timed_exactly():
    waits, _ = listen_to("nmea", [trickling(attitude(1.5)), trickling(sentence("GPHDT,10.0,T"))] * 100)
    assert max(wait for _, wait in waits) < 0.001


def test_lines_that_become_quicker_are_soon_timed_exactly_again():
    waits, _ = listen_to("nmea", [trickling(attitude(1.5))] * 50 + [trickling(attitude(1.5), 0.001)] * 50)
    assert 0.001 < max(wait for _, wait in waits) < 0.1
    assert max(wait for _, wait in waits[70:]) < 0.001
