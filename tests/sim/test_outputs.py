"""Bytes on real ptys, sockets and files, read by real clients."""

import asyncio
import os
import tty

import pytest
import serial
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pymodbus.exceptions import ModbusIOException

from flsd.demo.scenarios import read_event
from flsd_sim.instruments.base import Fitting
from flsd_sim.instruments.models import fit
from flsd_sim.rig.outputs import output_for
from flsd_sim.rig.wire import Wire
from flsd_sim.world.world import World
from support.rig import GNSS, playing
from support.waiting import until


async def read_until(port, wanted):
    data = bytearray()
    await until(lambda: data.extend(port.read(65536)) or wanted in data)
    return bytes(data)


def tcp_port(rig):
    return int(rig.wires[0].output.source.rpartition(":")[2])


async def test_bytes_leave_at_the_baud_rate(tmp_path):
    unit = fit("waves", Fitting(model="triaxys", baud=9600, rate_hz=0.005), World())
    wire, (frame,) = Wire(output_for(unit, tmp_path), [unit]), unit.frames(0, 1)
    await wire.output.open()
    wire.load(0, 1)
    with serial.Serial(str(tmp_path / "ports" / "waves"), timeout=30) as port:
        for second in range(3):
            wire.pump(second + 1)
            assert port.read(960) == frame.data[960 * second : 960 * (second + 1)]
            assert port.in_waiting == 0
    wire.output.close()


async def test_a_reader_that_stalls_loses_nothing(tmp_path):
    unit = fit("imu", Fitting(model="microstrain"), World())
    wire, sent = Wire(output_for(unit, tmp_path), [unit]), b"".join(each.data for each in unit.frames(0, 200))
    await wire.output.open()
    wire.load(0, 200)
    data = bytearray()
    with serial.Serial(str(tmp_path / "ports" / "imu"), timeout=0) as port:
        await until(lambda: wire.pump(200) or data.extend(port.read(4096)) or len(data) == len(sent))
    wire.output.close()
    assert data == sent


async def test_each_new_reader_of_a_pty_gets_the_header(tmp_path):
    async with playing(tmp_path, '[instruments]\nlidar = { model = "windcube" }'):
        for _ in range(2):
            with serial.Serial(str(tmp_path / "rig/ports/lidar"), timeout=0) as port:
                assert b"HeaderSize=40\n" in await read_until(port, b"Timestamp\tPosition")


@pytest.mark.slow
async def test_an_unplugged_pty_goes_and_comes_back_at_the_same_path(tmp_path):
    link = tmp_path / "rig/ports/gnss"
    async with playing(tmp_path, GNSS) as rig:
        with serial.Serial(str(link), timeout=0) as port:
            await read_until(port, b"$GNGGA")
            rig.inject(read_event("unplug"))
            with pytest.raises(serial.SerialException):
                await read_until(port, b"never")
        assert not link.is_symlink()
        rig.inject(read_event("mend unplug"))
        await until(link.exists)
        with serial.Serial(str(link), timeout=0) as port:
            await read_until(port, b"$GNGGA")
    assert not link.is_symlink()


async def test_a_serial_port_is_set_to_the_baud_rate_and_written(tmp_path):
    far, near = os.openpty()
    tty.setraw(near)
    text = f'[instruments]\nwind = {{ model = "gill", baud = 19200, output = "serial:{os.ttyname(near)}" }}'
    async with playing(tmp_path, text):
        assert tty.tcgetattr(near)[5] == tty.B19200
        assert (await asyncio.to_thread(os.read, far, 1)) == b"\x02"
    os.close(far)
    os.close(near)


async def test_tcp_serves_every_client_and_drops_them_when_unplugged(tmp_path):
    async with playing(tmp_path, '[instruments]\ngnss = { model = "nmea", output = "tcp" }') as rig:
        clients = [await asyncio.open_connection("127.0.0.1", tcp_port(rig)) for _ in range(2)]
        for reader, _ in clients:
            await reader.readuntil(b"$GNRMC")
        rig.inject(read_event("unplug"))
        for reader, writer in clients:
            await reader.read()
            assert reader.at_eof()
            writer.close()


@pytest.mark.slow
async def test_files_grow_and_each_hour_begins_with_a_header(tmp_path):
    folder = tmp_path / "rig/files/logger"
    async with playing(
        tmp_path, '[instruments]\nlogger = { model = "table", output = "files" }', speed=1500, interval_s=600
    ):
        await until(lambda: len(list(folder.iterdir())) == 2)
    first, second = (path.read_text().splitlines() for path in sorted(folder.iterdir()))
    assert first[0] == second[0] and first[0].startswith('"TOA5"')
    assert int(second[4].split(",")[1]) == int(first[-1].split(",")[1]) + 1


BUS = """
[weather]
load_w = 125
sunshine = 0
[instruments]
charger = { model = "modbus-epever", output = "%s" }
tilt = { model = "modbus-inclinometer", bus = "charger", unit = 2 }
wind = { model = "modbus-lidar", bus = "charger", unit = 3, heights_m = [100] }
imu = { model = "microstrain", powered_by = "charger" }
"""


@pytest.mark.slow
@pytest.mark.parametrize("output", ["pty", "tcp"])
async def test_pymodbus_reads_each_device_on_a_bus_and_switches_a_load(tmp_path, output):
    async with playing(tmp_path, BUS % output) as rig:
        options = {"timeout": 20, "retries": 0}
        if output == "tcp":
            client = AsyncModbusTcpClient("127.0.0.1", port=tcp_port(rig), **options)
        else:
            client = AsyncModbusSerialClient(str(tmp_path / "rig/ports/charger"), baudrate=115200, **options)
        assert await client.connect()
        volts, *amps = (await client.read_input_registers(0x331A, count=3)).registers
        assert volts / 100 == pytest.approx(12.55, abs=0.06)
        assert client.convert_from_registers(amps, client.DATATYPE.INT32, word_order="little") == -1000
        assert (await client.read_input_registers(0x4000, count=1)).exception_code == 2
        wind = (await client.read_holding_registers(2, count=2, device_id=3)).registers
        assert client.convert_from_registers(wind, client.DATATYPE.FLOAT32) == pytest.approx(10, abs=5)

        for state in (False, True):
            await client.write_coil(2, state)
            assert (await client.read_coils(2, count=1)).bits[0] == state
            assert rig.stage.instruments["imu"].faults.unpowered(rig.time()) != state

        event = rig.inject(read_event("unplug sensor=charger"))
        await until(lambda: rig.time() > event.at_s + 11)
        assert len((await client.read_holding_registers(0, count=3, device_id=2)).registers) == 3
        with pytest.raises((TimeoutError, ModbusIOException)):
            await asyncio.wait_for(client.read_input_registers(0x331A, count=3), 0.5)
        client.close()
