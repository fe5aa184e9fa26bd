"""The user's own alarms, from bytes on a wire, through restarts and edits."""

from dataclasses import replace

import pytest

from flsd.commissioning.alarms import probe_alarms
from flsd.commissioning.check import inspect
from flsd.commissioning.probe_capture import ProbeCapture
from flsd.config.journalled import journal_text
from flsd.core.errors import BadInputError
from flsd.links.iridium.compact import SensorNames
from flsd.links.iridium.frames import UP
from flsd.links.iridium.uplink import pack_alert, read_uplink
from flsd.model.alerts import ALARM, ALARM_NO_DATA, Alert
from flsd.model.entries import OperatorOverrides, Received, Resume, SettingsInForce
from flsd.processing.journal_processor import JournalProcessor
from flsd_drivers.sources.chunk import Chunk
from support.builders import sentence
from support.clock import NOON
from support.health import HealthHarness, station
from support.iridium import SIGNER


def config(keys="above = 20", name="water_temperature", sensor="hull"):
    return station(f'[alarms.warm]\nsensor = "{sensor}"\nname = "{name}"\n{keys}', hull="nmea")


def reads(value):
    return lambda time: sentence(f"YXMTW,{value},C")


def alarms_in(outputs):
    return [each for each in outputs if isinstance(each, Alert) and each.code in (ALARM, ALARM_NO_DATA)]


class Harness(HealthHarness):
    @property
    def alerts(self):
        return alarms_in(self.outputs)


def test_it_is_held_and_clears_only_beyond_the_hysteresis():
    harness = Harness(config('above = 20\nhold_s = 30\nhysteresis = 2\nseverity = "critical"'))
    for seconds, value in ((10, 15), (30, 25), (10, 20), (40, 21), (200, 19), (70, 17)):
        harness.run(seconds, hull=reads(value))
    assert harness.told() == ["alarm warm raised", "alarm warm cleared"]
    assert harness.times() == [80, 350]
    assert [alert.severity for alert in harness.alerts] == ["critical"] * 2
    assert harness.alerts[0].detail == "water_temperature of hull is 21 (alarm above 20)"


@pytest.mark.parametrize(("value", "raised"), [(4.9, True), (5, False), (20, False), (20.1, True)])
def test_a_band_has_two_limits(value, raised):
    harness = Harness(config("below = 5\nabove = 20"))
    harness.run(1, hull=reads(value))
    assert bool(harness.alerts) == raised


def test_a_hold_time_is_not_met_by_one_slow_reading_nor_across_a_gap():
    harness = Harness(config("above = 20\nhold_s = 30"))
    for value in (15, 25, 15):
        harness.run(60, 60, hull=reads(value))
    harness.run(20, hull=reads(25))
    harness.run(300)
    harness.run(20, hull=reads(25))
    assert harness.told() == ["alarm_no_data warm raised"]


def test_a_misspelt_measurement_does_not_look_quiet():
    harness = Harness(config('above = 20\nseverity = "critical"', name="water_temprature"))
    harness.run(140, hull=reads(25))
    (alert,) = harness.alerts
    assert (alert.code, alert.severity) == (ALARM_NO_DATA, "critical")
    assert 'did you mean "water_temperature"?' in alert.detail


def test_an_alarm_stays_active_while_its_measurement_is_missing():
    harness = Harness(config("above = 20\nmissing_s = 30"))
    harness.run(5, hull=reads(25))
    harness.know(switched_off=("hull",))
    harness.run(100)
    harness.restart()
    harness.run(100)
    assert harness.told() == ["alarm warm raised", "alarm_no_data warm raised"]
    assert "switched off" in harness.alerts[1].detail
    harness.run(70, hull=reads(15))
    assert harness.told()[2:] == ["alarm_no_data warm cleared", "alarm warm cleared"]


def test_a_restart_neither_repeats_nor_clears_it():
    harness = Harness(config())
    harness.run(10, hull=reads(25))
    harness.restart()
    harness.run(100, hull=reads(25))
    assert harness.told() == ["alarm warm raised"]


