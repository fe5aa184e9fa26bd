"""What one link has sent and what shore has answered, and so whether the link is up.

A link is up when shore answers over it and owes it nothing. Shore owes an answer for each topic on which a
message went unanswered, so a broker that passes probes and drops records stays down until a record passes.
All times are real seconds, and are given by the caller.
"""

import math
from dataclasses import dataclass

from flsd.links.envelope import Topic
from flsd.model.messages import MessageId

MAX_WINDOW = 16
_QUEUEING_S = 0.5
"""How long a backlog may make an alert wait, in a modem's buffer or at shore."""
_LONGEST_HOLD = 20
"""In acknowledgement timeouts."""


@dataclass(frozen=True, slots=True)
class Outgoing:
    topic: Topic
    id: MessageId
    body: object


@dataclass(frozen=True, slots=True)
class InFlight:
    message: Outgoing
    sent: float


class AckTracker:
    def __init__(self, timeout_s: float) -> None:
        self.flights: dict[MessageId, InFlight] = {}
        self.answering = False
        self.pending: dict[Topic, Outgoing] = {}
        self.last_answer = -math.inf
        self.retry_at = -math.inf
        """When what is owed may be sent again."""
        self._timeout_s = timeout_s
        self._answered: dict[Topic, float] = {}
        self._window = 1.0
        self._quickest_s = math.inf
        self._strikes = 0

    @property
    def up(self) -> bool:
        return self.answering and not self.pending

    @property
    def room(self) -> int:
        """How many more records and events may be sent now."""
        return max(0, int(self._window) - self.count_in_flight("record") - self.count_in_flight("event"))

    @property
    def deadline(self) -> float:
        return min((flight.sent for flight in self.flights.values()), default=math.inf) + self._timeout_s

    def count_in_flight(self, topic: Topic) -> int:
        return sum(flight.message.topic == topic for flight in self.flights.values())

    def sent(self, message: Outgoing, now: float) -> None:
        self.flights.setdefault(message.id, InFlight(message, now))

    def answered(self, number: MessageId, now: float) -> Outgoing | None:
        """Take shore's answer. One that this link is not waiting for proves nothing, and gives None."""
        flight = self.flights.pop(number, None)
        if flight is None:
            return None
        topic = flight.message.topic
        self.answering = True
        self.last_answer = self._answered[topic] = now
        self.pending.pop(topic, None)
        if not self.pending:
            self._strikes, self.retry_at = 0, -math.inf
        delay = now - flight.sent
        self._quickest_s = min(self._quickest_s, delay)
        if topic in ("record", "event"):
            # As in TCP Vegas: widen until the delay shows that a queue is forming.
            step = 1 / self._window if delay - self._quickest_s < _QUEUEING_S else -1.0
            self._window = min(max(self._window + step, 1.0), MAX_WINDOW)
        return flight.message

    def expire(self, now: float) -> bool:
        """Give up on what is overdue, and say whether anything was."""
        overdue = [flight for flight in self.flights.values() if now - flight.sent >= self._timeout_s]
        for flight in overdue:
            topic = flight.message.topic
            del self.flights[flight.message.id]
            self._window = 1.0
            if self._answered.get(topic, -math.inf) > flight.sent:
                continue  # others like it passed, so it was only lost
            if self.answering and topic in self.pending:
                self._strikes += 1
                self.retry_at = now + self._timeout_s * min(self._strikes - 1, _LONGEST_HOLD)
            if topic != "ping":
                self.pending[topic] = flight.message
            if self.last_answer <= flight.sent:
                self.answering = False
        return bool(overdue)

    def forget_in_flight(self) -> None:
        """What is in flight will get no answer, through no fault of the link: shore was away."""
        self.flights.clear()
        self._window = 1.0
        self._strikes, self.retry_at = 0, -math.inf

    def disconnected(self) -> None:
        self.forget_in_flight()
        self.answering = False
        self._quickest_s = math.inf
