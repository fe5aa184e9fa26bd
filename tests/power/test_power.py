"""Load shedding and power cycling, with files as GPIO lines and a pymodbus server as a relay."""

import json
import re
import subprocess
import tomllib
from contextlib import asynccontextmanager

import pytest

from flsd.config.station import station_from_table
from flsd.core.errors import BadInputError
from flsd.station.power import PowerManager, switches
from flsd_drivers.samples import Measurement
from flsd_drivers.sources.feeds import Feeds, FeedSpec
from support.clock import ManualClock
from support.modbus import device, tcp_server, words
from support.needs import program
from support.waiting import until
from support.wires import in_background

STATION = """
station = {id = "buoy-1", key_file = "key"}
links.cell.url = "mqtt://127.0.0.1:1883"
[sensors]
lidar = {driver = "windcube"}
receiver = {driver = "nmea"}
charger = {driver = "modbus", map = "epever", source = "SOURCE", timeout_s = 10}
logger = {driver = "vedirect", source = "files:*.dat"}
"""
LOADS = """
[power.loads.lidar]
gpio_file = "lidar"
sensors = ["lidar"]
shed_below_v = 11.5
restore_above_v = 12.4
[power.loads.heater]
gpio_file = "heater"
shed_below_v = 12.0
restore_above_v = 12.8
"""
HANGING = '[power.loads.lidar]\ngpio_file = "lidar"\nsensors = ["lidar"]\ncycle_after_s = 300\n'


def load(folder, power, source="serial:absent"):
    return station_from_table(
        tomllib.loads(STATION.replace("SOURCE", source) + power), folder / "station.toml"
    )


