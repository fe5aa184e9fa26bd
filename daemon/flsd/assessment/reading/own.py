"""flsd's own tables, from a store or from the CSV files of `export` and `replay`, as a Dataset."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import nan

import numpy as np
import pandas as pd

from flsd.assessment.dataset import Channel, Dataset, Extra, Removal, SiteMetadata, plausible
from flsd.assessment.quantities import column_name
from flsd.assessment.reading import currents
from flsd.assessment.reading.extras import Fetch as Fetch
from flsd.assessment.reading.extras import flag_extras, measurement_extras, wind_kinds
from flsd.assessment.reading.intervals import usual_step
from flsd.assessment.reading.merged import merged_frame, merged_lidars
from flsd.assessment.reading.options import ReadOptions, TableError
from flsd.assessment.statistics.basics import Floats, Indices, Mask
from flsd.availability.live import DISTURBED_FLAGS, UNAVAILABLE_FLAG, UNCOUNTED_FLAGS
from flsd.config.schema import suggestion
from flsd.model.records.merged import MERGED
from flsd.model.records.record import OFF_STATION_FLAGS

_RAW = ("speed_raw", "speed_std_raw")
_CUP = ("ti_cup", "ti_cup_uncertainty")
_WIND = ("speed", "speed_std", "speed_min", "speed_max", "direction", "vertical", "ti", *_CUP, *_RAW)
_WIND_QUALITY = ("availability_pct", "cnr")
_AIR = ("air_temperature", "air_pressure", "relative_humidity", "visibility", "cloud_cover")
_WATER = ("water_temperature", "water_level", "current_speed", "salinity", "conductivity")
_RAIN = ("rain", "rain_rate", "rain_pct")
"""A gauge's rate and a lidar's share of wet samples are not to be mixed, so the first found is used."""


@dataclass(frozen=True)
class _Table:
    name: str
    quantities: Mapping[str, str]
    """By column."""


_PLAIN_TABLES = (
    _Table("position", {"latitude": "latitude", "longitude": "longitude"}),
    _Table(
        "motion",
        {"tilt_rms": "tilt", "roll_mean": "roll", "pitch_mean": "pitch", "acceleration_rms": "acceleration"}
        | {name: name for name in ("tilt_max", "heading", "heave_std", "tilt_rate_max", "yaw_rate_max")},
    ),
    _Table(
        "waves", {"hm0": "hm0", "hmax": "hmax", "tp": "tp", "tm02": "tm02", "direction": "wave_direction"}
    ),
)
_OF_THE_SITE = frozenset(
    (*_WIND, *_AIR, *_WATER, "rain", *currents.CURRENT_QUANTITIES, *_PLAIN_TABLES[-1].quantities.values())
)


def own_dataset(
    source: str, format_name: str, fetch: Fetch, site: SiteMetadata, options: ReadOptions
) -> Dataset:
    wind = fetch("wind", ("height_m", *_WIND, *_WIND_QUALITY), ("sensor", "flags"))
    records = fetch("records", ("duration_s",), ("flags",))
    stamped = [table["start"].unique() for table in (wind, records) if table is not None]
    start = np.unique(np.concatenate(stamped)) if stamped else np.zeros(0, dtype=np.int64)
    if not len(start):
        asked = options.start is not None or options.end is not None
        raise TableError("holds no records" + " between --start and --end" * asked)
    scanning = fetch("scanning", (), ("sensor",))
    scanned = set() if scanning is None else set(scanning["sensor"].unique())
    channels, notes, removed = _wind(wind, start, options, scanned) if wind is not None else ([], (), ())
    for table in _PLAIN_TABLES:
        if (rows := fetch(table.name, tuple(table.quantities), ("sensor",))) is not None:
            channels += [_first_valid(rows, column, name, start) for column, name in table.quantities.items()]
    if (rows := fetch("currents", currents.NUMBERS, ("sensor", "flags"))) is not None and len(rows):
        sparse, magnetic = _flagged(rows, "low_availability"), _flagged(rows, "magnetic")
        found, remarks = currents.current_channels(rows, start, sparse=sparse, magnetic=magnetic)
        channels, notes = channels + found, notes + remarks
    if (rows := fetch("measurements", ("mean",), ("name", "sensor"))) is not None:
        channels += _measurements(rows, start)
    if records is not None and (during := _flagged(records, "maintenance")).any():
        channels.append(
            _first_valid(records.assign(during=during.astype(float)), "during", "maintenance", start)
        )
    extras: tuple[Extra, ...] = ()
    if options.for_export and wind is not None:
        flags = flag_extras(fetch, _with_merged(wind, channels), start)
        extras = (*measurement_extras(fetch, channels, start), *flags)
        compact = start[:0] if records is None else records["start"][_flagged(records, "compact")].to_numpy()
        site = replace(site, wind_kinds=wind_kinds(wind, compact, scanned, site))
    for word in OFF_STATION_FLAGS:
        flagged = [rows["start"][_flagged(rows, word)] for rows in (wind, records) if rows is not None]
        if (away := np.isin(start, np.concatenate(flagged))).any():
            channels = [_without(channel, away) for channel in channels]
            removed += (Removal(f"Records flagged {word}", int(away.sum())),)
            notes += (f"Wind, waves and weather of {away.sum()} records flagged {word} are left out.",)
    kept = tuple(c for c in channels if c.quantity == "speed" or np.isfinite(c.values).any())
    dataset = Dataset(
        source, format_name, start, usual_step(start.astype(float)), kept, site, notes, (), removed, extras
    )
    return dataset if records is None else _of_one_length(dataset, records.dropna(subset="duration_s"))


def _without(channel: Channel, away: Mask) -> Channel:
    """What describes the site is left out. What describes the buoy, such as its track, is kept."""
    if channel.quantity not in _OF_THE_SITE:
        return channel
    return replace(channel, values=np.where(away, nan, channel.values))


def _with_merged(wind: pd.DataFrame, channels: list[Channel]) -> list[pd.DataFrame]:
    """The rows of wind, and those of the merged series if the channels have one."""
    lidars = next((c.origin for c in channels if c.sensor == MERGED and c.origin != (MERGED,)), ())
    return [merged_frame(wind, list(lidars)), wind[wind["sensor"] != MERGED]] if lidars else [wind]


def _measurements(rows: pd.DataFrame, start: Indices) -> Iterator[Channel]:
    present = set(rows["name"][rows["mean"].notna()].unique())
    names = {name: name for name in (*_AIR, *_WATER, "battery_voltage")}
    names["rain"] = next((name for name in _RAIN if name in present), "rain")
    for quantity, name in names.items():
        if name in present:
            yield _first_valid(rows[rows["name"] == name], "mean", quantity, start)


def _of_one_length(dataset: Dataset, records: pd.DataFrame) -> Dataset:
    """If the station's interval was changed, the records of the one that covers most time."""
    if records.empty:
        return dataset
    lengths = records["duration_s"]
    distinct, counts = np.unique(lengths, return_counts=True)
    interval_s = int(distinct[(distinct * counts).argmax()])
    others = records["start"][lengths != interval_s].to_numpy()
    warning = f"{len(others)} records are not {interval_s} s long like the rest, and are left out"
    dataset = dataset.at(dataset.start[~np.isin(dataset.start, others)])
    return replace(dataset, interval_s=interval_s, warnings=(warning,) if len(others) else ())


