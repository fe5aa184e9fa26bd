"""Files fetched from real FTP, FTPS and SFTP servers."""

import asyncio
import gzip
import json
import os
import time
from contextlib import asynccontextmanager

import pytest

from flsd.commissioning.bundle import without_secrets
from flsd.commissioning.check import probe
from flsd.config.journalled import journal_text
from flsd.config.remote import remote_access
from flsd.config.station import station_from_table
from flsd.core.errors import BadInputError
from flsd.station.inputs import Inputs
from flsd_drivers.registry import load_driver
from flsd_drivers.sources.address import parse_source
from flsd_drivers.sources.remote import session
from flsd_drivers.sources.remote.copies import LocalCopies
from flsd_drivers.sources.remote.ftp_listing import from_list
from flsd_drivers.sources.remote.server import RemoteFile, server_for
from support.builders import sentence
from support.file_servers import PASSWORD, file_server
from support.waiting import until
from support.wires import in_background

KINDS = ["ftp", "old-ftp", "ftps", "sftp"]
DAY_S = 86400


class FastClock:
    speed = 1.0
    now = staticmethod(time.time)

    def monotonic(self):
        return 100 * time.monotonic()

    async def sleep(self, seconds):
        await asyncio.sleep(seconds / 100)


@pytest.fixture
def root(tmp_path):
    (tmp_path / "instrument").mkdir()
    return tmp_path / "instrument"


def station(root, keys, **more):
    sensor = {"driver": "nmea", "silence_s": 3600, "fetch_s": 2, **keys, **more}
    sensors = {"lidar": {key: value for key, value in sensor.items() if value is not None}}
    return station_from_table({"station": {"id": "b"}, "sensors": sensors}, root.parent / "station.toml")


def lines(first, last):
    return b"".join(b"line %06d\n" % number for number in range(first, last))


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def append(path, data, age_s=0):
    path.parent.mkdir(exist_ok=True)
    with path.open("ab") as file:
        file.write(data)
    os.utime(path, (time.time() - age_s,) * 2)


class Reader:
    """The station's inputs, with the marks that its journal would keep."""

    def __init__(self):
        self.data, self.marks = b"", {}

    async def deliver(self, name, chunk):
        self.data += chunk.data
        self.marks[name, chunk.stream] = chunk.mark

    @asynccontextmanager
    async def running(self, config):
        async def marks():
            return dict(self.marks)

        self.inputs = Inputs(config, self.deliver, FastClock())
        async with in_background(self.inputs.follow_files(marks)):
            yield self

    async def has(self, expected):
        await until(lambda: len(self.data) >= len(expected))
        assert self.data == expected

    async def problem(self):
        await until(lambda: self.inputs.status("lidar").problem not in ("", "starting"))
        return self.inputs.status("lidar").problem


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
async def test_growing_rotated_and_compressed_files_are_read_once_across_a_restart(kind, root):
    reader, live = Reader(), root / "2027" / "now.log"
    append(live, lines(0, 1000) + b"line 00")
    async with file_server(kind, root, "*/*.log*") as served:
        config = station(root, served.keys)
        async with reader.running(config):
            await reader.has(lines(0, 1000))
            append(live, b"1000\n")
            await reader.has(lines(0, 1001))
        append(live, lines(1001, 1100))
        live.rename(live.with_suffix(".log.1"))
        append(live, lines(1100, 2500))
        async with reader.running(config):
            await reader.has(lines(0, 2500))
            append(root / "2027" / "old.log.gz", packed := gzip.compress(lines(0, 50)))
            await reader.has(lines(0, 2500) + packed)
            assert not reader.inputs.status("lidar").problem
    reading = {
        "AUTH",
        "PBSZ",
        "PROT",
        "USER",
        "PASS",
        "TYPE",
        "PWD",
        "CWD",
        "PASV",
        "MLSD",
        "LIST",
        "REST",
        "RETR",
    }
    assert {command.split()[0] for command in served.commands} <= reading
    assert names(live.parent) == ["now.log", "now.log.1", "old.log.gz"]
    assert live.read_bytes() == lines(1100, 2500)


