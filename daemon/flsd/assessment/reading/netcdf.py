"""The NetCDF file of `flsd export`."""

from math import nan
from pathlib import Path
from typing import Any

import numpy as np

from flsd.assessment.dataset import Channel, Dataset, SiteMetadata
from flsd.assessment.quantities import QUANTITIES, column_name
from flsd.assessment.reading.options import TableError
from flsd.core.errors import require_extra

MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02")


def netcdf_dataset(path: Path) -> Dataset:
    require_extra("reports", "netCDF4")
    import netCDF4

    try:
        with netCDF4.Dataset(path) as file:
            bounds = np.asarray(file["time_bounds"][:], dtype=np.int64)
            channels = [each for variable in file.variables.values() for each in _channels(file, variable)]
            position = (float(file["lat"][...]), float(file["lon"][...])) if "lat" in file.variables else None
            site = SiteMetadata(name=str(file["station"][...]), position=position)
            interval_s = int(bounds[0, 1] - bounds[0, 0])
    except (OSError, LookupError, AttributeError, RuntimeError):
        raise TableError("is NetCDF, but not as `flsd export` writes it, or is damaged") from None
    return Dataset(str(path), "flsd NetCDF", bounds[:, 0], interval_s, tuple(channels), site)


def _channels(file: Any, variable: Any) -> list[Channel]:
    quantity, sensor = variable.name.partition("__")[0], getattr(variable, "sensor", "")
    if quantity not in QUANTITIES:
        return []
    values = np.ma.filled(variable[:].astype(float), nan)
    if variable.ndim == 1:
        return [Channel(column_name(quantity, None, sensor), quantity, None, sensor, values)]
    heights = file[variable.dimensions[1]][:].tolist()
    return [
        Channel(column_name(quantity, height, sensor), quantity, height, sensor, series.copy())
        for height, series in zip(heights, values.T, strict=True)
        if (quantity == "speed" and not sensor) or np.isfinite(series).any()
    ]
