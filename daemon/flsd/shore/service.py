"""`flsd shore`: wires the receivers, the inbox and shore's own watch together."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from functools import partial
from typing import Any

from flsd.availability.cache import AvailabilityCache
from flsd.config.shore import ShoreConfig
from flsd.links.access import read_access
from flsd.links.timing import wait
from flsd.runtime.clock import Clock, configured_clock
from flsd.runtime.supervision import Job, keep_running
from flsd.runtime.systemd import notify, watchdog_interval_s
from flsd.runtime.tasks import together
from flsd.shore.agreement.service import AgreementService
from flsd.shore.alert_reconciler import AlertReconciler
from flsd.shore.availability_watch import AvailabilityWatch
from flsd.shore.database_manager import DatabaseManager
from flsd.shore.dead_man import DeadManSwitch, read_dead_man_url
from flsd.shore.inbox import Inbox
from flsd.shore.key_follower import KeyFollower
from flsd.shore.notifications.service import NotificationService
from flsd.shore.peer.service import PeerService
from flsd.shore.peer.watch import PeerAlerts
from flsd.shore.proof_watch import ProofWatch
from flsd.shore.readiness import impairment
from flsd.shore.rebuilding import DatabaseRebuilder
from flsd.shore.receiver import Receiver
from flsd.shore.reprocessed_spool import take_batches
from flsd.shore.routing import MessageRouter
from flsd.shore.silence import SilenceWatch
from flsd.shore.snapshot import SNAPSHOT_FILE, Snapshot
from flsd.shore.spool import take_orders
from flsd.shore.transfers.service import TransferService
from flsd.shore.writer import StoreError, Writer
from flsd.storage import service_socket
from flsd.storage.data_folder import lock_folder, write_atomically
from flsd.storage.database import SHORE_DATABASE

_HOUSEKEEPING_S = 1.0

log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def open_inbox(config: ShoreConfig, clock: Clock) -> AsyncIterator[Inbox]:
    """Open shore's database for writing, and yield its inbox. Only one process at a time may."""
    writer = Writer(DatabaseManager(config.shore.data_dir / SHORE_DATABASE, clock))
    inbox = Inbox(config, clock, writer)
    with lock_folder(config.shore.data_dir):
        async with writer:
            await inbox.load()
            try:
                yield inbox
            finally:
                with contextlib.suppress(StoreError):
                    await inbox.save_contacts()


async def run_shore(config: ShoreConfig, stop: asyncio.Event) -> None:
    """Serve until `stop` is set. Raises FlsdError if shore cannot start."""
    clock = configured_clock(config.clock)
    accesses = {name: read_access(name, link, config.path) for name, link in config.links.items()}
    async with contextlib.AsyncExitStack() as stack:
        listener = stack.enter_context(service_socket.claim(config.shore.data_dir, "shore"))
        inbox = await stack.enter_async_context(open_inbox(config, clock))
        router, agree = await start_agreement(config, inbox, clock)
        transfers = TransferService(config.shore.data_dir, inbox, clock)
        keys = KeyFollower(config.shore.name or "shore", inbox, clock)
        router.listeners += [transfers.note, keys.note]
        receivers = [
            Receiver(
                name, accesses[name], link.client_id, inbox, clock, router, bulk_client_id=link.bulk_client_id
            )
            for name, link in config.links.items()
        ]
        silence = SilenceWatch(config, inbox, clock, lambda: [r.name for r in receivers if not r.connected])
        await silence.load()
        jobs = await operator_jobs(config, inbox, clock, receivers)
        if config.iridium is not None:
            from flsd.shore.satellite.service import SatelliteService

            jobs.append(SatelliteService(config, inbox, clock).run)
        jobs += [partial(keep_running, agree), silence.run, *(receiver.run for receiver in receivers)]
        jobs += [partial(keep_running, transfers.run), partial(keep_running, keys.run)]
        snapshot = Snapshot(inbox, receivers, silence.silent)
        try:
            await together(
                *(job() for job in jobs),
                take_batches(config.shore.data_dir, inbox, clock),
                take_orders(config.shore.data_dir, inbox),
                _housekeeping(config, inbox, clock, receivers, snapshot),
                service_socket.answer(listener, lambda: snapshot.render(clock.now())),
                stop.wait(),
            )
        finally:
            notify("STOPPING=1")
            with contextlib.suppress(OSError):
                (config.shore.data_dir / SNAPSHOT_FILE).unlink()
    log.info("shore has stopped")


