"""What one connection sends next: alerts, results, status, the newest record, events, then the backlog."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from flsd.links.ack_tracker import MAX_WINDOW, AckTracker, Outgoing
from flsd.links.dispatch import Dispatch
from flsd.links.envelope import Ping
from flsd.model.alerts import Alert
from flsd.model.messages import MessageId
from flsd.model.records.record import Record

_ALERTS_AT_ONCE = 32
_COMMANDS_REMEMBERED = 64
_LONGEST_REPEAT = 40
"""In acknowledgement timeouts."""


@dataclass(frozen=True, slots=True)
class Pace:
    """A link's timeout and sending intervals, in real seconds."""

    ack_timeout_s: float
    probe_s: float
    standby_probe_s: float
    status_s: float
    status_gap_s: float
    """The shortest interval between two unrequested status messages."""


class Sender:
    """Decides what is due on one MQTT connection, and sends it in order of priority."""

    def __init__(
        self, dispatch: Dispatch, ledger: AckTracker, pace: Pace, send: Callable[[Outgoing], None]
    ) -> None:
        self._dispatch = dispatch
        self._acks = ledger
        self._pace = pace
        self._send = send
        self._repeats: dict[MessageId, tuple[float, int]] = {}
        """When each unanswered alert is next due, and its gap in timeouts."""
        self._newest = -math.inf
        self._look_for_newest = True
        self._status_sent = -math.inf
        self._status_asked = True
        self._status_stale = False
        self._probed = -math.inf
        self._probe_asked = False
        self._unanswered_probes = 0
        self._commanded: deque[int] = deque(maxlen=_COMMANDS_REMEMBERED)

    def note_command(self, number: int) -> None:
        """Answer this command here even on standby: the shore that gave it may listen nowhere else."""
        self._commanded.append(number)

    def added(self) -> None:
        """Note that the outbox has a new message."""
        self._look_for_newest = self._status_stale = True

    def ask_status(self) -> None:
        self._status_asked = True

    def ask_probe(self) -> None:
        self._probe_asked = True

    def send_test(self, alert: Alert) -> None:
        """Send an alert that is for this link alone, and so is not in the outbox."""
        self._send(Outgoing("alert", self._dispatch.numbering.next(), alert))

    def start_over(self) -> None:
        """Reset the repeat timers, because shore is back and lacks all unacknowledged messages."""
        self._repeats.clear()
        self._newest, self._look_for_newest = -math.inf, True
        self._unanswered_probes = 0

    async def send_due(self, carrying: bool, records: bool) -> float:
        """Send what is due, and return when to look again.

        The `carrying` link sends status and events, and `records` unless those go by satellite.
        """
        due = [await self._alerts(), self._resend_pending()]
        self._results(carrying)
        due.append(self._status(carrying))
        if carrying and records:
            await self._newest_record()
        acks = self._acks
        for kind in ("event", "record") if records else ("event",):
            if carrying and acks.answering and kind not in acks.pending:
                for message in await self._dispatch.waiting(kind, acks.room, set(acks.flights)):
                    self._send(message)
        due.append(self._probe(carrying))
        return min(*due, acks.deadline)

    async def _alerts(self) -> float:
        """Send due alerts, even on a link that is down: only the return path may be broken."""
        in_flight = set(self._acks.flights)
        alerts = await self._dispatch.waiting("alert", _ALERTS_AT_ONCE, newest=True)
        now, repeats = time.monotonic(), {}
        for alert in alerts:
            due, gap = self._repeats.get(alert.id, (now, 1))
            if due <= now and alert.id not in in_flight:
                self._send(alert)
                due = now + gap * self._pace.ack_timeout_s
                gap = 1 if self._acks.up else min(2 * gap, _LONGEST_REPEAT)
            repeats[alert.id] = (due, gap)
        self._repeats = repeats
        return min((due for number, (due, _) in repeats.items() if number not in in_flight), default=math.inf)

    def _resend_pending(self) -> float:
        acks = self._acks
        idle = [message for topic, message in acks.pending.items() if not acks.count_in_flight(topic)]
        if not (idle and acks.answering):
            return math.inf
        if time.monotonic() < acks.retry_at:
            return acks.retry_at
        for message in idle:
            if message.topic == "status":
                self._status_asked = True  # an old one would be retained as if it were new
            else:
                self._send(message)
        return math.inf

    def _results(self, carrying: bool) -> None:
        acks = self._acks
        if acks.answering and "result" not in acks.pending and not acks.count_in_flight("result"):
            for result in list(self._dispatch.executor.unreported.values()):
                if carrying or result.id in self._commanded:
                    self._send(Outgoing("result", self._dispatch.numbering.next(), result))

    def _status(self, carrying: bool) -> float:
        gap = self._pace.status_gap_s if self._status_stale else self._pace.status_s
        due = self._status_sent + gap if carrying else math.inf
        now = time.monotonic()
        if not self._status_asked and now < due:
            return due
        self._status_sent, self._status_asked, self._status_stale = now, False, False
        self._send(Outgoing("status", self._dispatch.numbering.next(), None))
        return now + self._pace.status_s

    async def _newest_record(self) -> None:
        """Send each new record once, even while shore is silent, for the broker's other subscribers."""
        if not self._look_for_newest:
            return
        self._look_for_newest = False
        limit = 1 if self._acks.answering or self._newest == -math.inf else MAX_WINDOW
        in_flight = set(self._acks.flights)
        for message in await self._dispatch.waiting("record", limit, newest=True):
            assert isinstance(message.body, Record)
            if message.body.start > self._newest:
                self._newest = message.body.start
                if message.id not in in_flight:
                    self._send(message)

    def _probe(self, carrying: bool) -> float:
        """Send a ping if one is due. While shore answers, any message in flight serves instead."""
        acks, pace = self._acks, self._pace
        usual = pace.probe_s if carrying else pace.standby_probe_s
        if acks.answering:
            self._unanswered_probes = 0
            due = math.inf if acks.flights else acks.last_answer + usual
        else:
            gap = min(self._unanswered_probes * pace.ack_timeout_s, max(usual, pace.ack_timeout_s))
            due = (
                math.inf
                if acks.count_in_flight("ping") or acks.count_in_flight("status")
                else self._probed + gap
            )
        now = time.monotonic()
        if now < due and not (self._probe_asked and not acks.flights):
            self._probe_asked = False
            return due
        self._probed, self._probe_asked = now, False
        self._unanswered_probes += 1
        self._send(Outgoing("ping", self._dispatch.numbering.next(), Ping()))
        return math.inf
