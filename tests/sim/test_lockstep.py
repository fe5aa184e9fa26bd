"""Time that waits for a slow service, tried with small programs in place of the station."""

import asyncio
import contextlib
import os
import subprocess
import sys
import tty

import pytest

from flsd_sim.lockstep import conductor as conducting
from flsd_sim.lockstep.conductor import Conductor
from flsd_sim.lockstep.held import timing_the_loop

ANSWERING = """
import asyncio, os, time

async def main():
    loop, asked = asyncio.get_running_loop(), asyncio.Queue()
    loop.add_reader(0, lambda: asked.put_nowait(os.read(0, 99)))
    time.sleep(0.05)
    while True:
        async with asyncio.timeout(3601):
            await asked.get()
        await asyncio.to_thread(time.sleep, 0.02)
        await asyncio.sleep(5)
        time.sleep(0.02)
        os.write(0, b"%.3f %.3f" % (time.monotonic(), time.time()))

asyncio.run(main())
"""
WATCHING_THE_CLOCK = """
import asyncio, os, time

async def main():
    while time.monotonic() <= 0.000002:
        await asyncio.sleep(0)
    os.write(0, b"done")
    await asyncio.Future()

asyncio.run(main())
"""


@contextlib.contextmanager
def following(tmp_path, program):
    """The conductor, at any pace that the computer can keep; and a pty to the program."""
    (tmp_path / "service.py").write_text(program)
    conductor, (master, slave) = Conductor(pace=1e9), os.openpty()
    tty.setraw(slave)
    with conductor.seat("service") as channel:
        command = [
            sys.executable,
            "-m",
            "flsd_sim.lockstep.follower",
            str(channel.fileno()),
            "1e9",
            "service",
        ]
        process = subprocess.Popen(command, stdin=slave, pass_fds=[channel.fileno()], cwd=tmp_path)
    try:
        with timing_the_loop(conductor):
            yield conductor, master
    finally:
        process.kill()
        process.wait()
        os.close(master)
        os.close(slave)


async def reply(port, within_s):
    loop = asyncio.get_running_loop()
    readable = asyncio.Event()
    loop.add_reader(port, readable.set)
    await asyncio.wait_for(readable.wait(), within_s)
    loop.remove_reader(port)
    return os.read(port, 99)


def test_neither_a_slow_start_nor_a_slow_thread_nor_a_held_loop_takes_any_time(tmp_path):
    async def ask(port):
        for hour in (1, 2, 3):
            await asyncio.sleep(3600 * hour - asyncio.get_running_loop().time())
            os.write(port, b"?")
            then = 3600 * hour + 5
            assert await reply(port, 5.001) == b"%.3f %.3f" % (then, 1e9 + then)

    with following(tmp_path, ANSWERING) as (_, port):
        asyncio.run(ask(port))


def test_a_service_that_watches_the_clock_sees_it_move(tmp_path):
    with following(tmp_path, WATCHING_THE_CLOCK) as (_, port):
        assert asyncio.run(reply(port, 1)) == b"done"


@pytest.mark.slow
@pytest.mark.parametrize(("program", "hung"), [("", ""), ("import signal; signal.pause()", "service")])
def test_time_goes_on_without_a_service_that_ends_or_hangs(tmp_path, monkeypatch, program, hung):
    if hung:
        monkeypatch.setattr(conducting, "PATIENCE_S", 1)
    with following(tmp_path, program) as (conductor, _):
        asyncio.run(asyncio.sleep(0.01))
    assert conductor.hung == hung
