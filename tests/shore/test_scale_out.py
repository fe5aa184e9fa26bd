"""Fleets beyond one machine: other subscribers, and stations split across shores."""

import json
import re
import subprocess

import pytest

from support.broker import Broker, Tap
from support.builders import brief_alert, random_record
from support.mqtt_endpoints import Buoy, Shore
from support.needs import program
from support.waiting import until

pytestmark = pytest.mark.slow


async def test_mosquitto_sub_reads_records_alerts_and_status_as_plain_json(tmp_path):
    output = tmp_path / "lines"
    with Broker(tmp_path, real=True) as broker, output.open("w") as file:
        topics = [word for name in ("record", "alert", "status") for word in ("-t", f"flsd/+/{name}")]
        command = [program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(broker.port), *topics]
        buoy = Buoy(tmp_path, broker.link("cell"), routing="")
        async with Shore(tmp_path, broker.link("a")), buoy:
            await until(lambda: buoy.link("cell").up)
            with subprocess.Popen(command, stdout=file) as subscriber:
                try:
                    await until(output.read_text)
                    await buoy.add(random_record(0), brief_alert())
                    await until(
                        lambda: all(
                            re.search(f"{word}.*\n", output.read_text()) for word in ('"wind"', '"code"')
                        )
                    )
                finally:
                    subscriber.kill()
    messages = [json.loads(line) for line in output.read_text().split("\n")[:-1]]
    assert messages[0]["online"] is True
    assert {each["code"] for each in messages if "code" in each} == {"watch_breach"}
    assert {each["station"] for each in messages} == {"buoy-1"}
    assert [each["wind"][1]["speed"] for each in messages if "wind" in each] == [
        random_record(0).wind[1].speed
    ]


async def test_with_no_shore_each_new_record_is_still_published_once(tmp_path):
    with Broker(tmp_path) as broker, Tap(broker) as tap:
        async with Buoy(tmp_path, broker.link("cell"), routing="[routing]\nack_timeout_s = 3\n") as buoy:
            for i in range(3):
                await buoy.add(random_record(i))
                await until(lambda: len(tap.payloads("record")) > i)  # noqa: B023
            await until(lambda: tap.payloads("ping"))
            await buoy.add(random_record(3), random_record(4))
            await until(lambda: len(tap.payloads("record")) >= 5)
    speeds = [json.loads(payload)["wind"][1]["speed"] for payload in tap.payloads("record")]
    assert speeds == [random_record(i).wind[1].speed for i in range(5)]


async def test_two_shores_on_one_broker_each_serve_their_own_stations(tmp_path):
    with Broker(tmp_path) as broker:
        north = Shore(tmp_path, broker.link("a"), stations={"n-1": ""}, name="north")
        south = Shore(tmp_path, broker.link("a"), stations={"s-1": ""}, name="south")
        first, second = (Buoy(tmp_path, broker.link("cell"), station=name) for name in ("n-1", "s-1"))
        async with north, first, second:
            await first.add(random_record(1))
            await second.add(random_record(2))
            await first.drained()
            assert await second.store.backlog() == 1
            async with south:
                await second.drained()
            assert north.snapshot()["rejected"] == {}
    assert [north.stored("records", name) for name in ("n-1", "s-1")] == [[random_record(1)], []]
    assert [south.stored("records", name) for name in ("n-1", "s-1")] == [[], [random_record(2)]]
