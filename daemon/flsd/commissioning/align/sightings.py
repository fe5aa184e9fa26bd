"""Pairs each survey target's true direction with the one that the lidar reported."""

from collections.abc import Sequence
from math import hypot
from pathlib import Path

import numpy as np

from flsd.commissioning.align.fit import Sighting
from flsd.config.scanning import MAX_RANGE_M
from flsd.config.schema import KeyProblemError
from flsd.config.sensors import SensorSettings
from flsd.config.station import StationConfig
from flsd.config.survey import Survey
from flsd.processing.scanning.geometry import sight_of
from flsd.processing.scanning.pointing import turn
from flsd_drivers.capture import read_capture
from flsd_drivers.samples import Beam

_PEAK_OVER_AIR_DB = 10.0
_PEAK_WIDTH_DB = 3.0
_TARGET_WIDTH_DEG = 0.5
_SAME_ROW_DEG = 0.004
_NEAREST_M = 10.0


def sightings_of(survey: Survey, config: StationConfig) -> list[Sighting]:
    """One `Sighting` for each target. Raises KeyProblemError."""
    sightings = []
    for name, target in survey.targets.items():
        sight = sight_of(config, survey.sensor, target)
        if not _NEAREST_M <= round(sight.distance_m) <= MAX_RANGE_M:
            problem = f"is {sight.distance_m:.0f} m from {survey.sensor}; check both locations"
            raise KeyProblemError(f"targets.{name}.location", problem)
        reported = target.measured_deg
        if reported is None:
            assert target.cnr_map is not None
            range_m = hypot(sight.distance_m, target.height_m - sight.window_height_m)
            try:
                beams = _read_map(target.cnr_map, config.sensors[survey.sensor])
                reported = cnr_peak(beams, range_m, top=target.part == "top")
            except ValueError as error:
                raise KeyProblemError(f"targets.{name}.cnr_map", str(error)) from None
        true = (sight.azimuth, sight.elevation(target.height_m))
        sightings.append(Sighting(name, true, reported, sight.distance_m, target.turned))
    return sightings


def _read_map(pattern: Path, sensor: SensorSettings) -> list[Beam]:
    paths = sorted(path for path in pattern.parent.glob(pattern.name) if path.is_file())
    paths = [pattern] if pattern.is_file() else paths
    if not paths:
        raise ValueError(f"there is no file {pattern}")
    beams: list[Beam] = []
    for path in paths:
        with path.open("rb") as file:
            reader = read_capture(sensor.protocol, sensor.options, path.name, file)
            found = [sample for _, samples in reader for sample in samples if isinstance(sample, Beam)]
        if not found:
            raise ValueError(next(iter(reader.tally.examples.values()), f"{path.name} holds no beams"))
        beams += found
    return beams


def cnr_peak(beams: Sequence[Beam], range_m: float, *, top: bool) -> tuple[float, float]:
    """The reported azimuth and elevation of a target in a CNR map. Raises ValueError, with the cause.

    That is the middle of the beams within 3 dB of the strongest; or for `top`, their upper edge.
    """
    rows = np.array([(beam.azimuth, beam.elevation, _echo_db(beam, range_m)) for beam in beams]).reshape(
        -1, 3
    )
    azimuth, elevation, cnr = rows.T
    if not np.isfinite(cnr).any():
        raise ValueError(f"no beam has a gate at the target's range of {range_m:.0f} m")
    best = int(np.nanargmax(cnr))
    if cnr[best] - np.nanpercentile(cnr, 20) < _PEAK_OVER_AIR_DB:
        raise ValueError(
            f"nothing at {range_m:.0f} m stands {_PEAK_OVER_AIR_DB:g} dB above the air around it"
        )
    across = turn(azimuth - azimuth[best])
    hit = (cnr >= cnr[best] - _PEAK_WIDTH_DB) & (np.abs(across) <= _TARGET_WIDTH_DEG)
    beyond = [
        across < across[hit].min(),
        across > across[hit].max(),
        elevation < elevation[hit].min() - _SAME_ROW_DEG,
    ]
    higher = elevation[elevation > elevation[hit].max() + _SAME_ROW_DEG]
    if not (len(higher) and all(side.any() for side in beyond[: 2 if top else 3])):
        advice = "" if top else ', or for a pole or tower set part = "top"'
        raise ValueError(f"the echo runs off the edge of the map; scan a wider one{advice}")
    up = (elevation[hit].max() + higher.min()) / 2 if top else elevation[hit].mean()
    return float(azimuth[best] + across[hit].mean()) % 360, float(up)


def _echo_db(beam: Beam, range_m: float) -> float:
    """The strongest of the gates that a pulse returning from this range spills into."""
    reach_m = max(75.0, float(np.diff(beam.range_m).max(initial=0.0)))
    return float(np.fmax.reduce(beam.cnr[np.abs(beam.range_m - range_m) <= reach_m], initial=np.nan))
