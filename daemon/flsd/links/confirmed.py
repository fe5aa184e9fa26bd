"""A status brought up to date with the orders that the station has confirmed since.

By satellite a station confirms a command, but sends a status only when asked.
"""

from collections.abc import Iterable
from dataclasses import replace

from flsd.core.geodesy import distance_m
from flsd.links.commands import Command
from flsd.model.status import Status


def with_orders(status: Status, sent: float, orders: Iterable[Command]) -> Status:
    """`sent` is the status's time on shore's clock. An area that is not known is left empty."""
    for order in orders:
        if order.name == "maintenance":
            until = None if order.until is None else order.until - sent + status.time
            status = replace(status, maintenance_until=until)
        elif order.latitude is not None and order.longitude is not None:
            anchor = (order.latitude, order.longitude)
            fix = (
                None
                if status.latitude is None or status.longitude is None
                else (status.latitude, status.longitude)
            )
            status = replace(
                status,
                anchor=anchor,
                radius_m=order.radius_m or status.radius_m,
                polygon=(),
                distance_m=distance_m(anchor, fix) if fix else None,
            )
        elif order.radius_m is not None:
            status = replace(status, radius_m=order.radius_m, polygon=())
        else:  # back to the station file's area, which shore does not know
            status = replace(status, anchor=(), radius_m=None, polygon=(), distance_m=None)
    return status
