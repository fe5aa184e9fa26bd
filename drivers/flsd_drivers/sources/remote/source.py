"""An instrument that serves its files. Fetching and reading take turns, so no half-made change is read."""

from functools import partial
from math import inf

from flsd_drivers.sources.address import RemoteAddress
from flsd_drivers.sources.feed import (
    Condition,
    Deliver,
    FeedClock,
    FeedSpec,
    SourceError,
    in_thread,
    unhurried,
)
from flsd_drivers.sources.files import POLL_S, SETTLE_S
from flsd_drivers.sources.folder import Folder
from flsd_drivers.sources.followed import Rules
from flsd_drivers.sources.remote.copies import LocalCopies
from flsd_drivers.sources.remote.server import LoginError
from flsd_drivers.sources.remote.session import RemoteSession

LOGIN_RETRY_S = 300.0
"""Servers lock out a user who keeps trying."""
_PRUNE_S = 3600.0
_REST_PER_LISTING = 10
"""A folder that is slow to list is listed less often."""


class RemoteSource:
    def __init__(
        self, spec: FeedSpec, address: RemoteAddress, deliver: Deliver, clock: FeedClock, condition: Condition
    ) -> None:
        if spec.remote is None:
            raise ValueError(f"{spec.name}: a remote source needs FeedSpec.remote")
        self._spec, self._address, self._access = spec, address, spec.remote
        self._deliver, self._clock, self._condition = deliver, clock, condition
        self._session = RemoteSession(address, spec.remote)
        self._fetch_s = unhurried(spec.remote.settings.fetch_s, 0.05, clock.speed)
        self._local: tuple[LocalCopies, Folder] | None = None
        self._fetch_at = self._prune_at = -inf
        self._reopen = False
        self._problem = ""
        self._reached = False
        self._watched_s = 0.0
        """Time with the server in reach. A file that is cut off by an outage has not ended."""

    async def run(self) -> None:
        if self._local is None:
            self._local = await in_thread(self._open_folder)
        copies, folder = self._local
        try:
            while True:
                if self._clock.monotonic() >= self._fetch_at:
                    await self._fetch(copies)
                due = folder.poll(self._watched_s)
                while chunk := await in_thread(partial(next, due, None)):
                    await self._deliver(self._spec.name, chunk)
                if problem := self._problem or (folder.problem if folder.has_files else ""):
                    self._condition.failed(problem, connected=self._reached)
                else:
                    self._condition.working()
                if self._clock.monotonic() >= self._prune_at:
                    self._prune_at = self._clock.monotonic() + _PRUNE_S
                    await in_thread(partial(copies.prune, folder.has_read))
                await self._clock.sleep(pause_s := unhurried(POLL_S, 0.02, self._clock.speed))
                self._watched_s += pause_s if self._reached else 0.0
        finally:
            self._session.close()

    def restart(self) -> None:
        self._fetch_at, self._reopen = -inf, True

    def _open_folder(self) -> tuple[LocalCopies, Folder]:
        driver = self._spec.driver
        copies = LocalCopies(self._address, self._access, driver.whole_files)
        silence_s = unhurried(max(self._spec.silence_s, SETTLE_S), 5.0, self._clock.speed) + 2 * self._fetch_s
        rules = Rules(driver.text, driver.whole_files, settle_s=0.0, silence_s=silence_s)
        return copies, Folder("**/*", copies.files, rules, self._spec.marks)

    async def _fetch(self, copies: LocalCopies) -> None:
        if self._reopen:
            self._reopen = False
            self._session.close()
        wait_s, was_open = self._fetch_s, self._session.is_open
        try:
            await self._session.run(copies.refresh)
        except SourceError as error:
            self._reached = False
            if was_open:  # servers drop a connection that rests, so that alone is no fault
                self._fetch_at = -inf
                return
            self._problem = str(error)
            wait_s = max(wait_s, LOGIN_RETRY_S) if isinstance(error, LoginError) else wait_s
        else:
            self._reached, self._problem = True, copies.problem and self._session.described(copies.problem)
            wait_s = 0.0 if copies.behind else max(wait_s, _REST_PER_LISTING * copies.listing_s)
        self._fetch_at = -inf if self._reopen else self._clock.monotonic() + wait_s
