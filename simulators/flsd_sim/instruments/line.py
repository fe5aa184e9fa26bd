"""What the cable, and an instrument that hangs or floods, do to its frames."""

import math

import numpy as np

from flsd_sim.instruments.base import Frame, Instrument
from flsd_sim.world.noise import generator

_FLOOD_PIECE_BYTES = 1 << 16
_IDLE_FRAMES = {
    "nmea": b"$GPTXT,01,01,02,ANTSTATUS=OK*3B\r\n",
    "xsens": bytes.fromhex("faff3e00c3"),  # WakeUp
    "microstrain": bytes.fromhex("75650102 0201 e0c6"),  # Ping
}


def over_the_line(instrument: Instrument, frames: list[Frame]) -> list[Frame]:
    """Drop the frames sent while it was unplugged or off, and corrupt those sent through noise."""
    frames = _with_floods(instrument, _as_sent(instrument, frames))
    dues = [frame.due for frame in frames]
    faults = instrument.faults
    return [
        Frame(frame.due, corrupted(instrument, frame, share)) if share else frame
        for frame, lost, share in zip(
            frames,
            (faults.unplugged(dues) | faults.unpowered(dues)).tolist(),
            faults.byte_errors(dues).tolist(),
            strict=True,
        )
        if not lost
    ]


def _as_sent(instrument: Instrument, frames: list[Frame]) -> list[Frame]:
    """The frames, with those of an instrument that is hung or idle replaced."""
    faults, sent = instrument.faults, []
    loops: dict[float, list[Frame]] = {}
    for (due, data), idle in zip(frames, faults.idle([frame.due for frame in frames]).tolist(), strict=True):
        if (start := faults.hung.start_of(due)) is not None:
            if start not in loops:
                count = round(float(faults.loop_frames(start)))
                loops[start] = instrument.frames(start - (count + 1) / instrument.rate_hz, start)[-count:]
            if loop := loops[start]:
                data = loop[round((due - start) * instrument.rate_hz) % len(loop)].data
        sent.append(Frame(due, _IDLE_FRAMES.get(instrument.driver, b"\r\n") if idle else data))
    return sent


def _with_floods(instrument: Instrument, frames: list[Frame]) -> list[Frame]:
    """The frames, each followed until the next by copies of itself while the instrument floods."""
    rates = instrument.faults.flood_bytes_per_s([frame.due for frame in frames])
    if not rates.any():
        return frames
    sent, period_s = [], 1 / instrument.rate_hz
    for (due, data), rate in zip(frames, rates.tolist(), strict=True):
        pieces = max(1, math.ceil(rate * period_s / _FLOOD_PIECE_BYTES))
        piece = data * max(1, round(rate * period_s / pieces / len(data)))
        sent += [Frame(due + n * period_s / pieces, piece) for n in range(pieces)]
    return sent


def corrupted(instrument: Instrument, frame: Frame, share: float) -> bytes:
    rng = generator(instrument.world.seed, f"{instrument.name} line {frame.due:.4f}")
    data = np.frombuffer(frame.data, np.uint8).copy()
    hit = rng.random(len(data)) < share
    data[hit] ^= rng.integers(1, 256, hit.sum(), dtype=np.uint8)
    return data.tobytes()
