"""When each link was last proven, on the equipment page, in the API and in the metrics."""

from flsd.model.alerts import Alert
from flsd.model.status import LinkStatus
from support.builders import status
from support.clock import NOON
from support.pages import shore_pages
from support.waiting import until


async def test_proofs_are_shown_and_an_untested_link_has_no_time(tmp_path):
    async with shore_pages(tmp_path) as shore:
        links = (LinkStatus("sat", "iridium", test_s=86400), LinkStatus("cell", "mqtt", test_s=86400))
        await shore.store(status(links=links))
        test = Alert(NOON, "link_test", "cleared", "info", subject="sat", value=86400)
        await shore.inbox.store("buoy-1", test, "cloudloop")
        await until(
            lambda: [each.state for each in shore.inbox.proofs.get("buoy-1", ())] == ["proven", "untested"]
        )
        page, metrics = await shore.get("/stations/buoy-1/equipment"), await shore.get("/metrics")
        answer = await shore.get("/api/stations/buoy-1")
    proofs = answer["proofs"]
    assert [(each["link"], each["proven"]) for each in proofs] == [
        ("sat", "2027-01-01T12:00:00Z"),
        ("cell", None),
    ]
    assert "by cloudloop" in page and "never tested" in page
    assert 'flsd_link_proven{station="buoy-1",link="sat"} 1' in metrics
    assert 'flsd_link_proven{station="buoy-1",link="cell"} 0' in metrics
    assert 'flsd_link_proven_timestamp_seconds{station="buoy-1",link="cell"}' not in metrics
