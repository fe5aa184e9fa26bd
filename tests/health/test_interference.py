"""Jamming and spoofing, from a receiver's bytes to the alerts."""

from support import navigation as n
from support.builders import ANCHOR
from support.gnss import away
from support.health import HealthHarness, station

MOORING = f"[mooring]\nanchor = {list(ANCHOR)}\nradius_m = 250\n"


def receiver(metres=20, jamming=1, spoofing=1, **keys):
    return lambda time: (
        n.pvt(time, away(metres + time % 7), **keys) + n.nav_status(spoofing) + n.mon_rf(1, jamming)
    )


def test_a_spoofed_position_raises_no_breach_and_counts_as_lost():
    buoy = HealthHarness(station(MOORING, gnss="ubx"))
    buoy.run(60, gnss=receiver())
    buoy.run(100, gnss=receiver(5000, spoofing=2))
    buoy.restart()
    buoy.run(100, gnss=receiver(5000, spoofing=2))
    assert buoy.told() == ["gnss_spoofing gnss raised"] and buoy.times()[0] <= 71
    buoy.run(200, gnss=receiver())
    assert buoy.told()[1:] == ["gnss_spoofing gnss cleared"]
    others = [(a.code, a.state) for a in buoy.outputs if getattr(a, "subject", None) == ""]
    assert others == [("position_lost", "raised"), ("position_lost", "cleared")]


def test_brief_interference_raises_nothing_and_lasting_interference_does():
    buoy = HealthHarness(station(gnss="ubx"))
    for seconds, jamming in ((30, 1), (60, 2), (30, 1), (5, 3), (30, 1)):
        buoy.run(seconds, gnss=receiver(jamming=jamming))
    assert buoy.told() == []
    buoy.run(140, gnss=receiver(jamming=2))
    buoy.run(140, gnss=receiver())
    assert buoy.told() == ["gnss_jamming gnss raised", "gnss_jamming gnss cleared"]


def test_reports_of_jamming_do_not_pass_for_a_working_receiver():
    buoy = HealthHarness(station(gnss="ubx"))
    buoy.run(400, gnss=receiver(jamming=3, fix_type=0))
    assert buoy.told() == ["gnss_jamming gnss raised", "sensor_silent gnss raised"]
    assert buoy.alerts[1].detail.endswith("it has no fix")
