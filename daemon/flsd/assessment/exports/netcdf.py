"""NetCDF-4 by the CF conventions: a time series of profiles at one station."""

import re
from collections import defaultdict
from datetime import date
from importlib.metadata import version
from math import nan
from pathlib import Path
from typing import Any

import numpy as np

from flsd.assessment.dataset import Channel, Dataset, Extra
from flsd.assessment.exports.columns import exported_channels, known_position
from flsd.assessment.exports.extras import RULES, ExtraColumn, extra_columns
from flsd.assessment.quantities import QUANTITIES
from flsd.core.errors import require_extra

_UNITS = {"m/s": "m s-1", "deg": "degree", "deg_C": "degree_Celsius", "-": "1", "%": "percent"}
_UNITS |= {"m/s^2": "m s-2", "deg/s": "degree s-1", "dB": "0.1 lg(re 1)"}  # UDUNITS has no word for a decibel
_UNITS |= {"psu": "1", "S/m": "S m-1"}
_POSITION_UNITS = {"latitude": "degrees_north", "longitude": "degrees_east"}
_MOST_FLAGS = 63
_METHODS = {"avg": "mean", "sd": "standard_deviation", "min": "minimum", "max": "maximum"}


def write_netcdf(path: Path, dataset: Dataset, today: date) -> None:
    require_extra("reports", "netCDF4")
    import netCDF4

    channels = exported_channels(dataset)
    heights, below = (_heights(channels, in_water=each) for each in (False, True))
    variables: dict[tuple[str, str], list[Channel]] = defaultdict(list)
    for channel in channels:
        variables[channel.quantity, channel.sensor].append(channel)
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(
            {
                "Conventions": "CF-1.12",
                "featureType": "timeSeriesProfile" if heights else "timeSeries",
                "title": f"Interval statistics of {dataset.site.name}",
                "source": f"flsd {version('flsd')}",
                "history": f"{today} flsd export",
                "comment": RULES,
            }
        )
        coordinates = _write_axes(file, dataset, heights)
        if below:
            file.createDimension("depth", len(below))
            depth = file.createVariable("depth", "f8", ("depth",))
            depth.setncatts({"standard_name": "depth", "units": "m", "positive": "down"})
            depth[:] = np.negative(below)
        for (quantity, sensor), members in variables.items():
            levels = below if QUANTITIES[quantity].in_water else heights
            _write_variable(file, quantity, sensor, members, levels, coordinates)
        _write_extras(file, extra_columns(dataset, channels), heights, coordinates)


def _write_extras(file: Any, columns: list[ExtraColumn], heights: list[float], coordinates: str) -> None:
    flags: dict[tuple[str, str], list[Extra]] = defaultdict(list)
    for column in columns:
        if column.is_flag:
            flags[column.extra.kind, column.sensor].append(column.extra)
        else:
            label = _label(file, f"mean_{column.label}", column.sensor)
            variable = file.createVariable(label, "f8", ("time",), zlib=True, fill_value=nan)
            variable.setncatts(
                {"long_name": column.title, "cell_methods": "time: mean", "coordinates": coordinates}
            )
            variable[:] = column.extra.values
    for (kind, sensor), members in flags.items():
        words = list(dict.fromkeys(each.word for each in members))
        name = "record_clock" if kind == "clock" else f"{kind}_flags"
        for first in range(0, len(words), _MOST_FLAGS):
            label = _label(file, name, sensor)
            _write_flags(file, label, words[first : first + _MOST_FLAGS], members, heights)
            file[label].setncatts(
                {"long_name": name.replace("_", " ").capitalize(), "coordinates": coordinates}
            )


