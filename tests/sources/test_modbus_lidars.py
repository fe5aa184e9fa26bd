"""The ZX 300's Modbus map, status registers, the EFOY map, and a Modbus lidar's 180-degree check."""

import csv
import struct
from calendar import timegm

import numpy as np
import pytest

from flsd.config.schema import KeyProblemError
from flsd_drivers.modbus.decoder import ModbusDecoder
from flsd_drivers.modbus.readings import Reply, format_line
from flsd_drivers.samples import Measurement
from flsd_drivers.zx_modbus import ZxModbusDecoder, ZxModbusOptions, unpacked_time
from flsd_sim.instruments.base import Fitting
from flsd_sim.instruments.models import fit
from flsd_sim.world.world import World
from support.clock import NOON
from support.modbus import device, options, tcp_server, words
from support.needs import field_data
from support.waiting import until
from support.wind import WindHarness, station
from support.wires import collecting, spec


def low_first(*values):
    return [word for value in values for word in struct.unpack(">HH", struct.pack(">f", value))[::-1]]


def poll(runs, function=4):
    return format_line(
        1, [Reply(function, at, struct.pack(f">{len(run)}H", *run)) for at, run in runs.items()]
    )


def winds(samples):
    return [each for each in samples if each.kind == "wind"]


def zx_blocks(rows, step=0):
    names = ("speed_m_s", "vertical_m_s", "direction_deg")
    return {
        256 * i: low_first(
            int(row["reference"]) + step,
            *(float(row[name]) for name in names),
            *(0, 0, float(row["height_m"]), 0, 0, 12.27, 25.39, 1020.8),
            *[0] * 12,
        )
        for i, row in enumerate(rows)
    }


def test_a_real_zx_cycle_becomes_one_pass_and_is_not_repeated():
    with field_data("more/zx_modbus/one_cycle.csv").open() as file:
        rows = list(csv.DictReader(file))[:10]
    decoder = ZxModbusDecoder(ZxModbusOptions())
    assert not decoder.feed(poll(zx_blocks(rows, -11)), NOON)  # of unknown age
    samples = [each for s in range(1, 200) for each in decoder.feed(poll(zx_blocks(rows)), NOON + s)]
    weather, wind = samples
    assert (wind.time, wind.ambiguous, wind.height_m.tolist()) == (NOON + 1, True, list(range(20, 201, 20)))
    assert (wind.speed[-1], wind.vertical[-1], wind.direction[-1]) == pytest.approx((8.3561, 0.2033, 78.2119))
    assert np.isnan([wind.speed[1], wind.direction[1], wind.vertical[1]]).all()
    assert weather.values["air_temperature"] == pytest.approx(25.39)
    assert not decoder.feed(poll(zx_blocks(rows, 500)), NOON + 900) + decoder.finish()  # after a cut cable


def test_the_packed_calendar_agrees_with_a_real_export():
    path = next(path for path in sorted(field_data("").rglob("Wind10_*")) if b";" in path.read_bytes()[:200])
    for row in list(csv.reader(path.open(encoding="latin-1"), delimiter=";", quoting=csv.QUOTE_NONE))[2:]:
        day, month, year, *clock = map(int, row[1].replace(".", " ").replace(":", " ").split())
        assert unpacked_time(float(row[2].replace(",", "."))) == timegm((year, month, day, *clock))


def test_the_packed_calendar_at_the_end_of_a_year():
    assert unpacked_time(((12 * 26 + 12) * 31 + 31) * 86400 + 1) == timegm((2026, 12, 31, 0, 0, 1))


def test_the_rigs_zx_is_read_pass_by_pass():
    lidar = fit("zx", Fitting(model="zx-modbus", heights_m=(40, 80, 120)), World())
    decoder = ZxModbusDecoder(ZxModbusOptions())
    samples = [
        s for t in np.arange(0.1, 26, 2) for s in decoder.feed(poll(lidar.registers(np.array([t]))), t)
    ]
    sent = lidar.passes(np.arange(1, 5) / lidar.rate_hz, lidar.fitting.flip_share)
    assert np.array([each.speed for each in winds(samples)][:4]) == pytest.approx(sent[..., 1], abs=1e-4)
    assert not decoder.tally.rejected


