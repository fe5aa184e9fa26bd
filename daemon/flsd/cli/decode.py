"""flsd decode"""

import io
import json
import sys
import tomllib
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from math import isfinite
from pathlib import Path
from typing import Any, BinaryIO

import click
import numpy as np

from flsd.assessment.reading.options import ReadOptions
from flsd.cli.table_options import given_flags, table_options
from flsd.commissioning.decoding import (
    explain_no_samples,
    find_driver,
    open_capture,
    rejections,
    single_samples,
    station_keys,
)
from flsd.config.schema import KeyProblemError, build
from flsd.core.errors import BadInputError
from flsd.core.times import format_time
from flsd_drivers.capture import read_capture
from flsd_drivers.registry import driver_names
from flsd_drivers.samples import Motion, Sample, Vessel

_TABLE_DRIVERS = ("table", "zx")
_NOT_STREAMED = (b"PK\x03\x04", b"BZh9")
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
@table_options
def command(
    driver_name: str,
    capture: Path,
    keys: tuple[str, ...],
    station: Path | None,
    sensor: str | None,
    **given: Any,
) -> None:
    """Print a capture's samples as JSON Lines, and count rejected input on standard error.

    CAPTURE is a file, or - for standard input. Text may be compressed, and may carry a logger's time stamp
    before each line. Samples are in the instrument's own frame: no mounting or heading is applied. The
    options from --timezone on are for the drivers table and zx.

    \b
    Examples:
      flsd decode windcube lidar.rtd
      flsd decode nmea gnss.log --set require_checksum=false
      flsd decode table mast.dat --station station.toml --sensor mast
    """
    if sensor and not station:
        raise click.UsageError("--sensor needs --station")
    driver = find_driver(driver_name)
    table = station_keys(station, sensor, driver, "--sensor") if station else {}
    reading, is_table = ReadOptions(**given), driver.name in _TABLE_DRIVERS
    if flags := given_flags(given):
        if not is_table:
            raise click.UsageError(f"{flags[0]} goes with the drivers {' and '.join(_TABLE_DRIVERS)}")
        table = _with_reading_options(table, reading)
    for key in keys:
        _set(table, key)
    try:
        options: Any = build(driver.options, table, "", station.parent if station else Path())
    except KeyProblemError as error:
        raise BadInputError(f"--set {error}") from None

    name, count = "standard input" if str(capture) == "-" else str(capture), 0
    with _opened(capture, reading if is_table else None) as file:
        reader = read_capture(driver, options, "" if str(capture) == "-" else capture.name, file)
        for _, samples in reader:
            lines = [
                json.dumps(_as_json(sample), allow_nan=False) + "\n" for sample in single_samples(samples)
            ]
            sys.stdout.writelines(lines)
            count += len(lines)
            if str(capture) == "-":
                sys.stdout.flush()
    sys.stdout.flush()
    tally = reader.tally
    click.echo(
        f"{name}: {count} samples; {tally.accepted} accepted, {tally.rejected.total()} rejected", err=True
    )
    for line in rejections(tally):
        click.echo(f"  {line}", err=True)
    if summary := reader.summary:
        for line in (*summary.lines(), *(f"Warning: {each}" for each in summary.warnings())):
            click.echo(f"  {line}", err=True)
    if not count:
        explain_no_samples(name, reader, driver, options, "--set require_checksum=false")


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


def _with_reading_options(table: dict[str, Any], reading: ReadOptions) -> dict[str, Any]:
    from flsd.assessment.reading.streamed import driver_keys

    kept = {key: value for key, value in table.items() if key != "utc_offset_h" or not reading.timezone}
    return kept | {k: list(v) if isinstance(v, tuple) else v for k, v in driver_keys(reading).items()}


def _opened(capture: Path, reading: ReadOptions | None) -> AbstractContextManager[BinaryIO]:
    """A workbook, an archive or text in a named encoding is read whole, and anything else as a stream."""
    if str(capture) == "-":
        if reading and (reading.encoding or reading.sheet):
            raise click.UsageError("--encoding and --sheet need a file, not standard input")
        return nullcontext(sys.stdin.buffer)
    if reading and capture.is_file():
        with open_capture(capture) as file:
            packed = file.read(4) in _NOT_STREAMED
        if packed or reading.encoding or reading.sheet:
            from flsd.assessment.reading.streamed import table_bytes

            return io.BytesIO(table_bytes(capture, reading))
    return open_capture(capture)


def _as_json(sample: Sample) -> dict[str, Any]:
    line: dict[str, Any] = {"kind": sample.kind}
    line |= {item.name: _plain(getattr(sample, item.name)) for item in fields(sample)}
    if isinstance(sample, Motion | Vessel):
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
