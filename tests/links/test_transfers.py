"""Files go both ways over a real broker, resume after a restart of either end, and yield to alerts."""

import asyncio
import hashlib
import random
import time
from base64 import b64encode

import pytest

from flsd.config.shore import load_shore
from flsd.links.commands import COMMANDS, Action, Command
from flsd.links.transfer_files import TransferFiles
from flsd.links.transfer_responder import TransferResponder
from flsd.model.transfer import MAX_PUSH_BYTES, ChunkRequest
from flsd.shore.sending import submit_command
from flsd.shore.transfers.folder import TransferFolder
from support.broker import Broker, Tap
from support.mqtt_endpoints import Buoy, Shore
from support.waiting import until

DATA = random.Random(1).randbytes(900_000)


class EchoBuoy(Buoy):
    async def execute(self, command):
        self.executed.append(command)
        files = self.uplink.files
        files.draft(command.id).write_bytes(files.received(command.sha256)[::-1])
        return f"{files.offer(command.id)} bytes"


@pytest.mark.slow
async def test_a_file_goes_out_and_back_through_restarts_of_both_ends(tmp_path, monkeypatch):
    monkeypatch.setitem(COMMANDS, "echo", Action(99, "", ("sha256",), returns_file=True))
    with Broker(tmp_path) as broker, Tap(broker) as tap:
        async with (
            Shore(tmp_path, broker.link("cell")) as shore,
            EchoBuoy(tmp_path, broker.link("cell")) as buoy,
        ):
            folder = TransferFolder(shore.data_dir, "buoy-1")
            command = Command(0, time.time() + 600, "echo", sha256=folder.keep(DATA))
            submit_command(load_shore(shore.file), "buoy-1", command, time.time())
            partial = buoy.folder / "data" / "transfers" / "incoming" / command.sha256
            while not (partial.exists() and partial.stat().st_size > 300_000):
                await asyncio.sleep(0)
            await shore.stop()
            assert not buoy.executed
            await shore.start()
            while not (buoy.executed and folder.progress(buoy.executed[0].id).received > 300_000):
                await asyncio.sleep(0)
            await buoy.stop()
            (number,) = [each.id for each in buoy.executed]
            assert folder.progress(number).path is None
            await buoy.start()
            await until(lambda: folder.progress(number).path)
            assert folder.progress(number).path.read_bytes() == DATA[::-1]
            await until(lambda: not any((buoy.folder / "data" / "transfers" / "outgoing").iterdir()))
    sizes = [len(payload) for _, payload, _ in tap.messages]
    assert max(sizes) < 48_000
    assert sum(sizes) < 2 * len(DATA) * 4 / 3 * 1.15  # neither transfer began again


def test_a_damaged_or_oversized_push_is_not_taken(tmp_path):
    files, name = TransferFiles(tmp_path), hashlib.sha256(b"abcd").hexdigest()

    def put(offset, data, size=4):
        return files.answer(ChunkRequest(1, "put", name, offset, size, b64encode(data).decode()))

    assert [put(0, b"ab").size, put(0, b"ab").size, put(2, b"XX").size] == [2, 2, 0]
    assert files.received(name) is None
    assert "at most" in put(0, b"ab", MAX_PUSH_BYTES + 1).error
    assert put(0, b"abcd").size == 4
    assert files.received(name) == b"abcd"


@pytest.mark.parametrize("step", ["put", "get", "delete"])
def test_a_transfer_cannot_name_a_path(step):
    with pytest.raises(ValueError, match="name"):
        ChunkRequest(1, step, "../station.db")


async def test_no_chunk_is_sent_while_an_alert_is_pending(tmp_path, monkeypatch):
    class Alerting:
        files = TransferFiles(tmp_path)

        async def waiting(self, kind, limit):
            return [kind] * (kind == "alert")

    monkeypatch.setattr("flsd.links.transfer_responder._PAUSE_S", 0)
    Alerting.files.draft(7).write_bytes(b"abc")
    Alerting.files.offer(7)
    responder, replies = TransferResponder(Alerting()), asyncio.Queue()
    responder.take(ChunkRequest(1, "get", "7", size=3))
    task = asyncio.create_task(responder.run(replies.put_nowait))
    reply = await replies.get()
    task.cancel()
    assert (reply.busy, reply.data) == ("an alert goes first", "")
