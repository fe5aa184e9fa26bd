"""Polling, against pymodbus's server and against devices that misbehave as real ones do."""

import asyncio
import subprocess
import sys

import pytest
from pymodbus import FramerType

from flsd_drivers.modbus.decoder import ModbusDecoder
from support.clock import ManualClock
from support.command import free_port
from support.modbus import ScriptedBus, device, frame, honest, options, tcp_server, words
from support.waiting import until
from support.wires import Adapter, collecting, spec

PAIR = [{"name": "a", "address": 111}, {"name": "b", "address": 222}]
QUICK = {"poll_s": 0.02, "gap_s": 0, "timeout_s": 30, "quiet_s": 0.02}
"""No timeout runs out by chance. What does depend on timing is tested on a simulated bus."""


def sensor(name, source, **table):
    return spec(name, source, driver="modbus", options=options(**{"registers": PAIR, **QUICK, **table}))


def readings(got, feed):
    return [sample.values for sample in ModbusDecoder(feed.options).feed(got.data(feed.name), 0.0)]


def all_true(values, unit=1):
    return all(each.items() <= {"a": 1000 * unit + 111, "b": 1000 * unit + 222}.items() for each in values)


@pytest.fixture
def adapter(tmp_path):
    with Adapter(tmp_path / "rs485") as adapter:
        adapter.source = f"serial:{adapter.path}?baud=115200"
        yield adapter


async def test_an_exchange_captured_from_an_epever_charger(adapter):
    """The request and the reply are a published pair, which means 12.76 V and -0.03 A."""

    def charger(unit, function, address, count):
        if address == 0x331A:
            return bytes.fromhex("01 04 06 04FC FFFD FFFF 9157")
        return frame(unit, b"\x84\x02")

    feed = sensor("charger", adapter.source, map="epever", registers=[])
    with ScriptedBus(adapter, charger) as bus:
        async with collecting(feed) as got:
            await until(lambda: {"battery_voltage": 12.76, "battery_current": -0.03} in readings(got, feed))
    assert bytes.fromhex("01 04 331A 0003 9E88") in bus.raw
    assert "no such address" in got.status("charger").problem


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
async def test_registers_and_coils_of_a_pymodbus_server(framing):
    framer = FramerType.RTU if framing == "rtu" else FramerType.SOCKET
    registers = [
        *PAIR,
        {"name": "k1", "table": "coil", "address": 1},
        {"name": "k2", "table": "coil", "address": 2},
    ]
    async with tcp_server(device(7, words(111, 5), words(222, 6)), framer=framer) as server:
        feed = sensor("relay", server.source, unit=7, framing=framing, registers=registers)
        async with collecting(feed) as got:
            await until(lambda: {"a": 5, "b": 6, "k1": 0, "k2": 0} in readings(got, feed))
            await got.feeds.write_coil("relay", 2, True)
            await until(lambda: {"a": 5, "b": 6, "k1": 0, "k2": 1} in readings(got, feed))
            with pytest.raises(OSError, match="no such address"):
                await got.feeds.write_coil("relay", 500, True)
            with pytest.raises(OSError, match="not a Modbus sensor"):
                await got.feeds.write_coil("other", 2, True)


async def test_a_tcp_device_may_start_late_and_reboot():
    port = free_port()
    feed = sensor("meter", f"tcp://127.0.0.1:{port}")
    async with collecting(feed) as got:
        for n in (1, 2):
            await until(lambda: "refused" in got.status("meter").problem)
            async with tcp_server(device(1, words(111, n), words(222, n)), port=port):
                await until(lambda n=n: {"a": n, "b": n} in readings(got, feed))


async def test_noise_and_another_units_late_reply_are_passed_over(adapter):
    feed = sensor("a", adapter.source)
    with ScriptedBus(adapter, lambda *request: b"\0\x01\x03\xff" + honest(2, 3, 9, 1) + honest(*request)):
        async with collecting(feed) as got:
            await until(lambda: {"a": 1111, "b": 1222} in readings(got, feed))


async def test_polls_and_commands_from_many_tasks_never_swap_replies(adapter):
    loop, waiting, overlaps = asyncio.get_running_loop(), [], []

    def slow(*request):
        overlaps.extend(waiting)
        waiting.append(honest(*request))
        loop.call_later(0.003, lambda: adapter.send(waiting.pop(0)))

    feeds = [sensor(f"u{unit}", adapter.source, unit=unit) for unit in (1, 2)]
    with ScriptedBus(adapter, slow) as bus:
        async with collecting(*feeds) as got:
            await asyncio.gather(*(got.feeds.write_coil(f"u{1 + n % 2}", n, True) for n in range(20)))
            await until(lambda: len(got.chunks["u2"]) > 3)
        await until(lambda: not waiting)
    assert overlaps == []
    assert sorted(address for _, function, address, _ in bus.requests if function == 5) == list(range(20))
    assert all(all_true(readings(got, feed), feed.options.unit) for feed in feeds)


async def test_an_adapter_that_echoes(adapter):
    feed = sensor("a", adapter.source, local_echo=True)
    with ScriptedBus(adapter, echo=True):
        async with collecting(feed) as got:
            await until(lambda: {"a": 1111, "b": 1222} in readings(got, feed))


async def test_a_stale_port_is_reopened_when_no_device_answers(adapter):
    clock, feed = ManualClock(), sensor("a", adapter.source, timeout_s=0.1)
    async with collecting(feed, clock=clock) as got:
        await until(lambda: got.status("a").problem)
        with ScriptedBus(adapter.plug()) as bus:
            await until(lambda: bus.requests, clock=clock, step_s=50)


def test_pymodbus_is_loaded_only_to_poll():
    code = "import sys, flsd_drivers.modbus, flsd_drivers.sources.feeds; sys.exit('pymodbus' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
