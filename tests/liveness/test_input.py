"""A sensor that floods, one whose frames give no sample, and what the status says of each."""

import asyncio
import contextlib

import pytest

from flsd.commissioning.status_text import status_text
from flsd.model.records.codec import to_json
from flsd.station.input_budget import InputBudget
from flsd_drivers.sources.chunk import Chunk
from support.builders import sentence
from support.health import HealthHarness, attitude, rolling, station
from support.station import RunningStation, assert_replay_agrees

LINE = sentence("HEHDT,123.4,T")


def admitted(budget, stream, size, per_s, start=0.0):
    chunks = (Chunk(stream[at : at + size]) for at in range(0, len(stream), size))
    kept = (budget.admit(chunk, start + n / per_s) for n, chunk in enumerate(chunks))
    return b"".join(chunk.data for chunk in kept if chunk)


def test_a_fast_sensor_and_its_backlog_are_within_the_budget():
    budget, stream = InputBudget(station(it="nmea").sensors["it"]), LINE * 40_000
    assert admitted(budget, stream, 65536, 1e6) == stream
    assert admitted(budget, stream, 1152, 10, start=1) == stream
    assert not budget.is_flooding(70)


def test_a_flood_is_cut_to_a_trickle_of_whole_lines_until_it_ends():
    budget, stream = InputBudget(station(it="nmea").sensors["it"]), LINE * 1_500_000
    kept = admitted(budget, stream, 65536, 10)
    assert set(kept.splitlines(keepends=True)) == {LINE}
    assert 960_000 < len(kept) < 1_200_000 and budget.is_flooding(50)
    assert not budget.is_flooding(70)
    assert admitted(budget, LINE * 100, 7, 10, start=70).endswith(LINE * 99)


def test_a_flood_is_an_alert_and_a_flag():
    harness = HealthHarness(station(imu="nmea"))
    harness.know(flooding=("imu",))
    harness.run(100, imu=rolling)
    harness.know(flooding=())
    harness.run(1200, 5, imu=rolling)
    assert harness.told() == ["sensor_flooding imu raised", "sensor_flooding imu cleared"]
    assert harness.times()[0] <= 10 and "flooding" in harness.alerts[0].detail
    assert [record.flags for record in harness.records] == [("downtime", "flooding"), ()]


@pytest.mark.parametrize(
    ("then", "state", "detail"),
    [
        (rolling, "ok", None),
        (lambda _: b"", "silent", "nothing arrives"),
        (lambda _: sentence("GPTXT,01"), "no_samples", "frames arrive, but none holds a reading"),
        (lambda _: sentence("GNTHS,1.0,V") + sentence("GPTXT,01"), "no_samples", "marks its readings as bad"),
        (lambda _: attitude(1.5), "frozen", "the same roll and pitch"),
    ],
)
def test_the_state_and_the_alert_say_why_there_are_no_samples(then, state, detail):
    harness = HealthHarness(station(imu="nmea"))
    assert harness.processor.pipeline.sensor_state("imu") == "waiting"
    harness.run(60, imu=rolling)
    harness.run(200, imu=then)
    assert harness.processor.pipeline.sensor_state("imu") == state
    assert [detail in alert.detail for alert in harness.alerts] == [True] * bool(detail)


@pytest.mark.slow
async def test_a_flood_over_tcp_fills_no_journal_hides_no_breach_and_replays(tmp_path):
    sent = 0

    async def flood(_, writer):
        nonlocal sent
        with contextlib.suppress(ConnectionError), contextlib.closing(writer):
            while True:
                writer.write(LINE * 5000)
                sent += 5000 * len(LINE)
                await writer.drain()
                await asyncio.sleep(0.005)

    async with await asyncio.start_server(flood, "127.0.0.1", 0) as server:
        source = f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        table = f'[sensors.compass]\ndriver = "nmea"\nsource = "{source}"\nmax_bytes_per_s = 2000\n'
        async with RunningStation(tmp_path, table) as running:
            await running.start()
            await running.raises("sensor_flooding")
            running.gnss.metres = 400
            await running.raises("watch_breach")
            await running.records(0)
            status = await running.sees(lambda status: status.sensors[1].state == "flooding")
    assert "FLOODING" in status_text({"station": "buoy-1", **to_json(status)})
    journal = sum(path.stat().st_size for path in (running.data_dir / "journal").rglob("*.*"))
    assert 0 < journal < 200_000 + 2500 * status.uptime_s < sent
    assert_replay_agrees(running.file, tmp_path)
