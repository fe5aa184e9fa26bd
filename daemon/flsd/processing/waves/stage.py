"""The stage that writes waves.csv: from each motion sensor, and from wave sensors."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from flsd.config.station import StationConfig
from flsd.model.records.record import Record
from flsd.model.records.waves import WaveRow
from flsd.processing.motion.signals import STEP_S
from flsd.processing.motion.stage import MotionStage
from flsd.processing.motion.trace import Trace
from flsd.processing.stage import Stage
from flsd.processing.waves.sea_state import Surface, banded, sea_state, steepness
from flsd_drivers.samples import HeaveBurst, Spectrum, Waves

T = TypeVar("T")
_Key = tuple[str, float]
_MAX_PENDING = 256
"""Reports that may wait for their interval to close."""
_SHORTEST_BURST_S = 60.0
_WHOLE = 0.9


class WaveStage(Stage):
    """Adds wave rows to each record, from measured heave and from wave sensors' own reports."""

    name = "waves"
    kinds = (Waves, Spectrum, HeaveBurst)

    def __init__(self, config: StationConfig, motion: MotionStage) -> None:
        self._config = config
        self._motion = motion
        self._reports: dict[_Key, WaveRow] = {}
        self._bursts: dict[_Key, WaveRow] = {}
        self._spectra: dict[_Key, tuple[float, ...]] = {}

    def accept(self, sensor: str, sample: Waves | Spectrum | HeaveBurst) -> None:
        assert sample.time is not None
        mounting = self._config.sensors[sensor].mounting
        key = (sensor, sample.time - mounting.fixed_offset_s)
        if isinstance(sample, Waves):
            _put(self._reports, key, _turned(_reported(sample), mounting.declination_deg))
        elif isinstance(sample, Spectrum):
            if len(sample.frequency_hz) > 1:
                _put(self._spectra, key, banded(sample.frequency_hz, sample.density))
        elif (row := _analysed(sample)) is not None:
            _put(self._bursts, key, _turned(row, mounting.declination_deg))

    def close(self, record: Record) -> Record:
        rows = []
        for sensor in self._config.sensors:
            trace = self._motion.platform.sensors.get(sensor)
            report = _newest(self._reports, sensor, record)
            spectrum = _newest(self._spectra, sensor, record) or ()
            found = (
                None if trace is None else self._from_motion(trace, record),
                _newest(self._bursts, sensor, record),
                None if report is None else replace(report, spectrum=spectrum),
            )
            rows += [replace(row, sensor=sensor) for row in found if row is not None]
        return replace(record, waves=(*record.waves, *rows))

    def _from_motion(self, trace: Trace, record: Record) -> WaveRow | None:
        settings = self._config.waves
        span = trace.span(record.end - settings.window_s, record.end)
        heave = trace.heave[span]
        known = np.isfinite(heave)
        # A sensor that has died must not go on reporting the sea of earlier intervals.
        fresh = np.isfinite(trace.heave[trace.span(record.start, record.end)]).any()
        if not fresh or known.sum() * STEP_S < settings.min_duration_s * 0.99:
            return None
        velocity = np.where(np.isfinite(trace.heading[span]), trace.velocity[:2, span], np.nan)
        row = sea_state(Surface(STEP_S, heave, velocity, lagging=True))
        flags = row.flags if known.mean() >= _WHOLE else (*row.flags, "partial")
        return replace(row, method=trace.heave_from, flags=flags)


def _reported(waves: Waves) -> WaveRow:
    return WaveRow(
        duration_s=waves.duration_s,
        hm0=waves.hm0,
        hmax=waves.hmax,
        tp=waves.tp,
        tm02=waves.tm02,
        direction=waves.direction,
        flags=("instrument",),
        method="instrument",
        h13=waves.h13,
        hmean=waves.hmean,
        steepness=steepness(waves.hm0, waves.tm02),
        spread=waves.spread,
    )


def _analysed(burst: HeaveBurst) -> WaveRow | None:
    known = np.isfinite(burst.heave)
    if not 0.01 <= burst.step_s <= 5 or known.sum() * burst.step_s < _SHORTEST_BURST_S:
        return None
    velocity = None
    if burst.north is not None and burst.east is not None:
        velocity = np.gradient([burst.north, burst.east], burst.step_s, axis=1)
    row = sea_state(Surface(burst.step_s, burst.heave, velocity))
    return replace(
        row, method="burst", flags=row.flags if known.mean() >= _WHOLE else (*row.flags, "partial")
    )


def _turned(row: WaveRow, declination_deg: float) -> WaveRow:
    return row if row.direction is None else replace(row, direction=(row.direction + declination_deg) % 360)


def _put(store: dict[_Key, T], key: _Key, value: T) -> None:
    store[key] = value
    if len(store) > _MAX_PENDING:
        del store[next(iter(store))]


def _newest(store: dict[_Key, T], sensor: str, record: Record) -> T | None:
    keys = [key for key in store if key[0] == sensor and record.start <= key[1] < record.end]
    return store[max(keys)] if keys else None
