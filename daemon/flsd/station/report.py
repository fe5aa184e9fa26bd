"""Gathers the station's status from its parts."""

from dataclasses import replace
from typing import TYPE_CHECKING

from flsd.core.geodesy import distance_m
from flsd.model.records.codec import tidy
from flsd.model.status import SensorStatus, Status
from flsd.processing.decoding import SensorDecoding
from flsd.processing.health.battery import limits_v
from flsd.station.start_events import VERSION

if TYPE_CHECKING:
    from flsd.station.service import Station


def station_status(station: "Station") -> Status:
    pipeline, disk = station.recorder.processor.pipeline, station.disks.report
    now = station.clock.now()
    low_v, critical_v = limits_v(station.config.health, station.power.battery_voltage)
    status = Status(
        time=now,
        version=VERSION,
        uptime_s=station.clock.monotonic() - station.started_at,
        interval_s=pipeline.interval_s,
        clock=station.clock.quality,
        maintenance_until=station.overrides.maintenance_until
        if station.overrides.in_maintenance(now)
        else None,
        battery_voltage=station.power.battery_voltage,
        battery_low_v=low_v,
        battery_critical_v=critical_v,
        disk_free_mb=None if disk.free_bytes is None else disk.free_bytes / 1e6,
        disk_days_left=disk.days_left,
        last_record=station.recorder.last_record,
        backlog=station.backlog,
        alerts=tuple(pipeline.active.copy().values()),
        sensors=tuple(_sensor(station, name) for name in station.config.sensors),
        links=station.uplink.link_status(),
    )
    fix, watch = pipeline.stages.positions.last, pipeline.stages.positions.watch
    if fix:
        status = replace(status, latitude=fix.latitude, longitude=fix.longitude, fix_time=fix.time)
    if watch:
        area = watch.area
        status = replace(
            status,
            anchor=area.anchor,
            radius_m=None if area.polygon else area.radius_m,
            polygon=area.polygon,
            distance_m=distance_m(area.anchor, (fix.latitude, fix.longitude)) if fix else None,
        )
    return tidy(status)


def _sensor(station: "Station", name: str) -> SensorStatus:
    processor, feed = station.recorder.processor, station.inputs.status(name)
    # During recovery the processor may still have the sensors of the station file as it was.
    decoding = processor.decoding.get(name) or SensorDecoding(name, station.config.sensors[name])
    return SensorStatus(
        name,
        station.config.sensors[name].driver,
        feed.connected,
        processor.last_sample.get(name),
        decoding.accepted,
        decoding.rejected,
        (feed.problem or decoding.problem)[:300],
        processor.pipeline.sensor_state(name),
    )
