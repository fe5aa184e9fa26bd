"""The rig's faults, through real bytes to records."""

import pytest

from flsd.model.entries import Received
from flsd.model.records.record import Record
from flsd.processing.processor import Processor, Revision
from flsd.station.replay.rework import rework
from flsd.storage.journal.writer import JournalWriter
from flsd_drivers.sources.chunk import Chunk
from flsd_sim.instruments.base import Fitting
from flsd_sim.instruments.line import over_the_line
from flsd_sim.instruments.models import fit
from flsd_sim.world.conditions import Site, Weather
from flsd_sim.world.world import World
from support.health import health_alerts, station


def run(world, seconds, models, spoil, in_files=()):
    """The outputs and the journal entries of a station whose instruments `spoil` gives their faults."""
    units = {name: fit(name, Fitting(model=model), world) for name, model in models.items()}
    spoil(**{name: unit.faults for name, unit in units.items()})
    entries = []
    for name, unit in units.items():
        frames = over_the_line(unit, unit.frames(0, seconds))
        stream, delay_s = (name + unit.suffix, 700) if name in in_files else ("", 0.01)
        entries.append((world.start - 1, Received(name, Chunk(unit.header(), stream))))
        entries += [
            (world.start + due + delay_s, Received(name, Chunk(data, stream, head=unit.header())))
            for due, data in frames
        ]
    entries.sort(key=lambda entry: entry[0])
    processor = Processor(station(**{name: unit.driver for name, unit in units.items()}))
    for entry in entries:
        processor.feed(*entry)
    return processor, processor.drain(), entries


def records_in(outputs):
    return [each for each in outputs if isinstance(each, Record)][1:]


@pytest.mark.slow
@pytest.mark.parametrize(("model", "fault"), [("windcube", "frozen"), ("windcube", "hung"), ("zx", "frozen")])
def test_a_frozen_lidar_is_flagged_and_not_available(model, fault):
    _, outputs, _ = run(World(), 1300, {"lidar": model}, lambda lidar: getattr(lidar, fault).begin(400))
    partly, wholly = records_in(outputs)
    assert all("frozen" in row.flags and 55 < row.availability_pct < 78 for row in partly.wind)
    assert {(row.flags, row.speed, row.availability_pct) for row in wholly.wind} == {
        (("no_data", "frozen"), None, 0)
    }
    assert [alert.code for alert in health_alerts(outputs)] == ["sensor_frozen"]


@pytest.mark.slow
def test_a_frozen_compass_gives_no_direction_even_when_a_late_file_has_the_record_recomputed(tmp_path):
    world, models = World(Weather(), Site()), {"lidar": "zx", "compass": "nmea-compass"}
    processor, outputs, entries = run(
        world, 3100, models, lambda compass, **_: compass.frozen.begin(100), in_files=("lidar",)
    )
    journal = JournalWriter(tmp_path / "journal")
    for entry in entries:
        journal.append(entry)
    journal.flush()
    journal.close()
    revision = [each for each in outputs if isinstance(each, Revision)][-1]
    record = list(rework(processor.pipeline.config, tmp_path / "journal", revision))[-1]
    assert record.start >= world.start + 1800
    assert {(row.direction, row.speed > 0, "motion_frozen" in row.flags) for row in record.wind} == {
        (None, True, True)
    }


@pytest.mark.parametrize("model", ["nmea", "xsens", "microstrain"])
def test_an_idle_instrument_is_not_said_to_send_nothing(model):
    _, outputs, _ = run(World(), 140, {"it": model}, lambda it: it.idle.begin(1))
    assert [alert.detail.split(": ")[1][:13] for alert in health_alerts(outputs)] == ["frames arrive"]
