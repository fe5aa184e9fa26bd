"""The commands that change or fetch the settings, rotate the key and reboot."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING

from flsd.links.commands import Command
from flsd.station.remote.reboot import reboot
from flsd.station.remote.settings import SettingsManager

if TYPE_CHECKING:
    from flsd.station.service import Station

_Action = Callable[["Station", Command], Awaitable[str]]
_DISK_S = 60.0


def _in_time(action: _Action) -> _Action:
    """Commands run one at a time, so a hung disk would otherwise hold up even a reboot."""

    async def limited(station: "Station", command: Command) -> str:
        try:
            async with asyncio.timeout(_DISK_S):
                return await action(station, command)
        except TimeoutError:
            raise ValueError("the disk does not answer") from None

    return limited


def _require_permission(station: "Station") -> None:
    if not station.config.station.remote_changes:
        raise ValueError("the station file aboard has remote_changes = false")


def _settings(station: "Station") -> SettingsManager:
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
    "config": _in_time(_config),
    "check-config": _in_time(_check_config),
    "fetch-config": _in_time(_fetch_config),
    "rotate-key": _in_time(_rotate_key),
    "reboot": reboot,
}
