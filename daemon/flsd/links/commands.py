"""The commands that shore can send to a station, and their results."""

from dataclasses import dataclass

from flsd.config.coordinates import format_position
from flsd.core.times import format_time
from flsd.model.records.codec import columns
from flsd.model.records.columns import column
from flsd.model.records.reprocessed import check_reason
from flsd.model.transfer import SHA256

MAX_RADIUS_M = 50000.0
MAX_NAME = 64
MAX_RESULT = 500
FETCHABLE = ("raw", "journal", "log", "bundle")
_FIRST_MQTT_ONLY = 16


@dataclass(frozen=True, slots=True)
class Action:
    """The definition of one kind of command: its number, description and arguments."""

    number: int
    """Identifies the command in satellite frames, and so never changes."""
    meaning: str
    needs: tuple[str, ...] = ()
    takes: tuple[str, ...] = ()
    """Arguments that may be left out."""
    sets_state: bool = False
    """If true, it is refused once a later command of the same kind has run."""
    returns_file: bool = False
    """If true, shore then fetches the file that the station has offered under the command's id."""

    @property
    def by_satellite(self) -> bool:
        return self.number < _FIRST_MQTT_ONLY


COMMANDS = {
    "status": Action(1, "Send a status now"),
    "watch-circle": Action(
        2,
        "Set the anchor, the radius or both; with neither, return to the station file's",
        takes=("latitude", "longitude", "radius_m"),
        sets_state=True,
    ),
    "maintenance": Action(
        3,
        "Hold back mooring alerts until a time; with none, end maintenance",
        takes=("until",),
        sets_state=True,
    ),
    "link": Action(
        4, "Prefer a link; with none, return to the station file's order", takes=("link",), sets_state=True
    ),
    "resend": Action(5, "Send the records of a period again", needs=("start", "end")),
    "restart": Action(6, "Close and reopen a sensor's source", needs=("sensor",)),
    "power-cycle": Action(7, "Switch the power of a sensor, a load or a link off and on", needs=("sensor",)),
    "reboot": Action(8, "Reboot the station's computer", takes=("issuer",)),
    "config": Action(16, "Put a station file on trial", needs=("sha256", "duration_s"), takes=("issuer",)),
    "check-config": Action(
        17, "Validate a station file, and list its differences", ("sha256",), ("issuer",), returns_file=True
    ),
    "fetch-config": Action(18, "Return the station file in force", takes=("issuer",), returns_file=True),
    "rotate-key": Action(19, "Make a new key, and offer it", ("duration_s", "shores"), ("issuer",)),
    "reprocess": Action(
        20,
        "Work a period's journal through the present settings, and send the records that change",
        needs=("start", "end", "reason"),
        takes=("issuer",),
    ),
    "pack": Action(
        21,
        "Pack raw bytes, the journal, the log or a support bundle, and give its size",
        needs=("what",),
        takes=("start", "end", "sensor", "issuer"),
    ),
    "fetch": Action(22, "Return the file that was packed", ("packed",), ("issuer",), returns_file=True),
}


