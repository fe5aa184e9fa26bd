"""What must hold for every byte decoder, whatever comes down the wire."""

import lzma
import pickle
import random
import struct
from dataclasses import dataclass
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import frames as f
from support import navigation as n
from support import profilers


@dataclass(frozen=True)
class Specimen:
    driver: str
    frames: list[bytes]
    header: bytes = b""
    by_line: bool = False
    """A row has no mark of its own, so it is found again only after a line end."""
    limit: int = 0

    @property
    def stream(self):
        return self.header + b"".join(self.frames)


def _each(make, count=6):
    return [frame if isinstance(frame := make(i), bytes) else frame.encode() for i in range(count)]


ARRIVAL = f.utc("2024-05-01T15:00")
_TRIAXYS = "TSPHA,20240501,12000{},1,b,,,2,60.0,0.78,0,0.1,0.2,0.3,-0.1,0.2,0.3"
_NMEA = "HEHDT,1.5,T PSXN,23,1,2,3,4 WIMWV,45,R,10,N,A IIXDR,A,1,D,ROLL,C,9,C,AIR GPZDA,120000,01,05,2024,,"
SPECIMENS = {
    "nmea": Specimen(
        "nmea",
        [*map(f.sentence, _NMEA.split()), f.gga(), *_each(lambda i: f.rmc(f"12000{i}"))],
        limit=1024,
    ),
    "microstrain": Specimen("microstrain", _each(lambda i: f.mip_attitude(100 + i / 10), 40)),
    "xsens": Specimen("xsens", _each(lambda i: f.mtdata2((0x2030, f.floats(i, 2, 3)), (0xE010, b"\4")))),
    "sbg": Specimen("sbg", _each(lambda i: f.gga() * (i == 2) + n.sbg_euler(i * 50_000))),
    "vectornav": Specimen("vectornav", _each(lambda i: f.gga() * (i == 2) + n.vectornav_angles(i))),
    "ubx": Specimen("ubx", _each(lambda i: f.gga() * (i == 2) + n.pvt(ARRIVAL + i))),
    "ais": Specimen(
        "ais", _each(lambda i: (n.ais_position if i % 2 else n.ais_name)(235000001 + i), 8), limit=256
    ),
    "nortek-nmea": Specimen("nortek", _each(profilers.pnor), limit=4096),
    "nortek-ad2cp": Specimen("nortek", _each(profilers.ad2cp)),
    "nortek-aquadopp": Specimen("nortek", _each(profilers.aquadopp)),
    "pd0": Specimen("pd0", _each(profilers.pd0)),
    "pd0-hex": Specimen("pd0", _each(lambda i: profilers.pd0(i).hex().upper() + "\r\n")),
    "tss1": Specimen("tss1", _each(lambda i: f":0A0010  002{i}F 0150 -0075\r\n"), limit=256),
    "triaxys": Specimen("triaxys", _each(lambda i: f.sentence(_TRIAXYS.format(i))), limit=131072),
    "gill": Specimen("gill", _each(lambda i: f.gill(f"Q,04{i},010.20,M,00,")), limit=512),
    "wxt": Specimen("wxt", _each(lambda i: f"0R1,Dm=04{i}D,Sm=10.2M\r\n"), limit=1024),
    "seabird": Specimen(
        "seabird", _each(lambda i: f"# 8.1990, 3.62531, 18 Sep 2014, 00:02:1{i}\r\n"), by_line=True, limit=512
    ),
    "sdi12": Specimen("sdi12", _each(lambda i: f"00002\r\n0+1.{i}-2\r\n"), by_line=True, limit=128),
    "vedirect": Specimen(
        "vedirect", _each(lambda i: b":A0102000543\n" + f.vedirect(PID="0x203", V=12800 + i)), limit=2048
    ),
    "rtd": Specimen("windcube", _each(lambda i: f.rtd_row(i * 0.8)), f.rtd_header(), True, 32768),
    "sta": Specimen("windcube", _each(lambda i: f.sta_row(10 * i)), f.sta_header(), True, 32768),
    "zx": Specimen(
        "zx", _each(lambda i: f.zx_row(f"21/05/2024 12:0{i}:00")), f.ZX_HEADER.encode(), True, 65536
    ),
    "table": Specimen(
        "table", _each(lambda i: f"2024-05-01 12:0{i},{i}.5,54.5,3.2\r\n"), b"time,t,lat,lon\r\n", True, 65536
    ),
}
PACKED = {
    "rtd.7z": Specimen("windcube", [lzma.compress(SPECIMENS["rtd"].stream, lzma.FORMAT_ALONE, preset=0)]),
    "utf-16": Specimen("table", [SPECIMENS["table"].stream.decode().encode("utf-16")]),
}


