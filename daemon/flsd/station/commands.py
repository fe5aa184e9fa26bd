"""Carries out the commands that shore has signed."""

from dataclasses import replace
from typing import TYPE_CHECKING

from flsd.config.coordinates import format_position
from flsd.config.schema import suggestion
from flsd.core.times import format_time
from flsd.links.commands import Command
from flsd.processing.mooring.area import fingerprint, watch_area
from flsd.station.remote.actions import REMOTE_ACTIONS

if TYPE_CHECKING:
    from flsd.station.service import Station

LONGEST_MAINTENANCE_S = 30 * 86400


async def execute(station: "Station", command: Command) -> str:
    """Run a command and log the outcome. Returns the result, or raises ValueError with the reason."""
    await station.ready.wait()
    asked = f"{command}, sent by {command.issuer}" if command.issuer else str(command)
    try:
        result = await _ACTIONS[command.name](station, command)
    except ValueError as error:
        station.log_event("command", f"{asked}: refused: {error}")
        raise
    station.log_event("command", f"{asked}: {result}")
    # Store the command's effect before replying, so that a power cut cannot undo a confirmed command.
    await station.recorder.settle()
    return result


async def _status(station: "Station", command: Command) -> str:
    station.uplink.send_status()
    status = station.status()
    place = "no position"
    if status.latitude is not None and status.longitude is not None:
        place = format_position(status.latitude, status.longitude)
    return f"{place}; {', '.join(alert.code for alert in status.alerts) or 'no alerts'}"


async def _watch_circle(station: "Station", command: Command) -> str:
    mooring = station.config.mooring
    if mooring is None:
        raise ValueError("the station file has no [mooring]")
    if command.latitude is None and command.radius_m is None:
        station.set_overrides(replace(station.overrides, circle=(), replaces=""))
        return "the station file's watch area is in force"
    area = watch_area(mooring, station.overrides)
    if area.polygon and command.radius_m is None:
        raise ValueError("the watch area is a polygon; give a radius too, to replace it with a circle")
    latitude, longitude = area.anchor
    if command.latitude is not None and command.longitude is not None:
        latitude, longitude = command.latitude, command.longitude
    radius_m = command.radius_m or area.radius_m
    station.set_overrides(
        replace(station.overrides, circle=(latitude, longitude, radius_m), replaces=fingerprint(mooring))
    )
    return f"watching {radius_m:g} m around {format_position(latitude, longitude)}"


async def _maintenance(station: "Station", command: Command) -> str:
    # `until` is on shore's clock, which need not agree with the station's.
    now, until = station.uplink.shore_time.now(), command.until
    if until is not None and until <= now:
        raise ValueError(f"{format_time(until)} has passed")
    if until is not None and until > now + LONGEST_MAINTENANCE_S:
        raise ValueError(f"maintenance lasts {LONGEST_MAINTENANCE_S // 86400} days at most")
    ends = None if until is None else station.maintenance.start(until - now)
    station.set_overrides(replace(station.overrides, maintenance_until=ends))
    result = "mooring alerts are on" if until is None else f"no mooring alerts until {format_time(until)}"
    station.log_event("maintenance", f"{'Ended' if until is None else 'Began'}: {result}")
    return result


async def _link(station: "Station", command: Command) -> str:
    station.uplink.prefer(command.link)
    return f"{command.link} is preferred" if command.link else "links are in the station file's order"


async def _resend(station: "Station", command: Command) -> str:
    count = await station.store.resend(command.start or 0.0, command.end or 0.0)
    if count is None:
        raise ValueError(station.store.problem)
    return f"{count} records will be sent again"


async def _restart(station: "Station", command: Command) -> str:
    station.inputs.restart(_sensor(station, command))
    return "its source is being reopened"


async def _power_cycle(station: "Station", command: Command) -> str:
    if station.settings and station.settings.on_trial:  # the earlier file might not switch it on again
        raise ValueError("a pushed file is on trial; try again when that has ended")
    return await station.power.power_cycle(command.sensor or "")


async def _reprocess(station: "Station", command: Command) -> str:
    return await station.reprocessor.order(command)


async def _pack(station: "Station", command: Command) -> str:
    from flsd.station.fetching.actions import pack_file

    return await pack_file(station, command)


async def _fetch(station: "Station", command: Command) -> str:
    from flsd.station.fetching.actions import offer_file

    return await offer_file(station, command)


def _sensor(station: "Station", command: Command) -> str:
    name, sensors = command.sensor or "", station.config.sensors
    if name not in sensors:
        raise ValueError(f"there is no sensor {name!r}; {suggestion(name, sensors)}")
    return name


_ACTIONS = {
    "status": _status,
    "watch-circle": _watch_circle,
    "maintenance": _maintenance,
    "link": _link,
    "resend": _resend,
    "restart": _restart,
    "power-cycle": _power_cycle,
    "reprocess": _reprocess,
    "pack": _pack,
    "fetch": _fetch,
    **REMOTE_ACTIONS,
}
