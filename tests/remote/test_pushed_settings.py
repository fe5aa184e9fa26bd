"""Which settings a station starts with, and what a pushed file may name."""

from dataclasses import replace

import pytest

from flsd.config.editing import set_sensor_keys
from flsd.config.journalled import file_differences
from flsd.config.kept import kept_file, write_kept
from flsd.config.station import load_station
from flsd.core.errors import BadInputError
from flsd.station.remote.choice import check_pushed, choose_settings

ABOARD = """[station]
id = "b"
key_file = "b.key"
data_dir = "store"
[links.cell]
url = "mqtts://broker.invalid"
username = "b"
password_file = "broker.password"
[sensors.lidar]
driver = "windcube"
source = "files:../lidar/*.rtd"
yaw_deg = 0
[power.loads.lidar]
gpio_file = "relay"
"""
PUSHED = ABOARD.replace("yaw_deg = 0", "yaw_deg = 10")
TRIAL = ABOARD.replace("yaw_deg = 0", "yaw_deg = 20")


@pytest.fixture
def file(tmp_path):
    folder = tmp_path / "etc"
    for each in (folder / "store", folder / "logs", tmp_path / "lidar", tmp_path / "other"):
        each.mkdir(parents=True)
    (folder / "b.key").write_text("ab" * 32)
    (folder / "broker.password").write_text("word")
    (tmp_path / "other" / "private.txt").touch()
    (folder / "door").symlink_to(tmp_path / "other")
    (folder / "logs" / "a.txt").symlink_to(tmp_path / "other" / "private.txt")
    (folder / "station.toml").write_text(ABOARD)
    return folder / "station.toml"


def keep(file, **state):
    write_kept(file.parent / "store", replace(choose_settings(file).kept, **state))


def yaw(config):
    return config.sensors["lidar"].mounting.yaw_deg


def test_a_file_on_trial_starts_once_however_that_run_ends(file):
    keep(file, pushed=PUSHED, trial=TRIAL)
    assert yaw(choose_settings(file).config) == 20
    for _ in range(2):
        choice = choose_settings(file)
        assert yaw(choice.config) == 10 and "was rolled back" in choice.kept.outcome


def test_a_trial_that_cannot_be_noted_on_the_disk_does_not_start(file):
    keep(file, trial=TRIAL)
    kept_file(file.parent / "store").with_suffix(".json.part").mkdir()
    assert yaw(choose_settings(file).config) == 0


def test_an_edit_aboard_wins_but_a_comment_is_no_edit(file):
    keep(file, pushed=PUSHED)
    file.write_text(f"# visited\n{ABOARD}")
    assert yaw(choose_settings(file).config) == yaw(load_station(file)) == 10
    file.write_text(ABOARD.replace("yaw_deg = 0", "yaw_deg = 5"))
    choice = choose_settings(file)
    assert yaw(choice.config) == yaw(load_station(file)) == 5
    assert "replaced by an edit aboard" in choice.kept.outcome


def test_a_calibration_aboard_starts_from_the_pushed_file(file):
    keep(file, pushed=PUSHED)
    set_sensor_keys(file, "lidar", {"clock_offset_s": 0.5})
    assert yaw(choose_settings(file).config) == 10


@pytest.mark.parametrize(
    "slip", [("= 0", "= 0,5"), ("yaw_deg", "yaw"), ('"store"', '"store'), ("b.key", "c.key"), ("source", "#")]
)
def test_a_broken_file_starts_the_last_good_settings(file, slip):
    file.write_text(ABOARD.replace(*slip))
    with pytest.raises(BadInputError):
        choose_settings(file)
    file.write_text(ABOARD)
    keep(file, pushed=PUSHED)
    file.write_text(ABOARD.replace(*slip))
    choice = choose_settings(file)
    assert yaw(choice.config) == 10 and choice.broken


def test_under_systemd_even_a_deleted_file_starts(file, monkeypatch):
    keep(file)
    file.unlink()
    monkeypatch.setenv("STATE_DIRECTORY", str(file.parent / "store"))
    assert "cannot be read" in choose_settings(file).broken


def sensor(source):
    return "[power", f'[sensors.x]\ndriver = "nmea"\nsource = "{source}"\n[power'


@pytest.mark.parametrize(
    ("change", "key"),
    [
        *(
            (sensor(source), "sensors.x.source")
            for source in (
                *("files:TMP/other/*", "files:../other/*", "files:*/../../other/*", "files:door/*"),
                *("files:logs/*", "files:~/x*", "files:b.key", "files:*.password", "files:store/keys/*"),
                *(
                    "files:**/*.json",
                    "sftp://me@localhost/etc/*",
                    "serial:TMP/other/private.txt",
                    "serial:/dev/flsd/../sda",
                ),
                *("tcp://127.0.0.1:9", "tcp://localhost:9", "tcp://0:9", "tcp://[::ffff:7f00:1]:9"),
            )
        ),
        (('"b"', '"c"'), "station.id"),
        (('"store"', '"logs"'), "station.data_dir"),
        (('"b.key"', '"broker.password"'), "station.key_file"),
        (('"broker.password"', '"b.key"'), "links.cell.password_file"),
        (('password_file = "broker.password"', 'password_env = "HOME"'), "links.cell.password_env"),
        (("username", 'ca_file = "door/private.txt"\nusername'), "links.cell.ca_file"),
        (('"relay"', '"station.toml"'), "power.loads.lidar"),
        (("[power", '[storage]\nmirror_dir = "logs"\n[power'), "storage.mirror_dir"),
        (("[power", '[web]\npassword_file = "broker.password"\n[power'), "web.password_file"),
        (("[power", '[links.sat]\nurl = "iridium:TMP/other/private.txt"\n[power'), "links.sat.url"),
        (("[power", "[clock]\nsimulated = { start = 0, at = 0 }\n[power"), "clock.simulated"),
    ],
)
def test_a_pushed_file_is_confined(file, change, key):
    text = ABOARD.replace(*change, 1).replace("TMP", str(file.parents[1]))
    with pytest.raises(BadInputError, match=f"{key}: .*(aboard|own folders|serial port)"):
        check_pushed(text, load_station(file))


@pytest.mark.parametrize(
    "source",
    ["serial:/dev/ttyUSB3?baud=4800", "files:TMP/lidar/*.sta", "files:new/*", "tcp://192.0.2.7:4001"],
)
def test_a_pushed_file_may_move_a_sensor(file, source):
    text = ABOARD.replace(*sensor(source)).replace("TMP", str(file.parents[1]))
    assert "x" in check_pushed(text, load_station(file)).sensors


def test_the_differences_show_no_secret():
    before = {"sensors": {"a": {"driver": "x", "password": "old", "yaw_deg": 0}}, "links": {"p": {}, "q": {}}}
    after = {"sensors": {"a": {"driver": "x", "password": "new", "yaw_deg": 9}}, "links": {"q": {}, "p": {}}}
    assert file_differences(before, after) == [
        "sensors.a.password changed",
        "sensors.a.yaw_deg 0 -> 9",
        "links reordered",
    ]
