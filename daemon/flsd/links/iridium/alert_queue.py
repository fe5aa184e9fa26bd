"""Schedules alerts by satellite: each at once, then at growing intervals until shore acknowledges it."""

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

_MAX_SCANNED = 500
_FRAME_BYTES = 150  # sharing a frame saves sessions and tags, but a long one needs a longer view of the sky
_FETCH_AFTER_S = 60
_LONGEST_GAP_S = {"critical": 3600, "warning": 6 * 3600, "info": 6 * 3600}
_MAX_RECEIPTS = 4
_MAX_FULL_COPIES = 200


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
    """Chooses the alerts for the next frame, and tracks their sends and receipts across restarts."""

    def __init__(
        self, settings: ModemSettings, seal: FrameSigner, outbox: Outbox, clock: Clock, key: str
    ) -> None:
        self._settings = settings
        self._signer = seal
        self._outbox = outbox
        self._clock = clock
        self._unacknowledged = PersistedState(outbox, f"{key}.unacknowledged", _Unacknowledged())
        self._acknowledged = PersistedState(outbox, f"{key}.acknowledged", _Acknowledged())
        self._tried: set[MessageId] = set()
        self._newest: dict[tuple[str, str], float] = {}
        """The time of each condition's latest alert, which may itself have been acknowledged."""

    async def load(self) -> None:
        await self._unacknowledged.load()
        await self._acknowledged.load()

    @property
    def unanswered(self) -> bool:
        """Whether an alert has been repeated for want of an acknowledgement."""
        return any(progress.sends > 1 and progress.fetched for progress in self._unacknowledged.value.alerts)

    async def next_frame(self) -> OutgoingFrame | None:
        """The most urgent alerts that are due, or a mailbox check for their receipts, or None."""
        waiting = await self._waiting()
        progress = {each.id: each for each in self._unacknowledged.value.alerts}
        due = []
        for message_id, alert in waiting.items():
            superseded = alert.time < self._newest[alert.code, alert.subject]
            rank = _priority(alert, superseded)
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
        ids, frame = ids[: len(items)], self._signer.close(UP, items)
        fetch = not all(is_track_point(waiting[each]) for each in ids)
        settle = partial(self._record_result, ids, receipt_of(frame), fetch)
        return OutgoingFrame(rank, frame, settle, untried=not self._tried.issuperset(ids))

    async def mailbox_checked(self) -> None:
        """Record a successful session, which makes the mailbox checks due by now unnecessary."""
        due = self._awaiting_fetch()
        await self._save(
            [
                replace(each, fetched=True) if each in due else each
                for each in self._unacknowledged.value.alerts
            ]
        )

    async def acknowledge(self, receipts: Collection[int]) -> None:
        """Stop repeating the alerts with these receipts.

        They stay in the outbox, so that MQTT later delivers their full text and exact figures.
        """
        alerts = self._unacknowledged.value.alerts
        answered = [each.id for each in alerts if any(receipt in receipts for receipt in each.receipts)]
        ids = (*self._acknowledged.value.ids, *answered)
        if oldest := ids[:-_MAX_FULL_COPIES]:
            await self._outbox.acknowledge([MessageId(*each) for each in oldest])
        await self._acknowledged.set(_Acknowledged(ids[-_MAX_FULL_COPIES:]))
        await self._save([each for each in alerts if each.id not in answered])

    async def _waiting(self) -> dict[MessageId, Alert]:
        """The unacknowledged alerts, newest first. Drops the state of those that left the outbox."""
        skip = {MessageId(*each) for each in self._acknowledged.value.ids}
        messages = await self._outbox.pending("alert", _MAX_SCANNED, newest_first=True, skip=skip)
        waiting = {each.id: each.body for each in messages if isinstance(each.body, Alert)}
        self._tried &= waiting.keys()
        now, known = self._clock.now(), self._newest
        self._newest = {}
        for alert in reversed(waiting.values()):
            before = known.get((alert.code, alert.subject), alert.time)
            self._newest[alert.code, alert.subject] = max(alert.time, before if before <= now else 0)
        await self._save([each for each in self._unacknowledged.value.alerts if each.id in waiting])
        return waiting

    def _is_due(self, alert: Alert, rank: Priority, progress: _Progress | None) -> bool:
        if progress is None or not progress.sends:
            return True
        first_s, longest_s = self._settings.alert_repeat_s, _LONGEST_GAP_S[alert.severity]
        if rank == Priority.STALE_UPDATE:
            first_s = longest_s = _LONGEST_GAP_S["info"]
        elif is_track_point(alert):
            first_s = max(first_s, longest_s)  # shore delays its receipt for nearly that long
        gap_s = min(first_s * 2 ** min(progress.sends - 1, 16), max(first_s, longest_s))
        return self._has_passed(gap_s, progress.sent)

    def _has_passed(self, seconds: float, since: float) -> bool:
        """Whether `seconds` have passed, or the clock stepped back: an extra repeat is the safer error."""
        return not 0 <= self._clock.now() - since < seconds

    def _awaiting_fetch(self) -> list[_Progress]:
        alerts = self._unacknowledged.value.alerts
        return [each for each in alerts if not each.fetched and self._has_passed(_FETCH_AFTER_S, each.sent)]

    async def _record_result(self, ids: list[MessageId], receipt: int, fetch: bool, result: Result) -> None:
        self._tried.update(ids)
        if result == "failed":
            return
        progress = {each.id: each for each in self._unacknowledged.value.alerts}
        for message_id in ids:
            was = progress.get(message_id) or _Progress(message_id)
            receipts = (*(each for each in was.receipts if each != receipt), receipt)[-_MAX_RECEIPTS:]
            if result == "unknown":
                progress[message_id] = replace(was, receipts=receipts)
            else:
                now, fetched = self._clock.now(), result != "sent" or not fetch
                progress[message_id] = _Progress(message_id, receipts, was.sends + 1, now, fetched)
        await self._save(progress.values())

    async def _save(self, alerts: Collection[_Progress]) -> None:
        await self._unacknowledged.set(_Unacknowledged(tuple(alerts)))


def _priority(alert: Alert, superseded: bool) -> Priority:
    if superseded and alert.state == "update":
        return Priority.STALE_UPDATE
    return Priority.CRITICAL_ALERT if alert.severity == "critical" else Priority.ALERT
