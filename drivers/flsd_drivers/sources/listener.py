"""One instrument that is spoken to: when it is next due a poll or its start-up commands."""

from collections.abc import Generator, Iterable
from math import inf

from flsd_drivers.dialogue import Command
from flsd_drivers.driver import Decoder
from flsd_drivers.sources.feed import Condition, FeedSpec, unhurried

RETRIES_S = (5.0, 10.0, 20.0, 40.0)
"""Between failed start-ups, as while an instrument boots. After these, its `silence_s`."""
BLIND_RETRIES_S = (10.0, 20.0)
"""The same for commands that expect no answer, while not a byte has come."""
MISSED_POLLS = 3

_SOUND_REFUSALS = ("no_fix", "status", "frozen")
"""A frame that is refused for these is still in the format that was asked for."""
_REST_S = 5.0


class Listener:
    """After a power cut some instruments talk, but in their factory format. So this has a decoder of its
    own, which looks at enough of the bytes to tell. The samples that count are decoded from the journal.
    """

    def __init__(self, spec: FeedSpec, condition: Condition, speed: float) -> None:
        self.spec, self.condition = spec, condition
        self.period_s = spec.dialogue.period_s(spec.driver)
        self._speed = speed
        self._patience_s = unhurried(spec.silence_s, 5.0, speed)
        self._rest_s = min(_REST_S, spec.silence_s / 4)
        self.begin(0.0)

    def begin(self, now: float) -> None:
        """The line has opened, or the instrument has been switched on."""
        self.first = True
        """Its next bytes need a fresh decoder."""
        self.poll_at = now if self.period_s else inf
        self._decoder: Decoder | None = None
        self._retry_at = self._understood_at = now
        self._sample_at = -inf
        self._attempts = self._missed = self._sound = 0
        self._blind = self._spoke = False

    @property
    def start_at(self) -> float:
        if not self.spec.dialogue.has_startup():
            return inf
        return min(self._retry_at, self._understood_at + self._rest_s + self._patience_s)

    def startup(self) -> Iterable[Command]:
        own = self.spec.driver.startup if self.spec.dialogue.configure else None
        for script in (own(self.spec.options) if own else (), self.spec.dialogue.send_on_open):
            # Only a generator can be sent the answers.
            yield from script if isinstance(script, Generator) else (command for command in script)

    def poll(self) -> Iterable[Command]:
        own = self.spec.driver.poll
        return self.spec.dialogue.poll or (own(self.spec.options) if own else ())

    def started(self, now: float, *, failed: bool) -> None:
        self._blind = not failed
        waits_s = RETRIES_S if failed else () if self._spoke else BLIND_RETRIES_S
        wait_s = waits_s[self._attempts] if self._attempts < len(waits_s) else inf
        self._retry_at = now + unhurried(wait_s, 1.0, self._speed)
        self._attempts += 1
        self._understood_at, self._sample_at, self._missed = now, -inf, 0

    def polling(self, now: float) -> None:
        """Keep to the rhythm, without catching up on polls for which there was no time."""
        period_s = self.period_s or inf
        self.poll_at += period_s * ((now - self.poll_at) // period_s + 1)
        self._missed += 1

    def polled(self) -> None:
        if self._missed > MISSED_POLLS:
            self._retry_at = min(self._retry_at, self.poll_at - 1e-3)

    def heard(self, data: bytes, now: float, arrival: float) -> None:
        self._missed, self._spoke = 0, True
        if self._blind:
            self._retry_at, self._attempts = inf, 0
        if not self.spec.dialogue.has_startup() or now < self._sample_at + self._rest_s:
            return
        try:
            self._decoder = self._decoder or self.spec.driver.decoder(self.spec.options, "")
            samples = self._decoder.feed(data, arrival)
        except Exception:  # a faulty plug-in, which processing reports
            self._understood_at = now
            return
        tally = self._decoder.tally
        sound = tally.accepted + sum(tally.rejected[reason] for reason in _SOUND_REFUSALS)
        if samples or sound > self._sound:
            self._understood_at, self._sound = now, sound
        if samples:
            self._sample_at, self._retry_at, self._attempts = now, inf, 0
