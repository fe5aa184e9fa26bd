"""The installed station and shore on two brokers, and a buoy that leaves its circle as the first freezes."""

import itertools
import socket
import time
from dataclasses import dataclass
from datetime import UTC, datetime

import pynmea2

from .broker import Broker, Tap
from .command import free_port, running
from .mqtt_endpoints import Buoy, Shore
from .waiting import wait_for

# A minute of latitude is 1851 m here, so the edge is at 30.0540.
INSIDE, OUTSIDE = 30.0530, 30.0560
_STEP_S = 0.5


@dataclass
class BreachResult:
    """The time until shore stored the breach, the second broker's alerts, and the station's log."""

    took_s: float
    second_broker: list
    station_log: str


def _fix(when, north_minutes):
    now = datetime.fromtimestamp(when, UTC)
    position = (f"40{north_minutes:07.4f}", "N", "12430.0000", "W")
    fields = (f"{now:%H%M%S.%f}"[:9], "A", *position, "0.0", "0.0", f"{now:%d%m%y}", "", "", "A")
    return f"{pynmea2.RMC('GP', 'RMC', fields)}\r\n".encode()


def cross_with_the_first_broker_frozen(folder, routing="", fixes_s=60, tables=""):
    """The receiver gives at most `fixes_s` of fixes from outside, at 2 Hz."""
    port, log = free_port(), folder / "station.log"
    with (
        Broker(folder) as first,
        Broker(folder) as second,
        Tap(second) as tap,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as gnss,
    ):
        links = first.link("cell") + second.link("vsat")
        sensors = f'[sensors.gnss]\ndriver = "nmea"\nsource = "udp://127.0.0.1:{port}"\n'
        mooring = "[mooring]\nanchor = [40.5, -124.5]\nradius_m = 100\n"
        buoy, shore = Buoy(folder, links + sensors + mooring + tables, routing=routing), Shore(folder, links)

        def sail(north_minutes, condition, most):
            count = itertools.count()

            def step():
                if next(count) < most:
                    gnss.sendto(_fix(time.time(), north_minutes), ("127.0.0.1", port))
                time.sleep(_STEP_S - 0.05)  # `wait_for` adds the rest
                return condition()

            wait_for(step, 120, pause_s=0.05)

        with running("shore", shore.file, log=folder / "shore.log"):
            wait_for(shore.has_tried_its_links)
            with running("run", buoy.file, log=log):
                sail(
                    INSIDE, lambda: all(f"{name} is up" in log.read_text() for name in ("cell", "vsat")), 999
                )
                first.freeze()
                crossed = time.monotonic()
                sail(
                    OUTSIDE,
                    lambda: any(each.code == "watch_breach" for each in shore.stored("alerts")),
                    fixes_s / _STEP_S,
                )
                took_s, lines = time.monotonic() - crossed, log.read_text()
                wait_for(lambda: any(b"watch_breach" in each for each in tap.payloads("alert")))
                first.stop()
    return BreachResult(took_s, tap.payloads("alert"), lines)
