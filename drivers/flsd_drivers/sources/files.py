"""An instrument that writes files."""

from functools import partial

from flsd_drivers.sources.address import FilesAddress
from flsd_drivers.sources.feed import Condition, Deliver, FeedClock, FeedSpec, in_thread, unhurried
from flsd_drivers.sources.folder import Folder
from flsd_drivers.sources.followed import Rules

POLL_S = 1.0
SETTLE_S = 3.0


class FilesSource:
    def __init__(
        self, spec: FeedSpec, address: FilesAddress, deliver: Deliver, clock: FeedClock, condition: Condition
    ) -> None:
        self._name = spec.name
        self._deliver = deliver
        self._clock = clock
        self._condition = condition
        rules = Rules(
            text=spec.driver.text,
            whole=spec.driver.whole_files,
            settle_s=unhurried(SETTLE_S, 0.3, clock.speed),
            silence_s=unhurried(max(spec.silence_s, SETTLE_S), 5.0, clock.speed),
        )
        self._folder = Folder(address.pattern, spec.folder, rules, spec.marks)

    async def run(self) -> None:
        while True:
            due = self._folder.poll(self._clock.monotonic())
            while chunk := await in_thread(partial(next, due, None)):
                self._condition.opened()
                await self._deliver(self._name, chunk)
            if self._folder.problem:
                self._condition.failed(self._folder.problem, connected=True)
            else:
                self._condition.working()
            await self._clock.sleep(unhurried(POLL_S, 0.02, self._clock.speed))

    def restart(self) -> None:
        self._folder.look_afresh()
