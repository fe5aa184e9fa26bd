"""The rig's folder, and the record of a run that is kept there."""

import contextlib
import fcntl
import json
import shutil
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

from flsd_sim.rig.services import RigError

_LOCK = ".flsd-rig"
_REMADE = ("run", "files", "ports")


@dataclass
class Run:
    """What happened, as far as judging needs it. Times but `start` are seconds on the timeline."""

    scenario: str
    start: float
    """UTC of time zero."""
    interval_s: int
    speed: float
    played_s: float = 0.0
    finished: bool = False
    crossings: dict[str, float] = field(default_factory=dict)
    events: list[str] = field(default_factory=list)
    late_s: float = 0.0
    """The most that the rig itself fell behind its clock."""
    seed: int | None = None
    version: str = ""
    """The rig's release of flsd."""
    settings: list[str] = field(default_factory=list)
    """What the command line changed in the scenario."""
    files: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of the scenario's file and of those that the rig wrote, by name."""
    unit: str = ""
    """What the user called the unit under test."""
    host: str = ""
    """The computer on which the rig started the station, if it did."""


@dataclass(frozen=True)
class RigFolder:
    path: Path

    @property
    def station_file(self) -> Path:
        return self.path / "station.toml"

    @property
    def shore_file(self) -> Path:
        return self.path / "shore.toml"

    @property
    def true_wind(self) -> Path:
        return self.path / "truth.csv"

    @property
    def true_state(self) -> Path:
        return self.path / "truth_state.csv"

    @property
    def scratch(self) -> Path:
        """Logs, exports and databases of the latest run."""
        return self.path / "run"

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Make the folder ours for one run, and clear out the last one."""
        self.path.mkdir(parents=True, exist_ok=True)
        lock = self.path / _LOCK
        ours = (self.station_file, self.shore_file, self.true_wind, self.true_state)
        taken = [each.name for each in (*ours, *map(self.path.joinpath, _REMADE)) if each.exists()]
        if taken and not lock.exists():
            raise RigError(f"{self.path} holds a {taken[0]} that the rig did not write; choose another --dir")
        with lock.open("w") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise RigError(f"another rig is running in {self.path}; choose another --dir") from None
            for name in _REMADE:
                shutil.rmtree(self.path / name, ignore_errors=True)
            self.scratch.mkdir(exist_ok=True)
            yield

    def save(self, run: Run) -> None:
        (self.scratch / "run.json").write_text(json.dumps(asdict(run), indent=1) + "\n", encoding="utf-8")

    def load(self) -> Run:
        try:
            return Run(**json.loads((self.scratch / "run.json").read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            raise RigError(f"{self.path} holds no run of the rig; name its folder with --dir") from None
