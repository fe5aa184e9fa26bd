"""The events logged when a station starts: the start, the outage before it, and changed settings."""

import hashlib
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from flsd.config.station import StationConfig
from flsd.core.times import format_time
from flsd.station.recovery import RecoveryState

CONFIGURATION = "configuration"
VERSION = version("flsd")


def digests(config: StationConfig) -> dict[str, str]:
    """Hash each value of the station file, so that changed keys can be named without storing secrets."""
    return dict(_flattened(config.table, ""))


def _flattened(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, hashlib.sha256(repr(value).encode()).hexdigest()[:6]


def start_events(
    past: RecoveryState, now: float, clock: str, before: object, after: dict[str, str]
) -> Iterator[tuple[str, str]]:
    """Yield the kind and detail of each event. `before` and `after` are results of `digests`."""
    yield "start", f"flsd {VERSION}; clock {clock}"
    if past.end:
        length = "an unknown time" if clock == "unset" else f"{now - past.end.time:.0f} s"
        how = "a clean stop" if past.clean else "a power cut or a crash"
        yield "outage", f"Down for {length} from {format_time(past.end.time // 1)}, after {how}"
    changed = isinstance(before, dict) and [k for k in {*before, *after} if before.get(k) != after.get(k)]
    if changed:
        yield "configuration", f"Changed: {', '.join(sorted(changed))}"[:500]
