"""Keeps the module paths and names of earlier releases working. No other module of flsd uses them.

An import hook, which `flsd/__init__.py` installs, does two things. An old module path gives the very module
that replaced it, and a module gets its old names back when it is loaded. Type checkers see only new names.
`tests/api/released.txt` lists all that must keep working.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MODULES = {
    "flsd.alerts": "flsd.model.alerts",
    "flsd.assessment.availability": "flsd.availability.periods",
    "flsd.assessment.board": "flsd.availability.cache",
    "flsd.assessment.limits": "flsd.availability.limits",
    "flsd.assessment.live": "flsd.availability.live",
    "flsd.assessment.reading.zones": "flsd_drivers.text.zones",
    "flsd.clock": "flsd.runtime.clock",
    "flsd.commissioning.heard": "flsd.commissioning.probe_capture",
    "flsd.errors": "flsd.core.errors",
    "flsd.geodesy": "flsd.core.geodesy",
    "flsd.lean": "flsd.runtime.memory",
    "flsd.links.command_desk": "flsd.links.command_executor",
    "flsd.links.iridium.kept": "flsd.links.iridium.persisted_state",
    "flsd.links.iridium.parcel": "flsd.links.iridium.outgoing",
    "flsd.links.iridium.waiting": "flsd.runtime.waiting",
    "flsd.links.ledger": "flsd.links.ack_tracker",
    "flsd.links.tasks": "flsd.runtime.tasks",
    "flsd.messages": "flsd.model.messages",
    "flsd.processing.entries": "flsd.model.entries",
    "flsd.processing.health.board": "flsd.processing.health.debouncer",
    "flsd.processing.wind.reporter": "flsd.processing.wind.wind_only",
    "flsd.records": "flsd.model.records",
    "flsd.shore.keeper": "flsd.shore.database_manager",
    "flsd.shore.logbook": "flsd.shore.throttled_log",
    "flsd.shore.notices": "flsd.shore.notifications",
    "flsd.shore.notices.acknowledging": "flsd.incidents.acknowledging",
    "flsd.shore.notices.courier": "flsd.shore.notifications.sender",
    "flsd.shore.notices.incidents": "flsd.incidents.store",
    "flsd.shore.notices.reading": "flsd.incidents.meaning",
    "flsd.shore.satellite.courier": "flsd.shore.satellite.downlink_sender",
    "flsd.shore.standing_watch": "flsd.shore.alert_reconciler",
    "flsd.station.logbook": "flsd.station.start_events",
    "flsd.status": "flsd.model.status",
    "flsd.storage.spare": "flsd.storage.memory_outbox",
    "flsd.storage.worker": "flsd.runtime.worker",
    "flsd.supervision": "flsd.runtime.supervision",
    "flsd.support": "flsd.commissioning",
    "flsd.support.bundle": "flsd.commissioning.bundle",
    "flsd.support.running": "flsd.commissioning.running",
    "flsd.support.status_text": "flsd.commissioning.status_text",
    "flsd.systemd": "flsd.runtime.systemd",
    "flsd.times": "flsd.core.times",
    "flsd.web.glance": "flsd.web.summary",
    "flsd.web.shore": "flsd.shore.web",
    "flsd.web.station": "flsd.station.web",
}
"""Old path -> present path. A package's entry also covers the modules in it."""

