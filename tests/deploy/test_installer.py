"""deploy/install.sh into a scratch prefix, offline: its wheels are repacked from what is installed."""

import os
import subprocess
import sys
import zipfile
from importlib.metadata import distribution
from importlib.util import cache_from_source
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from support.needs import program
from support.waiting import wait_for

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]

SYSTEMCTL = """#!/bin/sh
# Stands in for systemd, where the service is enabled and release 3 dies at its start.
echo "$*" >>"$0.log"
[ "$1" != restart ] || [ "$("$(dirname "$0")/prefix/usr/local/bin/flsd" --version)" != 3 ]
"""


def write_wheel(folder, name, version, files):
    stem = f"{name.replace('-', '_')}-{version}"
    info = next(path for path in files if path.endswith(".dist-info/METADATA") and path.count("/") == 1)[:-9]
    files = {**files, f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n", f"{info}/RECORD": ""}
    folder.mkdir(exist_ok=True)
    with zipfile.ZipFile(folder / f"{stem}-py3-none-any.whl", "w") as wheel:
        for path, content in files.items():
            wheel.writestr(
                zipfile.ZipInfo(path), content.read_bytes() if isinstance(content, Path) else content
            )


def repack(folder, name, done):
    """A wheel of an installed distribution, and of each that it needs."""
    installed = distribution(name)
    if installed.name in done:
        return
    done.add(installed.name)
    files = {str(path): Path(path.locate()) for path in installed.files if path.suffix != ".pth"}
    if name == "flsd":  # it is installed as a pointer to the source tree
        for package in (ROOT / "daemon/flsd", ROOT / "drivers/flsd_drivers", ROOT / "simulators/flsd_sim"):
            files |= {
                str(path.relative_to(package.parent)): path for path in package.rglob("*") if path.is_file()
            }
    wanted = {n: path for n, path in files.items() if not {"..", "__pycache__", "tests"} & set(n.split("/"))}
    if name == "pip":  # it runs from its wheel, where it would be compiled anew each time
        for source in [n for n in wanted if n.endswith(".py")]:
            if (compiled := Path(cache_from_source(wanted[source]))).exists():
                del wanted[source]
                wanted[f"{source}c"] = compiled
    write_wheel(folder, installed.name, installed.version, wanted)
    for requirement in map(Requirement, installed.requires or ()):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            repack(folder, requirement.name, done)


def tiny_release(folder, version, check_status=0, main=None):
    """Upgrades are tried with a stand-in, which installs in a moment."""
    info = f"flsd-{version}.dist-info"
    main = main or (
        f"import sys\ndef main():\n    print({version})\n    sys.exit({check_status} * ('check' in sys.argv))"
    )
    files = {
        "tiny.py": main,
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: flsd\nVersion: {version}\nProvides-Extra: shore\n",
        f"{info}/entry_points.txt": "[console_scripts]\nflsd = tiny:main\n",
    }
    write_wheel(folder / str(version), "flsd", version, files)
    repack(folder / str(version), "pip", set())
    return folder / str(version)


def install(folder, *args, status=0, **environment):
    program("flock")
    result = subprocess.run(
        [ROOT / "deploy/install.sh", "--prefix", folder / "prefix", "--python", sys.executable, *args],
        env={**os.environ, "PIP_COMPILE": "0", "FLSD_PROVE_S": "0", **environment},
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == status, result.stdout + result.stderr
    return result.stdout + result.stderr


def test_a_32_bit_system_is_told_that_it_needs_64(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.maxsize = 2**31 - 1\n")
    output = install(tmp_path, "--wheels", tmp_path, status=1, PYTHONPATH=str(tmp_path))
    assert "is 32-bit, and flsd needs a 64-bit system" in output


def snapshot(folder):
    return {
        path: path.lstat().st_mtime_ns for path in folder.rglob("*") if path.is_symlink() or path.is_file()
    }


@pytest.mark.slow(seconds=15)
def test_the_installed_station_runs_and_a_second_install_changes_nothing(tmp_path):
    wheels, prefix, done = tmp_path / "wheels", tmp_path / "prefix", set()
    for name in ("flsd", "pip"):
        repack(wheels, name, done)
    assert "systemctl enable --now flsd.service" in install(tmp_path, "--wheels", wheels)
    settings = prefix / "etc/flsd/station.toml"
    assert f'data_dir = "{prefix}/var/lib/flsd"' in settings.read_text()
    assert (prefix / "etc/flsd/drivers").is_dir() and (
        prefix / "etc/systemd/system/flsd-reboot.path"
    ).exists()
    assert (prefix / "etc/flsd/buoy-1.key").stat().st_mode & 0o777 == 0o640

    settings.write_text(f'[station]\nid = "mine"\ndata_dir = "{prefix}/var/lib/flsd"\n')
    before = snapshot(prefix)
    assert "installed already" in install(tmp_path, "--wheels", wheels)
    assert snapshot(prefix) == before

    unit = (prefix / "etc/systemd/system/flsd.service").read_text()
    command = next(line for line in unit.splitlines() if line.startswith("ExecStart="))[10:].split()
    status = [prefix / "usr/local/bin/flsd", "status", settings]
    with subprocess.Popen(command, cwd=prefix, env={}) as service:
        try:
            wait_for(lambda: service.poll() or subprocess.run(status, capture_output=True).returncode == 0)
        finally:
            service.terminate()
    assert service.returncode == 0
    assert (prefix / "var/lib/flsd/station.db").exists()


@pytest.mark.slow(seconds=20)
def test_upgrade_roll_back_and_releases_that_must_not_take_over(tmp_path):
    systemctl = tmp_path / "systemctl"
    systemctl.write_text(SYSTEMCTL)
    systemctl.chmod(0o755)

    def run(*args, status=0):
        output = install(tmp_path, *args, status=status, FLSD_SYSTEMCTL=str(systemctl))
        return int(subprocess.check_output([tmp_path / "prefix/usr/local/bin/flsd"])), output

    assert run("--role", "shore", "--wheels", tiny_release(tmp_path, 1))[0] == 1
    assert "no earlier release" in run("--rollback", status=1)[1]
    metadata = {"acme-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: acme\nVersion: 1\n"}
    write_wheel(tmp_path / "prefix/etc/flsd/drivers", "acme", 1, {"acme.py": "", **metadata})
    assert run("--wheels", tiny_release(tmp_path, 2))[0] == 2
    subprocess.run([tmp_path / "prefix/opt/flsd/current/bin/python", "-c", "import acme"], check=True)
    assert (tmp_path / "systemctl.log").read_text().count("restart flsd-shore.service") == 1
    assert not (tmp_path / "prefix/etc/flsd/station.toml").exists()

    version, output = run("--wheels", tiny_release(tmp_path, 3), status=1)
    assert version == 2 and "did not start" in output
    version, output = run("--wheels", tiny_release(tmp_path, 4, check_status=2), status=1)
    assert version == 2 and "refuses" in output

    assert run("--rollback")[0] == 1
    assert run("--wheels", tmp_path / "2")[0] == 2
    assert len(list((tmp_path / "prefix/opt/flsd/releases").iterdir())) == 2

    (tmp_path / "2/SHA256SUMS").write_text(f"{'0' * 64}  flsd-2-py3-none-any.whl\n")
    assert "is damaged" in run("--wheels", tmp_path / "2", status=1)[1]


STATION = """
import json, os, sys
def main():
    if "check" in sys.argv:
        sys.exit(2 * ({refuses} or os.environ.get("WORD") != "a $(b) c" or not os.environ.get("ELSEWHERE")))
    print(json.dumps(dict(links=[dict(kind="mqtt", up={up})])) if "status" in sys.argv else {version})
"""


@pytest.mark.slow(seconds=15)
def test_an_upgrade_is_checked_with_its_secrets_and_must_reach_shore(tmp_path):
    systemctl, settings = tmp_path / "systemctl", tmp_path / "prefix/etc/flsd"
    systemctl.write_text(SYSTEMCTL)
    systemctl.chmod(0o755)

    def upgrade(version, status, *, refuses=False, up=True):
        wheels = tiny_release(tmp_path, version, main=STATION.format(version=version, refuses=refuses, up=up))
        return install(
            tmp_path, "--wheels", wheels, status=status, FLSD_SYSTEMCTL=str(systemctl), FLSD_ANSWER_S="0"
        )

    upgrade(1, 0)
    (settings / "secrets.env").write_text('# broker\nWORD="a $(b) c"\n')
    (settings / "station.toml").write_text(
        '[links.a]\npassword_env = "WORD"\n[web]\npassword_env = "ELSEWHERE"\n'
    )
    assert "refuses" in upgrade(2, 1, refuses=True)
    assert "got no answer from shore, so releases/1-" in upgrade(4, 1, up=False)
    assert "Warning" not in upgrade(5, 0)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["--role", "buoy"], "station or shore"),
        (["--wheels", "absent"], "no flsd wheel"),
        (["--extras"], "needs a value"),
    ],
)
def test_bad_usage(tmp_path, args, message):
    assert message in install(tmp_path, *args, status=2)
