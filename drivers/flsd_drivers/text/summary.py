"""How a table was read, in a few lines for the user."""

from collections import Counter
from collections.abc import Mapping, Sequence

from flsd_drivers.text.clock import FileClock

_MOST_NAMES = 8
_MOST_STEPS = 200


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


class ReadingSummary:
    def __init__(self, clock: FileClock) -> None:
        self._clock = clock
        self._time = self._used = self._left = ""
        self._doubts: list[str] = []
        self._steps: Counter[float] = Counter()
        self._previous: float | None = None

    def note_columns(
        self, headings: Sequence[str], times: Sequence[int], used: Mapping[int, str], doubts: list[str]
    ) -> None:
        """`used` has a remark, such as a unit, for the place of each column that is read."""
        names = {place: "".join(filter(str.isprintable, name[:60])) for place, name in enumerate(headings)}
        names |= {place: f"column {place + 1}" for place in (*times, *used) if not names.get(place)}
        self._time = " + ".join(names[place] for place in times)
        remarked = sorted(used, key=lambda place: not used[place])
        self._used = _some([names[p] + (f" ({used[p]})" if used[p] else "") for p in remarked])
        self._left = _some([name for p, name in names.items() if name and p not in used and p not in times])
        self._doubts = doubts

    def note_time(self, time: float | None) -> None:
        if time is not None and self._previous is not None and len(self._steps) < _MOST_STEPS:
            self._steps[round(abs(time - self._previous), 2)] += 1
        self._previous = time

    @property
    def step_s(self) -> float | None:
        """The commonest time between rows."""
        return next((step for step, _ in self._steps.most_common() if step), None)

    def lines(self) -> list[str]:
        if not self._used:
            return []
        time = f"{self._time}, in {self._clock}" if self._time else "no column"
        step = f"; usually every {self.step_s:g} s" if self.step_s else ""
        return [
            f"Time: {time}{step}",
            f"Used: {self._used}",
            *([f"Left: {self._left}"] if self._left else []),
        ]

    def warnings(self) -> list[str]:
        if not (self._clock.doubt and self._clock.used):
            return self._doubts
        return [f"{self._clock.doubt}; the stamps are taken as UTC unless you set timezone", *self._doubts]
