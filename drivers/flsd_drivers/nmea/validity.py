"""Whether a receiver calls its position measured: True, False, or None where its sentence does not say."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from flsd_drivers.framing.lines import RefusedError

# GGA: 6 is dead reckoning, 7 manual and 8 simulated. NovAtel sends 9 for a fix corrected by SBAS.
_QUALITIES = dict.fromkeys("123459", True) | dict.fromkeys(("", *"678"), False)
# Elsewhere E is dead reckoning, M manual, S simulated and N no fix.
_MODES = dict.fromkeys("ADFPR", True) | dict.fromkeys("EMSN", False)
_STATUSES = {"A": True, "V": False}
_DENYING_WORDS = re.compile(r"\b(no|not|none|dr|lost)\b|no_?fix|invalid|estimat|dead|manual|simul|error")
_MEASURED_WORDS = re.compile(r"((d?gps|d?gnss|[23]d|precise|rtk|fix(ed)?|float|integer)\b ?)+")


@lru_cache(maxsize=16)
def by_quality(quality: str) -> bool | None:
    """GGA's quality. Signal K's converter has sent it in words."""
    text = quality.strip().lower()
    if digits := re.fullmatch(r"0*(\d?)(\.0*)?", text):
        return _QUALITIES[digits[1]]
    return False if _DENYING_WORDS.search(text) else True if _MEASURED_WORDS.fullmatch(text) else None


@lru_cache(maxsize=16)
def by_status(status: str, mode: str) -> bool | None:
    """The status and mode of RMC and GLL. Sentences from before NMEA 2.3 have no mode."""
    said = {_STATUSES.get(status.strip().upper()), _MODES.get(mode.strip().upper())}
    return False if False in said else True if True in said else None


def by_modes(modes: str) -> bool | None:
    """GNS has a mode for each constellation, and one measured is enough."""
    said = {_MODES.get(mode) for mode in modes.strip().upper()}
    return None if None in said else True in said


@dataclass(slots=True)
class Talker:
    """What one talker says of its fix in its present epoch. Its denial binds only its own sentences."""

    seconds: float | None = None
    kinds: set[str] = field(default_factory=set)
    claimed: bool = False
    denied: bool = False
    doubter: str = ""
    """A kind of sentence that last called invalid what an earlier one in its epoch had called valid."""

    @property
    def awaits_doubter(self) -> bool:
        """An old RMC calls dead reckoning valid, and only the GGA after it tells."""
        return bool(self.doubter) and self.doubter not in self.kinds

    def enter(self, kind: str, seconds: float | None, valid: bool) -> None:
        """Raises if this sentence, or one before it in its epoch, says that there is no fix."""
        later = seconds is not None and seconds != self.seconds
        if later or kind in self.kinds:
            if self.doubter not in self.kinds or not self.denied:
                self.doubter = ""
            if later:
                self.seconds = seconds
            self.kinds.clear()
            self.claimed = self.denied = False
        self.kinds.add(kind)
        if not valid:
            if self.claimed and not self.denied and seconds is not None:
                self.doubter = kind
            self.denied = True
            raise RefusedError("no_fix", "the receiver has no measured fix")
        if self.denied:
            raise RefusedError("no_fix", "another sentence of this epoch says that there is no measured fix")
        self.claimed = True
