"""Station time: the monotonic clock, held to GNSS and checked against the computer's clock and shore's."""

import math
from dataclasses import dataclass, replace

from flsd.core.times import format_duration
from flsd.model.entries import Gap
from flsd.runtime.clock import Clock
from flsd.station.time_sources import LONGEST_TRIAL_S, SteadyReadings, TimeEvidence, TimeSource, is_believed

EARLIEST = 1_796_083_200.0
"""2026-12-01: no true date is before this release."""
LATEST = EARLIEST + 50 * 365.25 * 86400
"""Short of 2080, where a receiver that reads the year 80 wrongly starts."""

_ROLLOVER_S = 1024 * 7 * 86400
_TOLERANCE_S = 2.0
_AGREE_S = 30.0  # shore's time comes late by the delay of the link
_DRIFT = 1e-4
_TRIM_S = 0.5
_TRIM_RATE = 0.0005
_SLEW_RATE = 0.25
_LONGEST_SLEW_S = 600.0
# Once locked, our own clock cannot have jumped, so even an error of a few seconds must persist.
_AGREEING_LOCKED_S = 300.0
_HOLDOVER_S = 120.0
_LONGEST_HOLDOVER_S = 86400.0
_SETTLED_S = 3600.0
_CORRECTION_REPORTED_S = 120.0
_SYSTEM, _SHORE = "the computer's clock", "shore's clock"


@dataclass(frozen=True, slots=True)
class Step:
    """A jump of station time: its size, and the time source that caused it."""

    seconds: float
    source: str
    gap: Gap = "outage"
    misdated_from: float | None = None
    """Records from this time on are now known to have wrong dates."""
    doubted: tuple[float, ...] = ()
    """The start and end of a period that only the computer's clock had dated, and too early."""


