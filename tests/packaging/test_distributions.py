"""The sdist, and the wheel that is built from it, as a user gets them. Nothing is downloaded.

Each environment holds the wheel and links to just those installed distributions that its metadata asks for.
"""

import subprocess
import sys
import tarfile
import venv
import zipfile
from contextlib import closing, suppress
from http.client import HTTPConnection
from importlib.metadata import Distribution, distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from flsd.cli.main import COMMANDS
from flsd_sim.captures import write_captures
from flsd_sim.rig.scenario import shipped_scenarios
from flsd_sim.world.world import World
from support.assessment import weather
from support.command import free_port, read_csv
from support.manual import ROOT
from support.needs import missing, program
from support.waiting import wait_for

pytestmark = pytest.mark.slow

PACKAGES = ("daemon/flsd", "drivers/flsd_drivers", "simulators/flsd_sim")


def build(kind, source, out):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", kind, "-d", out], cwd=source, check=True
    )
    (made,) = out.iterdir()
    return made


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    with tarfile.open(build("sdist", ROOT, folder / "sdist")) as sdist:
        sdist.extractall(folder / "source", filter="data")
    (source,) = (folder / "source").iterdir()
    for name in ("LICENSE", "deploy/install.sh", "systemd/flsd.service", "docs/install.md"):
        assert (source / name).is_file()
    return build("wheel", source, folder / "wheel")


def files_of(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name for name in archive.namelist() if ".dist-info/" not in name}


