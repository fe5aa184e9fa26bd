"""One seed from its plan to its verdict, with all fixes in or with one kind's taken out."""

import contextlib
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.fault_soak.judge import Verdict, judge
from benchmarks.fault_soak.plan import Plan
from benchmarks.fault_soak.run import play
from flsd.processing.journal_processor import JournalProcessor
from flsd.shore.routing import MessageRouter

_MEMORY = Path("/dev/shm")
_START_PROCESSOR = JournalProcessor.__init__


async def _no_agreement(config: object, inbox: Any, clock: object) -> tuple[MessageRouter, Any]:
    async def idle() -> None:
        pass

    return MessageRouter(inbox), idle


WITHOUT: dict[str, tuple[str, object]] = {
    "liveness": ("flsd.processing.stages.Stages.fresh", lambda self, sensor, sample, now, stamp: sample),
    "time": (
        "flsd.station.timekeeping.is_believed",
        lambda backers, *_: any(source.kind == "receiver" for source in backers),
    ),
    "agreement": ("flsd.shore.service.start_agreement", _no_agreement),
    "settings": (
        "flsd.processing.journal_processor.JournalProcessor.__init__",
        lambda *given, **keys: _START_PROCESSOR(*given, **keys | {"in_force": False}),
    ),
}
"""By kind of fault: what to replace, and with what, to take its fix out."""


def trial(plan: Plan, without: str | None = None) -> Verdict:
    with (
        tempfile.TemporaryDirectory(dir=_MEMORY if _MEMORY.is_dir() else None) as folder,
        patch(*WITHOUT[without]) if without else contextlib.nullcontext(),
    ):
        return judge(play(plan, Path(folder)))
