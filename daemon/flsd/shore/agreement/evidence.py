"""What shows that a condition is over. A station may have lost its state, or be another buoy."""

from sqlite_utils import Database

from flsd.core.geodesy import distance_m, offset_m, outside_polygon_m
from flsd.incidents import store as incidents
from flsd.model.alerts import Alert
from flsd.model.status import Status
from flsd.shore.agreement.senders import StationRun

_FRESH_FIX_S = 120.0
_SAME_PLACE_M = 50.0


def shows_ended(status: Status, code: str) -> bool:
    """Whether a status that does not list an alert shows that its condition is over."""
    if status.last_record is None:  # it is still recovering
        return False
    if code not in ("watch_breach", "position_lost") or status.maintenance_until is not None:
        return True
    if status.fix_time is None or status.time - status.fix_time > _FRESH_FIX_S:
        return code == "position_lost" and not status.anchor
    return code == "position_lost" or _is_inside(status)


def shows_outside(status: Status) -> bool:
    """Whether a status has a fix outside the watch area that was taken since the station started."""
    if status.fix_time is None or not status.anchor:
        return False
    return 0 <= status.time - status.fix_time + 1 <= (status.uptime_s or 0) and not _is_inside(status)


def returned_unseen(db: Database, station: str, run: StationRun, clearing: Alert) -> bool:
    """Whether a run would clear an earlier run's breach from another place, without having been outside.

    Either the buoy was brought back while it was off, or this is another buoy and the drifter is out of
    contact. Shore cannot tell which, so the breach stays until a person has acknowledged it.
    """
    if not run.follows or run.seen_outside or run.in_maintenance or clearing.time < run.began:
        return False
    found = incidents.select(db, "standing AND station = ? AND code = 'watch_breach'", station)
    if not found or found[0].acknowledged is not None:
        return False
    raised, opened = found[0].raised, found[0].opened
    if raised is not None and run.began <= raised <= opened + incidents.AHEAD_S:
        return False
    last = db.execute(
        "SELECT latitude, longitude FROM alerts WHERE station = ? AND time < ? AND code = 'watch_breach'"
        " AND state != 'cleared' AND latitude IS NOT NULL AND longitude IS NOT NULL"
        " ORDER BY time DESC LIMIT 1",
        (station, run.began),
    ).fetchone()
    if last is None or clearing.latitude is None or clearing.longitude is None:
        return True
    return distance_m(last, (clearing.latitude, clearing.longitude)) > _SAME_PLACE_M


def _is_inside(status: Status) -> bool:
    if status.latitude is None or status.longitude is None or not status.anchor:
        return False
    anchor, position = (status.anchor[0], status.anchor[1]), (status.latitude, status.longitude)
    if status.polygon:
        corners = [offset_m(anchor, (corner[0], corner[1])) for corner in status.polygon]
        return outside_polygon_m(offset_m(anchor, position), corners) <= 0
    return status.radius_m is not None and distance_m(anchor, position) <= status.radius_m