NAMES = {
    "flsd.assessment.dataset": {"tallied": "removals_by_reason", "Site": "SiteMetadata"},
    "flsd.assessment.mooring.survey": {"Survey": "MooringSurvey"},
    "flsd.assessment.pages.charts": {"Axis": "TitledAxis", "Chart": "ReportChart"},
    "flsd.assessment.pages.document": {"Column": "ReportColumn", "Table": "ReportTable", "Text": "Paragraph"},
    "flsd.assessment.reading.cells": {"MISSING": "flsd_drivers.text.numbers:MISSING"},
    "flsd.assessment.reading.dates": {"Stamps": "ParsedStamps"},
    "flsd.assessment.reading.formats": {"Header": "FileHeader"},
    "flsd.assessment.reading.layout": {"Layout": "GridLayout"},
    "flsd.assessment.reading.options": {"unwatched": "ignore_progress"},
    "flsd.assessment.reading.timeline": {"Timeline": "IntervalStarts"},
    "flsd.assessment.statistics.basics": {"Line": "LineFit"},
    "flsd.availability.cache": {"Board": "AvailabilityCache", "Standing": "CurrentAvailability"},
    "flsd.availability.periods": {"Tally": "ValidCounts", "Verdict": "AvailabilityVerdict"},
    "flsd.cli.assessing": {"tell": "print_result"},
    "flsd.commissioning.align.fit": {"Model": "ErrorModel"},
    "flsd.commissioning.findings": {"Finding": "CheckFinding"},
    "flsd.commissioning.probe_capture": {"Heard": "ProbeCapture"},
    "flsd.config.files": {"blaming": "config_errors"},
    "flsd.config.scanning": {"Place": "SitePosition"},
    "flsd.demo.scenarios": {"blaming_scenario": "scenario_errors"},
    "flsd.demo.session": {"Session": "RigSession"},
    "flsd.incidents.acknowledging": {
        "read_standing": "read_active",
        "leave": "put_acknowledgement",
        "left": "spooled_acknowledgements",
    },
    "flsd.incidents.store": {"standing": "active"},
    "flsd.links.access": {"Access": "BrokerAccess"},
    "flsd.links.ack_tracker": {"Ledger": "AckTracker", "Flight": "InFlight"},
    "flsd.links.command_executor": {"CommandDesk": "CommandExecutor"},
    "flsd.links.envelope": {"Seal": "MessageSigner", "Opened": "VerifiedMessage"},
    "flsd.links.iridium.frames": {"Seal": "FrameSigner"},
    "flsd.links.iridium.outcomes": {"Outcome": "SessionOutcome"},
    "flsd.links.iridium.outgoing": {"Parcel": "OutgoingFrame", "Rank": "Priority"},
    "flsd.links.iridium.persisted_state": {"Kept": "PersistedState"},
    "flsd.model.entries": {"Facts": "SystemState", "Orders": "OperatorOverrides"},
    "flsd.model.records.codec": {"Column": "ColumnSpec"},
    "flsd.processing.health.battery": {"Level": "BatteryLevel"},
    "flsd.processing.health.debouncer": {"Board": "AlertDebouncer", "TimedBoard": "TimedDebouncer"},
    "flsd.processing.health.repeats": {"Swing": "HullMovement"},
    "flsd.processing.intervals": {"Ledger": "OpenIntervals", "Page": "IntervalCounts"},
    "flsd.processing.mooring.positions": {"Positions": "PositionStage"},
    "flsd.processing.mooring.track": {"Track": "RecentFixes"},
    "flsd.processing.processor": {"Sighting": "ReceivedSample"},
    "flsd.processing.scanning.beam_log": {"struck": "hard_target_gates"},
    "flsd.processing.scanning.rows": {"Outcome": "PointResult"},
    "flsd.processing.wind.beams": {"Beams": "BeamSeries"},
    "flsd.processing.wind.modelled": {"Scan": "ScanPattern"},
    "flsd.processing.wind.offset_track": {"Track": "OffsetTrack"},
    "flsd.processing.wind.profiler": {"Profiler": "BeamLidar"},
    "flsd.processing.wind.residuals": {"Scan": "LagCosts"},
    "flsd.processing.wind.wind_only": {"Reporter": "WindOnlyLidar"},
    "flsd.processing.wind.window": {"Pose": "WindowPose"},
    "flsd.runtime.waiting": {"doze": "sleep_or_wake"},
    "flsd.shore.alert_reconciler": {"StandingWatch": "AlertReconciler"},
    "flsd.shore.database_manager": {"Keeper": "DatabaseManager"},
    "flsd.shore.notifications.channel": {"Channel": "NotificationChannel"},
    "flsd.shore.notifications.queue": {"Notice": "Notification"},
    "flsd.shore.notifications.sender": {
        "Courier": "NotificationSender",
        "Delivery": "flsd.model.status:DeliveryStatus",
    },
    "flsd.shore.notifications.service": {"Notices": "NotificationService"},
    "flsd.shore.notifications.wording": {"Message": "NotificationText"},
    "flsd.shore.rebuilding": {"Rebuilding": "DatabaseRebuilder"},
    "flsd.shore.remains": {
        "remains_of": "open_damaged_shore",
        "Hole": "flsd.storage.damaged:Gap",
        "history": "flsd.storage.damaged:history",
        "stations_in": "flsd.storage.damaged:stations_in",
        "unsound_tables": "flsd.storage.damaged:corrupt_tables",
        "carry_state": "copy_state",
    },
    "flsd.shore.satellite.delivery": {"Receiver": "DeliveryHandler"},
    "flsd.shore.satellite.downlink_sender": {"Courier": "DownlinkSender"},
    "flsd.shore.satellite.intake": {"Remote": "SatelliteStation"},
    "flsd.shore.sending": {"hand_over": "submit_command"},
    "flsd.shore.service": {"jobs_for_people": "operator_jobs"},
    "flsd.shore.throttled_log": {"Logbook": "ThrottledLog"},
    "flsd.station.power.load": {"Memory": "SavedLoadState"},
    "flsd.station.recovery": {"Past": "RecoveryState", "read_past": "read_recovery_state"},
    "flsd.storage.csv_files": {"Layout": "CsvLayout"},
    "flsd.storage.data_folder": {"sole_user": "lock_folder"},
    "flsd.storage.disk_thread": {"PATIENCE_S": "TIMEOUT_S", "LONG_PATIENCE_S": "LONG_TIMEOUT_S"},
    "flsd.storage.memory_outbox": {"Spare": "MemoryOutbox"},
    "flsd.web.access": {"Access": "WebAccess"},
    "flsd.web.charts": {"Trace": "ChartLine"},
    "flsd.web.history": {"Series": "BucketedSeries"},
    "flsd.web.metrics": {"Facts": "MetricInputs"},
    "flsd.web.reader": {"UnreadableError": "DatabaseUnreadableError"},
    "flsd.web.site": {"Workings": "ShoreHealth", "Live": "LiveStation", "Site": "PageSource"},
    "flsd.web.spans": {"Span": "TimeSpan"},
    "flsd.web.tabs": {"UNITS": "flsd.web.units:UNITS", "unit_of": "flsd.web.units:unit_of"},
    "flsd.web.summary": {"Glance": "StationSummary", "glances": "summarise_stations"},
}
"""Present module -> old name -> present name: `name` in the same module, or `module:name` elsewhere.

What has no successor with the same arguments is kept at the end of this file, as `flsd._moved:name`.
"""

