"""Journals what the station's clock does, and saves its evidence for the next start."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress

from flsd.model.alerts import Event
from flsd.model.entries import Content, Misdated, Resume
from flsd.model.records.codec import from_json, to_json
from flsd.station.time_sources import TimeEvidence
from flsd.station.timekeeping import StationClock, Step
from flsd.storage.station_store import StationStore

log = logging.getLogger(__name__)

_STATE = "clock"
_SAVE_EVERY_S = 300.0


def saved_evidence(store: StationStore) -> TimeEvidence | None:
    with suppress(ValueError):  # nothing was saved, or nothing that can be read
        return from_json(TimeEvidence, store.state(_STATE))
    return None


class ClockJournal:
    """Turns a start, a step and the proof of the time into journal entries."""

    def __init__(self, clock: StationClock, add: Callable[[Content], None], store: StationStore) -> None:
        self._clock = clock
        self._add = add
        self._store = store
        self._swept = self._refuted = False
        self._saved = (clock.monotonic(), clock.evidence)

    def note_start(self) -> None:
        self._add(Resume(self._clock.era, True, self._clock.quality, "unconfirmed"))

    def note_step(self, step: Step) -> None:
        clock = self._clock
        self._add(Resume(clock.era, False, clock.quality, step.gap))
        log.warning("time stepped by %+.1f s to follow %s", step.seconds, step.source)
        detail = f"Stepped by {step.seconds:+.1f} s to follow {step.source}"
        if step.misdated_from is not None or step.seconds < 0:
            self._add(Misdated(step.misdated_from, step.seconds))
        if step.doubted:
            self._add(Misdated(None, doubted=step.doubted))
        if step.misdated_from is not None:
            detail += "; the records that it misdated are withdrawn"
        self._add(Event(clock.now(), "clock", detail))
        self._swept, self._saved = False, (-math.inf, self._saved[1])

    async def update(self) -> None:
        """Withdraw records from the future once the time is proven, and save the evidence. Call it often."""
        clock = self._clock
        if clock.proven and not self._swept:
            self._swept = True
            self._add(Misdated(clock.now()))
        if not self._refuted and (period := clock.refuted):
            self._refuted = True
            self._add(Misdated(None, doubted=period))
        (saved_at, saved), evidence = self._saved, clock.evidence
        due = evidence.confirmed != saved.confirmed or clock.monotonic() - saved_at >= _SAVE_EVERY_S
        if due and evidence != saved:
            self._saved = clock.monotonic(), evidence
            await self._store.save_state(_STATE, to_json(evidence))
