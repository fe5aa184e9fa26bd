"""When a reboot or a power cycle is refused."""

from types import SimpleNamespace

import pytest

from flsd.config.power import load_to_cycle
from flsd.links.commands import Command
from flsd.station.remote import reboot
from support.gnss import station_config

LOADS = """[station]
id = "b"
key_file = "k"
[links.satellite]
url = "iridium:/dev/flsd/iridium"
[sensors.relays]
driver = "modbus"
source = "tcp://192.0.2.1"
map = "epever"
[power.loads]
modem = { gpio_file = "a", links = ["satellite"] }
computer = { gpio_file = "b" }
router = { device = "relays", coil = 0 }
"""


def test_any_load_is_cycled_unless_it_could_not_come_on_again(tmp_path):
    config = station_config(LOADS, tmp_path)

    def load(name):
        return load_to_cycle(name, config.power, config.sensors, config.links)

    assert load("modem") == load("satellite") == "modem"
    for name in ("computer", "router"):
        with pytest.raises(ValueError, match="could not be switched on again"):
            load(name)


@pytest.mark.parametrize(
    ("uptime_s", "heard", "installed", "reason"),
    [
        (50, (0, 0), True, "has started since"),
        (500, None, True, "repeat"),
        (500, (0, 0), False, "cannot reboot"),
    ],
)
async def test_a_station_with_no_database_does_not_reboot_twice(
    tmp_path, monkeypatch, uptime_s, heard, installed, reason
):
    monkeypatch.setenv(reboot.REQUEST_VARIABLE, str(tmp_path / "reboot") if installed else "")
    monkeypatch.setattr(reboot, "uptime_s", lambda: uptime_s)
    station = SimpleNamespace(
        uplink=SimpleNamespace(shore_time=SimpleNamespace(now=lambda: 1100, heard=heard)),
        clock=SimpleNamespace(speed=1),
        store=SimpleNamespace(problem="read-only"),
    )
    with pytest.raises(ValueError, match=reason):
        await reboot.reboot(station, Command(1000, 9000, "reboot"))
