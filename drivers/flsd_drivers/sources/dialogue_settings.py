"""The keys of a sensor that say what to send to it."""

import re
from dataclasses import dataclass
from typing import Any

from flsd_drivers.dialogue import Command
from flsd_drivers.driver import Driver
from flsd_drivers.settings import SettingError, setting

MOST_COMMANDS = 64
LONGEST_COMMAND = 1024
PAUSE_S = 0.2

_LIMITS_S = {"wait_s": 60, "break_s": 5}
_KEYS = ("text", "hex", "expect", *_LIMITS_S)
_FORMS = 'text such as "READ\\r\\n", or bytes such as { hex = "FA FF 10" }'


def parse_commands(value: Any) -> tuple[Command, ...]:
    """One command of a station file, or a list of them. Raises ValueError."""
    entries = value if isinstance(value, list) else [value]
    if len(entries) > MOST_COMMANDS:
        raise ValueError(f"has {len(entries)} commands; the most is {MOST_COMMANDS}")
    commands = []
    for number, entry in enumerate(entries, 1):
        try:
            commands.append(_command({"text": entry} if isinstance(entry, str) else entry))
        except ValueError as error:
            raise ValueError(f"command {number}: {error}" if len(entries) > 1 else str(error)) from None
    return tuple(commands)


def _command(entry: Any) -> Command:
    if not isinstance(entry, dict) or ("text" in entry and "hex" in entry):
        raise ValueError(f"expected {_FORMS}")
    for key, value in entry.items():
        if key not in _KEYS:
            raise ValueError(f'"{key}" is not a key of a command; choose from {", ".join(_KEYS)}')
        if key not in _LIMITS_S and not isinstance(value, str):
            raise ValueError(f"{key} must be in quotes")
        if key in _LIMITS_S and not (type(value) in (int, float) and 0 <= value <= _LIMITS_S[key]):
            raise ValueError(f"{key} must be a number from 0 to {_LIMITS_S[key]}")
    data = _from_hex(entry["hex"]) if "hex" in entry else _from_text(entry.get("text", ""))
    if not data and not entry.get("break_s"):
        raise ValueError(f"is empty; write {_FORMS}")
    if len(data) > LONGEST_COMMAND:
        raise ValueError(f"has {len(data)} bytes; the most is {LONGEST_COMMAND}")
    expect = re.escape(_from_text(entry.get("expect", "")))
    wait_s = entry.get("wait_s", 2.0 if expect else PAUSE_S)
    return Command(data, expect, wait_s, break_s=entry.get("break_s", 0.0))


def _from_hex(text: str) -> bytes:
    try:
        return bytes.fromhex(re.sub(r"0[xX]|[,:]", " ", text))
    except ValueError:
        raise ValueError('hex must be pairs of hex digits, as in "FA FF 10"') from None


def _from_text(text: str) -> bytes:
    if text.endswith(("\\r", "\\n")):
        raise ValueError("ends in a backslash and a letter; for a line end, use double quotes")
    try:
        return text.encode("latin-1")
    except UnicodeEncodeError as error:
        raise ValueError(f"{text[error.start]!a} is not one byte; write the command as hex") from None


@dataclass(frozen=True, kw_only=True)
class DialogueSettings:
    configure: bool = setting(False, "Send the driver's own start-up commands")
    send_on_open: tuple[Command, ...] = setting(
        (),
        'Text, or `{ hex = "FA FF" }`, to send on opening and after silence or a power cycle',
        parse=parse_commands,
    )
    poll: tuple[Command, ...] = setting(
        (), "What to send every `poll_s`; the default is the driver's own poll", parse=parse_commands
    )
    poll_s: float | None = setting(None, "Seconds between polls", low=0.05, high=86400)
    reply_s: float = setting(
        1.0, "On a shared line, how long it may take to answer a poll", low=0.05, high=60
    )
    echo: bool = setting(False, "The line returns each command, as some two-wire adapters do; drop that")

    def period_s(self, driver: Driver) -> float | None:
        """Seconds between polls, or None if it is not polled."""
        return self.poll_s or driver.poll_s

    def has_startup(self) -> bool:
        return self.configure or bool(self.send_on_open)

    def check(self, driver: Driver) -> None:
        """Raise SettingError if these keys do not suit the driver."""
        if self.configure and driver.startup is None:
            advice = "give yours in send_on_open" + (", or poll it with poll_s" if driver.poll else "")
            raise SettingError("configure", f'the driver "{driver.name}" has no start-up commands; {advice}')
        if self.poll and not self.period_s(driver):
            raise SettingError("poll_s", "missing; add the seconds between polls")
        if self.poll_s and not (self.poll or driver.poll):
            raise SettingError("poll", f'missing; the driver "{driver.name}" has no poll of its own')
