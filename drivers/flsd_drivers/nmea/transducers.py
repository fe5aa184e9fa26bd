"""XDR: groups of type, value, unit and label. Each transducer gets a name of its own.

$IIXDR,A,1.2,D,ROLL,C,11.5,C,AIRTEMP
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from flsd_drivers.nmea.odd_fields import FieldReader

_MAX_TRANSDUCERS = 64

Group = tuple[str, str, str, str]


@dataclass(frozen=True, slots=True)
class _Transducer:
    """What XDR's letters for type and unit stand for."""

    quantity: str
    scale: float = 1.0
    offset: float = 0.0


_TRANSDUCERS = {
    ("A", "D"): _Transducer("angle"),
    ("C", "C"): _Transducer("temperature"),
    ("C", "F"): _Transducer("temperature", 1 / 1.8, -32 / 1.8),
    ("C", "K"): _Transducer("temperature", offset=-273.15),
    ("P", "B"): _Transducer("pressure", 1000),
    ("P", "P"): _Transducer("pressure", 0.01),
    ("P", "H"): _Transducer("pressure"),
    ("H", "P"): _Transducer("humidity"),
    ("U", "V"): _Transducer("voltage"),
    ("I", "A"): _Transducer("current"),
}
# For each quantity, a pattern in a label and what the transducer then measures. The first that fits wins.
_USUAL_NAMES = {
    "angle": (("roll|heel|^rol$", "roll"), ("pitch|ptch|trim(?!_?tab)|^pit$", "pitch")),
    "temperature": (("air|outside", "air_temperature"), ("water", "water_temperature")),
    "pressure": (("baro|atmos", "air_pressure"),),
    "humidity": (("", "relative_humidity"),),
    "voltage": (("bat", "battery_voltage"),),
    "current": (("bat", "battery_current"),),
}
_BOUNDS = {
    "air_temperature": (-90, 70),
    "water_temperature": (-5, 50),
    "air_pressure": (300, 1200),
    "relative_humidity": (0, 110),
    "roll": (-180, 180),
    "pitch": (-90, 90),
}


def _is_letter(field: str) -> bool:
    return len(field) == 1 and field.isalpha()


def _opens_group(fields: list[str], at: int) -> bool:
    kind, value, unit = [*fields[at : at + 3], "", "", ""][:3]
    return _is_letter(kind) and not _is_letter(value) and (not unit or _is_letter(unit))


def _groups(fields: list[str]) -> Iterator[Group]:
    """Fields in fours. Navico doubles a type here and there, and NASA leaves out labels."""
    in_fours = (
        len(fields) % 4 < 2 and sum(not _opens_group(fields, at) for at in range(0, len(fields) - 3, 4)) < 2
    )
    at = 0
    while at + 2 < len(fields):
        if not in_fours and fields[at] == fields[at + 1] and _opens_group(fields, at + 1):
            at += 1
        kind, value, unit, label = [*fields[at : at + 4], "", ""][:4]
        unlabelled = not in_fours and (label, *fields[at + 5 : at + 6]) in _TRANSDUCERS
        unlabelled = unlabelled and _opens_group(fields, at + 3)
        yield kind, value, unit, "" if unlabelled else label
        at += 3 if unlabelled else 4


def _rank(label: str) -> tuple[list[int], str]:
    return [int(digits) for digits in re.findall(r"\d{1,9}", label)], label


class Transducers:
    """Names each label. Where several could have a usual name, the lowest-numbered has it."""

    def __init__(self, chosen: Mapping[str, str], reader: FieldReader) -> None:
        self._chosen = chosen
        self._reader = reader
        self._names: dict[tuple[str, str, int], tuple[str, str]] = {}
        """By quantity, label and repeat within a sentence: its own name, and its usual one if any."""
        self._holders: dict[str, tuple[str, str, int]] = {}

    def values(self, fields: list[str]) -> dict[str, float]:
        readings = []
        repeats: Counter[tuple[str, str]] = Counter()
        for kind, value, unit, label in _groups(fields):
            if transducer := _TRANSDUCERS.get((kind, unit)):
                repeats[transducer.quantity, label] += 1
                key = (transducer.quantity, label, repeats[transducer.quantity, label])
                if self._enter(key):
                    readings.append((key, transducer, value))
        values = {}
        for key, transducer, text in readings:
            own, usual = self._names[key]
            name = usual if self._holders.get(usual) == key else own
            low, high = (
                (bound - transducer.offset) / transducer.scale for bound in _BOUNDS.get(usual, (-1e9, 1e9))
            )
            values[name] = (
                self._reader.number("XDR value", text, low, high) * transducer.scale + transducer.offset
            )
        return values

    def _enter(self, key: tuple[str, str, int]) -> bool:
        quantity, label, repeat = key
        is_new = key not in self._names
        if is_new:
            if len(self._names) >= _MAX_TRANSDUCERS:
                self._reader.note(f"XDR transducer beyond {_MAX_TRANSDUCERS}", label)
                return False
            self._names[key] = self._new_names(quantity, label, repeat)
        usual = self._names[key][1]
        holder = self._holders.get(usual)
        if holder is None:
            # NMEA 4.11 counts from #0, so a higher one waits a round in case #0 is still to come.
            if usual and not (is_new and re.search("#0*[1-9]", label)):
                self._holders[usual] = key
        elif is_new and usual and _rank(label) < _rank(holder[1]):
            self._holders[usual] = key
        return True

    def _new_names(self, quantity: str, label: str, repeat: int) -> tuple[str, str]:
        if repeat == 1 and label in self._chosen:
            return self._chosen[label], ""
        word = re.sub("[^a-z0-9]+", "_", label.lower()).strip("_")[:24]
        stem = own = f"{quantity}_{word}".rstrip("_")
        taken = {*self._chosen.values(), *(name for name, _ in self._names.values())}
        for number in range(2, len(taken) + 3):
            if own not in taken:
                break
            own = f"{stem}_{number}"
        usual = next((name for pattern, name in _USUAL_NAMES[quantity] if re.search(pattern, word)), "")
        return own, "" if usual in self._chosen.values() else usual
