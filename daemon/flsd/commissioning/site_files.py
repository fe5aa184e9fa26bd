"""Says what each site file of a shore file holds, and whether it lies where its buoys are."""

import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import closing

from flsd.commissioning.findings import CheckFinding
from flsd.config.coordinates import format_position
from flsd.config.shore import ShoreConfig
from flsd.core.errors import FlsdError
from flsd.core.geodesy import Point
from flsd.incidents.drift.forecast import site_files
from flsd.incidents.drift.site_file import read_site
from flsd.storage.database import SHORE_DATABASE, open_readonly

_MOST_NAMES = 6
_LAST_POSITION = """
    SELECT latitude, longitude FROM position
    WHERE station = ? AND abs(latitude) <= 90 AND longitude IS NOT NULL ORDER BY start DESC LIMIT 1
"""


def check_site_files(config: ShoreConfig) -> Iterator[CheckFinding]:
    """Raises BadInputError for a file that cannot be used."""
    paths = site_files(config)
    for path in dict.fromkeys(filter(None, [config.shore.site_file, *paths.values()])):
        site, empty = read_site(path)
        shapes = Counter(site.shapes.values())
        counts = ", ".join(f"{count:,} {shape}{'s' * (count != 1)}" for shape, count in shapes.items())
        more = len(site.names) - _MOST_NAMES
        details = (
            "from {} to {}".format(*(format_position(*corner) for corner in site.corners())),
            ", ".join(site.names[:_MOST_NAMES]) + (f" and {more:,} more" if more > 0 else ""),
        )
        yield CheckFinding("ok", path.name, f"a site file: {counts}; {site.points:,} positions", details)
        if empty:
            yield CheckFinding("warn", path.name, f"features with no geometry are left out: {empty:,}")
        for station in (name for name, each in paths.items() if each == path):
            if (position := _last_position(config, station)) is None:
                text = "shore has no position of it yet, so see for yourself that the site lies around it"
                yield CheckFinding("ok", f"stations.{station}", text)
            elif mismatch := site.mismatch(position):
                yield CheckFinding("warn", f"stations.{station}", f"{path.name}: {mismatch}")


def _last_position(config: ShoreConfig, station: str) -> Point | None:
    try:
        with closing(open_readonly(config.shore.data_dir / SHORE_DATABASE)) as db:
            row = db.execute(_LAST_POSITION, [station]).fetchone()
    except (FlsdError, OSError, sqlite3.Error):
        return None
    return (row[0], row[1]) if row else None
