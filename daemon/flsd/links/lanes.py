"""Shore's two connections to a broker, and what each subscribes to.

A broker queues for each connection in order of arrival, so alerts have one that no backlog shares.
"""

from collections.abc import Collection

from flsd.config.brokers import BrokerLimits
from flsd.links.envelope import MessageSigner, Topic

LANES: dict[str, tuple[Topic, ...]] = {
    "urgent": ("alert", "result", "ping"),
    "bulk": ("record", "event", "status"),
}


def lane_filters(lane: str, stations: Collection[str], limits: BrokerLimits | None) -> list[str]:
    """Each station's own topics, which a strict ACL may require; or wildcards, if those are too many."""
    if limits and len(stations) * len(LANES[lane]) > limits.subscriptions:
        stations = ["+"]
    return [MessageSigner(station, b"").topic(name) for station in stations for name in LANES[lane]]
