"""/metrics, read by the parser of Prometheus's own client library."""

from prometheus_client.parser import text_string_to_metric_families

from flsd.model.status import SensorStatus
from flsd.web.metrics import METRICS
from support.builders import alert, plausible_record, status
from support.clock import NOON
from support.pages import shore_pages


async def test_prometheus_reads_every_metric_with_its_type_labels_and_value(tmp_path):
    name = 'mast "A"\\n\n{é},'
    sensor = SensorStatus(name, "nmea", connected=True, accepted=12, rejected=3)
    async with shore_pages(tmp_path) as shore:
        await shore.store(plausible_record(NOON - 600), status(sensors=(sensor,)), alert())
        families = list(text_string_to_metric_families(await shore.get("/metrics")))

    # The parser names a counter's family without its `_total`.
    declared = {each.name + "_total" * (each.type == "counter"): each for each in families}
    assert len(declared) == len(families)
    assert set(declared) == {"flsd_database_readable", *(each.name for each in METRICS)}
    assert all(each.documentation and each.type in ("counter", "gauge") for each in families)

    samples = [sample for each in families for sample in each.samples]
    values = {(each.name, frozenset(each.labels.items())): each.value for each in samples}
    assert len(values) == len(samples)  # Prometheus drops a repeated series

    def value(metric, **labels):
        return values[metric, frozenset(labels.items())]

    assert value("flsd_database_readable") == 1
    assert value("flsd_last_record_timestamp_seconds", station="buoy-1") == NOON
    assert value("flsd_alerts", station="buoy-1", code="watch_breach", severity="critical") == 1
    assert value("flsd_sensor_accepted_total", station="buoy-1", sensor=name) == 12
    assert declared["flsd_sensor_accepted_total"].type == "counter"
    assert declared["flsd_link_month_credits"].samples == []  # unknown, so not zero
