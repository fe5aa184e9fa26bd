"""Fetches the status of the service that a station or shore file describes."""

from typing import Any

from flsd.config.shore import ShoreConfig
from flsd.config.station import StationConfig
from flsd.core.errors import FlsdError
from flsd.model.records.codec import to_json
from flsd.station import status_socket
from flsd.storage import service_socket


def running_status(config: StationConfig | ShoreConfig) -> dict[str, Any]:
    """The service's status as a JSON object. Raises FlsdError if it is not running."""
    if isinstance(config, StationConfig):
        if status := status_socket.ask(config.station.data_dir):
            return {"station": config.station.id, **to_json(status)}
        raise FlsdError(f"{config.path}: the station is not running; start it with flsd run")
    snapshot: dict[str, Any] | None = service_socket.ask(config.shore.data_dir, "shore")
    if snapshot is None:
        raise FlsdError(f"{config.path}: shore is not running; start it with flsd shore")
    return snapshot
