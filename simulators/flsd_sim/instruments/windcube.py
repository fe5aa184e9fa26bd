"""A pulsed profiler that writes WindCube .rtd rows: four slanted beams and a vertical one, in turn."""

from collections.abc import Sequence

import numpy as np

from flsd_sim.instruments.base import Frame, utc
from flsd_sim.instruments.lidar import Platform, Profiler
from flsd_sim.truth import TrueWind, wind_statistics
from flsd_sim.world.track import Floats

CONE_DEG = 28.0
THRESHOLD_DB = -23.0
VERTICAL = 4

_POSITIONS = ("0", "90", "180", "270", "V")
_GATE_SIGMA_M = 10.0
_NOISE = 0.03
_LOST_DB = -26.0
_BANDWIDTH = 29.0
_UNEVEN = np.array([0.0, -0.3, -1.0, 0.8, 0.4])
"""How late each beam of a cycle is, as a share of `uneven_beams`."""
_DWELL_NODES, _DWELL_WEIGHTS = np.polynomial.legendre.leggauss(3)
_COLUMNS = (
    "CNR (dB)",
    "Radial Wind Speed (m/s)",
    "Radial Wind Speed Dispersion (m/s)",
    "Wind Speed (m/s)",
    "Wind Direction (°)",
    "X-wind (m/s)",
    "Y-wind (m/s)",
    "Z-wind (m/s)",
)
_PARAMETERS = (
    *("Sampling Frequency (Hz)", "Ref Frequency (Hz)", "Pulses / Line of Sight", "Samples / Pulse"),
    *("Reflected Pulse Start", "Reflected Pulse End", "Ref pulse samples nb", "Nb High Pass Filter Points"),
    *("FFT Window Width", "Laser Diode  Current (mA)", "LOS", "Installation offset AGL (m)"),
    *("Pulse Repetition Rate (Hz)", "Pulse Duration (s)", "Trigger Delay Time", "Wavelength (nm)"),
    *("ScanAngle (°)", "DirectionOffset (°)", "Declination (°)", "PitchAngle (°)", "RollAngle (°)"),
    *("CNRThreshold", "VrThreshold (m/s)", "SigmaFreqThreshold (m/s)", "WiperCNRThreshold"),
    *("WiperAltitude (m)", "WiperDuration (ms)", "Altitudes AGL (m)"),
)
_GATE_FORMAT = "%.2f\t%.2f\t0.02\t%.2f\t%.2f\t%.3f\t%.3f\t%.3f\t"


