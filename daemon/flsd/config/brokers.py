"""What managed brokers allow. Past a limit they drop the message or hang up, and give no reason."""

import re
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class BrokerLimits:
    """One service's published limits for a connection."""

    service: str
    hosts: re.Pattern[str]
    subscriptions: int
    payload_bytes: int
    messages_per_s: int
    """In and out together."""
    client_id_bytes: int
    longest_keepalive_s: int
    connect_gap_s: float


LIMITS = {
    # AWS General Reference, "AWS IoT Core endpoints and quotas".
    "aws": BrokerLimits(
        service="AWS IoT Core",
        hosts=re.compile(r".+\.iot(-fips)?\.[a-z0-9-]+\.(amazonaws\.com(\.cn)?|api\.aws)\.?"),
        subscriptions=50,
        payload_bytes=128_000,
        messages_per_s=100,
        client_id_bytes=128,
        longest_keepalive_s=1200,
        connect_gap_s=1.0,
    ),
}


def limits_of(host: str, choice: str) -> BrokerLimits | None:
    """The limits that a link's `limits` key chooses."""
    if choice != "auto":
        return LIMITS.get(choice)
    return next((limits for limits in LIMITS.values() if limits.hosts.fullmatch(host)), None)
