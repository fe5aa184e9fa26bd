"""Waiting in real time for what crosses a socket, a pty, a thread or a process."""

import asyncio
import contextlib
import time


def _pauses(seconds, pause_s):
    """Pauses between polls, until `seconds` have passed. Unless fixed, they grow from 1 ms to 40 ms."""
    deadline, growing_s = time.monotonic() + seconds, 0.001
    while time.monotonic() < deadline:
        yield pause_s or growing_s
        growing_s = min(growing_s * 1.25, 0.04)
    raise AssertionError(f"still false after {seconds} s")


def wait_for(condition, seconds=60, *, pause_s=None):
    """Poll until `condition()` is true, and return its value. This blocks, so it suits other processes."""
    pauses = _pauses(seconds, pause_s)
    while not (result := condition()):
        time.sleep(next(pauses))
    return result


async def until(condition, seconds=60, *, clock=None, step_s=1.0):
    """Poll until `condition()` is true, and return its value. Each poll moves `clock` by `step_s`."""
    pauses = _pauses(seconds, 0.005 if clock else None)
    while not (result := condition()):
        await asyncio.sleep(next(pauses))
        if clock:
            await clock.advance(step_s)
    return result


async def listening(port):
    """Wait until a loopback port accepts connections."""
    for pause_s in _pauses(60, None):
        with contextlib.suppress(OSError):
            (await asyncio.open_connection("127.0.0.1", port))[1].close()
            return
        await asyncio.sleep(pause_s)