async def test_a_zx_is_polled_with_one_request_a_height():
    runs = zx_blocks(
        [dict.fromkeys(("reference", "speed_m_s", "vertical_m_s", "direction_deg", "height_m"), 9)] * 2
    )
    async with (
        tcp_server(device(1, *(words(at, *run) for at, run in runs.items()))) as server,
        collecting(
            spec("zx", server.source, driver="zx-modbus", options=ZxModbusOptions(height_count=2))
        ) as got,
    ):
        await until(lambda: got.chunks["zx"])
    assert got.chunks["zx"][0].data == poll({0: runs[0][:44], 256: runs[256][:14]})


def lidar_registers(*more):
    cells = [(height, name) for height in (40, 80) for name in ("speed", "direction")]
    return [*({"name": n, "height_m": h, "address": at} for at, (h, n) in enumerate(cells)), *more]


def test_a_status_invalidates_what_it_speaks_for():
    registers = lidar_registers(
        {"name": "status", "address": 4, "valid": [0], "height_m": 80},
        {"name": "fault", "address": 5, "bit": 3, "valid": [0]},
        {"name": "supply_voltage", "address": 6},
    )
    decoder = ModbusDecoder(options(registers=registers))
    wind, other = decoder.feed(poll({0: [7, 90, 8, 95, 1, 0, 24]}, 3), NOON)
    assert wind.speed == pytest.approx([7, np.nan], nan_ok=True)
    assert other.values == {"fault": 0, "supply_voltage": 24}
    wind, other = decoder.feed(poll({0: [6, 90, 9, 95, 0, 8, 24]}, 3), NOON + 1)
    assert np.isnan(wind.speed).all() and other.values == {"fault": 1}
    # The same readings do not become good when the status does.
    assert not winds(decoder.feed(poll({0: [6, 90, 9, 95, 0, 0, 24]}, 3), NOON + 2))
    assert decoder.tally.examples["status"] == "status at address 4 reads 1; valid is 0"
    with pytest.raises(KeyProblemError, match='no register is named "sped"'):
        options(registers=lidar_registers({"name": "s", "address": 4, "valid": [0], "invalidates": ["sped"]}))


def test_an_efoy_is_believed_only_if_its_test_register_reads_right():
    runs = fit("cell", Fitting(model="modbus-efoy"), World()).registers(np.zeros(1))
    decoder = ModbusDecoder(options(map="efoy"))
    (sample,) = decoder.feed(poll(runs), NOON)
    assert (sample.values["fuel_pct"], sample.values["fuel_cell_hours"], len(sample.values)) == (
        80,
        412.5,
        10,
    )
    assert not decoder.feed(poll(runs | {9306: runs[9306][::-1]}), NOON)


@pytest.mark.parametrize(
    ("key", "vane", "direction", "flags"),
    [
        ("ambiguous = true", 270, 270, {"flipped"}),
        ("", 270, 90, {"direction_ambiguous"}),
        ("", 100, 90, set()),
        ("ambiguous = false", 270, 90, set()),
    ],
)
def test_a_modbus_lidar_is_checked_against_the_anemometer(key, vane, direction, flags):
    config = station(f"""
        [sensors.lidar]
        driver = "modbus"
        {key}
        registers = [
            {{name = "speed", height_m = 40, address = 0}},
            {{name = "direction", height_m = 40, address = 1}},
        ]
        [sensors.sonic]
        driver = "gill"
        """)
    decoder = ModbusDecoder(config.sensors["lidar"].options)
    times = NOON + np.arange(0, 600, 10)
    lidar = [s for i, t in enumerate(times) for s in decoder.feed(poll({0: [7 + i % 3, 90]}, 3), t)]
    sonic = [Measurement(t, {"wind_speed": 6.0, "wind_direction": vane}) for t in times]
    (row,) = WindHarness(config, lidar=lidar, sonic=sonic).records(NOON, 1)[0].wind
    assert (row.direction, set(row.flags)) == (pytest.approx(direction), flags)
