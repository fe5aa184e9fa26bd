"""The `[routing]` table: the timing of acknowledgements, link probes and status messages."""

from dataclasses import dataclass

from flsd_drivers.settings import setting


@dataclass(frozen=True, kw_only=True)
class RoutingSettings:
    """The keys of `[routing]`."""

    ack_timeout_s: float = setting(
        15.0, "A link is down when shore leaves a message unacknowledged for this long", low=0.1, high=3600
    )
    probe_s: float = setting(
        25.0, "Probe the link in use after this long without an acknowledgement", low=0.1, high=86400
    )
    standby_probe_s: float = setting(300.0, "And each of the other links", low=0.1, high=86400)
    status_s: float = setting(
        300.0, "Longest gap between status messages; one also goes with each new record or alert", low=1
    )