async def start_agreement(config: ShoreConfig, inbox: Inbox, clock: Clock) -> tuple[MessageRouter, Job]:
    """Build the router and the job that keep shore in agreement with its stations."""
    service = AgreementService(config, inbox, clock)
    await service.router.load()
    return service.router, service.run


async def operator_jobs(
    config: ShoreConfig, inbox: Inbox, clock: Clock, receivers: Sequence[Receiver]
) -> list[Callable[[], Coroutine[Any, Any, None]]]:
    """Build the jobs for notifications, shore's checks and the pages. No fault in one stops reception."""
    notifications = NotificationService(config, inbox, clock)
    await notifications.load()
    starts = {name: station.campaign_start for name, station in config.stations.items()}
    cache = AvailabilityCache(config.availability, starts)
    watch = AvailabilityWatch(config.shore.data_dir / SHORE_DATABASE, cache, inbox, clock)
    rebuilder, reconciler = DatabaseRebuilder(config, inbox, clock), AlertReconciler(config, inbox, clock)
    jobs: list[Job] = [notifications.run, watch.run, rebuilder.run, reconciler.run]
    jobs.append(ProofWatch(config, inbox, clock).run)
    jobs += await _standby_jobs(config, inbox, clock, receivers, notifications)
    if config.web is not None:
        from flsd.shore.web import ShoreSite
        from flsd.web.server import Pages

        site = ShoreSite(config, clock, inbox, notifications, cache, receivers)
        jobs.append(Pages(config.web, config.path, site).serve)
    return [partial(keep_running, job) for job in jobs]


async def _standby_jobs(
    config: ShoreConfig,
    inbox: Inbox,
    clock: Clock,
    receivers: Sequence[Receiver],
    notifications: NotificationService,
) -> list[Job]:
    """Build the jobs through which the other shore or an outside service learns of this one's failure."""
    jobs: list[Job] = []
    impaired = partial(impairment, config, inbox, receivers, notifications.senders)
    if config.shore.name:
        inbox.partner = peer = PeerService(config, inbox, clock, notifications, impaired)
        await peer.load()
        jobs.append(peer.run)
    else:
        with contextlib.suppress(StoreError):  # shore must start on a full disk too
            await PeerAlerts(config, inbox, clock).retire()
    if config.dead_man and (url := read_dead_man_url(config)):
        jobs.append(DeadManSwitch(url, config.dead_man.every_s, clock, impaired).run)
    return jobs


async def _housekeeping(
    config: ShoreConfig, inbox: Inbox, clock: Clock, receivers: Sequence[Receiver], snapshot: Snapshot
) -> None:
    for receiver in receivers:
        await wait(receiver.tried, 1)
    count = len(config.stations)
    log.info("shore is serving %d station%s, into %s", count, "s"[count == 1 :], config.shore.data_dir)
    notify("READY=1")
    path = config.shore.data_dir / SNAPSHOT_FILE
    while True:
        try:
            await inbox.writer.run(lambda db: None, urgent=True)  # a hung writer starves the watchdog
            await inbox.save_contacts()
        except StoreError as error:
            inbox.log.warning("shore", "store", str(error))
        try:
            await asyncio.to_thread(write_atomically, path, snapshot.render(clock.now()))
        except OSError as error:
            inbox.log.warning("shore", "snapshot", f"{path} cannot be written: {error.strerror}")
        inbox.log.summarise()
        notify("WATCHDOG=1")
        await asyncio.sleep(min(_HOUSEKEEPING_S, watchdog_interval_s() or _HOUSEKEEPING_S))