def _wind(
    wind: pd.DataFrame, start: Indices, options: ReadOptions, scanned: set[str]
) -> tuple[list[Channel], tuple[str, ...], tuple[Removal, ...]]:
    heights = (
        wind.groupby("sensor", sort=False, observed=True)["height_m"]
        .nunique()
        .sort_values(ascending=False, kind="stable")
    )
    sensors = [str(name) for name in heights.index]
    lidars = merged_lidars(wind, scanned) if len(sensors) > 1 and options.sensor in (None, MERGED) else []
    if lidars:
        sensors = [name for name in sensors if name != MERGED]  # rows by satellite, which are merged below
    elif options.sensor is not None:
        if options.sensor not in sensors:
            raise TableError(f'has no wind from "{options.sensor}"; {suggestion(options.sensor, sensors)}')
        wind, sensors = wind[wind["sensor"] == options.sensor], [options.sensor]
    low, sparse = _flagged(wind, *UNCOUNTED_FLAGS), _flagged(wind, UNAVAILABLE_FLAG)
    removed = [Removal(f"Wind values flagged {UNAVAILABLE_FLAG}", int(wind["speed"][sparse].notna().sum()))]
    # Those of a buoy that is off its station are counted with their records.
    if count := int(wind["speed"][low & ~sparse & ~_flagged(wind, *OFF_STATION_FLAGS)].notna().sum()):
        removed.append(Removal("Wind values flagged under_way", count))
    channels = [each for sensor in sensors for each in _profile(wind, low, sensor, len(sensors) > 1, start)]
    notes = _flag_notes(wind)
    if lidars:
        best = merged_frame(wind, lidars)
        channels = [*_merged(best, lidars, start), *channels]
        notes += (_merge_note(best, lidars),)
    return channels, notes, tuple(removed)