MEMBERS = {
    "flsd.availability.cache": {"AvailabilityCache": {"standing": "current"}},
    "flsd.demo.narrator": {"Narrator": {"look_ashore": "report_arrivals"}},
    "flsd.links.ack_tracker": {
        "AckTracker": {"owed": "pending", "write_off": "forget_in_flight", "flying": "count_in_flight"}
    },
    "flsd.links.dispatch": {"Dispatch": {"desk": "executor", "seal": "signer"}},
    "flsd.links.iridium.alert_queue": {"AlertQueue": {"next_parcel": "next_frame"}},
    "flsd.links.iridium.modem": {"Modem": {"greet": "handshake"}},
    "flsd.links.iridium.record_queue": {"RecordQueue": {"next_parcel": "next_frame"}},
    "flsd.links.mqtt_link": {"MqttLink": {"hurry": "retry_now", "ledger": "acks"}},
    "flsd.processing.health.debouncer": {"AlertDebouncer": {"facts": "system_state"}},
    "flsd.processing.health.records": {"RecordRules": {"kept": "collected_findings"}},
    "flsd.processing.health.repeats": {"Repeats": {"lively": "was_moving"}},
    "flsd.processing.intervals": {"OpenIntervals": {"page": "counts"}},
    "flsd.processing.mooring.watch": {"Watch": {"obey": "set_overrides", "orders": "overrides"}},
    "flsd.processing.pipeline": {
        "Pipeline": {"ledger": "intervals", "standing": "active", "facts": "system_state"}
    },
    "flsd.processing.processor": {"Processor": {"sightings": "received_samples"}},
    "flsd.shore.inbox": {"Inbox": {"logbook": "log"}},
    "flsd.shore.notifications.service": {"NotificationService": {"couriers": "senders"}},
    "flsd.shore.throttled_log": {"ThrottledLog": {"complain": "warning"}},
    "flsd.shore.web": {"ShoreSite": {"standing": "active", "workings": "health"}},
    "flsd.shore.writer": {"Writer": {"keeper": "manager"}},
    "flsd.station.backfill": {
        "Backfill": {"see_to_losses": "rebuild_if_needed", "mending_corruption": "repairing_corruption"}
    },
    "flsd.station.service": {"Station": {"give": "set_overrides", "orders": "overrides"}},
    "flsd.station.timekeeping": {"StationClock": {"sight": "note_fix"}},
    "flsd.storage.memory_outbox": {"MemoryOutbox": {"owed": "unwritten"}},
    "flsd.storage.station_store": {"StationStore": {"condemn": "quarantine", "mend": "retry_writes"}},
    "flsd.web.site": {"PageSource": {"standing": "active", "workings": "health"}},
}
"""Present module -> present class -> old method or attribute -> present one."""


