"""Drivers by name: those that ship with flsd, and those that other packages add."""

from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points

from flsd_drivers.driver import Driver

__all__ = ["ENTRY_POINT_GROUP", "DriverError", "driver_names", "load_driver"]

ENTRY_POINT_GROUP = "flsd.drivers"
"""The entry point group in which another package registers a driver."""

_BUILT_IN = {
    "ais": "ais",
    "gill": "gill",
    "halo": "halo",
    "microstrain": "microstrain",
    "modbus": "modbus",
    "nmea": "nmea",
    "nortek": "nortek",
    "pd0": "pd0",
    "sbg": "sbg",
    "pattern": "pattern",
    "sdi12": "sdi12",
    "seabird": "seabird",
    "table": "table",
    "triaxys": "triaxys",
    "tss1": "tss1",
    "ubx": "ubx",
    "vectornav": "vectornav",
    "vedirect": "vedirect",
    "windcube": "windcube",
    "windcube-scan": "windcube_scan",
    "wxt": "wxt",
    "xsens": "xsens",
    "zx": "zx",
    "zx-modbus": "zx_modbus",
}


class DriverError(Exception):
    """A driver exists but cannot be used. The message says why."""


@cache
def _added() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


def driver_names() -> list[str]:
    """The names of the built-in and the installed drivers, sorted."""
    return sorted({*_BUILT_IN, *_added()})


def is_built_in(name: str) -> bool:
    return name in _BUILT_IN


def load_driver(name: str) -> Driver:
    """Import one driver, and only that one. Raises KeyError for an unknown name."""
    if name in _BUILT_IN:
        driver = import_module(f"flsd_drivers.{_BUILT_IN[name]}").DRIVER
    else:
        point = _added()[name]
        try:
            driver = point.load()
        except Exception as error:
            raise DriverError(f'driver "{name}" ({point.value}) failed to load: {error}') from error
    if not isinstance(driver, Driver):
        raise DriverError(f'driver "{name}" is not a flsd_drivers.driver.Driver')
    return driver
