"""The `ais` driver."""

import json
import subprocess
import sys
from itertools import pairwise
from math import isnan

from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from support import navigation as n
from support.builders import sentence
from support.frames import capture, decode, decoder, gga
from support.needs import field_data

CAPTURE = "more/ais/ais-nmea-type6-fid55.log"


def test_a_capture_agrees_with_gpsd():
    samples, _ = capture("ais", CAPTURE)
    lines = field_data(CAPTURE + ".chk").read_text().splitlines()
    theirs = [json.loads(line) for said, line in pairwise(lines) if line[:1] == "{" and "VDO," not in said]
    placed = [m for m in theirs if m["type"] in (1, 2, 3, 18, 19, 21) and abs(m["lat"]) <= 90 * 600_000]
    ours = [each for each in samples if not isnan(each.latitude)]
    assert len(ours) > 900
    for vessel, m in zip(ours, placed, strict=True):
        assert vessel.mmsi == m["mmsi"]
        assert (vessel.latitude, vessel.longitude) == approx((m["lat"] / 6e5, m["lon"] / 6e5), abs=1e-6)
    names = {each.mmsi: each.name for each in samples if each.name}
    assert {m["mmsi"]: m["shipname"].strip() for m in theirs if m.get("shipname")}.items() <= names.items()
    assert (samples[0].mmsi, samples[0].speed) == (258568010, approx(0.1 * 1852 / 3600))
    assert names[244710865] == "PRINSES CHRISTINA"
    platform = [(each.name, each.aid, each.off_position) for each in samples if each.mmsi == 992111851]
    assert platform == [("NSO 0 PLATFORM", True, True)] * 2


def test_values_that_are_not_available_are_missing():
    (vessel,), _ = decode("ais", n.ais_position(235000001, (91, 181), speed=102.3, course=360))
    assert all(map(isnan, (vessel.latitude, vessel.longitude, vessel.speed, vessel.course)))


def test_own_ship_is_no_vessel():
    data = n.ais_position(1, sentence_type="VDO") + gga() + b"".join(map(n.ais_position, (1, 2, 3)))
    samples, tally = decode("ais", data, own_mmsi=2)
    assert ([each.mmsi for each in samples], tally.rejected) == ([3], {})


def test_parts_are_joined_only_with_their_own_message():
    first, second = (n.ais_name(n_, f"SHIP {n_}", n_).splitlines(True) for n_ in (1, 2))
    mixed = second[1] + first[0] + second[0] + n.ais_position(3) + first[1] + second[1] + second[1]
    assert [(v.mmsi, v.name) for v in decode("ais", mixed)[0]] == [(3, None), (1, "SHIP 1"), (2, "SHIP 2")]
    reader = decoder("ais")
    assert reader.feed(first[0], 0.0) + reader.feed(first[1], 60.0) == []


def test_a_message_that_is_cut_short_gives_no_position():
    payload = n.ais_position(235000001).split(b",")[5].decode()
    samples, tally = decode("ais", b"!" + sentence(f"AIVDM,1,1,,A,{payload[:18]},0")[1:])
    assert (samples, tally.rejected) == ([], {"malformed": 1})


@given(st.sampled_from("1235BCEH8"), st.text("0123:<>?@AMW`aw", min_size=20, max_size=90), st.integers(0, 5))
def test_any_payload_is_counted_one_way_or_the_other(kind, rest, fill):
    _, tally = decode("ais", b"!" + sentence(f"AIVDM,1,1,,A,{kind}{rest},{fill}")[1:])
    assert tally.accepted + tally.rejected.total() == 1


def test_a_station_without_ais_does_not_load_pyais():
    code = "import sys, flsd.station.service; sys.exit('pyais' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
