"""What a check sent to a sensor, and what it answered."""

from collections.abc import Iterator

from flsd.commissioning.plausibility import Doubt
from flsd.commissioning.probe_capture import ProbeCapture
from flsd_drivers.sources.feed import Exchange

_SHOWN_COMMANDS = 16
_SHOWN_TEXT, _SHOWN_BINARY = 300, 24


def transcript(heard: ProbeCapture) -> Iterator[str]:
    """A line for each command. One that is repeated, as a poll is, is shown with its last answer."""
    by_command: dict[tuple[bytes, bool], list[Exchange]] = {}
    for exchange in heard.exchanges:
        by_command.setdefault((exchange.sent, bool(exchange.break_s)), []).append(exchange)
    for (sent, with_break), exchanges in list(by_command.items())[:_SHOWN_COMMANDS]:
        said = " and ".join(["a break"] * with_break + [_shown(sent)] * bool(sent))
        times = f" {len(exchanges)} times" if len(exchanges) > 1 else ""
        answers = [each.answer for each in exchanges if each.answer]
        count = f" {len(answers)}, as" if times else ""
        yield f"sent {said}{times}; " + (f"answered{count} {_shown(answers[-1])}" if answers else "no answer")


def failed_commands(heard: ProbeCapture) -> Iterator[Doubt]:
    """A start-up that failed leaves an instrument that talks anyway in whatever state it was."""
    for exchange in {each.sent: each for each in heard.exchanges}.values():
        if exchange.problem:
            yield "warn", f"{exchange.problem} {_shown(exchange.sent)}"


def advice(heard: ProbeCapture) -> str:
    """For a silent sensor that was sent nothing, what its driver could send."""
    driver = heard.settings.protocol
    keys = ["configure = true"] * bool(driver.startup) + ["poll_s"] * bool(driver.poll)
    return f"; if it talks only when asked, set {' or '.join(keys)}" if keys and not heard.exchanges else ""


def _shown(data: bytes) -> str:
    if sum(32 <= byte < 127 or byte in b"\r\n\t\2\3" for byte in data) > 0.9 * len(data):
        return ascii(data[:_SHOWN_TEXT].decode("latin-1")) + "..." * (len(data) > _SHOWN_TEXT)
    return data[:_SHOWN_BINARY].hex(" ").upper() + "..." * (len(data) > _SHOWN_BINARY)
