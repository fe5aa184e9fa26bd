"""Credits spent in this UTC day and month, and how fast the rest may go."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from flsd.config.iridium import ModemSettings
from flsd.links.iridium.persisted_state import PersistedState
from flsd.model.messages import Outbox
from flsd.model.records.columns import column

_DAY_S = 86_400


@dataclass(frozen=True, slots=True)
class Spending:
    time: float = column("A moment in the day and the month that are counted", default=0.0)
    day: int = column("Credits spent in that UTC day", default=0)
    month: int = column("Credits spent in that UTC month", default=0)


def _day_end(time: float) -> float:
    return (time // _DAY_S + 1) * _DAY_S


def _month_end(time: float) -> float:
    first = datetime.fromtimestamp(_day_end(time) - _DAY_S, UTC).replace(day=1)
    return (first + timedelta(days=32)).replace(day=1).timestamp()


class Budget:
    def __init__(self, settings: ModemSettings, outbox: Outbox, key: str) -> None:
        self._settings = settings
        self._kept = PersistedState(outbox, f"{key}.budget", Spending())

    async def load(self) -> None:
        await self._kept.load()

    def price(self, sent_bytes: int, received_bytes: int = 0) -> int:
        """Credits for one session. Each direction is rounded up by itself."""
        size = self._settings.credit_bytes
        credits = math.ceil(sent_bytes / size) + math.ceil(received_bytes / size)
        return max(credits, self._settings.minimum_credits)

    def spent(self, now: float) -> Spending:
        """A clock that steps back keeps the counts, so that it cannot hand out a second budget."""
        was = self._kept.value
        return Spending(
            now,
            was.day if now < _day_end(was.time) else 0,
            was.month if now < _month_end(was.time) else 0,
        )

    async def charge(self, now: float, credits: int) -> None:
        await self.settle(now, 0, now, credits)

    async def settle(self, began: float, paid: int, now: float, cost: int) -> None:
        """Put a session's cost in place of what was paid as it began. It is billed on the day of its end."""
        spent = self.spent(now)
        day = spent.day + cost - paid * (now < _day_end(began))
        month = spent.month + cost - paid * (now < _month_end(began))
        if (day, month) != (spent.day, spent.month):
            await self._keep(now, day, month)

    async def follow_clock(self, now: float) -> None:
        """After a long step back the counts are today's, or a spent budget would stay so for that long."""
        if self._kept.value.time - now >= _DAY_S:
            await self._keep(now, self._kept.value.day, self._kept.value.month)

    async def _keep(self, now: float, day: int, month: int) -> None:
        last = self._kept.value.time
        # Following a short step back over midnight would start the later day afresh a second time.
        time = last if 0 < last - now < _DAY_S else now
        await self._kept.set(Spending(time, max(0, day), max(0, month)))

    def spacing_s(self, now: float, credits: int) -> float:
        """The time between sessions of this price at which both budgets last; infinite if one is spent."""
        if not credits:
            return 0.0
        spent = self.spent(now)
        periods = (
            (self._settings.daily_credits - spent.day, _day_end(now)),
            (self._settings.monthly_credits - spent.month, _month_end(now)),
        )
        return max((end - now) / (left // credits) if left >= credits else math.inf for left, end in periods)
