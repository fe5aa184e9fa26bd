"""The satellite credit budget: what was spent this UTC day and month, and the rate that remains."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from flsd.config.iridium import ModemSettings
from flsd.links.iridium.persisted_state import PersistedState
from flsd.model.messages import Outbox
from flsd.model.records.columns import column

_DAY_S = 86_400


@dataclass(frozen=True, slots=True)
class Spending:
    """The credits spent in one UTC day and month."""

    time: float = column("A moment in the day and the month that are counted", default=0.0)
    day: int = column("Credits spent in that UTC day", default=0)
    month: int = column("Credits spent in that UTC month", default=0)


def _day_end(time: float) -> float:
    return (time // _DAY_S + 1) * _DAY_S


def _month_end(time: float) -> float:
    first = datetime.fromtimestamp(_day_end(time) - _DAY_S, UTC).replace(day=1)
    return (first + timedelta(days=32)).replace(day=1).timestamp()


class Budget:
    """Prices sessions, and counts their cost against the daily and monthly limits."""

    def __init__(self, settings: ModemSettings, outbox: Outbox, key: str) -> None:
        self.reserved: Callable[[float], int] = lambda end: 0
        """The credits that records must leave for link tests until a time."""
        self._settings = settings
        self._spending = PersistedState(outbox, f"{key}.budget", Spending())
        self._left_behind = PersistedState(outbox, f"{key}.budget_before_step", Spending())
        """The counts from before the last leap of over a day, in case the clock comes back."""

    async def load(self) -> None:
        await self._spending.load()
        await self._left_behind.load()

    def price(self, sent_bytes: int, received_bytes: int = 0) -> int:
        """Credits for one session. Each direction is rounded up by itself."""
        size = self._settings.credit_bytes
        credits = math.ceil(sent_bytes / size) + math.ceil(received_bytes / size)
        return max(credits, self._settings.minimum_credits)

    def spent(self, now: float) -> Spending:
        """The credits spent so far. A clock that steps back does not reset the counts."""
        was = self._spending.value
        return Spending(
            now,
            was.day if now < _day_end(was.time) else 0,
            was.month if now < _month_end(was.time) else 0,
        )

    async def charge(self, now: float, credits: int) -> None:
        await self.settle(now, 0, now, credits)

    async def settle(self, began: float, paid: int, now: float, cost: int) -> None:
        """Replace what was charged at a session's start with its cost, billed on the day of its end."""
        spent = self.spent(now)
        day = spent.day + cost - paid * (now < _day_end(began))
        month = spent.month + cost - paid * (now < _month_end(began))
        if (day, month) != (spent.day, spent.month):
            await self._save(now, day, month)

    async def follow_clock(self, now: float) -> None:
        """Move the counts to today after a long clock step back, so that they reset on time."""
        if self._spending.value.time - now >= _DAY_S:
            wrong, before = self._spending.value, self._left_behind.value
            same_month = _month_end(wrong.time) == _month_end(before.time)
            day = wrong.day + before.day * (now < _day_end(before.time))
            month = wrong.month + before.month * (now < _month_end(before.time) and not same_month)
            await self._left_behind.set(Spending())
            await self._save(now, day, month)

    async def _save(self, now: float, day: int, month: int) -> None:
        last = self._spending.value.time
        if last and now - last >= _DAY_S:
            await self._left_behind.set(self._spending.value)
        # Following a short step back over midnight would start the later day afresh a second time.
        time = last if 0 < last - now < _DAY_S else now
        await self._spending.set(Spending(time, max(0, day), max(0, month)))

    def affords(self, now: float, credits: int) -> bool:
        return all(left >= credits for left, _ in self._left(now))

    def _left(self, now: float) -> list[tuple[int, float]]:
        """The credits that remain of the day and of the month, and the end of each."""
        spent = self.spent(now)
        return [
            (self._settings.daily_credits - spent.day, _day_end(now)),
            (self._settings.monthly_credits - spent.month, _month_end(now)),
        ]

    def spacing_s(self, now: float, credits: int) -> float:
        """The time between sessions of this price at which both budgets last; infinite if one is spent."""
        if not credits:
            return 0.0
        periods = [(left - self.reserved(end), end) for left, end in self._left(now)]
        return max((end - now) / (left // credits) if left >= credits else math.inf for left, end in periods)
