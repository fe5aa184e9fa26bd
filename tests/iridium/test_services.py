"""The installed `flsd run` and `flsd shore`, with both brokers dead and only the modem between them."""

import asyncio
import contextlib
from dataclasses import replace
from datetime import UTC, datetime

import pynmea2
import pytest

from flsd.config.shore import load_shore
from flsd.config.station import load_station
from flsd.links.iridium.compact import SensorNames
from flsd.links.iridium.uplink import read_uplink
from flsd.links.key_ring import KeyRing, ring_file
from flsd.runtime.clock import SystemClock
from flsd_sim.iridium.gateway import DirectIpGateway
from flsd_sim.iridium.modem import IMEI, Modem
from flsd_sim.iridium.network import Network
from flsd_sim.iridium.radio import Conditions
from support.command import flsd, free_port, read_csv, running
from support.iridium import KEY, SIGNER, STATION
from support.waiting import until

pytestmark = pytest.mark.slow

STATION_FILE = """
[station]
id = "{station}"
key_file = "key"
[mooring]
anchor = [41.0, -124.5]
radius_m = 250
confirm_s = 1
[sensors.gnss]
driver = "nmea"
source = "tcp://127.0.0.1:{gnss}"
[links.cell]
url = "mqtt://127.0.0.1:{dead}"
[links.wifi]
url = "mqtt://127.0.0.1:{dead}"
[links.satellite]
url = "iridium:{modem}"
"""
SHORE_FILE = """
[shore]
[iridium]
directip_listen = {listen}
directip_gateway = {gateway}
command_delay_s = 0
[stations.{station}]
key_file = "key"
imei = "{imei}"
"""


async def adrift(_, writer):
    """A receiver that is 0.2 minutes of latitude, or 370 m, north of the anchor."""
    with contextlib.closing(writer), contextlib.suppress(asyncio.CancelledError):
        while not writer.is_closing():
            now = datetime.now(UTC)
            place = ("4100.2000", "N", "12430.0000", "W")
            fields = (f"{now:%H%M%S.%f}"[:9], "A", *place, "0.5", "0", f"{now:%d%m%y}", "", "", "A")
            writer.write(f"{pynmea2.RMC('GP', 'RMC', fields)}\r\n".encode())
            await asyncio.sleep(0.5)


def rotate_until_shore_must_follow(station, shore):
    """The station has changed over to KEY, and shore has not heard it since."""
    old = bytes(32)
    (station.parent / "key").write_text(old.hex())
    for data_dir, keys in (
        (load_station(station).station.data_dir, {"key": KEY.hex()}),
        (load_shore(shore).shore.data_dir, {"next": KEY.hex()}),
    ):
        data_dir.mkdir()
        ring = KeyRing(old, [ring_file(data_dir, STATION)])
        ring.store(replace(ring.state, **keys))


@pytest.mark.parametrize("rotated", [False, True])
async def test_a_breach_and_a_command_cross_by_satellite(tmp_path, rotated):
    station, shore, port = tmp_path / "station.toml", tmp_path / "shore.toml", free_port()
    network = Network(SystemClock())
    async with (
        Modem(network, conditions=Conditions(session_s=(0.1, 0.2))) as modem,
        DirectIpGateway(network, shore_port=port) as gateway,
        await asyncio.start_server(adrift, "127.0.0.1", 0) as gnss,
    ):
        names = {"station": STATION, "imei": IMEI, "modem": modem.path, "dead": free_port()}
        (tmp_path / "key").write_text(KEY.hex())
        station.write_text(STATION_FILE.format(**names, gnss=gnss.sockets[0].getsockname()[1]))
        shore.write_text(SHORE_FILE.format(**names, listen=port, gateway=gateway.port))
        if rotated:
            rotate_until_shore_must_follow(station, shore)
        modem.radio.script.append(32)
        with running("shore", shore, log=tmp_path / "shore.log"):
            await until(lambda: "DirectIP" in (tmp_path / "shore.log").read_text())
            with running("run", station, log=tmp_path / "station.log"):
                await until(lambda: any(session.received for session in modem.radio.sessions))
                answer = await asyncio.to_thread(flsd, "send", shore, STATION, "maintenance", "1h")

    first = read_uplink(SIGNER, gateway.confirmed[0].payload, SensorNames())
    assert "watch_breach" in [each.code for each in first]
    assert "no mooring alerts until" in answer.output
    flsd("export", shore, "--out", tmp_path / "out")
    alerts = read_csv(tmp_path / "out" / "alerts.csv")
    (breach,) = [row for row in alerts if (row["code"], row["state"]) == ("watch_breach", "raised")]
    assert "370 m from the anchor" in breach["detail"]
