"""What a status proves. That it does not list an alert proves little: the station may have lost its state."""

from flsd.core.geodesy import distance_m, offset_m, outside_polygon_m
from flsd.model.status import Status

_FRESH_FIX_S = 120.0


def shows_ended(status: Status, code: str) -> bool:
    """Whether a status that does not list an alert shows that its condition is over."""
    if status.last_record is None:  # it is still recovering
        return False
    if code not in ("watch_breach", "position_lost") or status.maintenance_until is not None:
        return True
    if status.fix_time is None or status.time - status.fix_time > _FRESH_FIX_S:
        return code == "position_lost" and not status.anchor
    return code == "position_lost" or _is_inside(status)


def _is_inside(status: Status) -> bool:
    if status.latitude is None or status.longitude is None or not status.anchor:
        return False
    anchor, position = (status.anchor[0], status.anchor[1]), (status.latitude, status.longitude)
    if status.polygon:
        corners = [offset_m(anchor, (corner[0], corner[1])) for corner in status.polygon]
        return outside_polygon_m(offset_m(anchor, position), corners) <= 0
    return status.radius_m is not None and distance_m(anchor, position) <= status.radius_m
