"""Links of both kinds together, and the installed station and shore."""

import asyncio
import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

from flsd.runtime.clock import ScaledClock
from flsd_sim.iridium.gateway import DirectIpGateway
from flsd_sim.iridium.modem import IMEI, Modem
from flsd_sim.iridium.network import Network
from support.breach import cross_with_the_first_broker_frozen
from support.broker import Broker
from support.builders import brief_alert, random_record
from support.clock import NOON
from support.command import flsd, free_port
from support.mqtt_endpoints import Buoy, Shore
from support.needs import program
from support.waiting import until

pytestmark = pytest.mark.slow


@pytest.mark.slow(seconds=15)
def test_with_the_first_broker_frozen_a_breach_reaches_the_second_within_20_s(tmp_path):
    """It needs no fix of the last 2 s, and no timeout. `benchmarks.breach` times it on a quiet machine."""
    breach = cross_with_the_first_broker_frozen(tmp_path, "[routing]\nack_timeout_s = 600\n", fixes_s=18)
    assert breach.took_s >= 10
    assert any(json.loads(payload)["code"] == "watch_breach" for payload in breach.second_broker)
    assert "cell is down" not in breach.station_log


async def test_with_no_broker_the_satellite_carries_alerts_records_and_commands(tmp_path):
    at, port = time.time(), free_port()
    network = Network(ScaledClock(NOON + 600, at, 60))
    broker = Broker(tmp_path)
    tables = f"[clock.simulated]\nstart = {NOON + 600}\nat = {at}\nspeed = 60\n{broker.link('cell')}"
    async with Modem(network) as modem, DirectIpGateway(network, shore_port=port) as gateway:
        iridium = f'[iridium]\ndirectip_listen = "{port}"\ndirectip_gateway = "{gateway.port}"\n'
        shore = Shore(tmp_path, tables + iridium, stations={"buoy-1": f'imei = "{IMEI}"\nsilent_s = 0'})
        buoy = Buoy(tmp_path, f'{tables}[links.sky]\nurl = "iridium:{modem.path}"\n', routing="")
        await buoy.add(random_record(0), brief_alert())
        async with shore, buoy:
            (compact,) = await until(lambda: shore.stored("records"))
            assert "compact" in compact.flags
            assert [each.code for each in shore.stored("alerts")] == ["watch_breach"]
            sent = await asyncio.to_thread(
                flsd, "send", shore.file, "buoy-1", "restart", "imu", "--expires", "2d"
            )
            assert sent.output == "buoy-1: did restart imu\n"
            with broker:
                await buoy.drained()
                await until(lambda: [link.active for link in buoy.uplink.link_status()] == [True, False])
                buoy.uplink.prefer("sky")
                await until(lambda: [link.active for link in buoy.uplink.link_status()] == [False, True])
    assert (shore.stored("records"), shore.stored("alerts")) == ([random_record(0)], [brief_alert()])
    assert len(buoy.executed) == 1


@pytest.mark.slow(seconds=15)
def test_a_day_of_random_outages_loses_and_doubles_nothing():
    program("mosquitto")
    command = [sys.executable, "-m", "benchmarks.link_soak", "--days", "1", "--speed", "8000"]
    run = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert "144 at the station, 144 ashore, 0 lost or different, 0 rows doubled" in run.stdout