def every(specimens):
    return pytest.mark.parametrize("specimen", specimens.values(), ids=specimens)


def run(driver, chunks):
    decoder = f.decoder(driver)
    samples = [sample for chunk in chunks for sample in decoder.feed(chunk, ARRIVAL)] + decoder.finish()
    return f.comparable(samples), decoder.tally.accepted, dict(decoder.tally.rejected)


def damaged(stream, edits):
    for place, removed, added in edits:
        place %= len(stream) + 1
        stream = stream[:place] + added + stream[place + removed :]
    return stream


_TOKENS = [
    b"$",
    b"*",
    b",",
    b"\r",
    b"\n",
    b"\t",
    b'"',
    b":",
    b"ue",
    b"\xfa\xff",
    b"\2",
    b"nan",
    b"1e999",
    b"9" * 30,
]
_JUNK = st.binary(max_size=12) | st.sampled_from(_TOKENS)
_EDITS = st.lists(st.tuples(st.integers(0, 3000), st.integers(0, 8), _JUNK), max_size=5)


@every(SPECIMENS | PACKED)
def test_a_clean_stream_reads_the_same_a_byte_at_a_time(specimen):
    whole = run(specimen.driver, [specimen.stream])
    assert len(whole[0]) >= 6 and whole[2] == {}
    assert run(specimen.driver, [bytes([byte]) for byte in specimen.stream]) == whole


@every(SPECIMENS)
@given(edits=_EDITS, cuts=st.lists(st.integers(0, 3000), max_size=30))
def test_chunk_boundaries_change_neither_samples_nor_counts(specimen, edits, cuts):
    stream = damaged(specimen.stream, edits)
    places = sorted([0, len(stream), *(cut % (len(stream) + 1) for cut in cuts)])
    assert run(specimen.driver, [stream[a:b] for a, b in pairwise(places)]) == run(specimen.driver, [stream])


@every(SPECIMENS)
@given(junk=st.lists(_JUNK, max_size=30).map(b"".join), kept=st.integers(0, 200))
def test_the_next_good_frame_is_found_after_noise(specimen, junk, kept):
    *before, cut, last = specimen.frames
    start = specimen.header + b"".join(before)
    noise = cut[: kept % (len(cut) - 4)] + junk + (b"\xff\n" if specimen.by_line else b"")
    assert run(specimen.driver, [start, noise, last])[0][-1] == run(specimen.driver, [start, last])[0][-1]


@every(SPECIMENS | PACKED)
@pytest.mark.parametrize("noise", ["random", "no line ends", "start marks", "words"])
def test_endless_noise_is_counted_and_takes_no_memory(specimen, noise):
    seeded = random.Random(1)
    block, repeats = {
        "random": (seeded.randbytes(1 << 14), 16),
        "no line ends": (b"7" * (1 << 14), 32),
        "start marks": (specimen.frames[-1][:4] * (1 << 10), 48),
        "words": (b"no numbers here\n" * (1 << 8), 48),
    }[noise]
    decoder = f.decoder(specimen.driver)
    decoder.feed(specimen.header + specimen.frames[0][:9], ARRIVAL)
    for _ in range(repeats):
        decoder.feed(block, ARRIVAL)
    assert held_bytes(decoder) < min(len(block) * repeats / 2, (specimen.limit or 65536) + 16384)
    decoder.finish()
    assert decoder.tally.rejected


