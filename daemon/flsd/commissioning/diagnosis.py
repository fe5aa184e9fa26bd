"""Diagnoses a sensor from its captured output: a verdict and the likely cause."""

from collections.abc import Iterator

from flsd.commissioning.exchanges import advice, failed_commands, transcript
from flsd.commissioning.findings import CheckFinding
from flsd.commissioning.plausibility import Doubt, doubts
from flsd.commissioning.probe_capture import ProbeCapture
from flsd.commissioning.protocols import identify, is_text
from flsd.commissioning.values import sample_values
from flsd.config.station import StationConfig
from flsd.core.times import format_duration
from flsd.processing.stage import LEAD_S
from flsd_drivers.samples import Interference

NOISY_SHARE = 0.05
BROKEN_SHARE = 0.5
_FRAMES_CUT_BY_JOINING = 2
_SHOWN_BYTES = 48
_PERIODS_TO_WAIT = 3
"""A wave sensor that measures for 20 minutes is often set to do so once an hour."""
_NO_FIX = "no fix: the receiver talks but has no position; check the antenna and its view of the sky"
_FROZEN = "frozen: the receiver repeats one time and position; restart it, or the device that relays it"
_HARMLESS = ("no_fix", "noise", "status", "frozen")
"""Reasons that say nothing of the cable: binary messages between sentences count as noise."""


def diagnose(name: str, heard: ProbeCapture, config: StationConfig) -> CheckFinding:
    subject = f"sensors.{name}"
    details = (*sample_values(heard), *_rejects(heard), *transcript(heard))
    if _may_report_later(heard) and heard.seconds < (wait_s := _required_wait_s(heard)):
        so_far = "it talks, and gave no whole report" if heard.byte_count else "nothing heard"
        text = (
            f"{so_far} in {format_duration(heard.seconds)}, but it may report only every "
            f"{format_duration(wait_s / _PERIODS_TO_WAIT)}; to prove it, give --seconds {wait_s:.0f}"
            f"{'' if heard.byte_count else advice(heard)}"
        )
        return CheckFinding("warn", subject, text, details)
    if heard.counts.keys() <= {Interference.kind}:
        return CheckFinding("FAIL", subject, _why_nothing(heard), details)
    found = sorted(
        [*_faults(heard), *failed_commands(heard), *doubts(heard, config)],
        key=lambda doubt: doubt[0] != "FAIL",
    )
    if not found:
        return CheckFinding("ok", subject, _rate(heard), details)
    (verdict, text), *others = found
    return CheckFinding(verdict, subject, text, (*(other for _, other in others), _rate(heard), *details))


def _may_report_later(heard: ProbeCapture) -> bool:
    """It is silent, has only answered its commands, or is part way through a report."""
    if heard.problem or heard.file or heard.counts or any(failed_commands(heard)):
        return False
    if not heard.byte_count:
        return True
    decoder = heard.settings.protocol.decoder(heard.settings.options, "")
    return not heard.tally.rejected and bool(
        heard.exchanges or decoder.feed(heard.raw, None) + decoder.finish()
    )


def _required_wait_s(heard: ProbeCapture) -> float:
    """How long to listen before silence is a fault, for an instrument that sends statistics of a period."""
    options = heard.settings.options
    period_s = getattr(options, "duration_s", None) or getattr(options, "period_s", None)
    return _PERIODS_TO_WAIT * (period_s or 0.0)


def _rate(heard: ProbeCapture) -> str:
    tally = heard.tally
    frames = f"{tally.accepted} accepted, {sum(tally.rejected.values())} rejected"
    if heard.file:
        kinds = ", ".join(f"{count} {kind}" for kind, count in heard.counts.items())
        age = "" if heard.file_age_s is None else f", written {format_duration(heard.file_age_s)} ago"
        return f"{kinds} in {heard.file}{age}; {frames}"
    kinds = ", ".join(f"{kind} at {count / heard.seconds:.3g} Hz" for kind, count in heard.counts.items())
    return f"{kinds}; {frames}"


def _rejects(heard: ProbeCapture) -> Iterator[str]:
    tally = heard.tally
    for reason, count in tally.rejected.most_common(4):
        yield f"rejected {count} as {reason}" + (
            f": {tally.examples[reason]}" if reason in tally.examples else ""
        )


