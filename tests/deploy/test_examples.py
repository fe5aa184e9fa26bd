"""The example files, and the broker's settings on a real mosquitto."""

import getpass
import shutil
import socket
import subprocess
from pathlib import Path

import pytest

from support.command import flsd, free_port, running
from support.needs import program
from support.waiting import wait_for

DEPLOY = Path(__file__).parents[2] / "deploy"
ACCOUNTS = ("buoy-1", "buoy-2", "flsd-shore")


@pytest.fixture
def folder(tmp_path):
    program("openssl")
    subprocess.run(
        [DEPLOY / "mosquitto/certificates.sh", tmp_path, "broker.example", "127.0.0.1"], check=True
    )
    for name in ("buoy-1.key", "coast-1.key", "shores.key"):
        (tmp_path / name).write_text("ab" * 32)
    (tmp_path / "broker.password").write_text("secret\n")
    return tmp_path


@pytest.mark.parametrize("name", ["buoy.toml", "scanning.toml", "shore.toml", "shore-pair.toml"])
def test_an_example_is_valid_and_draws_no_warning(folder, name):
    output = flsd("check", shutil.copy(DEPLOY / "examples" / name, folder), "--no-probe").output
    assert [line.split()[0] for line in output.splitlines()] == ["ok"]


@pytest.fixture
def port(folder):
    port = free_port()
    shutil.copy(DEPLOY / "mosquitto/acl", folder)
    (folder / "passwords").write_text("".join(f"{account}:secret\n" for account in ACCOUNTS))
    subprocess.run([program("mosquitto_passwd"), "-U", folder / "passwords"], check=True)
    settings = (DEPLOY / "mosquitto/flsd.conf").read_text().replace("/etc/mosquitto/flsd", str(folder))
    settings = settings.replace("listener 8883", f"listener {port} 127.0.0.1")
    (folder / "flsd.conf").write_text(f"user {getpass.getuser()}\n{settings}")

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([program("mosquitto"), "-c", folder / "flsd.conf"]) as broker:
        try:
            wait_for(listening)
            yield port
        finally:
            broker.kill()


@pytest.mark.slow
def test_a_station_reaches_shore_over_tls_and_only_under_its_own_account(folder, port):
    url = f"mqtts://127.0.0.1:{port}"
    shore = (DEPLOY / "examples/shore.toml").read_text().replace("mqtts://broker.example:8883", url)
    (folder / "shore.toml").write_text(shore.replace("/var/lib/", "").replace(":8080", f":{free_port()}"))
    link = f'url = "{url}", ca_file = "ca.pem"'
    account = 'password_file = "broker.password", username'
    (folder / "station.toml").write_text(f"""
        station = {{id = "buoy-1", key_file = "buoy-1.key"}}
        routing.ack_timeout_s = 15
        links.own = {{{link}, {account} = "buoy-1"}}
        links.other = {{{link}, {account} = "buoy-2"}}
        links.anonymous = {{{link}}}
    """)
    with running("shore", folder / "shore.toml", log=folder / "log"):
        wait_for(lambda: "cell" in (folder / "log").read_text())
        output = flsd("check", folder / "station.toml", status=1).output
    assert "ok    links.own" in output
    assert "the check failed: links.other, links.anonymous" in output
