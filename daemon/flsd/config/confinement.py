"""What a file pushed from shore may name. The measure is the station file aboard, never an earlier push.

Keys are found by their type, so a path that a later release or a plug-in adds is confined too.
"""

import glob
import os
import re
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path

from flsd.config.dated import change_times
from flsd.config.iridium import is_loopback
from flsd.config.schema import KeyProblemError
from flsd.config.station import StationConfig
from flsd_drivers.registry import is_built_in
from flsd_drivers.sources.address import (
    FilesAddress,
    NetworkAddress,
    RemoteAddress,
    SerialAddress,
    parse_source,
)
from flsd_drivers.sources.folder import split_pattern

_SERIAL_PORT = re.compile(r"/dev/(tty(USB|ACM|S|AMA|SC|mxc)\d+|(flsd|serial/by-(id|path))/\w[\w.:+-]*)")
_ONLY_AS_ABOARD = re.compile(r"passw|secret|token|key|cert|identity|_env$|_dir$|^gpio")
"""Secrets, and whatever is written to."""
_ABOARD_ONLY = "can be changed only aboard"


def check_confined(pushed: StationConfig, aboard: StationConfig) -> None:
    """Raise KeyProblemError if `pushed` reaches anything that it may not."""
    for key in ("id", "data_dir", "key_file"):
        if getattr(pushed.station, key) != getattr(aboard.station, key):
            raise KeyProblemError(f"station.{key}", _ABOARD_ONLY)
    if pushed.clock.simulated != aboard.clock.simulated:
        raise KeyProblemError("clock.simulated", _ABOARD_ONLY)
    switches = {load.switch for load in aboard.power.loads.values()}
    for name, load in pushed.power.loads.items():
        if load.switch not in switches:  # going back would not switch it on again
            raise KeyProblemError(f"power.loads.{name}", "a switch can be added only aboard")
    limits = _Confinement(aboard)
    for key, value in _references(pushed):
        limits.check_reference(key, value)
    for key, address in _addresses(pushed):
        limits.check_address(key, address)


class _Confinement:
    """What the station file aboard names."""

    def __init__(self, aboard: StationConfig) -> None:
        references = list(_references(aboard))
        self._folder = aboard.folder
        self._data = _real(aboard.station.data_dir)
        self._named = {(_role(key), value) for key, value in references}
        self._addresses = [address for _, address in _addresses(aboard)]
        self._secrets = {_real(aboard.folder / "secrets.env")} | {
            _real(value)
            for key, value in references
            if isinstance(value, Path) and _ONLY_AS_ABOARD.search(_role(key)[1])
        }
        self._own = [_real(aboard.folder)] + [
            _real(split_pattern(each.pattern, aboard.folder)[0])
            for each in self._addresses
            if type(each) is FilesAddress
        ]

    def check_reference(self, key: str, value: Path | str) -> None:
        if (_role(key), value) in self._named:
            return
        if isinstance(value, str) or _ONLY_AS_ABOARD.search(_role(key)[1]):
            raise KeyProblemError(key, "may hold only what the station file aboard gives for this key")
        self._check_files(key, str(value))

    def check_address(self, key: str, address: object) -> None:
        if isinstance(address, SerialAddress):
            known = {each.path for each in self._addresses if isinstance(each, SerialAddress)}
            if address.path not in known and not _SERIAL_PORT.fullmatch(address.path):
                raise KeyProblemError(key, f"{address.path} is not the name of a serial port")
        elif address in self._addresses:
            return
        elif isinstance(address, NetworkAddress | RemoteAddress):
            if address.scheme != "udp" and _is_local(address.host):
                raise KeyProblemError(key, "a program on the station's own computer can be named only aboard")
        elif isinstance(address, FilesAddress):
            self._check_files(key, address.pattern)
        else:
            raise KeyProblemError(key, _ABOARD_ONLY)

    def _check_files(self, key: str, pattern: str) -> None:
        base, below = split_pattern(pattern, self._folder)
        could_enter_data = self._data.is_relative_to(_real(base)) and ("/" in below or "**" in below)
        if ".." in Path(pattern).parts or could_enter_data or not self._is_own(base):
            raise KeyProblemError(key, f"{pattern} is outside the station's own folders")
        for found in glob.iglob(below, root_dir=base, recursive=True):  # noqa: PTH207 (as the source does)
            if not self._is_own(base / found):
                raise KeyProblemError(
                    key, f"{pattern} leads to a secret, or out of the station's own folders"
                )

    def _is_own(self, path: Path) -> bool:
        real = _real(path)
        private = real in self._secrets or real.suffix == ".key" or real.is_relative_to(self._data)
        return not private and any(map(real.is_relative_to, self._own))


def _is_local(host: str) -> bool:
    """Also true of the other spellings that reach this computer, such as `0`, `127.1` and `::ffff:7f00:1`."""
    odd_number = re.fullmatch(r"(0x[0-9a-f]+|\d+)(\.(0x[0-9a-f]+|\d+)){0,3}\.?", host, re.IGNORECASE) and (
        not re.fullmatch(r"[1-9]\d{0,2}(\.(0|[1-9]\d{0,2})){3}", host)
    )
    name = host.lower().rstrip(".")
    own_names = ("localhost", "ip6-localhost", "ip6-loopback", os.uname().nodename.lower())
    local_v6 = ":" in name and name.lstrip("0").startswith(":")
    return bool(odd_number) or local_v6 or is_loopback(name) or name.rpartition(".")[2] in own_names


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _role(key: str) -> tuple[str, str]:
    """The table and the key, without the names between: a link's password is not the pages'."""
    return key.partition(".")[0], key.rpartition(".")[2]


def _references(config: StationConfig) -> Iterator[tuple[str, Path | str]]:
    """Each path and environment variable, and all text given to a plug-in, which could be either."""
    for dated in (config, *map(config.at, change_times(config.table))):
        for item in fields(dated):
            if item.name not in ("path", "table"):
                for key, value in _leaves(getattr(dated, item.name), item.name):
                    if isinstance(value, Path) or key.endswith("_env"):
                        yield key, value
        for name, sensor in dated.sensors.items():
            if not is_built_in(sensor.driver):
                yield from _leaves(sensor.options, f"sensors.{name}")


def _leaves(value: object, key: str) -> Iterator[tuple[str, Path | str]]:
    if isinstance(value, Path | str):
        yield key, value
    elif isinstance(value, dict):
        for name, each in value.items():
            yield from _leaves(each, f"{key}.{name}")
    elif isinstance(value, tuple | list):
        for each in value:
            yield from _leaves(each, key)
    elif is_dataclass(value) and not isinstance(value, type):
        for item in fields(value):
            if item.name != "protocol":
                yield from _leaves(getattr(value, item.name), f"{key}.{item.name}")


def _addresses(config: StationConfig) -> Iterator[tuple[str, object]]:
    for name, sensor in config.sensors.items():
        if sensor.source:
            yield f"sensors.{name}.source", parse_source(sensor.source, sensor.protocol)
    for name, link in config.links.items():
        if link.kind == "iridium":
            yield f"links.{name}.url", SerialAddress(link.modem_port, 0)
