"""The compact record: packs part of a full record for satellite, and unpacks it ashore."""

import zlib
from dataclasses import asdict, dataclass, replace
from typing import Any

from flsd.config.iridium import ModemSettings
from flsd.links.iridium.bits import OUT_OF_RANGE, BitWriter, Whole
from flsd.links.iridium.frames import pack_item
from flsd.links.iridium.layouts import HEIGHT, RECORD, whole_time
from flsd.model.records.codec import tidy
from flsd.model.records.columns import column
from flsd.model.records.measurements import MeasurementRow
from flsd.model.records.merged import MERGED, lidar_profiles, merged_rows
from flsd.model.records.motion import MotionRow
from flsd.model.records.position import PositionRow
from flsd.model.records.quality import GOOD, ONLY_IN_DOUBT, value_quality
from flsd.model.records.record import Record, with_off_station_flags
from flsd.model.records.waves import WaveRow
from flsd.model.records.wind import WindRow

UNNAMED = "satellite"
"""The placeholder for a sensor whose name shore has not learnt."""

_BATTERY = "battery_voltage"
_HEALTH = ("alerts_standing", "sensors_silent")
_INVALIDATES = dict.fromkeys(("no_ti", *ONLY_IN_DOUBT["ti"]), "speed_std")
_INVALIDATES |= dict.fromkeys(ONLY_IN_DOUBT["direction"], "direction")
"""Flags with no bit that cast doubt on one value, which is therefore left out."""
_HASH_BITS = {field.name: field.bits for field in RECORD.layout if isinstance(field, Whole)}


@dataclass(frozen=True, slots=True)
class SensorNames:
    """Sensor names that shore learns from full records, since a frame holds only a short hash of each."""

    wind: tuple[str, ...] = column("Sensors with wind rows", default=())
    waves: tuple[str, ...] = column("Sensors with wave rows", default=())
    battery: tuple[str, ...] = column("Sensors that give the battery's voltage", default=())

    def after(self, record: Record) -> "SensorNames":
        """These names, updated from a full record."""
        batteries = {row.sensor for row in record.measurements if row.name == _BATTERY}
        return SensorNames(
            tuple(sorted({row.sensor for row in record.wind})) or self.wind,
            tuple(sorted({row.sensor for row in record.waves})) or self.waves,
            tuple(sorted(batteries)) or self.battery,
        )


def _hash(field: str, name: str) -> int:
    return zlib.crc32(name.encode()) % (1 << _HASH_BITS[field])


def _resolve(field: str, values: dict[str, Any], known: tuple[str, ...]) -> str:
    matches = [name for name in known if _hash(field, name) == values[field]]
    return matches[0] if len(matches) == 1 else UNNAMED


def _merged(rows: list[WindRow], record: Record) -> list[WindRow]:
    """A frame names one sensor: the lidar that gave all of the merged profile, or else `merged`."""
    profiles = lidar_profiles(rows, {row.sensor for row in record.scanning})
    if len(profiles) < 2:
        return rows
    best = merged_rows(profiles.values())
    givers = {each.row.sensor for each in best if each.row.speed is not None}
    if len(givers) == 1:
        return profiles[givers.pop()]
    return [replace(each.row, sensor=MERGED, height_m=each.height_m) for each in best]


