"""A GNSS receiver's sentences, and a processor to give them to."""

import tomllib
from datetime import UTC, datetime
from pathlib import Path

from geographiclib.geodesic import Geodesic

from flsd.config.station import station_from_table
from flsd.model.alerts import Alert
from flsd.model.entries import Received, Resume
from flsd.model.records.record import Record
from flsd.processing.processor import Processor
from flsd_drivers.sources.chunk import Chunk

from .builders import ANCHOR, sentence
from .clock import NOON


def away(metres, bearing=90, anchor=ANCHOR):
    line = Geodesic.WGS84.Direct(*anchor, bearing, metres)
    return line["lat2"], line["lon2"]


def _place(position):
    parts = []
    for angle, width, letters in zip(position, (2, 3), ("NS", "EW"), strict=True):
        degrees, minutes = divmod(round(abs(angle) * 6e6), 6_000_000)
        parts.append(f"{degrees:0{width}d}{minutes / 1e5:08.5f},{letters[angle < 0]}")
    return ",".join(parts)


def gga(time, position, quality=1):
    clock = f"{datetime.fromtimestamp(time, UTC):%H%M%S.%f}"[:9]
    return sentence(f"GPGGA,{clock},{_place(position)},{quality},09,0.9,1.2,M,-30.1,M,,")


def rmc(time, position, status="A"):
    moment = datetime.fromtimestamp(time, UTC)
    return sentence(f"GPRMC,{f'{moment:%H%M%S.%f}'[:9]},{status},{_place(position)},0.1,10,{moment:%d%m%y},,")


def station_config(text, folder=Path()):
    return station_from_table(tomllib.loads(text), folder / "station.toml")


def moored(extra="", anchor=ANCHOR, interval_s=600):
    return station_config(
        f'[station]\nid = "b"\ninterval_s = {interval_s}\n[sensors.gnss]\ndriver = "nmea"\n'
        f"[mooring]\nanchor = {list(anchor)}\nradius_m = 250\n{extra}"
    )


class ProcessorHarness:
    """A processor, fed second by second."""

    def __init__(self, config=None, anchor=ANCHOR):
        self.config, self.anchor = config or moored(anchor=anchor), anchor
        self.processor = Processor(self.config)
        self.now = NOON
        self.outputs = []
        self.entries = []
        self.tell(Resume())

    def tell(self, content):
        time = max(self.now, self.entries[-1][0] + 1e-5) if self.entries else self.now
        self.entries.append((time, content))
        self.processor.feed(time, content)
        self.outputs += self.processor.drain()

    def hear(self, data, sensor="gnss"):
        self.tell(Received(sensor, Chunk(data)))

    def sail(self, seconds, metres, to=None, bearing=90, step_s=1, make=gga):
        """A fix every `step_s`, at `metres` from the anchor or moving evenly from there `to`."""
        for elapsed in range(0, seconds, step_s):
            distance = metres if to is None else metres + (to - metres) * elapsed / seconds
            self.hear(make(self.now, away(distance, bearing, self.anchor)))
            self.now += step_s

    def wait(self, seconds):
        for _ in range(seconds):
            self.tell(None)
            self.now += 1

    @property
    def alerts(self):
        codes = ("watch_warning", "watch_breach", "position_lost", "sensors_disagree")
        return [each for each in self.outputs if isinstance(each, Alert) and each.code in codes]

    @property
    def records(self):
        return [each for each in self.outputs if isinstance(each, Record)]

    def story(self):
        """Seconds from the start, code and state of each alert but updates."""
        return [(a.time - NOON, a.code, a.state) for a in self.alerts if a.state != "update"]
