"""IEA Wind Task 43: the floating lidar file, and the WRA Data Model's description of the wide table."""

import json
from collections import defaultdict
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

from flsd.assessment.dataset import Channel, Dataset, Extra
from flsd.assessment.exports.columns import (
    exported_channels,
    required_position,
    stamp_text,
    station_type,
    write_rows,
)
from flsd.assessment.exports.extras import RULES, ExtraColumn, extra_columns
from flsd.assessment.exports.instruments import point_instruments, sensor_type
from flsd.assessment.quantities import QUANTITIES, Quantity

FILE_VERSION = "1.0.0-2025.06"
MODEL_VERSION = "1.3.0-2024.03"


def write_floating_lidar_file(folder: Path, dataset: Dataset) -> Path:
    name, (latitude, longitude) = dataset.site.name, required_position(dataset)
    header = {
        "format_version": FILE_VERSION,
        "station_serial_number": name,
        "name": name,
        "latitude_ddeg": latitude,
        "longitude_ddeg": longitude,
        "measurement_station_type": station_type(dataset),
        "notes": RULES,
        "logger_main_config": [{"logger_oem": "Other", **_logger(dataset)}],
    }
    stamps = (stamp_text(int(dataset.start[i])).replace(":", "_") for i in (0, -1))
    path = folder / ("__".join(("flsd", _part(name), _part(name), *stamps)) + ".csv")
    channels = exported_channels(dataset)
    more = extra_columns(dataset, channels)
    names = ["timestamp", *(_file_column(each, dataset) for each in channels), *map(_extra_file_column, more)]
    series: list[Channel | Extra] = [*channels, *(each.extra for each in more)]
    write_rows(path, dataset, names, series, above=json.dumps(header, indent=2) + "\n", missing="NaN")
    return path


def write_wra_model(path: Path, dataset: Dataset, today: date, organisation: str = "") -> None:
    """Describes the columns that `write_wide` writes."""
    latitude, longitude = required_position(dataset)
    dates = {"date_from": stamp_text(int(dataset.start[0])), "date_to": None}
    points: dict[tuple[object, ...], list[Channel]] = defaultdict(list)
    exported = exported_channels(dataset)
    for channel in exported:
        quantity = QUANTITIES[channel.quantity]
        points[quantity.wra_type, quantity.wra_note, channel.height_m, channel.sensor].append(channel)
    location = {
        "name": dataset.site.name,
        "latitude_ddeg": latitude,
        "longitude_ddeg": longitude,
        "measurement_station_type_id": station_type(dataset),
        "notes": RULES,
        "logger_main_config": [{"logger_oem_id": "Other", **_logger(dataset), **dates}],
        "measurement_point": [
            *(
                _point(channels, dates) | point_instruments(dataset, c.origin, c.quantity, c.height_m)
                for channels in points.values()
                for c in channels[:1]
            ),
            *(_extra_point(each, dataset, dates) for each in extra_columns(dataset, exported)),
        ],
    }
    model = {
        "author": "flsd",
        "organisation": organisation,
        "date": today.isoformat(),
        "version": MODEL_VERSION,
        "measurement_location": [location],
    }
    path.write_text(json.dumps(model, indent=2) + "\n", encoding="utf-8")


def _logger(dataset: Dataset) -> dict[str, Any]:
    minutes, seconds = divmod(dataset.interval_s, 60)
    return {
        "logger_model_name": "flsd",
        "logger_serial_number": dataset.site.name,
        "logger_firmware_version": version("flsd"),
        "offset_from_utc_hrs": 0,
        "averaging_period_minutes": None if seconds else minutes,
        "timestamp_is_end_of_period": False,
    }


def _point(channels: list[Channel], dates: dict[str, Any]) -> dict[str, Any]:
    first, quantity = channels[0], QUANTITIES[channels[0].quantity]
    columns = [
        {"column_name": c.name, "statistic_type_id": QUANTITIES[c.quantity].wra_statistic} for c in channels
    ]
    config = {
        "measurement_units_id": _unit(quantity),
        "height_m": first.height_m,
        **dates,
        "column_name": columns,
    }
    return {
        "name": first.name,
        "measurement_type_id": quantity.wra_type,
        "height_m": first.height_m,
        "height_reference_id": "sea_level",
        "notes": quantity.title,
        "logger_measurement_config": [config],
    }


def _extra_point(column: ExtraColumn, dataset: Dataset, dates: dict[str, Any]) -> dict[str, Any]:
    columns = [{"column_name": column.name, "statistic_type_id": "max" if column.is_flag else "avg"}]
    height_m = column.extra.height_m
    return {
        "name": column.name,
        "measurement_type_id": "flag" if column.is_flag else "other",
        "height_m": height_m,
        "height_reference_id": "sea_level",
        "notes": column.title,
        "logger_measurement_config": [{"height_m": height_m, **dates, "column_name": columns}],
    } | ({} if column.is_flag else point_instruments(dataset, [column.extra.sensor], "", None))


def _file_column(channel: Channel, dataset: Dataset) -> str:
    """`wind_speed__avg__080__lidar__null__m/s`; the sensor's name stands in for a serial number."""
    quantity, height = QUANTITIES[channel.quantity], channel.height_m
    kind = None if height is None or channel.sensor else sensor_type(dataset, channel.origin, quantity.name)
    kind = "adcp" if quantity.in_water else kind or "null"
    parts = (quantity.wra_type, quantity.wra_statistic, _place(height), kind, _part(channel.sensor) or "null")
    return "__".join(filter(None, (*parts, _unit(quantity) or "null", quantity.wra_note)))


def _extra_file_column(column: ExtraColumn) -> str:
    """`flag__max__080__null__null__-__wind_flag_despiked`"""
    kind, unit = ("flag__max", "-") if column.is_flag else ("other__avg", "null")
    return "__".join(
        (kind, _place(column.extra.height_m), "null", column.sensor or "null", unit, column.label)
    )


def _place(height_m: float | None) -> str:
    whole, point, decimals = f"{abs(height_m or 0):g}".partition(".")
    return "null" if height_m is None else f"{'-' * (height_m < 0)}{whole:0>3}{point}{decimals}"


def _unit(quantity: Quantity) -> str | None:
    """The model's list of units has no rate of turn."""
    return None if quantity.unit == "deg/s" else quantity.unit


def _part(text: str) -> str:
    """Two underscores would start the next part of a name."""
    return "_".join(filter(None, text.split("_")))