def _write_flags(file: Any, label: str, words: list[str], members: list[Extra], heights: list[float]) -> None:
    """A bit for each word (CF 3.5)."""
    by_height = members[0].height_m is not None
    bits = np.zeros((len(members[0].values), len(heights) if by_height else 1), dtype=np.int64)
    for each in members:
        if each.word in words and (not by_height or each.height_m in heights):
            level = 0 if each.height_m is None else heights.index(each.height_m)
            bits[:, level] |= (each.values > 0).astype(np.int64) << words.index(each.word)
    variable = file.createVariable(label, "i8", ("time", "height")[: 1 + by_height], zlib=True)
    variable.flag_masks = np.array([1 << bit for bit in range(len(words))], dtype=np.int64)
    variable.flag_meanings = " ".join(re.sub("[^A-Za-z0-9]", "_", word) for word in words)
    variable[:] = bits if by_height else bits[:, 0]


def _label(file: Any, name: str, sensor: str) -> str:
    """CF allows only these letters, which may leave two sensors with one label."""
    label = re.sub("[^A-Za-z0-9]", "_", f"{name}__{sensor}" if sensor else name)
    while label.lower() in map(str.lower, file.variables):
        label += "_"
    return label


def _heights(channels: list[Channel], *, in_water: bool) -> list[float]:
    """The levels in the air or in the water, from the surface outwards."""
    found = {c.height_m for c in channels if QUANTITIES[c.quantity].in_water == in_water}
    return sorted((height for height in found if height is not None), reverse=in_water)


def _write_axes(file: Any, dataset: Dataset, heights: list[float]) -> str:
    def variable(name: str, dimensions: tuple[str, ...], values: object, **attributes: str) -> None:
        created = file.createVariable(name, str if isinstance(values, str) else "f8", dimensions)
        created.setncatts(attributes)
        created[...] = np.array(values, dtype=object) if isinstance(values, str) else values

    file.createDimension("time", len(dataset.start))
    file.createDimension("bounds", 2)
    clock = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "standard", "bounds": "time_bounds"}
    clock |= {"units_metadata": "leap_seconds: none", "axis": "T"}
    variable(
        "time", ("time",), dataset.start, standard_name="time", long_name="Start of the interval", **clock
    )
    variable("time_bounds", ("time", "bounds"), np.add.outer(dataset.start, (0, dataset.interval_s)))
    variable("station", (), dataset.site.name, long_name="Station", cf_role="timeseries_id")
    if heights:
        file.createDimension("height", len(heights))
        variable("height", ("height",), heights, standard_name="height", units="m", positive="up", axis="Z")
    if (position := known_position(dataset)) is None:
        return "station"
    for name, (standard, units), degrees in zip(
        ("lat", "lon"), _POSITION_UNITS.items(), position, strict=True
    ):
        variable(name, (), degrees, standard_name=standard, long_name=f"Nominal {standard}", units=units)
    return "station lat lon"


def _write_variable(
    file: Any, name: str, sensor: str, channels: list[Channel], heights: list[float], coordinates: str
) -> None:
    quantity, values = QUANTITIES[name], channels[0].values
    if channels[0].height_m is not None:
        by_height = {channel.height_m: channel.values for channel in channels}
        values = np.column_stack([by_height.get(height, np.full(len(values), nan)) for height in heights])
    label = _label(file, name, sensor)
    axes = ("time", "depth" if quantity.in_water else "height")
    variable = file.createVariable(label, "f8", axes[: values.ndim], zlib=True, fill_value=nan)
    statistic = "max" if quantity.average == "max" else quantity.wra_statistic
    method = quantity.cf_method or _METHODS.get(statistic)
    attributes = {
        "long_name": quantity.title,
        "standard_name": quantity.cf_name,
        "units": _POSITION_UNITS.get(name) or _UNITS.get(quantity.unit, quantity.unit),
        "units_metadata": "temperature: on_scale" if quantity.unit == "deg_C" else "",
        "cell_methods": f"time: {method}" if method else "",
        "coordinates": coordinates,
        "sensor": sensor,
    }
    variable.setncatts({key: text for key, text in attributes.items() if text})
    variable[:] = values