def sources_in(root):
    return {
        str(path.relative_to((root / package).parent))
        for package in PACKAGES
        for path in (root / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }


def test_every_file_of_the_packages_ships_and_nothing_else(wheel):
    shipped = files_of(wheel)
    assert shipped == sources_in(ROOT)
    assert {".toml", ".html", ".css", ".js", ".svg"} <= {Path(name).suffix for name in shipped}


def test_pip_builds_all_that_is_committed_from_a_git_url(tmp_path):
    if not (ROOT / ".git").exists():
        missing("a git checkout")
    subprocess.run([program("git"), "clone", "--quiet", ROOT, tmp_path / "clone"], check=True)
    offline = [
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "--no-cache-dir",
        "--disable-pip-version-check",
    ]
    url = f"flsd[all] @ git+file://localhost{tmp_path}/clone"
    subprocess.run([sys.executable, "-m", "pip", "wheel", *offline, "-w", tmp_path, url], check=True)
    assert files_of(*tmp_path.glob("flsd-*.whl")) == sources_in(tmp_path / "clone")


def needs(package, extras, found):
    """Add to `found` the distributions that `package` needs with these extras, at any depth."""
    for each in map(Requirement, package.requires or ()):
        if not each.marker or any(each.marker.evaluate({"extra": extra}) for extra in ("", *extras)):
            inner = package if each.name == package.name else distribution(each.name)
            assert each.specifier.contains(inner.version), each
            if (key := (inner.name, *sorted(each.extras))) not in found:
                found[key] = inner
                needs(inner, each.extras, found)
    return found


class Installed:
    def __init__(self, folder, wheel, *extras):
        venv.create(folder / "venv", symlinks=True)
        (site,) = folder.glob("venv/lib/*/site-packages")
        with zipfile.ZipFile(wheel) as archive:
            archive.extractall(site)
        package = Distribution.at(*site.glob("*.dist-info"))
        for each in needs(package, extras, {}).values():
            for name in {path.parts[0] for path in each.files} - {"..", "__pycache__"}:
                if not (site / name).exists():
                    (site / name).symlink_to(each.locate_file(name))
        (entry,) = package.entry_points.select(group="console_scripts", name="flsd")
        script = f"from {entry.module} import {entry.attr}; {entry.attr}()"
        self.folder, self.python = folder, [folder / "venv/bin/python", "-I"]
        self.command = [*self.python, "-c", script]

    def __call__(self, *args, status=0):
        result = self.attempt(*args)
        assert result.returncode == status, result.stdout + result.stderr
        return result.stdout + result.stderr

    def attempt(self, *args):
        return subprocess.run([*self.command, *args], cwd=self.folder, capture_output=True, text=True)


@pytest.fixture(scope="module")
def bare(wheel, tmp_path_factory):
    return Installed(tmp_path_factory.mktemp("bare"), wheel)


@pytest.fixture(scope="module")
def full(wheel, tmp_path_factory):
    return Installed(tmp_path_factory.mktemp("full"), wheel, "all")


def test_with_no_extras_every_command_can_show_its_help(bare):
    script = (
        "from importlib import import_module, util; assert not util.find_spec('pandas')\n"
        f"print([import_module('flsd.cli.' + name).__file__ for name in {list(COMMANDS)}])"
    )
    files = subprocess.check_output([*bare.python, "-c", script], text=True)
    assert files.count(str(bare.folder)) == len(COMMANDS)
    listing = bare("sim", "--list")
    assert all(name in listing for name in shipped_scenarios())


def test_with_no_extras_captures_decode_and_replay(bare):
    captures = write_captures(bare.folder / "day", World(), 60, interval_s=60)
    assert '"kind": "fix"' in bare("decode", "nmea", captures.files["gnss"])
    bare("replay", *captures.replay_arguments, "--out", "csv")
    assert 5 < float(read_csv(bare.folder / "csv/wind.csv")[0]["speed"]) < 15


@pytest.mark.parametrize(("command", "head"), [("run", '[station]\nid = "a"'), ("shore", "[shore]")])
def test_with_no_extras_a_service_runs_and_serves_its_pages(bare, command, head):
    port, file = free_port(), bare.folder / f"{command}.toml"
    file.write_text(f'{head}\n[web]\nlisten = "127.0.0.1:{port}"\n')

    def page(path):
        with suppress(ConnectionError), closing(HTTPConnection("127.0.0.1", port, timeout=60)) as client:
            client.request("GET", path)
            return client.getresponse().status

    with subprocess.Popen([*bare.command, command, file], cwd=bare.folder) as service:
        try:
            assert wait_for(lambda: service.poll() or page("/alerts")) == 200
            assert page("/static/style.css") == 200
        finally:
            service.terminate()
    assert service.returncode == 0


@pytest.mark.parametrize(
    ("extra", "line"),
    [
        ("demo", "demo"),
        ("demo", "sim dead-link --run"),
        ("scanning", "sim single-scan --run"),
        ("scanning", "run scanning.toml"),
        ("shore", "shore notifications.toml"),
        ("shore", "notify notifications.toml"),
        ("reports", "verify a.csv a.csv"),
        ("reports", "fill a.csv a.csv"),
        ("reports", "report a.csv"),
        ("reports", "export scanning.toml --format netcdf --out x"),
    ],
)
def test_a_missing_extra_gives_one_line_that_says_what_to_install(bare, extra, line):
    (bare.folder / "a.csv").write_text("time,speed_80m\n2024-01-01 00:00,5\n")
    (bare.folder / "notifications.toml").write_text('[shore]\n[notify.duty]\nurl_file = "duty.url"\n')
    sensor = '[sensors.lidar]\ndriver = "windcube-scan"\nsource = "files:*.nc"\n'
    (bare.folder / "scanning.toml").write_text(f'[station]\nid = "a"\n{sensor}')
    result = bare.attempt(*line.split())
    (message,) = result.stderr.splitlines()
    assert result.returncode in (1, 2) and f'pip install ".[{extra}]"' in message


def test_with_all_extras_every_module_imports(full):
    script = """if True:
        import importlib, pkgutil
        for name in ("flsd", "flsd_drivers", "flsd_sim"):
            for each in pkgutil.walk_packages(importlib.import_module(name).__path__, name + "."):
                if not each.name.endswith("__main__"):
                    print(importlib.import_module(each.name).__name__)
    """
    assert "flsd.assessment.verification" in subprocess.check_output([*full.python, "-c", script], text=True)


def test_with_all_extras_init_and_a_report_work(full):
    full("init", "buoy")
    assert "a valid station file" in full("check", "buoy/station.toml", "--no-probe")
    weather(days=2).to_excel(full.folder / "mast.xlsx")
    full("report", "mast.xlsx", "--out", "report")
    assert "<svg" in (full.folder / "report/report.html").read_text()


def test_with_its_extra_alone_the_demo_starts(wheel, tmp_path):
    """tests/demo follows the story to its end."""
    demo, log = Installed(tmp_path, wheel, "demo"), tmp_path / "log"
    command = [*demo.command, "demo", "--port", str(free_port())]
    with log.open("w") as file, subprocess.Popen(command, cwd=tmp_path, stdout=file, stderr=file) as process:
        try:
            wait_for(lambda: process.poll() is not None or "http://127.0.0.1" in log.read_text(), 120)
        finally:
            process.terminate()
    assert process.returncode == 0 and "http://127.0.0.1" in log.read_text(), log.read_text()
