"""The steps that `flsd decode` and `flsd.decode` share: find the driver and its keys, and judge the result.

Advice in a message names a flag or a Python argument, so each caller passes its own spelling.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from flsd.config.files import config_errors, read_toml
from flsd.config.schema import KeyProblemError, as_table, part_for, suggestion
from flsd.config.sensors import build_sensor
from flsd.core.errors import BadInputError
from flsd_drivers.capture import CaptureReader
from flsd_drivers.driver import Driver, Tally
from flsd_drivers.registry import DriverError, driver_names, load_driver
from flsd_drivers.samples import MotionBlock, Sample


def find_driver(name: str) -> Driver:
    """Load a driver. Raises BadInputError, with the nearest name if there is no such driver."""
    if name not in driver_names():
        raise BadInputError(f'"{name}" is not a driver; {suggestion(name, driver_names())}')
    try:
        return load_driver(name)
    except DriverError as error:
        raise BadInputError(str(error)) from None


def station_keys(path: Path, sensor: str | None, driver: Driver, sensor_option: str) -> dict[str, Any]:
    """The driver's keys from a station file. `sensor` may be None if only one sensor uses the driver."""
    with config_errors(path):
        sensors = as_table(read_toml(path).get("sensors", {}), "sensors")
        users = [n for n, t in sensors.items() if as_table(t, f"sensors.{n}").get("driver") == driver.name]
        if sensor is None and len(users) == 1:
            sensor = users[0]
        if sensor is None or sensor not in users:
            problem = f"name one that uses the {driver.name} driver with {sensor_option}"
            raise KeyProblemError("sensors", f"{problem}; {suggestion(sensor or '', users)}")
        build_sensor(sensors[sensor], f"sensors.{sensor}", path.parent)
    return part_for(driver.options, sensors[sensor])


def open_capture(path: Path) -> BinaryIO:
    """Open a capture for reading. Raises BadInputError."""
    try:
        return path.open("rb")
    except OSError as error:
        raise BadInputError(f"{path}: cannot be read: {error.strerror}") from None


def single_samples(samples: list[Sample]) -> Iterator[Sample]:
    """The samples, with each `MotionBlock` split into its `Motion` samples."""
    for sample in samples:
        if isinstance(sample, MotionBlock):
            yield from sample
        else:
            yield sample


def rejections(tally: Tally) -> Iterator[str]:
    """A line for each reason why input was rejected or a field left out, the most frequent first."""
    for reason, times in tally.rejected.most_common():
        example = f"; first: {tally.examples[reason]}" if reason in tally.examples else ""
        yield f"{reason}: {times}{example}"
    for name, times in tally.odd_fields.most_common():
        yield f"{name} could not be read: {times}; first: {tally.odd_examples[name]!r}"


def explain_no_samples(
    name: str, reader: CaptureReader, driver: Driver, options: Any, checksum_off: str
) -> None:
    """Raise BadInputError with the cause, unless the instrument itself said that it had no valid reading."""
    if not {"no_fix", "status"} & reader.tally.rejected.keys():
        raise BadInputError(f"{name}: nothing to decode: {_cause(reader, driver, options, checksum_off)}")


def _cause(reader: CaptureReader, driver: Driver, options: Any, checksum_off: str) -> str:
    rejected = reader.tally.rejected
    if not reader.bytes_read:
        return "it is empty"
    if rejected["no_checksum"] > rejected.total() / 2 and getattr(options, "require_checksum", False):
        return f"its sentences have no checksum; if the instrument sends none, add {checksum_off}"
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