def present_path(path: str) -> str:
    """Where a module is now."""
    if path in MODULES:
        return MODULES[path]
    package, _, name = path.rpartition(".")
    return f"{present_path(package)}.{name}" if package else path


def _old_name(module: ModuleType, name: str) -> Any:
    """The module's `__getattr__` (PEP 562), so an old name loads its successor only when it is used."""
    target = NAMES[module.__name__].get(name)
    if target is None:
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}", name=name, obj=module)
    path, _, present = target.rpartition(":")
    return getattr(import_module(path) if path else module, present)


class _OldMember:
    """An old method or attribute, which reads and writes the present one."""

    def __init__(self, present: str) -> None:
        self._present = present

    def __get__(self, instance: object, owner: type) -> Any:
        return getattr(owner if instance is None else instance, self._present)

    def __set__(self, instance: object, value: object) -> None:
        setattr(instance, self._present, value)


class _OldPathLoader:
    """Puts the present module in `sys.modules` under the old path too."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(present_path(module.__name__))


class _OldNamesLoader:
    """Loads a module with its usual loader, and then adds its old names."""

    def __init__(self, usual: Any) -> None:
        self._usual = usual

    def __getattr__(self, name: str) -> Any:
        return getattr(self._usual, name)

    def exec_module(self, module: ModuleType) -> None:
        self._usual.exec_module(module)
        if module.__name__ in NAMES:
            vars(module)["__getattr__"] = partial(_old_name, module)
        for name, members in MEMBERS.get(module.__name__, {}).items():
            for old, present in members.items():
                setattr(getattr(module, name), old, _OldMember(present))


class _Finder:
    """The import hook."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith("flsd."):
            return None
        if (present := present_path(name)) != name:
            from importlib.util import find_spec

            return ModuleSpec(name, _OldPathLoader()) if find_spec(present) else None  # type: ignore[arg-type]
        if name not in NAMES and name not in MEMBERS:
            return None
        for finder in sys.meta_path:
            if not isinstance(finder, _Finder) and (spec := finder.find_spec(name, path, target)):
                spec.loader = _OldNamesLoader(spec.loader)  # type: ignore[assignment]
                return spec
        return None


def install() -> None:
    sys.meta_path.insert(0, _Finder())
