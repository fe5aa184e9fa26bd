"""Tracks one link's sent messages and their acknowledgements, which decide whether the link is up.

A link is up when shore answers over it and no topic is pending. A topic is pending from a timeout until its
next acknowledgement, so a broker that passes probes and drops records stays down until a record passes.
All times are real seconds, and are given by the caller.
"""

import math
from dataclasses import dataclass

from flsd.links.envelope import Topic
from flsd.model.messages import MessageId

MAX_WINDOW = 16
_QUEUEING_S = 0.5
"""How long a backlog may make an alert wait, in a modem's buffer or at shore."""
_MAX_RETRY_DELAY = 20
"""In acknowledgement timeouts."""


@dataclass(frozen=True, slots=True)
class Outgoing:
    """A message to send, with its topic and id."""

    topic: Topic
    id: MessageId
    body: object


@dataclass(frozen=True, slots=True)
class InFlight:
    """A sent message that awaits its acknowledgement."""

    message: Outgoing
    sent: float


class AckTracker:
    """Holds one link's messages in flight, its pending topics and its send window."""

    def __init__(self, timeout_s: float) -> None:
        self.flights: dict[MessageId, InFlight] = {}
        self.answering = False
        self.pending: dict[Topic, Outgoing] = {}
        self.last_answer = -math.inf
        self.retry_at = -math.inf
        """When the pending messages may be sent again."""
        self._timeout_s = timeout_s
        self._answered: dict[Topic, float] = {}
        self._window = 1.0
        self._quickest_s = math.inf
        self._failed_retries = 0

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
        """Record an acknowledgement and return its message, or None if that is not in flight."""
        flight = self.flights.pop(number, None)
        if flight is None:
            return None
        topic = flight.message.topic
        self.answering = True
        self.last_answer = self._answered[topic] = now
        self.pending.pop(topic, None)
        if not self.pending:
            self._failed_retries, self.retry_at = 0, -math.inf
        delay = now - flight.sent
        self._quickest_s = min(self._quickest_s, delay)
        if topic in ("record", "event"):
            # As in TCP Vegas: widen until the delay shows that a queue is forming.
            step = 1 / self._window if delay - self._quickest_s < _QUEUEING_S else -1.0
            self._window = min(max(self._window + step, 1.0), MAX_WINDOW)
        return flight.message

    def expire(self, now: float) -> bool:
        """Drop the messages whose acknowledgement is overdue. True if there were any."""
        overdue = [flight for flight in self.flights.values() if now - flight.sent >= self._timeout_s]
        for flight in overdue:
            topic = flight.message.topic
            del self.flights[flight.message.id]
            self._window = 1.0
            if self._answered.get(topic, -math.inf) > flight.sent:
                continue  # the topic was acknowledged since, so only this message was lost
            if self.answering and topic in self.pending:
                self._failed_retries += 1
                self.retry_at = now + self._timeout_s * min(self._failed_retries - 1, _MAX_RETRY_DELAY)
            if topic != "ping":
                self.pending[topic] = flight.message
            if self.last_answer <= flight.sent:
                self.answering = False
        return bool(overdue)

    def forget_in_flight(self) -> None:
        """Drop the messages in flight without counting a link failure, as when shore has reconnected."""
        self.flights.clear()
        self._window = 1.0
        self._failed_retries, self.retry_at = 0, -math.inf

    def disconnected(self) -> None:
        self.forget_in_flight()
        self.answering = False
        self._quickest_s = math.inf