class WindCube(Profiler):
    """A row's stamp is the middle of its beam's dwell, and it is sent when the dwell ends."""

    driver = "windcube"
    usual_baud = 115200
    usual_rate_hz = 1.25
    suffix = ".rtd"

    def header(self) -> bytes:
        return self.header_for(("Timestamp", "Position", "Temperature", "Wiper Count"), _COLUMNS)

    def header_for(self, head: Sequence[str], per_height: Sequence[str]) -> bytes:
        """Its .rtd and .sta files differ only in their columns."""
        values = {
            "Version": "WF 2.2.1",
            "ID System": "WLS00000",
            "ID Client": "",
            "Location": "simulation",
            "GPS Location": "hidden",
            "Comments": "",
            "FCR Option": " OFF",
            "timezone": "UTC+0",
        }
        parameters = dict.fromkeys(_PARAMETERS, "NA") | {
            "LOS": f"{self.rate_hz:g}",
            "Installation offset AGL (m)": "0",
            "ScanAngle (°)": f"{CONE_DEG:.3f}",
            "DirectionOffset (°)": "0",
            "PitchAngle (°)": "NaN",
            "RollAngle (°)": "NaN",
            "CNRThreshold": f"{THRESHOLD_DB:g}",
            "Altitudes AGL (m)": "".join(f"\t{height:g}" for height in self.heights_m),
        }
        stars = "*" * 20
        lines = [
            *map("=".join, values.items()),
            *(stars, "Windcube Parameters (internal use only)", stars),
            *map("=".join, parameters.items()),
            stars,
        ]
        blocks = ("".join(f"{height:g}m {name}\t" for name in per_height) for height in self.heights_m)
        names = "\t".join([*head, *blocks])
        return "\n".join([f"HeaderSize={len(lines)}", *lines, names, ""]).encode("latin-1")

    def gates(self, wanted: Floats) -> tuple[np.ndarray, Floats]:
        """Each row's beam; and by row and height, CNR, radial speed, speed, direction, X, Y and Z."""
        times = self._with_run_up(wanted)
        sensed = self.sensed(times)
        beams = self._beams(times)
        toward = self._toward(self.world.pose, sensed, beams)
        zenith = np.where(beams == VERTICAL, 0, np.radians(CONE_DEG))
        cnr = self.cnr_db(sensed, self.heights_m / np.cos(zenith)[:, None])
        cnr += 0.5 * self.random.normal(sensed + 0.01, cnr.shape[1])
        scatter = (2 * self.random.uniform(sensed + 0.02, cnr.shape[1]) - 1) * _BANDWIDTH
        toward = np.where(cnr < _LOST_DB, scatter, toward + self._wild(sensed))
        cnr = np.maximum(cnr, -35.0).round(2)
        x, y, z = _wind(np.where(cnr < THRESHOLD_DB, np.nan, toward), beams)
        kept = slice(len(_POSITIONS), None)
        direction = np.degrees(np.arctan2(y, x)) % 360
        return beams[kept], np.stack([cnr[kept], toward[kept], np.hypot(x, y), direction, x, y, z], 2)

    def frames(self, start: float, end: float) -> list[Frame]:
        half_dwell = 0.5 / self.rate_hz
        wanted = self.ticks(start - half_dwell, end - half_dwell)
        if not len(wanted):
            return []
        beams, gates = self.gates(wanted)
        layout = "\t".join([_GATE_FORMAT] * len(self.heights_m))
        stamps = self.stamps(wanted).round(2)
        rows = zip(
            wanted.tolist(),
            (np.floor(stamps) if self.fitting.whole_seconds else stamps).tolist(),
            beams.tolist(),
            self.world.timeline["air_temperature"](wanted).tolist(),
            gates.reshape(len(wanted), -1).tolist(),
            strict=True,
        )
        frames = []
        for time, stamp, beam, temperature, values in rows:
            moment = f"{utc(stamp + 0.001):%Y/%m/%d %H:%M:%S.%f}"[:-4]
            cells = (layout % tuple(values)).replace("nan", "NaN")
            row = f"{moment}\t{_POSITIONS[beam]}\t{temperature:.2f}\t0\t{cells}\n"
            frames.append(Frame(time + half_dwell, row.encode()))
        return frames

    def true_wind(self, start: float, end: float) -> list[TrueWind]:
        platform, bearing = self.at_rest(start, end)
        times = self._with_run_up(self.ticks(start, end))
        beams = self._beams(times)
        x, y, z = _wind(self._toward(platform, times, beams), beams)
        up = np.where(beams[len(_POSITIONS) :, None] == VERTICAL, -z, np.nan)
        return wind_statistics(self.name, start, self.heights_m + self.window_height_m, x, y, up, bearing)

    def ticks(self, start: float, end: float) -> Floats:
        if not self.fitting.uneven_beams:
            return super().ticks(start, end)
        even = super().ticks(start - 1 / self.rate_hz, end + 1 / self.rate_hz)
        times = even + _UNEVEN[self._beams(even)] * self.fitting.uneven_beams / self.rate_hz
        return np.asarray(times[(times >= start - 1e-6) & (times < end - 1e-6)])

    def _wild(self, sensed: Floats) -> Floats | float:
        """The error of each gate: of single gates, and of whole beams."""
        fitting, count = self.fitting, len(self.heights_m)
        if not (fitting.wild_share or fitting.wild_beam_share):
            return 0.0
        chance, size = np.split(self.random.uniform(sensed + 0.03, 2 * count + 2), 2, axis=1)
        shares = np.append(np.full(count, fitting.wild_share), fitting.wild_beam_share)
        errors = (chance < shares) * (2 * size - 1) * fitting.wild_speed
        return np.asarray(errors[:, :-1] + errors[:, -1:])

    def _with_run_up(self, times: Floats) -> Floats:
        """A row's wind needs the cycle before it."""
        cycle = len(_POSITIONS)
        if self.fitting.uneven_beams:
            before = self.ticks(times[0] - (cycle + 1) / self.rate_hz, times[0])[-cycle:]
        else:
            before = times[0] - np.arange(cycle, 0, -1) / self.rate_hz
        return np.concatenate([before, times])

    def _beams(self, times: Floats) -> np.ndarray:
        return np.round(times * self.rate_hz).astype(np.int64) % len(_POSITIONS)

    def _toward(self, platform: Platform, times: Floats, beams: np.ndarray) -> Floats:
        """Radial speeds with this maker's sign, averaged over each dwell."""
        nodes = len(_DWELL_NODES)
        zenith = np.repeat(np.where(beams == VERTICAL, 0.0, CONE_DEG), nodes)
        away = self.radial_speeds(
            platform,
            (times[:, None] + _DWELL_NODES * 0.5 / self.rate_hz).ravel(),
            np.repeat(beams * 90.0, nodes),
            zenith,
            self.heights_m / np.cos(np.radians(zenith))[:, None],
            _GATE_SIGMA_M,
        )
        mean = np.einsum("bng,n->bg", away.reshape(len(times), nodes, -1), _DWELL_WEIGHTS / 2)
        return np.asarray(self.errors(times, *[_NOISE] * mean.shape[1]) - mean)


def _wind(toward: Floats, beams: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """X (from beam 0), Y (from beam 90) and Z (down) of each row after the run-up, from the latest beams."""
    cycle = len(_POSITIONS)
    rows = np.arange(cycle, len(beams))
    latest = [toward[rows - (beams[rows] - beam) % cycle] for beam in range(cycle)]
    scale = np.where(beams[rows, None] == VERTICAL, np.nan, 0.5 / np.sin(np.radians(CONE_DEG)))
    x, y = (latest[0] - latest[2]) * scale, (latest[1] - latest[3]) * scale
    return x + 0 * y, y + 0 * x, latest[VERTICAL]  # either one missing voids the other
