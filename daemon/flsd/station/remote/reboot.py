"""Reboots the computer without any privilege: the service makes a file that `flsd-reboot.path` watches."""

import logging
import os
import time
from pathlib import Path
from typing import TYPE_CHECKING

from flsd.links.commands import Command

if TYPE_CHECKING:
    from flsd.station.service import Station

REQUEST_VARIABLE = "FLSD_REBOOT_FILE"

log = logging.getLogger(__name__)


def uptime_s() -> float:
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


async def reboot(station: "Station", command: Command) -> str:
    """Ask for a reboot once shore has the reply. Raises ValueError."""
    request = Path(os.environ.get(REQUEST_VARIABLE, ""))
    if not (request.name and os.access(request.parent, os.W_OK)):
        raise ValueError("the station does not run under the installed flsd.service, so it cannot reboot")
    if request.exists():
        raise ValueError("the last request was not acted on; is flsd-reboot.path running?")
    # The list of commands that have run is no guard when the disk has failed, and that is when people reboot.
    # A command's id is shore's time when it was given.
    shore_time = station.uplink.shore_time
    if shore_time.now() - command.id > uptime_s() * station.clock.speed:
        raise ValueError("the computer has started since this was sent; send it again if it is still needed")
    if station.store.problem and shore_time.heard is None:
        raise ValueError("with no database and no time from shore, a repeat of this could not be recognised")

    def ask() -> None:
        log.warning("asking systemd for a reboot")
        try:
            request.touch()
        except OSError as error:
            station.log_event("command", f"reboot: failed: {error}")

    station.after_reply(command, ask)
    return "the computer is about to reboot"
