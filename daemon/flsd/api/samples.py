"""`flsd.decode`"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flsd.api.inputs import AnyPath, as_path, warn_of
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
from flsd_drivers.capture import read_capture
from flsd_drivers.samples import Sample


def decode(
    driver: str,
    capture: AnyPath,
    *,
    options: Mapping[str, Any] | None = None,
    station_file: AnyPath | None = None,
    sensor: str | None = None,
) -> list[Sample]:
    """Decode a capture to samples, in the instrument's own frame, as `flsd decode` does.

    `options` are the driver's keys. They replace those of `station_file`, where `sensor` says which sensor
    is meant if several use the driver. Rejected input gives a `DataWarning` for each reason. Raises
    `BadInputError` for a wrong argument, or a file with nothing to decode.
    """
    if sensor and station_file is None:
        raise BadInputError("sensor= needs station_file=")
    found, path = find_driver(driver), as_path(capture)
    station = None if station_file is None else as_path(station_file)
    keys = station_keys(station, sensor, found, "sensor=") if station else {}
    try:
        built: Any = build(
            found.options, {**keys, **(options or {})}, "", station.parent if station else Path()
        )
    except KeyProblemError as error:
        raise BadInputError(f"options: {error}") from None
    with open_capture(path) as file:
        reader = read_capture(found, built, path.name, file)
        samples = [sample for _, batch in reader for sample in single_samples(batch)]
    if not samples:
        explain_no_samples(str(path), reader, found, built, 'options={"require_checksum": False}')
    warn_of(f"{path}: rejected as {line}" for line in rejections(reader.tally))
    return samples
