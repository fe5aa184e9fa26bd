"""Runs a Python program, unchanged, on the conductor's time.

    python -m flsd_sim.lockstep.follower DESCRIPTOR EPOCH MODULE [ARGUMENT ...]

`EPOCH` is what `time.time` reads when the conductor's time is zero. Every clock of the process is replaced,
because timeouts that go by the computer's would otherwise expire whenever another process stalled.
"""

import os
import random
import runpy
import socket
import sys
import time
from contextlib import suppress

from flsd_sim.lockstep.held import MOMENT, HeldTime, Ready, timing_the_loop
from flsd_sim.lockstep.threads import others_at_work, watch_queues

_GLANCE_S = 0.001


class Follower(HeldTime):
    """Its loop runs only in its turn."""

    def __init__(self, channel: socket.socket) -> None:
        super().__init__()
        self._channel = channel

    def await_turn(self, answer: bytes = b"") -> None:
        try:
            if answer:
                self._channel.sendall(answer)
            turn = self._channel.recv(MOMENT.size, socket.MSG_WAITALL)
        except OSError:
            turn = b""
        if len(turn) < MOMENT.size:
            self.release()
        else:
            self._move_to(*MOMENT.unpack(turn))

    def execv(self, program: str, arguments: list[str]) -> None:
        """A program that replaces itself, as after a pushed file, ends its turn and keeps its seat."""
        self._channel.set_inheritable(True)
        with suppress(OSError):
            self._channel.sendall(MOMENT.pack(self._held))
        os.execve(program, arguments, os.environ)

    def _wait(self, due: float) -> Ready:
        if due <= self._held:
            return self._poll(0)
        # Threads first: one that has finished by now has already woken the loop.
        if others_at_work():
            return self._poll(_GLANCE_S)
        if ready := self._poll(0):
            return ready
        self.await_turn(MOMENT.pack(due))
        return self._poll(0)


def main() -> None:
    _, descriptor, epoch_text, *sys.argv = sys.argv
    channel, epoch = socket.socket(fileno=int(descriptor)), float(epoch_text)
    channel.set_inheritable(False)
    follower = Follower(channel)
    follower.await_turn()
    watch_queues()
    os.execv = follower.execv  # type: ignore[assignment]
    random.seed(0)  # the jitter of retries
    time.monotonic = follower.time
    time.time = lambda: epoch + follower.time()
    with timing_the_loop(follower):
        runpy.run_module(sys.argv[0], run_name="__main__")


if __name__ == "__main__":
    main()
