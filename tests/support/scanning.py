"""Beams of a known wind, and a shore station's pipeline to give them to."""

import tomllib
from pathlib import Path

import numpy as np

from flsd.config.station import station_from_table
from flsd.model.alerts import Alert
from flsd.model.records.record import Record
from flsd.processing.pipeline import Pipeline
from flsd_drivers.registry import load_driver
from flsd_drivers.samples import Beam

START = 1_798_761_600.0
RANGES = np.arange(100.0, 4001.0, 50.0)


def station(text):
    return station_from_table(tomllib.loads('[station]\nid = "shore"\n' + text), Path("station.toml"))


def beam(time, azimuth, elevation, speed=10.0, direction=270.0, *, up=0.0, cnr=-20.0, ok=True, **more):
    """By NEDO's equation 4.1, with `speed` a number or one for each gate. `time` counts from START."""
    u, v = -speed * np.sin(np.radians(direction)), -speed * np.cos(np.radians(direction))
    phi, theta = np.radians(azimuth), np.radians(elevation)
    radial = u * np.sin(phi) * np.cos(theta) + v * np.cos(phi) * np.cos(theta) + up * np.sin(theta)
    ones = np.ones(len(RANGES))
    return Beam(
        START + time,
        azimuth % 360,
        elevation,
        RANGES,
        radial * ones,
        cnr * ones,
        status=ones * ok > 0,
        **more,
    )


def process(text, **sensors):
    """The records and alerts that a station makes of each sensor's samples."""
    pipeline = Pipeline(station(text))
    timed = [
        (pipeline.time_of(name, sample), name, sample) for name, each in sensors.items() for sample in each
    ]
    for time, name, sample in sorted(timed, key=lambda item: item[0]):
        pipeline.advance(time)
        pipeline.accept(name, sample)
    pipeline.close_until((pipeline.now // 600 + 1) * 600)
    records = [item for item in pipeline.outputs if isinstance(item, Record)]
    assert not any("processing_error" in record.flags for record in records)
    return records, [item for item in pipeline.outputs if isinstance(item, Alert)]


def decode(driver_name, *chunks, **options):
    driver = load_driver(driver_name)
    decoder = driver.decoder(driver.options(**options), "capture")
    beams = [sample for chunk in chunks for sample in decoder.feed(chunk, None)]
    return beams + decoder.finish(), decoder.tally