class Buoy:
    def __init__(self, folder):
        self.folder, self.clock = folder, ManualClock()
        self.alerts, self.events, self.state = [], [], {}
        for name in ("lidar", "heater"):
            (folder / name).write_text("?\n")

    @asynccontextmanager
    async def running(self, power, source="serial:absent"):
        async def load_state(key):
            return json.loads(self.state.get(key, "null"))

        async def save_state(key, value):
            self.state[key] = json.dumps(value)

        config = load(self.folder, power, source)
        specs = [
            FeedSpec(n, s.source, self.folder, s.protocol, s.options, 60) for n, s in config.sensors.items()
        ]
        feeds = Feeds([spec for spec in specs if spec.source], None, self.clock)
        self.clock._sleepers.clear()
        self.power = PowerManager(
            config, self.clock, feeds, self.alerts.append, self.events.append, load_state, save_state
        )
        async with in_background(self.power.run()):
            await until(lambda: self.clock._sleepers)
            yield self.power

    async def spend(self, seconds, volts=None, lidar=False, step_s=10):
        for _ in range(seconds // step_s):
            if volts is not None:
                self.power.observe("charger", Measurement(self.clock.now(), {"battery_voltage": volts}))
            if lidar:
                self.power.observe("lidar", Measurement(self.clock.now(), {"wiper": 0.0}))
            self.clock.skip(step_s - 1)
            await self.clock.advance(1)
            await until(lambda: self.clock._sleepers)

    def lines(self):
        return "".join((self.folder / name).read_text().strip() for name in ("lidar", "heater"))

    def told(self):
        return [(alert.code, alert.subject, alert.state) for alert in self.alerts]

    def cycles(self):
        return sum("power-cycled" in event.detail for event in self.events)


@pytest.fixture
def buoy(tmp_path):
    return Buoy(tmp_path)


async def test_loads_are_shed_in_order_and_restored_with_hysteresis(buoy):
    async with buoy.running(LOADS) as power:
        assert buoy.lines() == "11"
        await buoy.spend(80, volts=11.0)
        assert (buoy.lines(), power.switched_off()) == ("10", set())
        await buoy.spend(70, volts=11.0)
        assert (buoy.lines(), power.switched_off(), power.battery_voltage) == ("00", {"lidar"}, 11.0)
        await buoy.spend(1200, volts=12.3, step_s=60)
        await buoy.spend(540, volts=13.0, step_s=60)
        assert buoy.lines() == "00"
        await buoy.spend(80, volts=13.0)
        assert buoy.lines() == "10"
        await buoy.spend(70, volts=13.0)
        assert (buoy.lines(), power.switched_off()) == ("11", set())
    order = [("heater", "raised"), ("lidar", "raised"), ("lidar", "cleared"), ("heater", "cleared")]
    assert buoy.told() == [("load_shed", *each) for each in order]
    assert buoy.alerts[0].value == 11.0
    assert [event.kind for event in buoy.events] == ["power"] * 4


async def test_dips_stale_readings_and_impossible_ones_shed_nothing(buoy):
    async with buoy.running(LOADS) as power:
        for volts in (11.0, 12.5, 11.0, 12.5):
            await buoy.spend(50, volts)
        for _ in range(3):  # a low reading now and then, with nothing known between
            await buoy.spend(10, volts=11.0)
            await buoy.spend(200, step_s=100)
        for volts in (0.0, float("nan")):
            await buoy.spend(200, volts, step_s=50)
        for _ in range(10):
            power.observe("logger", Measurement(buoy.clock.now() - 7200, {"battery_voltage": 11.0}))
            await buoy.spend(10)
        assert (buoy.lines(), buoy.alerts, power.battery_voltage) == ("11", [], None)


async def test_a_shed_load_stays_off_through_a_restart_unless_the_file_no_longer_sheds_it(buoy):
    async with buoy.running(LOADS):
        await buoy.spend(200, volts=11.0)
    (buoy.folder / "lidar").write_text("1\n")
    async with buoy.running(LOADS) as power:
        assert (buoy.lines(), power.switched_off(), len(buoy.alerts)) == ("00", {"lidar"}, 2)
    async with buoy.running(HANGING):
        assert buoy.lines()[0] == "1"
    assert sorted(buoy.told()[2:]) == [("load_shed", "heater", "cleared"), ("load_shed", "lidar", "cleared")]


async def test_a_switch_that_fails_is_retried_and_holds_up_no_other(buoy):
    (buoy.folder / "heater").unlink()
    async with buoy.running(LOADS):
        await buoy.spend(200, volts=11.0)
        assert buoy.told() == [("load_shed", "lidar", "raised")]
        assert sum("heater could not be switched" in event.detail for event in buoy.events) == 1
        (buoy.folder / "heater").write_text("1\n")
        await buoy.spend(20, volts=11.0)
        assert (buoy.lines(), buoy.told()[-1]) == ("00", ("load_shed", "heater", "raised"))


async def test_an_inverted_modbus_coil(buoy):
    coil = 'device = "charger"\ncoil = 2\ninverted = true\nshed_below_v = 12\nrestore_above_v = 13'
    async with (
        tcp_server(device(1, words(0, 0))) as server,
        buoy.running(f"[power.loads.heater]\n{coil}", server.source),
    ):
        assert await server.async_getValues(1, 1, 2, 1) == [False]
        await buoy.spend(80, volts=11.0)
        assert await server.async_getValues(1, 1, 2, 1) == [True]


async def test_a_hung_lidar_is_cycled_three_times_whatever_the_restarts(buoy):
    async with buoy.running(HANGING):
        await buoy.spend(600, lidar=True, step_s=60)
        await buoy.spend(240, step_s=60)
        assert (buoy.lines()[0], buoy.cycles()) == ("0", 1)
        await buoy.spend(20)
        assert buoy.lines()[0] == "1"
        await buoy.spend(300, step_s=60)
        assert (buoy.lines()[0], buoy.cycles()) == ("0", 2)
    assert buoy.lines()[0] == "1"  # stopping does not leave it off
    for _ in range(2):
        async with buoy.running(HANGING):
            await buoy.spend(1800, step_s=100)
    assert (buoy.cycles(), buoy.told()) == (3, [("power_cycle_failed", "lidar", "raised")])

    async with buoy.running(HANGING):
        await buoy.spend(200, lidar=True, step_s=100)
        assert buoy.told()[-1] == ("power_cycle_failed", "lidar", "cleared")
        await buoy.spend(400, step_s=100)
        assert buoy.cycles() == 3  # a moment's work earns no new tries
        await buoy.spend(22000, lidar=True, step_s=250)
        await buoy.spend(300, step_s=100)
        assert buoy.cycles() == 4


async def test_a_shed_lidar_is_not_taken_for_a_hung_one(buoy):
    async with buoy.running(HANGING + "shed_below_v = 12\nrestore_above_v = 13") as power:
        await buoy.spend(1800, volts=11.0, step_s=60)
        with pytest.raises(ValueError, match="is shed"):
            await power.power_cycle("lidar")
        await buoy.spend(780, volts=13.5, step_s=60)
        assert (buoy.lines()[0], buoy.cycles()) == ("1", 0)


async def test_the_operators_power_cycle(buoy):
    async with buoy.running(LOADS) as power:
        assert await power.power_cycle("lidar") == '"lidar" is off, and comes on again in 20 s'
        assert buoy.lines() == "01"
        for sensor, reason in (
            ("lidar", "already"),
            ("lidr", 'did you mean "lidar"'),
            ("receiver", "no load"),
        ):
            with pytest.raises(ValueError, match=reason):
                await power.power_cycle(sensor)
        await buoy.spend(20)
        assert (buoy.lines(), buoy.alerts) == ("11", [])
        (buoy.folder / "lidar").unlink()
        with pytest.raises(ValueError, match="could not be switched off"):
            await power.power_cycle("lidar")


SHED = 'gpio_file = "x", shed_below_v = 11, restore_above_v = 12'


@pytest.mark.parametrize(
    ("power", "message"),
    [
        (f'loads.a = {{{SHED}, role = "navigation_light"}}', "is never shed"),
        (f"loads.nav_light = {{{SHED}}}", "the navigation light, which is never shed"),
        (f"loads.GPS2 = {{{SHED}}}", "GNSS, which is never shed"),
        (f'loads.a = {{{SHED}, sensors = ["receiver"]}}', "may be GNSS"),
        (f'loads.a = {{{SHED}, links = ["cell"], role = "other"}}', "the alert path is never shed"),
        (f'battery = "charger"\nloads.a = {{{SHED}, sensors = ["charger"]}}', "never be seen to recover"),
        ('loads.a = {device = "charger", coil = 1, sensors = ["charger"]}', "must stay powered"),
        (f'loads.a = {{{SHED}}}\nloads.nav_light = {{gpio_file = "x"}}', '"a" has the same switch'),
        ('loads.a = {device = "lidar", coil = 1}', "is not a Modbus sensor"),
        ('loads.a = {device = "charger"}', "power.loads.a.coil: missing"),
        ("loads.a = {}", "power.loads.a: name one switch"),
        ('loads.a = {gpio_file = "x", shed_below_v = 12, restore_above_v = 12}', "must be above"),
        ('loads.a = {gpio_file = "x", sensors = ["lidr"]}', 'did you mean "lidar"?'),
        ('loads.a = {gpio_file = "x", cycle_after_s = 60}', "needs a sensor"),
    ],
)
def test_a_dangerous_or_mistaken_file_is_refused(tmp_path, power, message):
    with pytest.raises(BadInputError, match=re.escape(message)):
        load(tmp_path, f"[power]\n{power}")


def test_a_deck_light_can_be_declared_harmless(tmp_path):
    config = load(tmp_path, f'[power]\nloads.deck_light = {{{SHED}, role = "other"}}')
    assert config.power.loads["deck_light"].shed_below_v == 11


def test_the_gpio_request_is_laid_out_as_the_kernels_header_says(tmp_path):
    (tmp_path / "request.c").write_text(r"""
        #include <linux/gpio.h>
        #include <stdio.h>
        int main(void) {
            static struct gpio_v2_line_request r = {.offsets = {17}, .consumer = "flsd", .num_lines = 1,
                .config = {.flags = GPIO_V2_LINE_FLAG_OUTPUT, .num_attrs = 1,
                    .attrs = {{.attr = {.id = GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES, .values = 1}, .mask = 1}}}};
            printf("%lu %lu\n", GPIO_V2_GET_LINE_IOCTL, GPIO_V2_LINE_SET_VALUES_IOCTL);
            fwrite(&r, sizeof r, 1, stdout);
        }""")
    subprocess.run([program("gcc"), "request.c", "-o", "request"], cwd=tmp_path, check=True)
    numbers, request = subprocess.check_output(tmp_path / "request").split(b"\n", 1)
    assert numbers == b"%d %d" % (switches.GET_LINE, switches.SET_VALUES)
    assert request == switches.line_request(17, True)
