"""Runs the wind, motion and wave stages on samples, in the order of their times."""

import json
import tomllib
from pathlib import Path

from flsd.config.station import station_from_table
from flsd.model.records.codec import tidy
from flsd.model.records.record import Record
from flsd.processing.wind.stages import wind_stages
from flsd_drivers.capture import read_capture
from flsd_drivers.samples import MotionBlock


def station(text, interval_s=600):
    table = tomllib.loads(text)
    table.setdefault("station", {"id": "test", "interval_s": interval_s})
    return station_from_table(table, Path("station.toml"))


def decoded(config, sensor, path):
    settings = config.sensors[sensor]
    with path.open("rb") as file:
        batches = read_capture(settings.protocol, settings.options, path.name, file)
        return [sample for _, samples in batches for sample in samples]


class WindHarness:
    """Feeds the wind stages directly. Unlike the pipeline, it lets a stage's exception through."""

    def __init__(self, config, **streams):
        self.config = config
        self.alerts = []
        self.stages = wind_stages(config, self.alerts.append)
        timed = [
            (piece.time, sensor, piece)
            for sensor, samples in streams.items()
            for sample in samples
            for piece in _pieces(sample)
        ]
        self._waiting = sorted(timed, key=lambda each: each[0])[::-1]

    def feed(self, until):
        while self._waiting and self._waiting[-1][0] < until:
            _, sensor, sample = self._waiting.pop()
            self.give(sensor, sample)

    def give(self, sensor, sample):
        for stage in self.stages:
            if isinstance(sample, stage.kinds):
                stage.accept(sensor, sample)

    def restore(self, earlier):
        for stage, old in zip(self.stages, earlier.stages, strict=True):
            stage.restore(json.loads(json.dumps(old.snapshot(), allow_nan=False)))

    def close(self, start, grace_s=60):
        record = Record(start, self.config.station.interval_s)
        self.feed(record.end + grace_s)
        for stage in self.stages:
            record = stage.close(record)
        return tidy(record)

    def records(self, start, count, grace_s=60):
        return [self.close(start + n * self.config.station.interval_s, grace_s) for n in range(count)]


def _pieces(sample):
    if not isinstance(sample, MotionBlock):
        return [sample]
    return [MotionBlock(sample.rows[at : at + 10]) for at in range(0, len(sample.rows), 10)]
