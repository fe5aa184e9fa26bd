"""The base class of processing stages."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from flsd.model.alerts import Alert
from flsd.model.entries import SystemState
from flsd.model.records.record import Record

Emit = Callable[[Alert], None]
"""Sends an alert. The pipeline adds the last known position where the alert has none."""

Refusals = Mapping[str, int]
"""Frames refused, by reason: a decoder's (see `flsd_drivers.framing`), `future`, `repeated` or `driver`.

Stages also hear of `no_sample`: sound frames that hold no reading.
"""

HISTORY_S = 1500.0
"""No stage looks at samples from longer than this before an interval's start."""

LEAD_S = 120.0
"""No stage is given samples from longer than this after the end of the oldest open interval."""


class Stage:
    """Takes samples as they come, and adds its rows to each record.

    Live running, replay and recovery must agree, so what a stage reports may depend only on the samples
    from `HISTORY_S` before the interval onward, and on its `snapshot`. After a restart a fresh stage is fed
    those samples again without being closed, and is then restored.
    """

    name: ClassVar[str]
    """The key of its snapshot in the stored checkpoint."""
    kinds: ClassVar[tuple[type, ...]] = ()
    """The sample classes that `accept` is given."""

    def accept(self, sensor: str, sample: Any) -> None:
        """Take a sample, which has a time and must not be changed. Order is usual but not promised."""

    def heard(self, sensor: str, arrival: float, samples: int, refused: Refusals) -> None:
        """Note how many samples a sensor's input gave, whatever their times, and what was rejected."""

    def tick(self, now: float) -> None:
        """Time has passed: about a second when live, and any amount in a replay."""

    def close(self, record: Record) -> Record:
        """Return the record with this stage's part added. Earlier stages have added theirs."""
        return record

    def resume(self, now: float) -> None:
        """The station has just started, or its time has been stepped: begin any time-outs afresh."""

    def inform(self, facts: SystemState, now: float) -> None:
        """Take the system state. Called on each change, and periodically."""

    def forget(self, code: str, subject: str) -> None:
        """An edit of the station file has ended this alert, which may now be raised anew."""

    def snapshot(self) -> Any:
        """The state to save in a checkpoint, as a small JSON value."""
        return None

    def restore(self, snapshot: Any) -> None:
        """Restore the state that `snapshot` gave."""
