"""The `flsd` command, as a user runs it."""

import csv
import socket
import subprocess
import sys
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from click.testing import CliRunner

from flsd.cli.main import cli

FLSD = str(Path(sys.executable).with_name("flsd"))


def flsd(*args, status=0):
    """Run a command in this process, and check its exit status."""
    result = CliRunner().invoke(cli, [str(arg) for arg in args], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@contextmanager
def running(*args, log, **options):
    """The installed command as a process, with its output in the file `log`; stopped on the way out."""
    with Path(log).open("ab") as output:
        process = subprocess.Popen([FLSD, *map(str, args)], stdout=output, stderr=output, **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(30)
        finally:
            process.kill()
            process.wait()


def read_csv(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _own_ports():
    """Below those that the kernel hands out, from a block that this process claims by holding its first."""
    for first in range(20_000, 32_000, _PORT_BLOCK):
        with socket.socket() as claim:
            if _binds(claim, first):
                while True:
                    yield from range(first + 1, first + _PORT_BLOCK)
    raise OSError("every block of ports is claimed")


def _binds(probe, port):
    try:
        probe.bind(("127.0.0.1", port))
    except OSError:
        return False
    return True


_PORT_BLOCK = 500
_PORTS = _own_ports()


def free_port():
    """One that stays free while its server is down, whatever the tests beside this one do."""
    for port in islice(_PORTS, _PORT_BLOCK):
        with socket.socket() as probe:
            if _binds(probe, port):
                return port
    raise OSError("every port of this process is in use")
