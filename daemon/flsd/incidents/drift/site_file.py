"""Reads a site's GeoJSON file: RFC 7946, the 2008 form with its `crs`, or one feature to a line."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from flsd.config.files import read_text
from flsd.core.errors import BadInputError
from flsd.incidents.drift.site_map import Floats, Shape, SiteMap, SitePart

MOST_BYTES = 32 << 20
MOST_FEATURES = 20_000

_NAME_LENGTH = 60
_NAME_KEYS = ("name", "title", "label", "objnam", "seamark:name", "id")
_KIND_KEYS = ("kind", "type", "category", "layer", "seamark:type", "natural")
_SHAPES: dict[str, Shape] = {"point": "point", "linestring": "line", "polygon": "area"}
# WGS 84, then ETRS89, NAD83, GDA, NZGD2000, SIRGAS, JGD, CGCS2000, Korea 2000 and TWD97: all within metres.
_IN_DEGREES = re.compile(
    r"(CRS:?8[34]h?|WGS ?84|\b(4326|4979|4258|4937|4269|6318|4283|7844|4167|4674|4612|6668|4490|4737|3824))$",
    re.IGNORECASE,
)
_CONVERT = "convert it with `ogr2ogr -f GeoJSON -t_srs EPSG:4326 NEW OLD`"
_BETWEEN = re.compile(r"[\s\x1e]*")


def read_site(path: Path) -> tuple[SiteMap, int]:
    """The features of a file, and how many were left out for having no geometry. Raises BadInputError."""
    text = read_text(path, MOST_BYTES, "so clip it to the site or simplify its lines")
    names: list[str] = []
    parts: list[SitePart] = []
    place, empty = "", 0
    try:
        features = [feature for document in _documents(text) for feature in _features(document)]
        if len(features) > MOST_FEATURES:
            raise ValueError(f"more than {MOST_FEATURES:,} features; clip it to the site")
        for number, feature in enumerate(features, 1):
            name = _name(feature)
            place = f"feature {number}{f' ({name})' if name else ''}: "
            if found := list(_parts(feature.get("geometry"), len(names))):
                names.append(name or f"unnamed {found[0].shape} {number}")
                parts += found
            else:
                empty += 1
        place = ""
        if not parts:
            raise ValueError("holds no point, line or polygon")
        return SiteMap(names, parts), empty
    except RecursionError:
        raise BadInputError(f"{path}: nested too deeply to be GeoJSON") from None
    except ValueError as error:
        raise BadInputError(f"{path}: {place}{error}") from None


def _documents(text: str) -> Iterator[Any]:
    decoder, at = json.JSONDecoder(strict=False), 0
    while (gap := _BETWEEN.match(text, at)) and gap.end() < len(text):
        try:
            document, at = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            if error.pos == 0:
                raise ValueError(f"not GeoJSON; {_CONVERT}") from None
            cause = error.msg if error.pos < len(text.rstrip()) else "the file is cut short"
            raise ValueError(f"line {error.lineno}, column {error.colno}: not valid JSON: {cause}") from None
        yield document


def _features(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, list):
        for each in node:
            yield from _features(each)
        return
    kind = _type(node)
    if kind == "featurecollection":
        yield from _features(node.get("features") or [])
    else:
        yield node if kind == "feature" else {"geometry": node}


def _type(node: Any) -> str:
    """The type of a GeoJSON object in lower case, once its coordinate system is known to be usable."""
    if not isinstance(node, dict) or not isinstance(kind := node.get("type"), str) or kind == "Topology":
        raise ValueError(f"not GeoJSON, whose objects have a type such as Feature; {_CONVERT}")
    if crs := node.get("crs"):
        stated = crs.get("properties") if isinstance(crs, dict) else crs
        name = str(stated.get("name") or stated.get("code") if isinstance(stated, dict) else stated)
        if not _IN_DEGREES.search(name):
            raise ValueError(f"its coordinates are in {name[:80]!r}, not degrees of WGS 84; {_CONVERT}")
    return kind.lower()


def _name(feature: dict[str, Any]) -> str:
    """Such as `turbine A01`, from the properties that layers commonly have."""
    stated = feature.get("properties")
    properties = {"id": feature.get("id")}
    properties |= {key.lower(): value for key, value in stated.items()} if isinstance(stated, dict) else {}

    def first(keys: tuple[str, ...]) -> str:
        values = (str(value) for key in keys if type(value := properties.get(key)) in (str, int))
        texts = ("".join(c if c.isprintable() else " " for c in value[:200]).split() for value in values)
        return " ".join(next(filter(None, texts), []))

    name, kind = first(_NAME_KEYS), first(_KIND_KEYS)
    if name.isdigit() and not kind:
        kind = "feature"
    return (name if kind.lower() in name.lower() else f"{kind} {name}".strip())[:_NAME_LENGTH]


def _parts(geometry: Any, feature: int) -> Iterator[SitePart]:
    if not geometry:
        return
    kind = _type(geometry)
    if kind == "geometrycollection":
        for each in _listed(geometry.get("geometries")):
            yield from _parts(each, feature)
        return
    if (shape := _SHAPES.get(kind.removeprefix("multi"))) is None:
        raise ValueError(f"{geometry['type'][:40]!r} is not a GeoJSON geometry; {_CONVERT}")
    coordinates = _listed(geometry.get("coordinates"))
    for member in filter(None, coordinates if kind.startswith("multi") else [coordinates]):
        if shape == "area":
            runs = [_closed(_positions(ring)) for ring in _listed(member) if ring]
        else:
            runs = [_positions([member] if shape == "point" else member)]
        if runs:
            yield SitePart(feature, shape, runs)


def _listed(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError(f"expected a list of coordinates or geometries, not {str(value)[:40]!r}")
    return value


def _closed(ring: Floats) -> Floats:
    return ring if (ring[0] == ring[-1]).all() else np.concatenate([ring, ring[:1]])


def _positions(run: Any) -> Floats:
    """Rows of latitude and longitude, without any height."""
    try:
        rows = np.array([(each[1], each[0]) if type(each) is list else () for each in run], dtype=float)
    except (ValueError, TypeError, IndexError, OverflowError):
        rows = np.empty(0)
    if rows.shape[1:] != (2,) or not np.isfinite(rows).all():
        raise ValueError(f"expected positions as [longitude, latitude], not {str(run)[:60]!r}")
    if (wrong := (np.abs(rows) > (90, 360)).any(axis=1)).any():
        latitude, longitude = rows[wrong.argmax()]
        shown = f"[{longitude:.10g}, {latitude:.10g}]"
        if abs(longitude) <= 90 and abs(latitude) <= 360:
            raise ValueError(f"{shown} has its axes swapped: GeoJSON puts longitude first")
        raise ValueError(f"{shown} is not in degrees, so the file is projected; {_CONVERT} and -s_srs")
    return rows
