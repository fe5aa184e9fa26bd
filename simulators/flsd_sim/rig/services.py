"""The unmodified `flsd` commands, as processes of their own."""

import asyncio
import contextlib
import ctypes
import os
import resource
import signal
import sys
from collections.abc import AsyncIterator
from dataclasses import dataclass
from pathlib import Path

from flsd_sim.lockstep.conductor import PATIENCE_S, Conductor
from flsd_sim.rig.clock import RigClock

_FLSD = (sys.executable, "-m", "flsd")
_STOP_S = 30
_PR_SET_PDEATHSIG = 1


class RigError(Exception):
    """The rig cannot go on. The message says why."""


@dataclass(frozen=True)
class Service:
    command: str
    process: asyncio.subprocess.Process
    log: Path
    conductor: Conductor | None

    def check_running(self) -> None:
        if self.conductor and self.conductor.hung == self.command:
            raise RigError(f"flsd {self.command} has not answered for {PATIENCE_S} s (see {self.log})")
        if self.process.returncode is not None:
            last = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise RigError(
                f"flsd {self.command} stopped with status {self.process.returncode}: {last} (see {self.log})"
            )

    def kill(self) -> None:
        """End it with no warning. This blocks until it is gone, so that no simulated time passes."""
        with contextlib.suppress(ProcessLookupError, ChildProcessError):
            os.kill(self.process.pid, signal.SIGKILL)
            os.waitid(os.P_PID, self.process.pid, os.WEXITED | os.WNOWAIT)
        if self.conductor:
            self.conductor.unseat(self.command)

    def refuse_writes(self, refuse: bool) -> None:
        """Limit the size of this one process's files to nothing, or lift that limit. No disk is filled."""
        if sys.platform != "linux":
            raise RigError("full_disk needs Linux")
        usual, most = resource.getrlimit(resource.RLIMIT_FSIZE)
        with contextlib.suppress(ProcessLookupError):
            resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (0 if refuse else usual, most))


def _die_with_parent() -> None:
    """Even a rig that is killed outright leaves nothing running."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


@contextlib.asynccontextmanager
async def running(command: str, file: Path, log: Path, clock: RigClock) -> AsyncIterator[Service]:
    with contextlib.ExitStack() as stack:
        output, program, passed = stack.enter_context(log.open("ab")), list(_FLSD), []
        if clock.conductor:
            passed = [stack.enter_context(clock.conductor.seat(command)).fileno()]
            program[2:2] = ["flsd_sim.lockstep.follower", str(passed[0]), repr(clock.epoch)]
        process = await asyncio.create_subprocess_exec(
            *(*program, command, str(file.absolute())),
            pass_fds=passed,
            stdin=asyncio.subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            process_group=0,  # Ctrl-C reaches the rig alone, which stops things in order
            preexec_fn=_die_with_parent,
        )
    try:
        yield Service(command, process, log, clock.conductor)
    finally:
        for stop in (process.terminate, process.kill):
            with contextlib.suppress(ProcessLookupError, TimeoutError):
                stop()
                await asyncio.wait_for(process.wait(), _STOP_S)


async def export(file: Path, out: Path) -> None:
    process = await asyncio.create_subprocess_exec(
        *(*_FLSD, "export", str(file.absolute()), "--out", str(out.absolute())),
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.DEVNULL,
        stderr=asyncio.subprocess.PIPE,
    )
    _, errors = await process.communicate()
    if process.returncode:
        raise RigError(f"flsd export failed: {errors.decode(errors='replace').strip()}")
