"""`flsd demo`, as a stranger runs it."""

import os
import re
import signal
import socket
import urllib.request

import pytest

from support.command import flsd, running
from support.rig import processes_naming
from support.waiting import wait_for

pytestmark = pytest.mark.slow

STORY = (
    r"page: http://127\.0\.0\.1:\d+/",
    r"record \S+ by cellular: wind \d+\.\d m/s",
    r"The cellular link fails",
    r"The mooring breaks",
    r"ALERT watch_breach raised by satellite",
)


def demo(tmp_path, *options):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    environment = os.environ | {"TMPDIR": str(scratch)}
    return running(
        "demo", "--port", 0, *options, log=tmp_path / "log", env=environment, start_new_session=True
    )


@pytest.mark.slow(seconds=35)
@pytest.mark.timeout(900)
def test_the_story_is_told_in_order_and_ctrl_c_leaves_nothing(tmp_path):
    """On a slow computer the story takes longer, but is the same."""
    log = tmp_path / "log"
    with demo(tmp_path) as process:
        wait_for(lambda: re.search(STORY[-1], log.read_text()) or process.poll() is not None, 800)
        assert re.search(".*".join(STORY), log.read_text(), re.DOTALL), log.read_text()
        with urllib.request.urlopen(re.search(r"http://\S+", log.read_text())[0], timeout=30) as page:
            assert b"sim-buoy" in page.read()
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) == 0
    assert "Traceback" not in log.read_text() and "ERROR" not in log.read_text()
    assert not processes_naming(tmp_path) and not list((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize("duration", [0.01, 4])
def test_it_ends_by_itself_even_while_starting(tmp_path, duration):
    with demo(tmp_path, "--duration", duration) as process:
        assert process.wait(120) == 0
    assert (tmp_path / "log").read_text().splitlines()[-1].startswith("Stopped.")
    assert not processes_naming(tmp_path)


def test_its_services_do_not_outlive_a_kill(tmp_path):
    with demo(tmp_path) as process:
        wait_for(lambda: len(processes_naming(tmp_path)) == 2)
        process.kill()
        wait_for(lambda: not processes_naming(tmp_path))


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is in use" in flsd("demo", "--port", port, status=1).output
