"""Which alerts go next: each at once, then again at growing gaps until shore acknowledges it."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial

from flsd.config.iridium import ModemSettings
from flsd.links.iridium.frames import UP, FrameSigner, fitting, receipt_of
from flsd.links.iridium.outcomes import Result
from flsd.links.iridium.outgoing import OutgoingFrame, Priority
from flsd.links.iridium.persisted_state import PersistedState
from flsd.links.iridium.uplink import is_track_point, pack_alert
from flsd.model.alerts import Alert
from flsd.model.messages import MessageId, Outbox
from flsd.model.records.columns import column
from flsd.runtime.clock import Clock

_LOOK_AT = 500
_FRAME_BYTES = 150  # sharing a frame saves sessions and tags, but a long one needs a longer view of the sky
_FETCH_AFTER_S = 60
_LONGEST_GAP_S = {"critical": 3600, "warning": 6 * 3600, "info": 6 * 3600}
_RECEIPTS_KEPT = 4
_FULL_COPIES_KEPT = 200


@dataclass(frozen=True, slots=True)
class _Progress:
    id: tuple[int, ...] = column("The message", required=True)
    receipts: tuple[int, ...] = column("Of the latest frames that held it", default=())
    sends: int = column("Times that the gateway took it", default=0)
    sent: float = column("When it last did", default=0.0)
    fetched: bool = column("Whether the mailbox has been checked since", default=True)


@dataclass(frozen=True, slots=True)
class _Unacknowledged:
    alerts: tuple[_Progress, ...] = column("Alerts that may have reached the gateway", default=())


@dataclass(frozen=True, slots=True)
class _Acknowledged:
    ids: tuple[tuple[int, ...], ...] = column("Alerts whose full copy still waits for MQTT", default=())


class AlertQueue:
    def __init__(
        self, settings: ModemSettings, seal: FrameSigner, outbox: Outbox, clock: Clock, key: str
    ) -> None:
        self._settings = settings
        self._seal = seal
        self._outbox = outbox
        self._clock = clock
        self._open = PersistedState(outbox, f"{key}.unacknowledged", _Unacknowledged())
        self._done = PersistedState(outbox, f"{key}.acknowledged", _Acknowledged())
        self._tried: set[MessageId] = set()
        self._newest: dict[tuple[str, str], float] = {}
        """The time of each condition's latest alert, which may itself have been acknowledged."""

    async def load(self) -> None:
        await self._open.load()
        await self._done.load()

    @property
    def unanswered(self) -> bool:
        """Whether an alert has been repeated for want of an acknowledgement."""
        return any(progress.sends > 1 and progress.fetched for progress in self._open.value.alerts)

    async def next_frame(self) -> OutgoingFrame | None:
        waiting = await self._waiting()
        progress = {each.id: each for each in self._open.value.alerts}
        due = []
        for message_id, alert in waiting.items():
            superseded = alert.time < self._newest[alert.code, alert.subject]
            rank = _rank(alert, superseded)
            if self._is_due(alert, rank, progress.get(message_id)):
                due.append((rank, superseded, message_id))
        due.sort(key=lambda each: each[:2])
        if (not due or due[0][0] > Priority.FETCH) and self._awaiting_fetch():
            return OutgoingFrame(Priority.FETCH, b"")
        if not due:
            return None
        rank = due[0][0]
        ids = [message_id for each, _, message_id in due if each == rank]
        items = fitting((pack_alert(waiting[each]) for each in ids), _FRAME_BYTES)
        ids, frame = ids[: len(items)], self._seal.close(UP, items)
        fetch = not all(is_track_point(waiting[each]) for each in ids)
        settle = partial(self._settle, ids, receipt_of(frame), fetch)
        return OutgoingFrame(rank, frame, settle, untried=not self._tried.issuperset(ids))

    async def mailbox_checked(self) -> None:
        """A session has succeeded, so the acknowledgements that were due by now need no fetch."""
        due = self._awaiting_fetch()
        await self._keep(
            [replace(each, fetched=True) if each in due else each for each in self._open.value.alerts]
        )

    async def acknowledge(self, receipts: Collection[int]) -> None:
        """The alerts stay in the outbox, so that MQTT brings their own words and exact figures later."""
        alerts = self._open.value.alerts
        answered = [each.id for each in alerts if any(receipt in receipts for receipt in each.receipts)]
        ids = (*self._done.value.ids, *answered)
        if oldest := ids[:-_FULL_COPIES_KEPT]:
            await self._outbox.acknowledge([MessageId(*each) for each in oldest])
        await self._done.set(_Acknowledged(ids[-_FULL_COPIES_KEPT:]))
        await self._keep([each for each in alerts if each.id not in answered])

    async def _waiting(self) -> dict[MessageId, Alert]:
        """Newest first. Whatever has left the outbox is forgotten."""
        skip = {MessageId(*each) for each in self._done.value.ids}
        messages = await self._outbox.pending("alert", _LOOK_AT, newest_first=True, skip=skip)
        waiting = {each.id: each.body for each in messages if isinstance(each.body, Alert)}
        self._tried &= waiting.keys()
        now, known = self._clock.now(), self._newest
        self._newest = {}
        for alert in reversed(waiting.values()):
            before = known.get((alert.code, alert.subject), alert.time)
            self._newest[alert.code, alert.subject] = max(alert.time, before if before <= now else 0)
        await self._keep([each for each in self._open.value.alerts if each.id in waiting])
        return waiting

    def _is_due(self, alert: Alert, rank: Priority, progress: _Progress | None) -> bool:
        if progress is None or not progress.sends:
            return True
        first_s, longest_s = self._settings.alert_repeat_s, _LONGEST_GAP_S[alert.severity]
        if rank == Priority.STALE_UPDATE:
            first_s = longest_s = _LONGEST_GAP_S["info"]
        elif is_track_point(alert):
            first_s = max(first_s, longest_s)  # shore keeps its receipt back for nearly that long
        gap_s = min(first_s * 2 ** min(progress.sends - 1, 16), max(first_s, longest_s))
        return self._has_passed(gap_s, progress.sent)

    def _has_passed(self, seconds: float, since: float) -> bool:
        """True also if the clock has stepped back: a repeat too many is better than none."""
        return not 0 <= self._clock.now() - since < seconds

    def _awaiting_fetch(self) -> list[_Progress]:
        alerts = self._open.value.alerts
        return [each for each in alerts if not each.fetched and self._has_passed(_FETCH_AFTER_S, each.sent)]

    async def _settle(self, ids: list[MessageId], receipt: int, fetch: bool, result: Result) -> None:
        self._tried.update(ids)
        if result == "failed":
            return
        progress = {each.id: each for each in self._open.value.alerts}
        for message_id in ids:
            was = progress.get(message_id) or _Progress(message_id)
            receipts = (*(each for each in was.receipts if each != receipt), receipt)[-_RECEIPTS_KEPT:]
            if result == "unknown":
                progress[message_id] = replace(was, receipts=receipts)
            else:
                now, fetched = self._clock.now(), result != "sent" or not fetch
                progress[message_id] = _Progress(message_id, receipts, was.sends + 1, now, fetched)
        await self._keep(progress.values())

    async def _keep(self, alerts: Collection[_Progress]) -> None:
        await self._open.set(_Unacknowledged(tuple(alerts)))


def _rank(alert: Alert, superseded: bool) -> Priority:
    if superseded and alert.state == "update":
        return Priority.STALE_UPDATE
    return Priority.CRITICAL_ALERT if alert.severity == "critical" else Priority.ALERT