def refresh(config, cut_after=None):
    """One round, as after a restart. Returns the copies and how many bytes crossed."""
    sensor, access = config.sensors["lidar"], remote_access(config, "lidar")
    address = parse_source(sensor.source, sensor.protocol)
    server, copies, crossed = server_for(address, access), LocalCopies(address, access, False), []
    read = server.read

    def counted(*arguments):
        for piece in read(*arguments):
            if cut_after and sum(crossed) > cut_after:
                raise ConnectionResetError
            crossed.append(len(piece))
            yield piece

    server.read = counted
    try:
        server.login(PASSWORD)
        list(copies.refresh(server))
    except ConnectionResetError:
        assert cut_after
    finally:
        server.close()
    return copies, sum(crossed)


@pytest.mark.parametrize("kind", ["ftps", "sftp"])
async def test_a_transfer_resumes_after_a_cut(kind, root):
    append(root / "a.log", whole := lines(0, 40_000))
    async with file_server(kind, root) as served:
        copies, first = await asyncio.to_thread(refresh, station(root, served.keys), 200_000)
        assert not names(copies.files)
        copies, second = await asyncio.to_thread(refresh, station(root, served.keys))
    assert (copies.files / "a.log").read_bytes() == whole
    assert first + second == len(whole) + 4096


async def test_old_copies_are_pruned_once_read_and_never_fetched_again(root):
    for name, age_days in (("ancient", 30), ("read", 3), ("unread", 2), ("newest", 0)):
        append(root / name, name.encode(), age_days * DAY_S)
    async with file_server("ftp", root) as served:
        config = station(root, served.keys, keep_days=1)
        copies, _ = await asyncio.to_thread(refresh, config)
        for name in ("read", "unread"):
            append(copies.files / name, b"", 2 * DAY_S)
        copies.prune(lambda name: name != "unread")
        copies, crossed = await asyncio.to_thread(refresh, config)
    assert (names(copies.files), crossed) == (["newest", "unread"], 0)
    assert len(names(root)) == 4


async def test_the_running_source_prunes_what_it_has_delivered(root):
    reader = Reader()
    append(root / "a1.log", lines(0, 5), 60)
    append(root / "a2.log", lines(5, 9))
    async with file_server("ftp", root) as served, reader.running(station(root, served.keys, keep_days=0)):
        await reader.has(lines(0, 9))
        await until(lambda: names(root.parent / "data/fetched/lidar/files") == ["a2.log"])
        append(root / "a1.log", lines(9, 12))
        await reader.has(lines(0, 12))


def test_a_name_from_the_server_cannot_lead_outside_the_folder(root):
    class Hostile:
        def entries(self, folder):
            names = [
                "../up",
                "..",
                str(root / "absolute"),
                "a/../../b",
                "c\\..\\d",
                "e\r\nDELE f",
                "",
                "g" * 300,
            ]
            yield from (
                RemoteFile(name, is_folder, 1, 0, ("",)) for name in names for is_folder in (False, True)
            )
            yield RemoteFile("good", False, 1, 0, ("",))

        def read(self, path, offset, end):
            yield b"x"

    config = station(root, {"source": "ftp://127.0.0.1/**"})
    sensor = config.sensors["lidar"]
    copies = LocalCopies(parse_source(sensor.source, sensor.protocol), remote_access(config, "lidar"), False)
    list(copies.refresh(Hostile()))
    assert sorted(path.name for path in root.parent.rglob("*") if path.is_file()) == ["fetched", "good"]


async def checked(config):
    return next(each for each in await probe(config, 0.1) if each.subject == "sensors.lidar")


