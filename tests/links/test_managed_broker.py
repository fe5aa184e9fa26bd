"""A fleet on a broker with AWS IoT Core's quotas."""

from dataclasses import replace

import pytest

from flsd.config.links import LinkSettings
from flsd.config.shore import load_shore
from flsd.config.station import load_station
from flsd.links.probe import probe_link
from flsd.model.records.measurements import MeasurementRow
from flsd.runtime.clock import SystemClock
from support.broker import Broker
from support.builders import brief_alert, random_record
from support.managed_broker import ManagedBroker
from support.mqtt_endpoints import Buoy, Shore
from support.waiting import until

pytestmark = pytest.mark.slow


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


def fleet(size):
    return {f"buoy-{number}": "" for number in range(1, size + 1)}


async def check(shore):
    return await probe_link("aws", load_shore(shore.file), SystemClock())


@pytest.mark.parametrize(
    ("host", "key", "limited"),
    [
        ("a1b2c3-ats.iot.eu-west-1.amazonaws.com", "auto", True),
        ("a1b2c3.ats.iot.cn-north-1.amazonaws.com.cn", "auto", True),
        ("ec2-1-2-3-4.eu-west-1.compute.amazonaws.com", "auto", False),
        ("mqtt.example.org", "aws", True),
        ("a1b2c3-ats.iot.eu-west-1.amazonaws.com", "none", False),
    ],
)
def test_the_service_is_known_by_its_host_or_by_the_key(host, key, limited):
    assert bool(LinkSettings(url=f"mqtts://{host}", limits=key).broker_limits) == limited


@pytest.mark.parametrize(("size", "keys", "records"), [(3, "", 1), (120, 'limits = "aws"', 120)])
async def test_a_fleet_and_a_backlog_stay_within_the_quotas(tmp_path, broker, size, keys, records):
    async with ManagedBroker(broker) as aws, Shore(tmp_path, aws.link(keys), stations=fleet(size)) as shore:
        buoy = Buoy(tmp_path, aws.link(keys), routing="")
        await buoy.add(*map(random_record, range(records)), brief_alert(0))
        async with buoy:
            await buoy.drained()
        assert (len(shore.stored("records")), len(shore.stored("alerts"))) == (records, 1)
        assert (await check(shore)).ok
    assert aws.broken == []


async def test_check_names_the_limit_of_a_broker_that_was_not_declared(tmp_path, broker):
    async with ManagedBroker(broker) as aws:
        result = await check(Shore(tmp_path, aws.link(""), stations=fleet(20)))
    assert not result.ok
    assert 'only 50: set limits = "aws"' in result.text


async def test_check_names_the_largest_fleet(tmp_path, broker):
    async with ManagedBroker(broker) as aws:
        result = await check(Shore(tmp_path, aws.link(), stations=fleet(901)))
    assert not result.ok
    assert "AWS IoT Core allows a connection 100 messages a second, which serves 900 stations" in result.text


async def test_a_record_that_is_too_large_holds_up_nothing_else(tmp_path, broker, caplog):
    rows = tuple(MeasurementRow("logger", f"channel_{n}", 1.0, 1.0, 1.0, 0.0, 1) for n in range(1500))
    async with ManagedBroker(broker) as aws, Shore(tmp_path, aws.link()) as shore:
        buoy = Buoy(tmp_path, aws.link(), routing="")
        await buoy.add(replace(random_record(1), measurements=rows), random_record(0))
        async with buoy:
            await until(lambda: shore.stored("records") and "AWS IoT Core allows 128000" in caplog.text)
    assert aws.broken == []


async def test_prescribed_client_ids_are_used_exactly(tmp_path, broker):
    ashore = 'client_id = "thing1"\nbulk_client_id = "thing2"\ncheck_client_id = "thing3"'
    aboard = 'client_id = "thing4"\ncheck_client_id = "thing5"'
    allowed = {f"thing{number}" for number in range(1, 6)}
    async with (
        ManagedBroker(broker, allowed) as aws,
        Shore(tmp_path, aws.link(ashore)) as shore,
        Buoy(tmp_path, aws.link(aboard)) as buoy,
    ):
        await until(lambda: buoy.link("aws").up)
        assert (await check(shore)).ok
        assert (await probe_link("aws", load_station(buoy.file), SystemClock())).ok
    assert (set(aws.clients), aws.broken) == (allowed, [])
