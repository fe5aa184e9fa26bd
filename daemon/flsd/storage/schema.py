"""The tables of records, alerts and events, which a station's and shore's databases share.

A released migration is never edited or renamed: a change is a new one below it.
"""

from sqlite_utils import Database, Migrations

ARCHIVE = Migrations("archive")

# `place` keeps a record's rows in their order.
_VERSION_1 = """
CREATE TABLE records (
    station TEXT, start REAL, duration_s INTEGER, revision INTEGER, clock TEXT, flags TEXT,
    PRIMARY KEY (station, start)
) STRICT, WITHOUT ROWID;
CREATE TABLE wind (
    station TEXT, start REAL, place INTEGER, sensor TEXT, height_m REAL, speed REAL, speed_std REAL,
    speed_min REAL, speed_max REAL, direction REAL, vertical REAL, ti REAL, availability_pct REAL,
    speed_raw REAL, speed_std_raw REAL, clock_offset_s REAL, flags TEXT, count INTEGER, vertical_std REAL,
    shear REAL, cnr REAL, clock_confidence REAL, direction_std REAL,
    PRIMARY KEY (station, start, place)
) STRICT, WITHOUT ROWID;
CREATE TABLE position (
    station TEXT, start REAL, place INTEGER, latitude REAL, longitude REAL, distance_m REAL, fixes INTEGER,
    distance_max_m REAL, sensor TEXT,
    PRIMARY KEY (station, start, place)
) STRICT, WITHOUT ROWID;
CREATE TABLE motion (
    station TEXT, start REAL, place INTEGER, tilt_max REAL, tilt_rms REAL, heading REAL, flags TEXT,
    sensor TEXT, availability_pct REAL, roll_mean REAL, pitch_mean REAL, heading_std REAL,
    tilt_rate_max REAL, yaw_rate_max REAL, heave_std REAL, heave_range REAL, horizontal_velocity_max REAL,
    vertical_velocity_max REAL, acceleration_max REAL, acceleration_rms REAL,
    PRIMARY KEY (station, start, place)
) STRICT, WITHOUT ROWID;
CREATE TABLE waves (
    station TEXT, start REAL, place INTEGER, duration_s REAL, sensor TEXT, hm0 REAL, hmax REAL, tp REAL,
    tm02 REAL, direction REAL, flags TEXT, method TEXT, h13 REAL, hmean REAL, steepness REAL, spread REAL,
    spectrum TEXT,
    PRIMARY KEY (station, start, place)
) STRICT, WITHOUT ROWID;
CREATE TABLE measurements (
    station TEXT, start REAL, place INTEGER, sensor TEXT, name TEXT, mean REAL, min REAL, max REAL,
    std REAL, count INTEGER,
    PRIMARY KEY (station, start, place)
) STRICT, WITHOUT ROWID;
CREATE TABLE scanning (
    station TEXT, start REAL, place INTEGER, sensor TEXT, height_m REAL, method TEXT, beams INTEGER,
    removed_status INTEGER, removed_cnr INTEGER, removed_simultaneity INTEGER, removed_sigma INTEGER,
    removed_span INTEGER, removed_residual INTEGER, removed_coverage INTEGER, used INTEGER,
    acquisition_pct REAL, coverage_pct REAL, measured_height_m REAL, std_added REAL, range_step_m REAL,
    acquisition_by_range_pct TEXT, reach_m REAL, roll REAL, pitch REAL,
    PRIMARY KEY (station, start, place)
) STRICT, WITHOUT ROWID;
CREATE TABLE sensors (
    station TEXT, start REAL, place INTEGER, sensor TEXT, samples INTEGER, rejected INTEGER,
    PRIMARY KEY (station, start, place)
) STRICT, WITHOUT ROWID;
CREATE TABLE alerts (
    station TEXT, time REAL, code TEXT, state TEXT, severity TEXT, latitude REAL, longitude REAL,
    detail TEXT, subject TEXT, distance_m REAL, speed REAL, course REAL, value REAL,
    PRIMARY KEY (station, time, code, subject, state)
) STRICT, WITHOUT ROWID;
CREATE TABLE events (
    station TEXT, time REAL, kind TEXT, detail TEXT,
    PRIMARY KEY (station, time, kind, detail)
) STRICT, WITHOUT ROWID;
"""


@ARCHIVE()
def m001_records_alerts_events(db: Database) -> None:
    db.executescript(_VERSION_1)


@ARCHIVE()
def m002_wind_spikes(db: Database) -> None:
    db.execute("ALTER TABLE wind ADD COLUMN spikes INTEGER")


@ARCHIVE()
def m003_ti_cup(db: Database) -> None:
    for name in ("ti_cup REAL", "ti_cup_uncertainty REAL", "ti_cup_flag TEXT"):
        db.execute(f"ALTER TABLE wind ADD COLUMN {name}")


@ARCHIVE()
def m004_history(db: Database) -> None:
    # A row of `history` is one change. `time` and `key` name the item, and `replaced` is its former JSON.
    db.executescript("""
        CREATE TABLE reprocessed (
            station TEXT, start REAL, place INTEGER, asked REAL, asked_by TEXT, reason TEXT, software TEXT,
            done TEXT,
            PRIMARY KEY (station, start, place)
        ) STRICT, WITHOUT ROWID;
        CREATE TABLE history (
            number INTEGER PRIMARY KEY AUTOINCREMENT, station TEXT, part TEXT, time REAL, key TEXT,
            stored REAL, replaced TEXT, reason TEXT, asked_by TEXT, software TEXT
        ) STRICT;
        CREATE INDEX history_item ON history (station, part, time, key);
    """)


@ARCHIVE()
def m005_alert_vessels(db: Database) -> None:
    db.execute("ALTER TABLE alerts ADD COLUMN vessels TEXT")


@ARCHIVE()
def m006_currents(db: Database) -> None:
    db.execute(
        "CREATE TABLE currents (station TEXT, start REAL, place INTEGER, sensor TEXT, range_m REAL,"
        " depth_m REAL, speed REAL, direction REAL, east REAL, north REAL, up REAL, count INTEGER,"
        " availability_pct REAL, flags TEXT, PRIMARY KEY (station, start, place)) STRICT, WITHOUT ROWID"
    )