def _merged(best: pd.DataFrame, lidars: list[str], start: Indices) -> Iterator[Channel]:
    """The merged series, and for each lidar and height where it gave the value."""
    low = _flagged(best, *UNCOUNTED_FLAGS)
    yield from (replace(each, origin=tuple(lidars)) for each in _profile(best, low, MERGED, True, start))
    for height, rows in best[best["speed"].notna().to_numpy() & ~low].groupby("height_m"):
        height_m = float(str(height))
        for lidar in lidars:
            gave = np.isin(start, rows["start"][rows["lidar"] == lidar]).astype(float)
            if gave.any():
                yield Channel(column_name("in_merged", height_m, lidar), "in_merged", height_m, lidar, gave)


def _merge_note(best: pd.DataFrame, lidars: list[str]) -> str:
    givers = best["lidar"][best["speed"].notna().to_numpy() & ~_flagged(best, *UNCOUNTED_FLAGS)]
    shares = ", ".join(
        f"{name} {100 * (givers == name).sum() / max(len(givers), 1):.1f} %" for name in lidars
    )
    return f"The merged series takes the soundest lidar at each height, and of equals the first: {shares}."


def _profile(wind: pd.DataFrame, low: Mask, sensor: str, named: bool, start: Indices) -> Iterator[Channel]:
    rows = np.flatnonzero((wind["sensor"] == sensor).to_numpy() & wind["height_m"].notna().to_numpy())
    heights, level = np.unique(wind["height_m"].to_numpy(dtype=float)[rows], return_inverse=True)
    slot = np.searchsorted(start, wind["start"].to_numpy(dtype=np.int64)[rows])
    tables: dict[str, Floats] = {}
    for quantity in (*_WIND, *_WIND_QUALITY):
        values = plausible(wind[quantity].to_numpy(dtype=float)[rows], quantity)
        tables[quantity] = np.full((len(heights), len(start)), nan)
        tables[quantity][level, slot] = np.where(low[rows], nan, values) if quantity in _WIND else values
    if (disturbed := _flagged(wind, *DISTURBED_FLAGS)[rows]).any():
        tables["disturbed"] = np.zeros((len(heights), len(start)))
        tables["disturbed"][level, slot] = disturbed
    tag = sensor if named else ""
    for i, height in enumerate(heights.tolist()):
        for quantity, table in tables.items():
            yield Channel(column_name(quantity, height, tag), quantity, height, tag, table[i], (sensor,))


def _flag_notes(wind: pd.DataFrame) -> tuple[str, ...]:
    counts: dict[str, int] = {}
    for flags, count in wind["flags"].value_counts().items():
        for word in filter(None, str(flags).split("|")):
            counts[word] = counts.get(word, 0) + count
    shares = ", ".join(f"{word} {100 * n / len(wind):.1f} %" for word, n in sorted(counts.items()) if n)
    return (f"Flags on wind rows: {shares}.",) if shares else ()


def _flagged(rows: pd.DataFrame, *words: str) -> Mask:
    codes, distinct = pd.factorize(rows["flags"], use_na_sentinel=False)
    return np.array([not set(words).isdisjoint(str(flags).split("|")) for flags in distinct], dtype=bool)[
        codes
    ]


def _first_valid(rows: pd.DataFrame, column: str, quantity: str, start: Indices) -> Channel:
    """Where several sensors give a quantity, the first with a value in each interval stands for it."""
    firsts = rows[rows[column].notna()].drop_duplicates("start").set_index("start")
    values = plausible(firsts[column].reindex(start).to_numpy(dtype=float), quantity)
    origin = tuple(map(str, firsts["sensor"].unique())) if "sensor" in firsts else ()
    return Channel(quantity, quantity, None, "", values, origin)