class StationClock:
    """The station's clock. It corrects errors by stepping forward or slewing, so it seldom goes back.

    An error of over ten minutes would take too long to slew, and a wrong step is undone at once. Time is
    then set back, and `era` counts it, so that (era, time) still only rises.
    """

    def __init__(
        self,
        base: Clock,
        era: int,
        last_known: float,
        *,
        simulated: bool = False,
        evidence: TimeEvidence | None = None,
    ) -> None:
        self._base = base
        self.speed = base.speed
        self.era = era
        self._earliest = 0.0 if simulated else EARLIEST
        # Whatever delays a sentence by a real moment delays it `speed` times as long in a simulation.
        self._tolerance_s = _TOLERANCE_S + max(0.0, base.speed - 1)
        system, self._read_at = base.now(), base.monotonic()
        self._system_offset = system - self._read_at
        self._set = self._plausible(system) and system >= last_known - self._tolerance_s
        self._time = max(system if self._set else self._earliest, last_known + 0.001)
        self._adopted = self._time
        self._stamp = -math.inf
        self._stepped_to = -math.inf
        self._stepped_at = self._read_at
        self._pending_slew_s = 0.0
        self._rate = _TRIM_RATE
        self._locked_at: float | None = None
        self._off_since: float | None = None
        self._receiver = ""
        self._fixes: dict[str, SteadyReadings] = {}
        self._shore_times, self._shore_heard = SteadyReadings(self._tolerance_s + _AGREE_S / 2), -math.inf
        self._sources: dict[str, TimeSource] = {}
        self._rolled_ahead: set[str] = set()
        self._correction = (-math.inf, "")
        self._follows_outage = last_known > 0
        self._confirmed = False
        self.evidence = evidence or TimeEvidence()
        # A release that saved no evidence may have been right, but not if it was a week rollover ahead.
        unproven_s = _SETTLED_S if last_known < EARLIEST + _ROLLOVER_S else 0.0
        self._earlier = evidence or TimeEvidence(last_known, unproven_s)
        self._note_system()

    def now(self) -> float:
        at = self._base.monotonic()
        elapsed, self._read_at = at - self._read_at, at
        slewed = math.copysign(min(abs(self._pending_slew_s), elapsed * self._rate), self._pending_slew_s)
        self._pending_slew_s -= slewed
        self._time += elapsed + slewed
        return self._time

    def monotonic(self) -> float:
        return self._base.monotonic()

    async def sleep(self, seconds: float) -> None:
        await self._base.sleep(seconds)

    def stamp(self) -> float:
        """The time now, later than any stamp before it in this era."""
        self._stamp = max(self.now(), self._stamp + 2e-6)
        return self._stamp

    @property
    def quality(self) -> str:
        """How the time is known: `gnss`, `holdover`, `slewing`, `system`, `disputed` or `unset`."""
        if self._rate == _SLEW_RATE and self._pending_slew_s:
            return "slewing"
        if not self._set:
            return "unset"
        locked = self._locked_at is not None and self.monotonic() - self._locked_at < _HOLDOVER_S
        dissent = {source.kind for source in self._dissenters()}
        if "shore" in dissent or (dissent and not (locked and len(self._backers(self._offset())) > 1)):
            return "disputed"
        return "gnss" if locked else "system" if self._locked_at is None else "holdover"

    @property
    def doubt(self) -> str:
        """What a person should know about a wrong source or a recent correction; empty if nothing."""
        own = self._offset()
        doubts = [f"{each.name} is {_ahead(each.offset - own)} station time" for each in self._dissenters()]
        for source in self._heard():
            if source.name in self._rolled_ahead:
                doubts.append(f"{source.name} gives a date 1024 weeks ahead")
        if self.monotonic() - self._correction[0] < _CORRECTION_REPORTED_S:
            doubts.append(self._correction[1])
        return "; ".join(doubts)

    @property
    def settled(self) -> bool:
        """Whether no source disputes the time, and two have confirmed it or it has lasted for an hour."""
        lasted = self._set and self.monotonic() - self._stepped_at >= _SETTLED_S
        return (self._confirmed or lasted) and self.quality != "disputed"

    @property
    def proven(self) -> bool:
        """Whether it is settled by more than the computer's clock, so that a later date must be wrong."""
        return self.settled and (self._confirmed or self._locked_at is not None)

    @property
    def refuted(self) -> tuple[float, ...]:
        """The period that only the computer's clock has dated, if shore gives another time."""
        alone = self._set and self._locked_at is None and not self._confirmed
        disputed = alone and any(each.kind == "shore" for each in self._dissenters())
        return (self._adopted, self.now()) if disputed else ()

    def note_fix(self, receiver: str, gnss_time: float, arrival: float) -> Step | None:
        """Take the date and time of a valid fix, and the station time at which it arrived."""
        if not self._set and gnss_time < self._earliest:
            gnss_time += math.ceil((self._earliest - gnss_time) / _ROLLOVER_S) * _ROLLOVER_S
        now, at = self.now(), self.monotonic()
        if not (self._plausible(gnss_time) and self._stepped_to <= arrival <= now + 1):
            return None
        time = self._unrolled(gnss_time)
        self._rolled_ahead.discard(receiver)
        if time != gnss_time:
            self._rolled_ahead.add(receiver)
        fixes = self._fixes.setdefault(receiver, SteadyReadings(self._tolerance_s))
        offset, known = fixes.add(time, at - (now - arrival)), self._sources.get(receiver)
        if known and self._agree(time - at, known.offset):
            known.heard = at
        if offset is None:
            return None
        since = known.since if known and self._agree(offset, known.offset) else at
        source = self._sources[receiver] = TimeSource(receiver, "receiver", offset, since, at)
        if self._agree(offset, self._offset()):
            return self._follow_receiver(source) or self._weigh()
        return self._weigh()

    def note_shore(self, offset: float, heard: float) -> None:
        """Take shore's time less the monotonic clock, and the monotonic time at which it was heard."""
        if heard > self._shore_heard:
            self._shore_heard = heard
            if (steady := self._shore_times.add(offset + heard, heard)) is not None:
                self._sources[_SHORE] = TimeSource(_SHORE, "shore", steady, heard, heard)

    def check_system(self) -> Step | None:
        """Read the computer's clock, and weigh all the sources again. Call it often."""
        before = self._system_offset
        self._note_system()
        return self._weigh() or self._follow_alone(abs(self._system_offset - before) > self._tolerance_s)

    def _note_system(self) -> None:
        system, at = self._base.now(), self._base.monotonic()
        self._system_offset = system - at
        self._sources.pop(_SYSTEM, None)
        if self._plausible(system):
            self._sources[_SYSTEM] = TimeSource(_SYSTEM, "system", system - at, at, at)

    def _unrolled(self, time: float) -> float:
        """A receiver's date repeats every 1024 weeks. It is the first since the release, unless shore or,
        without shore, the computer says a later one."""
        back = max(0.0, (time - EARLIEST) // _ROLLOVER_S)
        if back and (guide := self._sources.get(_SHORE) or self._sources.get(_SYSTEM)):
            back = min(back, max(0, round((time - guide.offset - self.monotonic()) / _ROLLOVER_S)))
        return time - back * _ROLLOVER_S

    def _offset(self) -> float:
        """Station time less the monotonic clock, once the present slew is over."""
        return self.now() + self._pending_slew_s - self.monotonic()

    def _agree(self, one: float, other: float) -> bool:
        free_s = 0.0 if self._locked_at is None else self.monotonic() - self._locked_at
        return abs(one - other) <= _AGREE_S + self._tolerance_s + _DRIFT * free_s

    def _heard(self) -> list[TimeSource]:
        """The sources that count now: receivers first, as the most exact."""
        at = self.monotonic()
        fresh = (
            each
            for each in self._sources.values()
            if at - each.heard < (_LONGEST_HOLDOVER_S if each.kind == "shore" else _HOLDOVER_S)
        )
        return sorted(fresh, key=lambda each: ("receiver", "system", "shore").index(each.kind))

    def _backers(self, offset: float) -> list[TimeSource]:
        return [each for each in self._heard() if self._agree(each.offset, offset)]

    def _dissenters(self) -> list[TimeSource]:
        """Not the computer's clock, which is often wrong and harms nothing."""
        own = self._offset()
        return [each for each in self._heard() if each.kind != "system" and not self._agree(each.offset, own)]

    def _weigh(self) -> Step | None:
        """Step to another time if the evidence is for it. Otherwise note what supports this one."""
        opponents = self._backers(self._offset())
        rivals = [(each, self._backers(each.offset)) for each in self._heard() if each not in opponents]
        for source, backers in sorted(rivals, key=lambda rival: -len(rival[1])):
            against = self._overturned_by(source)
            if is_believed(backers, opponents, against, self.monotonic()):
                proven = len(backers) > 1 or against.held_s > 0
                return self._adopt(source, proven=proven)
        if len(opponents) > 1:
            self._set = self._confirmed = True
            by_shore = any(each.kind == "shore" for each in opponents)
            stepped_to = None if by_shore else self.evidence.stepped_to
            self.evidence = replace(self.evidence, until=self.now(), confirmed=True, stepped_to=stepped_to)
        return None

    def _overturned_by(self, source: TimeSource) -> TimeEvidence:
        """What a step to this source would contradict: this run, and earlier ones if it is behind them."""
        held_s = 0.0 if self._locked_at is None else max(1.0, self.evidence.held_s)
        confirmed, earlier = self._confirmed, self._earlier
        if source.offset + self.monotonic() < earlier.until - _LONGEST_SLEW_S:
            held_s, confirmed = max(held_s, earlier.held_s), confirmed or earlier.confirmed
        return TimeEvidence(held_s=held_s, confirmed=confirmed)

    def _adopt(self, source: TimeSource, *, proven: bool) -> Step | None:
        """Go over to a source that disagrees. If `proven`, what lies ahead of its time is misdated."""
        error = source.offset + self.monotonic() - self.now()
        supported = self._locked_at is not None or self._confirmed
        # A first step only shows how long the station was off, unless it goes behind the last run.
        undoes = supported or self._time + error < self.evidence.until - _AGREE_S
        misdated_from = self.evidence.stepped_to if undoes else None
        doubted = (self._adopted, self._time) if error > 0 and self._set and not supported else ()
        step = self._correct(error, source.name, may_slew=misdated_from is None)
        self._adopted = self._time
        self._locked_at, self._receiver = None, ""
        if source.kind == "receiver":
            self._locked_at, self._receiver = self.monotonic(), source.name
        self._set, self._confirmed, self._stepped_at = True, False, self.monotonic()
        if self._time < self._earlier.until:
            self._earlier = TimeEvidence()
        self.evidence = TimeEvidence(self._time, stepped_to=self._time if step else None)
        if step is None:
            return None
        if error < 0 and (proven or misdated_from is not None):
            misdated_from = min(self._time, misdated_from or math.inf)
        if misdated_from is not None:
            self._correction = self.monotonic(), f"station time was {_ahead(-error)} {source.name}"
        gap: Gap = "unconfirmed" if self._follows_outage and not supported else "step"
        return replace(step, gap=gap, misdated_from=misdated_from, doubted=doubted)

    def _follow_receiver(self, source: TimeSource) -> Step | None:
        """Hold the time to a receiver that roughly agrees with it, and stay with that one while it does."""
        at, locked_at = self.monotonic(), self._locked_at
        if source.name != self._receiver and locked_at is not None and at - locked_at < _HOLDOVER_S / 2:
            return None
        if locked_at is not None and abs(source.offset - self._offset()) > self._tolerance_s:
            self._off_since = at if self._off_since is None else self._off_since
            if at - self._off_since < _AGREEING_LOCKED_S:
                return None
        self._receiver, self._locked_at, self._off_since, self._set = source.name, at, None, True
        step = self._correct(source.offset + at - self.now(), source.name)
        held_s = self.evidence.held_s + (0.0 if locked_at is None else min(at - locked_at, _HOLDOVER_S))
        stepped_to = self.evidence.stepped_to if held_s < LONGEST_TRIAL_S else None
        self.evidence = replace(self.evidence, until=self._time, held_s=held_s, stepped_to=stepped_to)
        return step

    def _follow_alone(self, was_set: bool) -> Step | None:
        """Without GNSS, follow the computer's clock, which NTP or a person may have set, or else shore's."""
        heard = {each.kind: each for each in self._heard()}
        source = heard.get("system") or (None if self._set else heard.get("shore"))
        if source is None or "receiver" in heard:
            return None
        error = source.offset + self.monotonic() - self.now()
        if error < -self._tolerance_s and not (self._set or was_set):
            return None  # behind what is already stored: a computer that forgot the time, most likely
        if self._locked_at is not None:
            if self.monotonic() - self._locked_at < _LONGEST_HOLDOVER_S or abs(error) > _LONGEST_SLEW_S:
                return None
            self._locked_at = None
        if self._agree(source.offset, self._offset()):
            self._set = True
            return self._correct(error, source.name)
        if self._confirmed and "shore" in heard:
            return None
        step = self._adopt(source, proven=False)
        # Nothing says that this step is truer than the last, so it condemns no records that lie behind it.
        self.evidence = replace(self.evidence, stepped_to=None)
        return step

    def _correct(self, error: float, source: str, *, may_slew: bool = True) -> Step | None:
        if error > self._tolerance_s or error < -_LONGEST_SLEW_S or not may_slew:
            self._time += error
            self._stepped_to, self._pending_slew_s = self._time, 0.0
            if error < 0:
                self.era += 1
                self._stamp = -math.inf
            return Step(error, source)
        if error < -self._tolerance_s:
            self._pending_slew_s, self._rate = error, _SLEW_RATE
        elif abs(error) > _TRIM_S * self.speed and not self._pending_slew_s:
            self._pending_slew_s, self._rate = error, _TRIM_RATE
        return None

    def _plausible(self, time: float) -> bool:
        return self._earliest <= time < LATEST


def _ahead(seconds: float) -> str:
    """To the minute, so that the words do not change with each fix."""
    size = format_duration(max(1, round(abs(seconds) / 60)) * 60)
    return f"{size} {'ahead of' if seconds > 0 else 'behind'}"