def test_it_is_raised_after_a_checkpoint_of_a_release_without_alarms():
    harness = Harness(station(hull="nmea"))
    harness.run(10, hull=reads(25))
    checkpoint = harness.processor.checkpoint()
    del checkpoint.state["pipeline"]["stages"]["alarms"]
    harness.processor.checkpoint = lambda: replace(checkpoint)
    harness.restart(config())
    harness.run(1, hull=reads(25))
    assert harness.told() == ["alarm warm raised"]


@pytest.mark.parametrize(("keys", "at_s"), [("", 0), ("in_maintenance = false", 50)])
def test_maintenance_holds_back_only_an_alarm_that_asks(keys, at_s):
    harness = Harness(config(f"above = 20\n{keys}"))
    harness.know(orders=OperatorOverrides(maintenance_until=NOON + 50))
    harness.run(60, hull=reads(25))
    assert harness.times() == [at_s]


def test_edits_add_it_change_its_severity_and_remove_it():
    bare, entries, outputs = station(hull="nmea"), [], []
    edits = [bare, config(), config('above = 20\nseverity = "critical"'), bare]
    processor = JournalProcessor(bare, lambda era, low, high: [e for e in entries if low <= e[0] <= high])
    for step, edit in enumerate(edits):
        contents = [
            Resume(),
            SettingsInForce(journal_text(edit)),
            *[Received("hull", Chunk(reads(25)(0)))] * 8,
        ]
        for second, content in enumerate(contents, 10 * step):
            entries.append((NOON + second, content))
            processor.feed(*entries[-1])
            outputs += processor.drain()
    alerts = alarms_in(outputs)
    told = [(alert.state, alert.severity) for alert in alerts]
    assert told == [("raised", "warning"), ("update", "critical"), ("cleared", "critical")]
    assert alerts[-1].detail.startswith("No longer watched")


@pytest.mark.parametrize(
    ("keys", "sensor", "problem"),
    [
        ("above = 1", "hul", 'alarms.warm.sensor.*did you mean "hull"'),
        ("", "hull", "needs above, below or both"),
        ("above = 1\nbelow = 2", "hull", "must be less than above"),
        ("above = 2\nbelow = 1\nhysteresis = 0.6", "hull", "could not clear"),
        ("above = nan", "hull", "alarms.warm.above"),
    ],
)
def test_an_alarm_that_could_not_work_is_refused(keys, sensor, problem):
    with pytest.raises(BadInputError, match=problem):
        config(keys, sensor=sensor)


@pytest.mark.parametrize(
    ("name", "data", "verdict", "words"),
    [
        ("water_temperature", reads(15)(0), "ok", "is 15"),
        ("water_temperature", reads(25)(0), "warn", "would be raised now"),
        ("water_temp", reads(15)(0), "FAIL", "water_temperature"),
        ("water_temperature", b"", "warn", "not proven"),
    ],
)
def test_check_shows_each_alarms_reading(name, data, verdict, words):
    settings = config(name=name)
    heard = ProbeCapture(settings.sensors["hull"])
    heard.take(Chunk(data), NOON)
    (finding,) = probe_alarms(settings, {"hull": heard})
    assert finding.verdict == verdict and words in finding.text


def test_check_needs_no_sensor_to_find_a_misspelt_group():
    hull = "[sensors.hull]\ndriver = \"pattern\"\npattern = 'L=(?P<leak>\\d)'\n"
    found = inspect(station(f'{hull}[alarms.bilge]\nsensor = "hull"\nname = "leek"\nabove = 0.5'))
    (failure,) = (each for each in found if each.verdict == "FAIL")
    assert failure.subject == "alarms.bilge" and 'did you mean "leak"?' in failure.text


@pytest.mark.parametrize("severity", ["info", "warning", "critical"])
def test_by_satellite_it_keeps_its_name_and_severity(severity):
    harness = Harness(config(f'above = 20\nseverity = "{severity}"'))
    harness.run(1, hull=reads(25.5))
    harness.run(140)
    frame = SIGNER.close(UP, [pack_alert(alert) for alert in harness.alerts])
    ashore = list(read_uplink(SIGNER, frame, SensorNames()))
    assert [(each.code, each.subject, each.severity) for each in ashore] == [
        (ALARM, "warm", severity),
        (ALARM_NO_DATA, "warm", severity),
    ]
    assert ashore[0].value == 25.5