@dataclass(frozen=True, slots=True)
class Command:
    """One command for a station. Raises ValueError if invalid. An omitted argument is None."""

    id: int = column("Rises with each command to a station, and fits 32 bits", required=True)
    expires: float = column("The command does not run after this time", required=True, time=True)
    name: str = column("Which command", required=True)
    latitude: float | None = column("`watch-circle`: the anchor, degrees north", digits=7)
    longitude: float | None = column("`watch-circle`: the anchor, degrees east", digits=7)
    radius_m: float | None = column("`watch-circle`: the radius", digits=1)
    until: float | None = column("`maintenance`: when it ends", time=True)
    link: str | None = column("`link`: its name in the station file")
    start: float | None = column("`resend`, `reprocess`, `pack`: the start of the period", time=True)
    end: float | None = column("Its end, which is left out", time=True)
    sensor: str | None = column("`restart`, `power-cycle`: its name in the station file")
    sha256: str | None = column("The checksum of a file that it carries; it runs once that has arrived")
    duration_s: float | None = column("`config`: the time to confirm it. `rotate-key`: the overlap", digits=1)
    shores: int | None = column("`rotate-key`: how many shores must have the key before it is used")
    issuer: str | None = column("Who gave it, for the station's log")
    reason: str | None = column("`reprocess`: why, in up to 200 characters")
    what: str | None = column("`pack`: `raw`, `journal`, `log` or `bundle`")
    packed: int | None = column("`fetch`: the id of the `pack` command")

    def __post_init__(self) -> None:
        action = COMMANDS.get(self.name)
        if action is None:
            raise ValueError(f"{self.name[:40]!r} is not a command of this release")
        if not 0 <= self.id < 1 << 32:
            raise ValueError("the id does not fit 32 bits")
        given = {c.name for c in columns(Command) if c.optional and getattr(self, c.name) is not None}
        if missing := sorted(set(action.needs) - given):
            raise ValueError(f"{self.name} needs {missing[0]}")
        if extra := sorted(given - {*action.needs, *action.takes}):
            raise ValueError(f"{self.name} takes no {extra[0]}")
        self._check_values()

    def _check_values(self) -> None:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("an anchor needs both a latitude and a longitude")
        if not (abs(self.latitude or 0) <= 90 and abs(self.longitude or 0) <= 180):
            raise ValueError("the anchor is not a position on Earth")
        if self.radius_m is not None and not 1 <= self.radius_m <= MAX_RADIUS_M:
            raise ValueError(f"the radius must be from 1 to {MAX_RADIUS_M:g} m")
        if self.start is not None and self.end is not None and self.end <= self.start:
            raise ValueError("the period must end after it starts")
        if self.reason is not None:
            check_reason(self.reason)
        if self.what is not None:
            self._check_packing(self.what)
        if self.duration_s is not None and not 1 <= self.duration_s <= 30 * 86400:
            raise ValueError("the duration must be from 1 second to 30 days")
        if self.shores not in (None, 1, 2):
            raise ValueError("there are one or two shores")
        if self.sha256 is not None and not SHA256.fullmatch(self.sha256):
            raise ValueError("a checksum is 64 hex digits")
        for name in (self.link, self.sensor, self.issuer):
            if name is not None and not (0 < len(name) <= MAX_NAME and name.isprintable()):
                raise ValueError(f"a name is 1 to {MAX_NAME} printable characters")

    def _check_packing(self, what: str) -> None:
        if what not in FETCHABLE:
            raise ValueError(f"{what[:40]!r} cannot be fetched from this release")
        if (what == "raw") != (self.sensor is not None):
            raise ValueError("raw bytes are those of one sensor, and nothing else takes a sensor")
        if what in ("raw", "journal") and (self.start is None or self.end is None):
            raise ValueError(f"{what} needs a start and an end")

    def __str__(self) -> str:
        """The command in words, for logs."""
        words = [self.name, self.what, self.link, self.sensor, self.sha256 and self.sha256[:8]]
        if self.latitude is not None and self.longitude is not None:
            words.append(f"anchor {format_position(self.latitude, self.longitude)}")
        if self.radius_m is not None:
            words.append(f"radius {self.radius_m:g} m")
        for word, time in (("until", self.until), ("from", self.start), ("to", self.end)):
            if time is not None:
                words.append(f"{word} {format_time(time)}")
        words += [self.reason and f"({self.reason})", None if self.packed is None else f"file {self.packed}"]
        if len(said := [word for word in words if word]) == 1 and COMMANDS[self.name].sets_state:
            said.append("off" if self.name == "maintenance" else "as in the station file")
        return " ".join(said)


@dataclass(frozen=True, slots=True)
class CommandResult:
    """A station's reply to a command."""

    id: int = column("The command's id", required=True)
    time: float = column("When it ran, or was refused", required=True, time=True)
    ok: bool = column("Whether it was carried out", required=True)
    text: str = column("What was done, or why not", default="")
