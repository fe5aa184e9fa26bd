"""GGA, RMC, GLL, GNS, VTG and ZDA: one fix for each epoch, given out by the first sentence that holds it."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from math import isclose, isnan, nan
from operator import itemgetter
from typing import Any

import pynmea2

from flsd_drivers.dates import DAY_S, full_year, midnight
from flsd_drivers.driver import Tally
from flsd_drivers.fields import KM_PER_HOUR, KNOT
from flsd_drivers.framing.lines import RefusedError
from flsd_drivers.nmea.calendar import Calendar, clock_field, date_field
from flsd_drivers.nmea.odd_fields import FieldReader
from flsd_drivers.nmea.validity import Talker, by_modes, by_quality, by_status
from flsd_drivers.samples import Fix, Sample

_CONSTELLATIONS = frozenset(("GP", "GL", "GA", "GB", "BD", "GQ", "GI"))
_POSITION = re.compile(r"(\d{1,2})([0-5]\d(?:\.\d*)?),([NS]),(\d{1,3})([0-5]\d(?:\.\d*)?),([EW])")
_ROUNDING_DEG = 0.01 / 60
"""Sentences of one epoch differ by up to this, since some print minutes to two places only."""
_MAX_KNOTS = 1000.0
_LONGEST_STEP_S = 100.0
"""A receiver that has just started has a time that jumps about, so a greater step is not time passing.
It is below the usual limit for a lost position, so that no single jump can raise that alert."""
_SLOWEST_BEAT_S = 3600.0
"""But a step that comes again is the beat of a slow log."""
_GGA = itemgetter(*map(pynmea2.GGA.name_to_idx.get, ("timestamp", "gps_qual", "num_sats", "horizontal_dil")))
_RMC = itemgetter(
    *map(pynmea2.RMC.name_to_idx.get, ("timestamp", "status", "spd_over_grnd", "true_course", "datestamp"))
)


@lru_cache(maxsize=4)
def _coordinates(*fields: str) -> tuple[float, float]:
    match = _POSITION.fullmatch(",".join(map(str.strip, fields)).upper())
    if match is None:
        raise ValueError("the position is not degrees and minutes with hemispheres")
    latitude, longitude = int(match[1]) + float(match[2]) / 60, int(match[4]) + float(match[5]) / 60
    if latitude > 90 or longitude > 180:
        raise ValueError("the position is not on the globe")
    if latitude == longitude == 0:
        raise RefusedError("no_fix", "the position is 0/0")
    return (latitude if match[3] == "N" else -latitude), (longitude if match[6] == "E" else -longitude)


def _fields(fields: list[str], fewest: int) -> list[str]:
    if len(fields) < fewest:
        raise ValueError("too few fields")
    return fields


def _field(fields: list[str], place: int) -> str:
    return fields[place] if place < len(fields) else ""


@dataclass(slots=True)
class _Epoch:
    """The sentences that share one time of day."""

    seconds: float | None
    arrival: float | None
    kinds: set[str] = field(default_factory=set)
    """Those heard in this round. A kind that comes again opens a new round under the same time."""
    given: bool = False
    """This round has had its fix."""
    position: tuple[float, float] | None = None
    """The last that was given under this time."""
    giver: str = ""
    time_is_stuck: bool = False
    """The position has changed while the time has not."""


class Positions:
    def __init__(self, calendar: Calendar, tally: Tally) -> None:
        self._tally = tally
        self._has_fixed = False
        self._calendar = calendar
        self._epoch = _Epoch(None, None)
        self._epochs = 0
        self._step_s = 0.0
        self._read = FieldReader(tally)
        self._talkers: dict[str, Talker] = {}
        self._unmeasured: float | None = None
        """When GN last gave a position and called it not measured. It speaks for its constellations too."""
        self._followed: str | None = None
        """The talker that gave the last fix. The others' sentences count only while they are valid."""
        self._velocity = (-2, nan, nan)
        self._hdop = (-2, nan)
        """Each with the count of the epoch that gave it. A fix does not wait, so it may use the last."""

    def gga(self, fields: list[str], arrival: float | None, talker: str = "") -> list[Sample]:
        clock, quality, satellites, hdop = _GGA(_fields(fields, 9))
        seconds = self._join(talker, "GGA", clock, fields[1], arrival, by_quality(quality))
        self._note_hdop(hdop)
        if satellites in ("0", "00"):
            # Hemisphere receivers coast like this. Plotters print it with a good fix, so an RMC may overrule.
            raise RefusedError("no_fix", "a fix from no satellites")
        return self._fix(talker, "GGA", _coordinates(*fields[1:5]), seconds, arrival)

    def gns(self, sentence: Any, arrival: float | None) -> list[Sample]:
        fields = _fields(sentence.data, 8)
        valid = by_modes(sentence.mode_indicator)
        if valid and not sentence.lat and not sentence.lon:
            return []  # It only adds one constellation's correction data to an earlier GNS.
        seconds = self._join(sentence.talker, "GNS", fields[0], fields[1], arrival, valid)
        self._note_hdop(sentence.hdop)
        return self._fix(sentence.talker, "GNS", _coordinates(*fields[1:5]), seconds, arrival)

    def gll(self, sentence: Any, arrival: float | None) -> list[Sample]:
        fields = _fields(sentence.data, 4)
        # The oldest form ends after the longitude, with neither time nor status.
        valid = len(fields) == 4 or by_status(sentence.status, _field(fields, 6))
        seconds = self._join(sentence.talker, "GLL", _field(fields, 4), fields[0], arrival, valid)
        return self._fix(sentence.talker, "GLL", _coordinates(*fields[:4]), seconds, arrival)

    def rmc(self, fields: list[str], arrival: float | None, talker: str = "") -> list[Sample]:
        clock, status, knots, course, date = _RMC(_fields(fields, 9))
        # NMEA 4.1's navigational status is left alone: u-blox sends V there with a good fix.
        seconds = self._join(talker, "RMC", clock, fields[2], arrival, by_status(status, _field(fields, 11)))
        position, read = _coordinates(*fields[2:6]), self._read
        speed = read.number("speed", knots, 0, _MAX_KNOTS) * KNOT
        self._velocity = (self._epochs, speed, read.bearing("course", course))
        if date and seconds is not None and (day := read.parse("date", date_field, date)) is not None:
            self._calendar.state(day + seconds, arrival)
        return self._fix(talker, "RMC", position, seconds, arrival)

    def vtg(self, sentence: Any, arrival: float | None) -> list[Sample]:
        fields, read = _fields(sentence.data, 4), self._read
        if len(fields) >= 8 and by_status("A", _field(fields, 8)):
            speed = read.number("speed", sentence.spd_over_grnd_kts, 0, _MAX_KNOTS) * KNOT
            if isnan(speed):
                speed = read.number("speed", sentence.spd_over_grnd_kmph, 0, _MAX_KNOTS) * KM_PER_HOUR
            self._velocity = (self._epochs, speed, read.bearing("course", sentence.true_track))
        return []

    def zda(self, sentence: Any, arrival: float | None) -> list[Sample]:
        clock, day, month, year = _fields(sentence.data, 4)[:4]
        seconds = clock_field(clock)
        if seconds is not None and day and month and year:
            self._calendar.offer(midnight(full_year(int(year)), int(month), int(day)) + seconds)
        return []

    def _note_hdop(self, text: str) -> None:
        self._hdop = (self._epochs, self._read.number("HDOP", text, 0, 10000) or nan)

    def _join(
        self, talker: str, kind: str, clock: str, latitude: str, arrival: float | None, valid: bool | None
    ) -> float | None:
        """Enter a sentence in its epoch and return its time of day. Raises unless its talker has a fix."""
        if valid is None:
            # Converters repeat a position like this. It must not overrule the receiver's own sentences.
            raise RefusedError("no_fix", "the position has no status that can be read")
        seconds = self._read.parse("time", clock_field, clock)
        if talker == "GN":
            self._unmeasured = seconds if latitude and not valid else None
        elif talker in _CONSTELLATIONS and seconds is not None and seconds == self._unmeasured:
            valid = False
        if talker not in self._talkers:
            self._talkers[talker] = Talker()
            self._followed = talker if self._followed is None else self._followed
        try:
            self._talkers[talker].enter(kind, seconds, valid)
        except RefusedError:
            if talker == self._followed:
                self._advance(talker + kind, seconds, arrival)
                self._calendar.offer(None)
            raise
        self._advance(talker + kind, seconds, arrival)
        return seconds

    def _advance(self, address: str, seconds: float | None, arrival: float | None) -> None:
        epoch = self._epoch
        if seconds is not None and seconds != epoch.seconds:
            self._epochs += 1
            self._count_blind(seconds)
            epoch = self._epoch = _Epoch(seconds, arrival)
        elif address in epoch.kinds:
            self._epochs += 1
            epoch.kinds.clear()
            epoch.given = False
        epoch.kinds.add(address)

    def _count_blind(self, seconds: float | None) -> None:
        before = self._epoch.seconds
        if seconds is None or before is None:
            return
        step_s = (seconds - before) % DAY_S
        if step_s <= _LONGEST_STEP_S or (
            step_s <= _SLOWEST_BEAT_S and isclose(step_s, self._step_s, rel_tol=0.1)
        ):
            self._tally.blind_s += step_s
        self._step_s = step_s

    def _fix(
        self,
        talker: str,
        kind: str,
        position: tuple[float, float],
        seconds: float | None,
        arrival: float | None,
    ) -> list[Sample]:
        epoch = self._epoch
        if self._talkers[talker].awaits_doubter:
            return []
        self._followed, kind = talker, talker + kind
        if epoch.given and position == epoch.position:
            return []
        repeat = epoch.position is not None
        if epoch.position is not None:
            moved = max(abs(position[0] - epoch.position[0]), abs(position[1] - epoch.position[1]))
            if moved > (0 if kind == epoch.giver else _ROUNDING_DEG):
                epoch.time_is_stuck = True
            elif epoch.given:
                return []
            elif seconds is not None and not epoch.time_is_stuck:
                # Passing these on would hide a drifting buoy. Without them, the position counts as lost.
                raise RefusedError("frozen", "the same time and position again")
        epoch.position, epoch.giver, epoch.given = position, kind, True
        if not self._has_fixed:
            self._has_fixed, self._tally.blind_at_first_s = True, self._tally.blind_s
        self._tally.blind_s = 0.0
        time, dated = (arrival, False) if seconds is None else self._calendar.place(seconds, arrival)
        if repeat and seconds is not None:
            time, dated = self._time_of_repeat(time, arrival), False
        speed, course = self._velocity[1:] if self._epochs - self._velocity[0] <= 1 else (nan, nan)
        hdop = self._hdop[1] if self._epochs - self._hdop[0] <= 1 else nan
        return [Fix(time, position[0], position[1], speed, course, hdop, dated)]

    def _time_of_repeat(self, time: float | None, arrival: float | None) -> float | None:
        """Within a second, it is a fast receiver that prints whole seconds. Beyond, its time is void."""
        if arrival is None or time is None or self._epoch.arrival is None:
            return time
        elapsed = arrival - self._epoch.arrival
        return time + elapsed if 0 <= elapsed < 1 else arrival
