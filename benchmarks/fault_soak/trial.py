"""One seed from its plan to its verdict, with all fixes in or with one kind's taken out."""

import asyncio
import contextlib
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.fault_soak.judge import Verdict, judge
from benchmarks.fault_soak.plan import Plan
from benchmarks.fault_soak.run import play
from flsd.processing.journal_processor import JournalProcessor
from flsd.shore.routing import MessageRouter
from flsd.station.time_sources import TimeSource

_MEMORY = Path("/dev/shm")
_START_PROCESSOR = JournalProcessor.__init__


async def _no_agreement(config: object, inbox: Any, clock: object) -> tuple[MessageRouter, Any]:
    async def idle() -> None:
        await asyncio.Event().wait()  # shore ends when any of its jobs does

    return MessageRouter(inbox), idle


def _believe_a_receiver_ahead(
    backers: Sequence[TimeSource], opponents: Sequence[TimeSource], *_: object
) -> bool:
    """Follow any receiver that jumps ahead, whatever the other sources say, and never come back."""
    return backers[0].kind == "receiver" and any(backers[0].offset > each.offset for each in opponents)


def _with_the_present_file(*given: Any, **keys: Any) -> None:
    keys["in_force"] = False
    _START_PROCESSOR(*given, **keys)


WITHOUT: dict[str, dict[str, object]] = {
    "liveness": {"flsd.processing.stages.Stages.fresh": lambda self, sensor, sample, now, stamp: sample},
    "time": {
        "flsd.station.timekeeping.is_believed": _believe_a_receiver_ahead,
        # Or the misdated records would still be marked `disputed`, which keeps the invariants.
        "flsd.station.timekeeping.StationClock._dissenters": lambda self: [],
    },
    "agreement": {"flsd.shore.service.start_agreement": _no_agreement},
    "settings": {"flsd.processing.journal_processor.JournalProcessor.__init__": _with_the_present_file},
}
"""By kind of fault: what to replace, and with what, to take its fix out."""


def trial(plan: Plan, without: str | None = None) -> Verdict:
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(dir=_MEMORY if _MEMORY.is_dir() else None))
        for name, replacement in WITHOUT[without].items() if without else ():
            stack.enter_context(patch(name, replacement))
        return judge(play(plan, Path(folder)))
