"""The station's periodic disk jobs: housekeeping, database checks and mirroring."""

from contextlib import suppress
from datetime import UTC, datetime, time
from functools import partial

from flsd.config.station import StationConfig
from flsd.model.alerts import Event
from flsd.runtime.clock import Clock
from flsd.station.backfill import Backfill
from flsd.station.recorder import Recorder
from flsd.storage.disk_thread import DiskThread
from flsd.storage.housekeeping import DiskReport, tidy_disk
from flsd.storage.mirror import Mirror
from flsd.storage.salvage import is_corrupt
from flsd.storage.station_store import StationStore

_PERIOD_S = 30.0
_DAY_S = 86400.0
_MARGIN_DAYS = 92  # IEA RP 18, RP 8: the campaign plus three months


class Disks:
    """Runs the periodic disk jobs, and holds their latest results for the status and the health rules."""

    def __init__(
        self, config: StationConfig, clock: Clock, store: StationStore, recorder: Recorder, backfill: Backfill
    ) -> None:
        self.report = DiskReport()
        self.mirror_problem = ""
        self._settings = config.storage
        self._data_dir = config.station.data_dir
        self._clock = clock
        self._store = store
        self._recorder = recorder
        self._backfill = backfill
        self._reserve_bytes = config.storage.reserve_mb * 1e6
        self._dropped_at: float | None = None
        self._checked_at: float | None = None
        self._main_disk, self._mirror_disk = DiskThread("housekeeping"), DiskThread("mirror")

    @property
    def full(self) -> bool:
        """Whether raw data was dropped within the last day, or free space is below the reserve."""
        dropping = self._dropped_at is not None and self._clock.monotonic() - self._dropped_at < _DAY_S
        return dropping or self.report.cramped

    @property
    def days_needed(self) -> float | None:
        """Days that the disk must last: to the campaign's end plus a margin. None if no end is set."""
        if self._settings.campaign_end is None:
            return None
        end = datetime.combine(self._settings.campaign_end, time.max, UTC).timestamp()
        return max(0.0, (end - self._clock.now()) / _DAY_S + _MARGIN_DAYS)

    async def keep_tidy(self) -> None:
        """Compress and prune the journal, and check the database's integrity daily, until cancelled."""
        await self._recorder.sync()
        while True:
            with suppress(TimeoutError):  # the journal writer reports a hung disk
                await self._tidy()
                await self._check_database()
            await self._pause()

    async def keep_database(self) -> None:
        """Retry failed database writes and schedule any rebuild that is needed, until cancelled."""
        while True:
            await self._store.retry_writes()
            await self._backfill.rebuild_if_needed()
            await self._pause()

    async def keep_mirrored(self) -> None:
        """Update the mirror, if one is configured, until cancelled."""
        if self._settings.mirror_dir is None:
            return
        mirror = Mirror(self._data_dir, self._settings.mirror_dir, self._reserve_bytes)
        while True:
            try:
                # A database that is being rebuilt must not replace what may be the only whole copy.
                whole = self._checked_at is not None and not self._backfill.rebuilding
                await self._mirror_disk.call(partial(mirror.update, self._clock.now(), whole), lengthy=True)
                self.mirror_problem = ""
            except OSError as error:
                self.mirror_problem = f"{self._settings.mirror_dir}: {error.strerror or error}"
            await self._pause()

    def close(self) -> None:
        self._main_disk.close()
        self._mirror_disk.close()

    async def _tidy(self) -> None:
        now = self._clock.now()
        tidy = partial(tidy_disk, self._recorder.journal, self._reserve_bytes, now)
        self.report = await self._main_disk.call(tidy, lengthy=True)
        if self.report.dropped:
            if not self.full or self._dropped_at is None:
                detail = "The disk is full; the oldest raw data is being dropped"
                self._recorder.add(Event(now, "storage", detail))
            self._dropped_at = self._clock.monotonic()

    async def _check_database(self) -> None:
        if self._checked_at is None or self._clock.monotonic() - self._checked_at >= _DAY_S:
            replaced = self._store.replaced
            if await self._main_disk.call(partial(is_corrupt, self._store.path), lengthy=True):
                await self._store.quarantine(replaced)
                await self._backfill.rebuild_if_needed()
            self._checked_at = self._clock.monotonic()

    async def _pause(self) -> None:
        await self._clock.sleep(max(_PERIOD_S, 0.5 * self._clock.speed))