@pytest.mark.parametrize("kind", ["ftps", "sftp"])
async def test_a_server_is_told_no_password_until_its_fingerprint_is_recorded(kind, root):
    append(root / "a.log", sentence("HEHDT,12.5,T"))
    async with file_server(kind, root) as served:
        unknown = await checked(station(root, served.keys, fingerprint=None))
        changed = await checked(station(root, served.keys, fingerprint="00" * 32))
        assert "is not known yet" in unknown.text and "not the one recorded" in changed.text
        assert not served.logins
        advised = unknown.text.split('fingerprint = "')[1].rstrip('"')
        assert "1 motion in a.log" in (await checked(station(root, served.keys, fingerprint=advised))).text
        other = (
            {"ca_file": "ca.pem", "fingerprint": None} if kind == "ftps" else {"identity_file": "identity"}
        )
        keys = served.keys | other | ({"password_file": None} if kind == "sftp" else {})
        assert "1 motion in a.log" in (await checked(station(root, keys))).text
    assert not (root.parent / "data").exists()


@pytest.mark.parametrize("kind", ["ftp", "sftp"])
async def test_a_wrong_password_is_named_but_not_shown_or_repeated(kind, root, caplog):
    caplog.set_level("INFO", "flsd_drivers")
    async with file_server(kind, root) as served:
        (root.parent / "password").write_text("letmein")
        config = station(root, served.keys)
        async with Reader().running(config) as reader:
            problem = await reader.problem()
        assert served.logins == ["letmein"]
        assert 'refuses the login of "lidar"' in problem
        assert (await checked(config)).text == problem
    shown = problem + caplog.text + journal_text(config) + json.dumps(without_secrets(config.table))
    assert "letmein" not in shown


@pytest.mark.parametrize("scheme", ["ftp", "sftp"])
async def test_a_hung_or_dead_server_is_reported(scheme, root, monkeypatch):
    monkeypatch.setattr(session, "TIMEOUT_S", 0.3)
    held = []
    server = await asyncio.start_server(lambda _, writer: held.append(writer), "127.0.0.1", 0)
    config = station(root, {"source": f"{scheme}://lidar@127.0.0.1:{server.sockets[0].getsockname()[1]}/*"})
    async with Reader().running(config) as reader:
        assert "no answer for 0.3 s" in await reader.problem()
    server.close()
    for writer in held:
        writer.close()
    monkeypatch.undo()
    assert "connection refused" in (await checked(config)).text


@pytest.mark.parametrize("kind", ["ftp", "sftp"])
async def test_a_missing_folder_or_password_file_is_named(kind, root):
    async with file_server(kind, root, "dta/*") as served:
        assert "dta: " in (await checked(station(root, served.keys))).text
        assert "absent" in (await checked(station(root, served.keys, password_file="absent"))).text


@pytest.mark.parametrize("password", ["hunter2", "hun@ter2", "hun/ter2"])
def test_a_password_in_the_source_is_refused_and_not_shown(password, root):
    with pytest.raises(BadInputError, match="password_file") as refusal:
        station(root, {"source": f"ftp://lidar:{password}@127.0.0.1/*"})
    assert "ter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("source", "parts"),
    [
        ("ftp://zx/Wind10_1@*.csv", ("", 21, "", "Wind10_1@*.csv")),
        ("ftp://a@zx:2121/my%20data/*/Wind_1@*.csv", ("a", 2121, "my data", "*/Wind_1@*.csv")),
        ("ftps://a@zx//data/?.sta", ("a", 21, "/data", "?.sta")),
        ("sftp://a@[::1]/data/*", ("a", 22, "/data", "*")),
        ("sftp://a@zx/~/data/*", ("a", 22, "data", "*")),
    ],
)
def test_addresses(source, parts):
    address = parse_source(source, load_driver("zx"))
    assert (address.user, address.port, address.folder, address.pattern) == parts


def test_old_style_listings():
    windows = from_list("01-15-27  12:05AM                 1204 a b.rtd")
    assert (windows.name, windows.size, windows.modified) == ("a b.rtd", 1204, 1799971500)
    young, old = (from_list(f"-rw-r--r-- 1 ftp ftp 12 Jan  5 {when} a") for when in ("12:00", " 2026"))
    assert old.stamps[0] in young.stamps
    assert from_list("lrwxrwxrwx 1 ftp ftp 4 Jan  5 12:00 a -> /etc") is None