def _faults(heard: ProbeCapture) -> Iterator[Doubt]:
    tally = heard.tally
    if heard.problem:
        yield "FAIL", heard.problem
    if heard.file_age_s and heard.file_age_s > heard.settings.longest_silence_s:
        yield (
            "FAIL",
            f"nothing new for {format_duration(heard.file_age_s)}; has the instrument stopped writing?",
        )
    if heard.ahead_s > LEAD_S:
        # No failure: this computer's clock may be the wrong one, and a running station takes GNSS time.
        yield (
            "warn",
            f"its stamps are {format_duration(heard.ahead_s)} ahead of this computer's clock, "
            "and a station refuses stamps from the future; check both clocks, and its time zone",
        )
    if heard.values and (unheard := [name for name in heard.settings.directions if name not in heard.values]):
        yield "warn", f"directions names {', '.join(unheard)}, which it did not give; check the spelling"
    if tally.rejected["no_fix"] and "fix" not in heard.counts:
        yield "FAIL", _NO_FIX
    if tally.rejected["frozen"] > _FRAMES_CUT_BY_JOINING and heard.counts["fix"] <= 1:
        yield "FAIL", _FROZEN
    damaged = sum(count for reason, count in tally.rejected.items() if reason not in _HARMLESS)
    share = damaged / max(1, damaged + tally.accepted)
    if damaged > _FRAMES_CUT_BY_JOINING and share > NOISY_SHARE:
        remedy = "" if heard.file else "; check the cable, its screen and the line settings"
        yield "FAIL" if share > BROKEN_SHARE else "warn", f"{share:.0%} of its frames are rejected{remedy}"


def _why_nothing(heard: ProbeCapture) -> str:
    if heard.problem:
        return heard.problem
    if heard.byte_count:
        return _why_unreadable(heard)
    if heard.file:
        return f"nothing heard: {heard.file} is empty"
    wires = ", and that its TX goes to our RX" if heard.settings.source.startswith("serial:") else ""
    slow = heard.settings.longest_silence_s > 6 * heard.seconds
    hint = "; if it speaks seldom, raise --seconds" if slow else ""
    hint += advice(heard)
    return f"nothing heard in {format_duration(heard.seconds)}; check its power and cable{wires}{hint}"


def _why_unreadable(heard: ProbeCapture) -> str:
    tally, driver = heard.tally, heard.settings.driver
    if tally.rejected["no_fix"]:
        reports = heard.latest.get(Interference.kind, ())
        if any(isinstance(r, Interference) and max(r.jamming, r.spoofing) >= r.SUSPECTED for r in reports):
            return (
                "no fix: the receiver reports jamming or spoofing; switch off transmitters near its antenna"
            )
        return _NO_FIX
    if tally.rejected["status"] > tally.rejected.total() / 2:
        return "it marks its own readings as bad; the wiring is sound, so look at the instrument"
    if heard.other_baud:
        return f"wrong baud rate: {heard.other_baud}"
    protocol = identify(heard.raw, driver)
    if protocol and not protocol.endswith(f'"{driver}"'):
        return f"another protocol: {protocol}"
    start = f"it begins {heard.raw[:_SHOWN_BYTES]!r}"
    if _has_no_line_ends(heard):
        return f"its lines have no end; set it to send CR LF after each; {start}"
    if protocol:
        return "its output decodes with the driver's defaults, but not with this sensor's keys"
    return _why_no_value(heard, start)


def _why_no_value(heard: ProbeCapture, start: str) -> str:
    """For output that no driver reads with its defaults. `start` shows its first bytes."""
    tally, driver = heard.tally, heard.settings.driver
    if tally.accepted:
        return (
            f"{tally.accepted} sound frames, but none holds a value; check which messages it is set to send"
        )
    if tally.rejected["no_checksum"] > max(1, tally.rejected.total() / 2) and driver == "nmea":
        return "its sentences have no checksum; if it cannot send one, set require_checksum = false"
    if is_text(heard.raw) and tally.rejected["malformed"] > tally.rejected.total() / 2:
        return f"not in the form that {driver} expects; check its format and this sensor's keys; {start}"
    if driver == "pattern" and is_text(heard.raw):
        return f"no line matches its pattern; {start}"
    if heard.file or is_text(heard.raw):
        return f"{heard.file or 'its output'} is nothing that {driver} or another driver reads; {start}"
    return f"only noise: probably the wrong baud rate or parity, or A and B swapped; {start}"


def _has_no_line_ends(heard: ProbeCapture) -> bool:
    """Usual over UDP, where a sender takes the end of a datagram for the end of a line."""
    raw = heard.raw
    if heard.file or heard.tally.accepted or b"\n" in raw or b"\r" in raw:
        return False
    return heard.settings.protocol.text and len(raw) > _SHOWN_BYTES and is_text(raw)
