"""flsd decode"""

import json
import sys
import tomllib
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from math import isfinite
from pathlib import Path
from typing import Any, BinaryIO

import click
import numpy as np

from flsd.config.files import config_errors, read_toml
from flsd.config.schema import KeyProblemError, as_table, build, part_for, suggestion
from flsd.config.sensors import build_sensor
from flsd.core.errors import BadInputError
from flsd.core.times import format_time
from flsd_drivers.capture import CaptureReader, read_capture
from flsd_drivers.driver import Driver
from flsd_drivers.registry import DriverError, driver_names, load_driver
from flsd_drivers.samples import Motion, MotionBlock, Sample

_DECIMALS = 9
"""A tenth of a millimetre in a position, and none of the float's own noise."""


@click.command(epilog=f"Drivers: {', '.join(driver_names())}.")
@click.argument("driver_name", metavar="DRIVER")
@click.argument("capture", type=click.Path(path_type=Path, allow_dash=True))
@click.option(
    "--set", "keys", multiple=True, metavar="KEY=VALUE", help="One of the driver's keys; may repeat."
)
@click.option(
    "--station", type=click.Path(path_type=Path), metavar="FILE", help="Take the keys from this station file."
)
@click.option("--sensor", metavar="NAME", help="Which sensor of that file, if several use the driver.")
def command(
    driver_name: str, capture: Path, keys: tuple[str, ...], station: Path | None, sensor: str | None
) -> None:
    """Print a capture's samples as JSON Lines, and count rejected input on standard error.

    CAPTURE is a file, or - for standard input. Text may be compressed, and may carry a logger's time stamp
    before each line. Samples are in the instrument's own frame: no mounting or heading is applied.

    \b
    Examples:
      flsd decode windcube lidar.rtd
      flsd decode nmea gnss.log --set require_checksum=false
      flsd decode table mast.dat --station station.toml --sensor mast
    """
    if sensor and not station:
        raise click.UsageError("--sensor needs --station")
    driver = _driver(driver_name)
    table = _station_keys(station, sensor, driver) if station else {}
    for key in keys:
        _set(table, key)
    try:
        options: Any = build(driver.options, table, "", station.parent if station else Path())
    except KeyProblemError as error:
        raise BadInputError(f"--set {error}") from None

    name, count = "standard input" if str(capture) == "-" else str(capture), 0
    with _opened(capture) as file:
        reader = read_capture(driver, options, "" if str(capture) == "-" else capture.name, file)
        for _, samples in reader:
            lines = [json.dumps(_as_json(sample), allow_nan=False) + "\n" for sample in _singly(samples)]
            sys.stdout.writelines(lines)
            count += len(lines)
            if str(capture) == "-":
                sys.stdout.flush()
    sys.stdout.flush()
    tally = reader.tally
    click.echo(
        f"{name}: {count} samples; {tally.accepted} accepted, {tally.rejected.total()} rejected", err=True
    )
    for reason, times in tally.rejected.most_common():
        example = f"; first: {tally.examples[reason]}" if reason in tally.examples else ""
        click.echo(f"  {reason}: {times}{example}", err=True)
    # A receiver that has no fix is a finding about the sea, not a fault of the file.
    if not count and not {"no_fix", "status"} & tally.rejected.keys():
        raise BadInputError(f"{name}: nothing to decode: {_cause(reader, driver, options)}")


def _driver(name: str) -> Driver:
    if name not in driver_names():
        raise BadInputError(f'"{name}" is not a driver; {suggestion(name, driver_names())}')
    try:
        return load_driver(name)
    except DriverError as error:
        raise BadInputError(str(error)) from None


def _station_keys(path: Path, sensor: str | None, driver: Driver) -> dict[str, Any]:
    with config_errors(path):
        sensors = as_table(read_toml(path).get("sensors", {}), "sensors")
        users = [n for n, t in sensors.items() if as_table(t, f"sensors.{n}").get("driver") == driver.name]
        if sensor is None and len(users) == 1:
            sensor = users[0]
        if sensor is None or sensor not in users:
            problem = f"name one that uses the {driver.name} driver with --sensor"
            raise KeyProblemError("sensors", f"{problem}; {suggestion(sensor or '', users)}")
        build_sensor(sensors[sensor], f"sensors.{sensor}", path.parent)
    return part_for(driver.options, sensors[sensor])


def _set(table: dict[str, Any], assignment: str) -> None:
    """Apply `KEY=VALUE`. The key may be dotted, and a value that is not TOML is text."""
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise BadInputError(f"--set {assignment}: expected KEY=VALUE")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        value = text
    *parents, last = key.strip().split(".")
    for parent in parents:
        if not isinstance(table.get(parent), dict):
            table[parent] = {}
        table = table[parent]
    table[last] = value


def _opened(capture: Path) -> AbstractContextManager[BinaryIO]:
    if str(capture) == "-":
        return nullcontext(sys.stdin.buffer)
    try:
        return capture.open("rb")
    except OSError as error:
        raise BadInputError(f"{capture}: cannot be read: {error.strerror}") from None


def _singly(samples: list[Sample]) -> Iterator[Sample]:
    for sample in samples:
        if isinstance(sample, MotionBlock):
            yield from sample
        else:
            yield sample


def _as_json(sample: Sample) -> dict[str, Any]:
    line: dict[str, Any] = {"kind": sample.kind}
    line |= {item.name: _plain(getattr(sample, item.name)) for item in fields(sample)}
    if isinstance(sample, Motion):
        line = {name: value for name, value in line.items() if value is not None or name == "time"}
    line["time"] = None if sample.time is None else format_time(sample.time)
    return line


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return round(value, _DECIMALS) + 0.0 if isfinite(value) else None
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    return value


def _cause(reader: CaptureReader, driver: Driver, options: Any) -> str:
    rejected = reader.tally.rejected
    if not reader.bytes_read:
        return "it is empty"
    if rejected["no_checksum"] > rejected.total() / 2 and getattr(options, "require_checksum", False):
        return (
            "its sentences have no checksum; if the instrument sends none, add --set require_checksum=false"
        )
    if reader.tally.accepted:
        return f"its frames are sound, but hold nothing that the {driver.name} driver reads"
    if not rejected:
        return f"no {driver.name} data found; it is a header with no rows, or another instrument's file"
    if rejected.keys() <= {"noise", "checksum", "no_checksum", "too_long"}:
        return f"no {driver.name} data found; check the driver, and the baud rate of the recording"
    reason = next(
        (each for each in ("compression", "header") if each in rejected), rejected.most_common()[0][0]
    )
    return reader.tally.examples.get(reason, reason)
