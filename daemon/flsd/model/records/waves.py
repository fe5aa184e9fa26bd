"""waves.csv: sea state, one row for each sensor and method."""

from dataclasses import dataclass

from flsd.model.records.columns import column

SPECTRUM_EDGES_HZ = (
    *(n / 100 for n in range(3, 20)),
    *(n / 1000 for n in range(200, 400, 25)),
    *(0.4, 0.45, 0.5, 0.64),
)
"""The edges of the bands of `WaveRow.spectrum`."""


@dataclass(frozen=True, slots=True)
class WaveRow:
    """The sea state from one sensor by one method."""

    duration_s: float | None = column("Length of the analysed window, without its gaps", digits=0)
    sensor: str = column("The sensor whose motion or statistics these are", default="")
    hm0: float | None = column("Spectral significant height, m", digits=3)
    hmax: float | None = column("Highest zero-upcrossing wave, m", digits=3)
    tp: float | None = column("Peak period, s", digits=2)
    tm02: float | None = column("Spectral mean period, s", digits=2)
    direction: float | None = column("Mean direction that waves come from", digits=1, angle=True)
    flags: tuple[str, ...] = column("Flag words", default=())
    method: str = column(
        "`heave`, `velocity`, `acceleration` or `burst`: what flsd analysed; `instrument`: the sensor's own",
        default="",
    )
    h13: float | None = column("Mean of the highest third of the zero-upcrossing waves, m", digits=3)
    hmean: float | None = column("Mean height of those waves, m", digits=3)
    steepness: float | None = column("2 pi `hm0` / (g `tm02`^2)", digits=4)
    spread: float | None = column("Directional spread, degrees", digits=1)
    spectrum: tuple[float, ...] = column(
        "Mean density, m2/Hz, in 28 bands: 0.01 Hz wide from 0.03, 0.025 from 0.2, then 0.4, 0.45, 0.5-0.64",
        default=(),
        digits=4,
    )


WAVE_FLAGS = {
    "instrument": "The wave sensor's own statistics",
    "frozen": "The wave sensor repeated a report, which is left out",
    "partial": "More than a tenth of the window is missing",
    "calm": "The sea is too flat for periods and direction to mean anything",
}
