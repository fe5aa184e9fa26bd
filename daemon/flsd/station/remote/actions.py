"""The commands that change or fetch the settings, rotate the key and reboot."""

from typing import TYPE_CHECKING

from flsd.links.commands import Command
from flsd.station.remote.reboot import reboot
from flsd.station.remote.settings import RemoteSettings

if TYPE_CHECKING:
    from flsd.station.service import Station


def _require_permission(station: "Station") -> None:
    if not station.config.station.remote_changes:
        raise ValueError("the station file aboard has remote_changes = false")


def _settings(station: "Station") -> RemoteSettings:
    if station.settings is None:
        raise ValueError("the station was not started by `flsd run`")
    return station.settings


async def _config(station: "Station", command: Command) -> str:
    _require_permission(station)
    return await _settings(station).accept(command)


async def _check_config(station: "Station", command: Command) -> str:
    _require_permission(station)
    return await _settings(station).compare(command)


async def _fetch_config(station: "Station", command: Command) -> str:
    return await _settings(station).offer_in_force(command)


async def _rotate_key(station: "Station", command: Command) -> str:
    _require_permission(station)
    overlap_s, shores = command.duration_s or 0.0, command.shores or 1
    try:
        fingerprint = await station.uplink.rotation.begin(overlap_s, shores)
    except OSError as error:
        raise ValueError(f"a new key cannot be stored: {error}") from None
    who = "shore has" if shores == 1 else f"{shores} shores have"
    return f"key {fingerprint} takes over after {overlap_s:g} s, once {who} stored it"


REMOTE_ACTIONS = {
    "config": _config,
    "check-config": _check_config,
    "fetch-config": _fetch_config,
    "rotate-key": _rotate_key,
    "reboot": reboot,
}