def _chosen_wind(record: Record, settings: ModemSettings) -> list[WindRow]:
    rows = [row for row in record.wind if HEIGHT.low <= row.height_m <= HEIGHT.high]
    if not rows:
        return []
    rows = _merged(rows, record) if settings.wind_sensor in ("", MERGED) else rows
    lead = min(rows, key=lambda row: (row.sensor != settings.wind_sensor, row.speed is None))
    # Heights that would read the same ashore go as one.
    by_height = {round(row.height_m / HEIGHT.step): row for row in rows if row.sensor == lead.sensor}
    profile = [by_height[height] for height in sorted(by_height)]
    places = range(len(profile))
    if settings.heights_m:
        chosen = {min(places, key=lambda i: abs(profile[i].height_m - each)) for each in settings.heights_m}
    elif settings.heights == 1:
        chosen = {len(profile) // 2}
    else:
        chosen = {round(i * places[-1] / (settings.heights - 1)) for i in range(settings.heights)}
    return [profile[i] for i in sorted(chosen)]


def _wind_values(row: WindRow) -> dict[str, Any]:
    flags = sorted({*row.flags} - {"uncompensated"})  # which has a bit of its own
    values = asdict(row) | {_INVALIDATES[flag]: None for flag in flags if flag in _INVALIDATES}
    # A frame has one bit, `low_availability`, for every doubt about the speed.
    if row.speed is not None and value_quality(flags) != GOOD:
        values["flags"] = (*row.flags, "low_availability")
    return values


def pack_record(record: Record, settings: ModemSettings, alerts_standing: int | None) -> BitWriter:
    position, motion = record.position or PositionRow(), record.motion or MotionRow()
    waves = next((row for row in record.waves if row.hm0 is not None), WaveRow())
    battery = next(
        (row for row in record.measurements if row.name == _BATTERY and row.mean is not None),
        MeasurementRow("", _BATTERY),
    )
    wind = _chosen_wind(record, settings)
    values = {
        "start": whole_time(record.start),
        "duration_s": record.duration_s,
        "clock": record.clock,
        "flags": record.flags,
        "latitude": position.latitude,
        "longitude": position.longitude,
        "distance_m": position.distance_m,
        "alerts_standing": alerts_standing,
        "sensors_silent": sum(not row.samples for row in record.sensors) if record.sensors else None,
        "tilt_max": motion.tilt_max,
        "battery_sensor": _hash("battery_sensor", battery.sensor),
        _BATTERY: battery.mean,
        "wave_sensor": _hash("wave_sensor", waves.sensor),
        "hm0": waves.hm0,
        "hmax": waves.hmax,
        "tp": waves.tp,
        "wave_direction": waves.direction,
        "wind_sensor": _hash("wind_sensor", wind[0].sensor if wind else ""),
        "wind": [_wind_values(row) for row in wind],
    }
    return pack_item(RECORD, values)


def _wind_row(sensor: str, values: dict[str, Any]) -> WindRow:
    speed, speed_std = values["speed"], values["speed_std"]
    has_ti = speed not in (None, 0, OUT_OF_RANGE) and speed_std is not None
    flags = (*(["no_data"] if speed is None else []), *values["flags"])
    return WindRow(**{**values, "flags": flags}, sensor=sensor, ti=speed_std / speed if has_ti else None)


def read_record(values: dict[str, Any], names: SensorNames) -> Record:
    overflowed = any(OUT_OF_RANGE in each.values() for each in (values, *values["wind"]))
    position = PositionRow(values["latitude"], values["longitude"], values["distance_m"])
    waves = WaveRow(
        sensor=_resolve("wave_sensor", values, names.waves),
        hm0=values["hm0"],
        hmax=values["hmax"],
        tp=values["tp"],
        direction=values["wave_direction"],
    )
    measurements = (
        MeasurementRow(_resolve("battery_sensor", values, names.battery), _BATTERY, values[_BATTERY]),
        *(MeasurementRow("station", name, values[name]) for name in _HEALTH),
    )
    wind_sensor = _resolve(
        "wind_sensor", values, (*names.wind, MERGED) if len(names.wind) > 1 else names.wind
    )
    record = Record(
        start=values["start"],
        duration_s=values["duration_s"] or 0,
        clock=values["clock"] or "",
        flags=(*values["flags"], "compact", *(["out_of_range"] if overflowed else [])),
        wind=tuple(_wind_row(wind_sensor, row) for row in values["wind"]),
        position=None if position.latitude is None else position,
        motion=None if values["tilt_max"] is None else MotionRow(tilt_max=values["tilt_max"]),
        waves=() if waves.hm0 is None else (waves,),
        measurements=tuple(row for row in measurements if row.mean is not None),
    )
    return tidy(with_off_station_flags(record))
