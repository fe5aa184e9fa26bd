"""The stage that turns the beams of scanning lidars into virtual met masts and profiles."""

from dataclasses import dataclass, replace
from math import inf, isfinite

from flsd.config.scanning import SCANNING_DRIVERS, PointSettings
from flsd.config.station import StationConfig
from flsd.model.records.record import Record
from flsd.model.records.scanning import ScanRow
from flsd.model.records.wind import WindRow
from flsd.processing.scanning.beam_log import LOOKBACK_S, BeamLog
from flsd.processing.scanning.dual import dual_rows
from flsd.processing.scanning.geometry import Sight, sights
from flsd.processing.scanning.pointing import Pointing
from flsd.processing.scanning.profile import ProfileLog
from flsd.processing.scanning.sector import sector_rows
from flsd.processing.stage import Stage
from flsd.processing.wind.statistics import with_shear
from flsd_drivers.samples import Beam, Floats

_PROFILE_FROM_DEG = 15.0
"""Steeper beams of a lidar that serves points are taken for profiles."""
_LOWEST_PROFILE_DEG = 1.0


@dataclass(frozen=True, slots=True)
class _Lidar:
    pointing: Pointing
    clock_offset_s: float
    window_height_m: float
    serves_points: bool
    beams: BeamLog
    profiles: ProfileLog


def _rising(range_m: Floats) -> bool:
    return (
        len(range_m) > 0 and 0 <= range_m[0] <= range_m[-1] < inf and bool((range_m[1:] > range_m[:-1]).all())
    )


class ScanningStage(Stage):
    """Buffers scanning lidars' beams, and adds the rows of their points and profiles to each record."""

    name = "scanning"
    kinds = (Beam,)

    def __init__(self, config: StationConfig) -> None:
        self._config = config
        self._sights = {name: sights(config, point) for name, point in config.points.items()}
        self._lidars = {
            name: self._lidar(name)
            for name, each in config.sensors.items()
            if each.driver in SCANNING_DRIVERS
        }
        self._oldest = -inf

    def _lidar(self, name: str) -> _Lidar:
        sensor, limits, interval_s = (
            self._config.sensors[name],
            self._config.scanning,
            self._config.station.interval_s,
        )
        own = [sight for each in self._sights.values() for sight in each if sight.lidar == name]
        paired = {sight for each in self._sights.values() if len(each) == 2 for sight in each}
        return _Lidar(
            Pointing.of(sensor),
            sensor.mounting.fixed_offset_s,
            sensor.mounting.window_height_m,
            bool(own),
            BeamLog(own, paired, sensor.siting.gate_length_m, limits, interval_s),
            ProfileLog(sensor, limits, interval_s),
        )

    def accept(self, sensor: str, sample: Beam) -> None:
        lidar = self._lidars.get(sensor)
        if lidar is None or sample.time is None or not _rising(sample.range_m):
            return
        time = sample.time - lidar.clock_offset_s
        if (
            time < self._oldest
            or not isfinite(sample.azimuth + sample.elevation)
            or not lidar.beams.is_new(time)
        ):
            return
        azimuth, elevation = lidar.pointing.true(sample.azimuth, sample.elevation)
        low = lidar.serves_points and elevation < _PROFILE_FROM_DEG and sample.scan not in ("vad", "dbs")
        lidar.beams.add(time, azimuth, elevation, sample, ranging=low or not lidar.serves_points)
        if not low and elevation >= _LOWEST_PROFILE_DEG and sample.scan != "rhi":
            lidar.profiles.add(time, azimuth, elevation, sample)

    def resume(self, now: float) -> None:
        self._oldest = -inf

    def close(self, record: Record) -> Record:
        winds: list[WindRow] = []
        counts: list[ScanRow] = []
        for name, point in self._config.points.items():
            rows = self._point_rows(name, point, self._sights[name], record)
            winds += with_shear([wind for wind, _ in rows])
            counts += [row for _, row in rows]
        for name, lidar in self._lidars.items():
            uptime = lidar.beams.uptime(record)
            winds += lidar.profiles.rows(name, record, uptime, self._config.wind.min_availability_pct)
            counts.append(lidar.beams.range_row(name, lidar.window_height_m, record))
        self._oldest = record.end - LOOKBACK_S
        return replace(record, wind=(*record.wind, *winds), scanning=(*record.scanning, *counts))

    def _point_rows(
        self, name: str, point: PointSettings, seen: list[Sight], record: Record
    ) -> list[tuple[WindRow, ScanRow]]:
        limits, least_pct = self._config.scanning, self._config.wind.min_availability_pct
        if len(seen) == 1:
            gates = self._lidars[seen[0].lidar].beams.gates(seen[0], record, LOOKBACK_S)
            return sector_rows(name, point, seen[0], gates, record, limits, least_pct)
        both = [self._lidars[sight.lidar].beams.gates(sight, record) for sight in seen]
        return dual_rows(name, point, seen, both, record, limits, least_pct)
