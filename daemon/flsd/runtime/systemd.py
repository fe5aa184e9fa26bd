"""Telling systemd how the service is (sd_notify(3)). Outside systemd, nothing happens."""

import logging
import os
import socket

log = logging.getLogger(__name__)


def notify(text: str) -> None:
    """Send `READY=1`, `WATCHDOG=1`, `STATUS=...` or `STOPPING=1`. Never blocks and never raises."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")):
        return
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(
                text.encode(errors="replace"), "\0" + address[1:] if address[0] == "@" else address
            )
    except OSError as error:
        log.debug("systemd was not told %r: %s", text, error)


def watchdog_interval_s() -> float | None:
    """Real seconds between `WATCHDOG=1` messages (half of systemd's limit), or None with no watchdog."""
    limit_us = os.environ.get("WATCHDOG_USEC", "")
    ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    if not (ours and limit_us.isdecimal() and int(limit_us)):
        return None
    return int(limit_us) / 2e6