def held_bytes(thing, seen=None):
    """The size of the data that can be reached from a decoder."""
    seen = set() if seen is None else seen
    if id(thing) in seen:
        return 0
    seen.add(id(thing))
    if isinstance(thing, str | bytes | bytearray | float | int):
        return len(pickle.dumps(thing))
    if isinstance(thing, dict):
        parts = [*thing, *thing.values()]
    elif hasattr(thing, "__len__"):
        parts = list(thing)
    else:
        names = [*getattr(thing, "__dict__", ()), *getattr(thing, "__slots__", ())]
        parts = [getattr(thing, name) for name in names if type(thing).__module__.startswith("flsd")]
    return sum(8 + held_bytes(part, seen) for part in parts)


@every({name: specimen for name, specimen in SPECIMENS.items() if specimen.limit})
def test_an_overlong_frame_is_dropped_and_the_next_is_read(specimen):
    first, second, last = specimen.frames[-3:]
    long = second[:10] + b"0" * specimen.limit + b"\xff\r\n"
    samples, _, rejected = run(specimen.driver, [specimen.header, first, long, last])
    assert rejected["too_long"] == 1
    assert samples == run(specimen.driver, [specimen.header, first, last])[0]


def test_an_xsens_length_beyond_the_limit_is_not_waited_for():
    decoder = f.decoder("xsens")
    assert len(decoder.feed(b"\xfa\xff\x36\xff\x08\x01" + SPECIMENS["xsens"].frames[0], 0.0)) == 1
    assert decoder.tally.rejected == {"too_long": 1}


_FIELD = st.sampled_from(
    [
        "",
        "0",
        "1",
        "-1",
        "A",
        "V",
        "N",
        "E",
        "T",
        "R",
        "M",
        "C",
        "D",
        "23",
        "20",
        "nan",
        "inf",
        "1e999",
        "sNaN",
    ]
) | st.sampled_from(["120000", "235960", "5430.0", "010524", "20240501", "9" * 400, "ROLL", "1_0", " ", "x"])
_ADDRESSES = (
    "GPGGA GPRMC GPGLL GNGNS GPVTG GPZDA HEHDT HCHDG HCHDM GNTHS PASHR PSXN VNYMR IIXDR WIMWV WIMWD WIMDA"
)


@pytest.mark.parametrize("address", [*_ADDRESSES.split(), "YXMTW", "TSPWA", "TSPNA", "TSPHA", "Q"])
@given(fields=st.lists(_FIELD, max_size=22))
def test_nonsense_under_a_good_checksum_is_counted_one_way_or_the_other(address, fields):
    driver = "gill" if address == "Q" else "triaxys" if address.startswith("TSP") else "nmea"
    head = [address, "20240501", "120000"] if driver == "triaxys" else [address]
    frame = (f.gill if driver == "gill" else f.sentence)(",".join([*head, *fields]))
    samples, accepted, rejected = run(driver, [frame])
    assert accepted + sum(rejected.values()) == 1
    assert "inf" not in "".join(samples).replace("_inf", "")


@given(
    st.lists(
        st.tuples(st.sampled_from([2, 4, 5, 0x0C, 0x11, 0x12, 0xD3]), st.binary(min_size=12, max_size=14))
    )
)
def test_any_mip_fields_read_the_same_in_bulk_and_singly(fields):
    for data_set in (0x80, 0x82):
        stamp = (0xD3, struct.pack(">dHH", 100, 2312, 3))
        frames = [f.mip(data_set, *fields[:8], stamp)] * 20
        assert run("microstrain", [b"".join(frames)]) == run("microstrain", frames)


@given(
    st.lists(
        st.tuples(st.sampled_from([0x1010, 0x2010, 0x2030, 0x5040, 0xE020]), st.integers(0, 15), st.binary())
    )
)
def test_any_xsens_items_are_counted_one_way_or_the_other(items):
    frame = f.mtdata2(*((kind | bits, (data * 12)[:12]) for kind, bits, data in items[:20]))
    _, accepted, rejected = run("xsens", [frame])
    assert accepted + sum(rejected.values()) == 1


@every({name: specimen for name, specimen in SPECIMENS.items() if specimen.header})
def test_a_file_may_be_joined_midway_after_its_first_lines(specimen):
    decoder = f.decoder(specimen.driver)
    decoder.feed(specimen.header + b"".join(specimen.frames[:2]), ARRIVAL)
    joined = f.comparable(decoder.feed(specimen.frames[-1], ARRIVAL))
    assert joined and joined == run(specimen.driver, [specimen.stream])[0][-len(joined) :]
