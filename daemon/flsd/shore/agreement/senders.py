"""Tells apart the buoys that send under one station's id and key.

A cloned disk copies every stored identifier, so only time can do that: one buoy never runs twice at once.
Two runs that overlap are two senders. A restart or a replaced disk gives runs that follow each other.
"""

from dataclasses import asdict, dataclass, field
from typing import Any

from flsd.model.comparison import Origin

OVERLAP_S = 5.0
_CLOCK_RATE = 0.999
"""Shortens a reported uptime, so that a fast crystal cannot move a start into the run before."""
_REMEMBERED = 16


@dataclass(slots=True)
class StationRun:
    """One run of the station service, from a start to a stop. Times are on shore's clock."""

    id: int
    began: float
    """It began no later than this."""
    alive: float = 0.0
    """It was still running at this time."""
    sender: str = ""
    """Empty for the sender that was there first."""
    compares: bool = False
    """Whether it answers queries. The first release does not."""
    in_maintenance: bool = False
    follows: bool = False
    """Whether it is known not to be the station's first run."""
    seen_outside: bool = False
    """Whether a fix of its own has put it outside the watch area."""
    critical: list[str] = field(default_factory=list)
    """The critical conditions that it has reported and not yet shown to be over."""


class Senders:
    """The recent runs of one station, in the order that shore first heard them."""

    def __init__(self, station: str) -> None:
        self.station = station
        self.runs: dict[int, StationRun] = {}

    @property
    def duplicated(self) -> bool:
        return any(run.sender for run in self.runs.values())

    def latest(self) -> dict[str, StationRun]:
        """The most recently heard run of each sender."""
        return {run.sender: run for run in sorted(self.runs.values(), key=lambda run: run.alive)}

    def archive_name(self, run: StationRun | None) -> str:
        """The name under which a run's records and events are stored."""
        return f"{self.station}~{run.sender}" if run and run.sender else self.station

    def identify(self, origin: Origin, now: float, *, compares: bool) -> StationRun:
        """The run that sent a message. A new one continues the sender of its previous run, or the first."""
        if origin.run not in self.runs:
            for each in self.runs.values():  # if shore's clock was set back, that is no overlap
                each.alive = min(each.alive, now - origin.run_s) if each.alive > now + 1 else each.alive
            previous = self.runs.get(-1 if origin.previous_run is None else origin.previous_run)
            previous = previous or self.latest().get("")
            run = StationRun(origin.run, now - origin.run_s * _CLOCK_RATE, compares=compares)
            run.follows = bool(previous) or origin.previous_run is not None
            if previous:
                run.sender, run.critical = previous.sender, list(previous.critical)
            self._forget_one()
            self.runs[run.id] = run
        return self.runs[origin.run]

    def note_alive(self, run: StationRun, time: float) -> StationRun | None:
        """Note that a run was alive at `time`. Returns the run that this shows to be another sender."""
        run.alive = max(run.alive, time)
        for other in self.runs.values():
            overlap_s = min(run.alive, other.alive) - max(run.began, other.began)
            if other is not run and other.sender == run.sender and overlap_s > OVERLAP_S:
                newcomer = max(run, other, key=lambda each: list(self.runs).index(each.id))
                newcomer.sender = f"{newcomer.id:08x}"
                return newcomer
        return None

    def keep_only(self, run: StationRun) -> None:
        """Make a run the station's only sender."""
        run.sender, self.runs = "", {run.id: run}

    def snapshot(self) -> list[dict[str, Any]]:
        return [asdict(run) for run in self.runs.values()]

    def restore(self, snapshot: list[dict[str, Any]]) -> None:
        self.runs = {each["id"]: StationRun(**each) for each in snapshot}

    def _forget_one(self) -> None:
        if len(self.runs) >= _REMEMBERED:
            latest = self.latest()
            oldest = min(self.runs.values(), key=lambda run: (latest[run.sender] is run, run.alive))
            del self.runs[oldest.id]
