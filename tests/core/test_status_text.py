from flsd.commissioning.status_text import status_text
from flsd.model.records.codec import to_json
from flsd.model.status import LinkStatus, SensorStatus, Status
from support.clock import NOON


def last_lines(sensor, link):
    status = Status(NOON, sensors=(sensor,), links=(link,))
    lines = status_text({"station": "b", **to_json(status)}).splitlines()[-2:]
    return [line.split(maxsplit=1)[1] for line in lines]


def test_a_full_status_gives_counts_and_times():
    sensor = SensorStatus("gnss", "nmea", last_sample=NOON - 5, accepted=70)
    assert last_lines(sensor, LinkStatus("cell", "mqtt", up=True, last_ack=NOON - 5)) == [
        "gnss (nmea) heard 5 s ago; 70 taken, 0 rejected",
        "cell (mqtt) up; acknowledged 5 s ago",
    ]


def test_what_a_satellite_does_not_carry_is_not_made_up():
    sensor = SensorStatus("gnss", "", last_sample=NOON - 5)
    assert last_lines(sensor, LinkStatus("sky", "iridium", up=True)) == [
        "gnss heard 5 s ago",
        "sky (iridium) up",
    ]
