"""The zone of a file that is read row by row."""

from datetime import UTC, datetime, timedelta, timezone, tzinfo
from math import inf

from flsd_drivers.dates import DAY_S
from flsd_drivers.framing.lines import RefusedError
from flsd_drivers.settings import SettingError
from flsd_drivers.text.header import UNCLEAR_ZONE, zone_doubt, zone_in_preamble, zone_in_title
from flsd_drivers.text.zones import parse_zone, stated_zone_s

ZONE_HELP = 'In place of `utc_offset_h`: "+09:00", or "Europe/Berlin" for a clock that keeps summer time'


def check_zone(zone: str | None, offset_h: float | None) -> None:
    """Raises SettingError unless a driver's `timezone` can be used."""
    if zone is None:
        return
    if offset_h is not None:
        raise SettingError("timezone", "give either this or utc_offset_h")
    try:
        parse_zone(zone)
    except ValueError as error:
        raise SettingError("timezone", str(error)) from None


class FileClock:
    """Turns a file's local times into UTC. A zone that the user gives overrules the header's."""

    def __init__(self, zone: str | None = None, offset_h: float | None = None) -> None:
        self._given = zone is not None or offset_h is not None
        self._zone: tzinfo = parse_zone(zone) if zone else timezone(timedelta(hours=offset_h or 0))
        self._problem = ""
        self._previous = -inf
        self.assumed = not self._given
        self.used = False
        """Whether any stamp lacked a zone of its own."""
        self.doubt = ""

    def __str__(self) -> str:
        if not self.used:
            return "UTC or the zone that each stamp states"
        return "UTC (assumed)" if self.assumed else str(self._zone)

    def read_header(self, title: str, preamble: str) -> None:
        """`title` is the heading of the time column, and `preamble` the lines above it."""
        if self._given:
            return
        stated = zone_in_title(title) or zone_in_preamble(preamble)
        if not stated and (unclear := UNCLEAR_ZONE.search(title)):
            stated = unclear[0]
        if stated:
            try:
                self._zone, self._problem, self.assumed = parse_zone(stated), "", False
            except ValueError as error:
                self._problem = f"in the header, {error}; set timezone"
            return
        for line in preamble.splitlines():
            seconds = stated_zone_s(line) if "time" in line.lower() else None
            if seconds is not None and abs(seconds) < DAY_S:
                self._zone, self.assumed = timezone(timedelta(seconds=seconds)), False
        self.doubt = zone_doubt(title, preamble) if self.assumed else ""

    def utc(self, local: float) -> float:
        """`local` is in seconds since 1970 on the file's clock. Raises ValueError."""
        if self._problem:
            raise RefusedError("header", self._problem)
        self.used = True
        if (fixed := self._zone.utcoffset(None)) is not None:
            return local - fixed.total_seconds()
        moment = datetime.fromtimestamp(local, UTC).replace(tzinfo=self._zone)
        summer, winter = moment.timestamp(), moment.replace(fold=1).timestamp()
        if winter < summer:
            raise ValueError(
                f"that time does not exist in {self._zone}; if the clock keeps one offset, set timezone"
            )
        # When the clocks go back an hour occurs twice: summer time until the stamps step back, then winter.
        self._previous = winter if summer < self._previous <= winter else summer
        return self._previous
