"""Checks of a valid file that open no port: secrets, shared ports, folders and switches."""

import os
from collections.abc import Iterator
from pathlib import Path

from flsd.commissioning.findings import CheckFinding
from flsd.config.files import config_errors, read_key
from flsd.config.secrets import read_secret
from flsd.config.shore import ShoreConfig
from flsd.config.station import StationConfig
from flsd.links.access import read_access
from flsd.shore.dead_man import read_dead_man_url
from flsd.shore.notifications.channel import open_channels
from flsd_drivers.sources.address import (
    MODBUS,
    MODBUS_DRIVERS,
    NetworkAddress,
    SerialAddress,
    WireAddress,
    parse_source,
)


def read_secrets(config: StationConfig | ShoreConfig) -> None:
    """Read each key, password and certificate as the service would. Raises BadInputError."""
    if isinstance(config, ShoreConfig):
        for station in config.stations.values():
            read_key(station.key_file)
        _read_shore_secrets(config)
    elif config.links and config.station.key_file:
        read_key(config.station.key_file)
    for name, link in config.links.items():
        if link.kind == "mqtt":
            read_access(name, link, config.path)
    if config.web:
        from flsd.web.server import read_web_secrets

        read_web_secrets(config.web, config.path)


def _read_shore_secrets(config: ShoreConfig) -> None:
    open_channels(config)
    read_dead_man_url(config)
    if config.peer.key_file:
        read_key(config.peer.key_file)
    if gateway := config.iridium:
        with config_errors(config.path):
            for key in ("rockblock_secret", "rockblock_password", "cloudloop_secret", "cloudloop_token"):
                read_secret(f"iridium.{key}", getattr(gateway, f"{key}_file"), getattr(gateway, f"{key}_env"))


def clashes(config: StationConfig) -> Iterator[CheckFinding]:
    """Report ports that have more than one user. Modbus devices may share one, and so may polled ones."""
    owners: dict[object, tuple[str, WireAddress | None, str]] = {
        _port(config, link.modem_port): (f"links.{name}", None, "")
        for name, link in config.links.items()
        if link.kind == "iridium"
    }
    for name, sensor in config.sensors.items():
        address = parse_source(sensor.source, sensor.protocol) if sensor.source else None
        if isinstance(address, SerialAddress):
            port: object = _port(config, address.path)
        elif isinstance(address, NetworkAddress) and address.scheme == "udp":
            port = address
        else:
            continue
        key = f"sensors.{name}"
        polled = MODBUS if sensor.driver in MODBUS_DRIVERS else "polled" if sensor.polled_s else ""
        owner, first_address, bus = owners.setdefault(port, (key, address, polled))
        if owner != key and not (polled and bus == polled):
            yield CheckFinding(
                "FAIL",
                key,
                f"{owner} uses {address} too; only Modbus devices can share a port, "
                "or sensors that are all polled with poll_s",
            )
        elif address != first_address:
            yield CheckFinding(
                "FAIL", key, f"it shares a bus with {owner}, so give both the very same source"
            )


def places(config: StationConfig | ShoreConfig) -> Iterator[CheckFinding]:
    """Check that folders and GPIO paths are writable, without writing or switching anything."""
    if isinstance(config, ShoreConfig):
        yield from _folder("shore.data_dir", config.shore.data_dir)
        return
    yield from _folder("station.data_dir", config.station.data_dir)
    if mirror := config.storage.mirror_dir:
        yield from _writable("storage.mirror_dir", mirror)
    for name, load in config.power.loads.items():
        if path := load.gpio_chip or load.gpio_file:
            yield from _writable(f"power.loads.{name}", path)


def _port(config: StationConfig, path: str) -> str:
    return os.path.realpath(config.folder / path)


def _folder(key: str, folder: Path) -> Iterator[CheckFinding]:
    nearest = next(path for path in (folder, *folder.parents) if os.access(path, os.F_OK))
    if nearest.is_dir():
        yield from _writable(key, nearest)
    else:
        yield CheckFinding("FAIL", key, f"{nearest} is not a folder")


def _writable(key: str, path: Path) -> Iterator[CheckFinding]:
    if not os.access(path, os.W_OK):
        cause = "cannot be written by this user" if os.access(path, os.F_OK) else "does not exist"
        yield CheckFinding("FAIL", key, f"{path} {cause}")
