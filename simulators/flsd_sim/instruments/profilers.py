"""Current profilers that look down through the hull, and are silent until they are started."""

import struct
from typing import Any

import numpy as np

from flsd_sim.instruments.base import Sampler, utc
from flsd_sim.instruments.nmea import sentence
from flsd_sim.world.track import Floats

_DEPTH_M, _BLANKING_M, _CELL_M, _CELLS = 1.0, 0.5, 2.0, 12
_RANGES_M = _BLANKING_M + _CELL_M * np.arange(1, _CELLS + 1)
_IN_REACH = _CELLS - 1
"""The last cell has too little echo, and is marked as bad."""
_DBAR = 1.007 * _DEPTH_M
_NOISE = 0.01


class _Profiler(Sampler):
    """Each profile is an average, in which the hull's motion in the waves has cancelled."""

    usual_rate_hz = 1 / 60
    stamps_itself = True
    starts_silent = True

    def station_keys(self) -> dict[str, Any]:
        period_s = 1 / self.rate_hz
        keys = {"true_heading": True, "water_depth_m": self.world.site.water_depth_m}
        return super().station_keys() | keys | {"period_s": period_s, "silence_s": max(60, 3 * period_s)}

    def encode(self, times: Floats) -> list[bytes]:
        sensed = self.sensed(times)
        flow = self.world.mooring.current(sensed, _DEPTH_M + _RANGES_M)
        flow += self.errors(sensed, *[_NOISE] * 2 * _CELLS).reshape(flow.shape)
        headings = np.degrees(self.world.motion.pose(sensed).angles[:, 2]) % 360
        temperatures = self.world.timeline["water_temperature"](sensed)
        rows = zip(self.stamps(times).tolist(), flow, headings.tolist(), temperatures.tolist(), strict=True)
        return [self.profile(*row) for row in rows]

    def profile(self, stamp: float, flow: Floats, heading: float, temperature: float) -> bytes:
        """`flow` has north and east for each cell."""
        raise NotImplementedError


class Signature(_Profiler):
    """NMEA telemetry, in east, north and up."""

    driver = "nortek"
    command_pattern = rb"K1W%!Q|[^\r\n]*[\r\n]"

    def answer(self, command: bytes, time: float) -> bytes:
        if command.strip().endswith(b"K1W%!Q"):
            self.streaming = False
        elif command.strip() == b"START":
            self.streaming = True
        elif command.strip() != b"MC":
            return b"ERROR\r\n" if command.strip() else b""
        return b"OK\r\n"

    def profile(self, stamp: float, flow: Floats, heading: float, temperature: float) -> bytes:
        when = f"{utc(stamp):%m%d%y,%H%M%S}"
        lines = [
            f"PNORI,4,Signature500_1,4,{_CELLS},{_BLANKING_M:.2f},{_CELL_M:.2f},0",
            f"PNORS,{when},00000000,3A400002,23.9,1490.0,{heading:.1f},0.0,0.0,{_DBAR:.3f},{temperature:.2f},0,0",
        ]
        for cell, (north, east) in enumerate(flow.tolist(), 1):
            towards = np.degrees(np.arctan2(east, north)) % 360
            values = f"{east:.2f},{north:.2f},0.00,0.00,{np.hypot(east, north):.2f},{towards:.1f}"
            if cell > _IN_REACH:
                values = "-32.77,-32.77,-32.77,-32.77,46.34,225.0"
            lines.append(f"PNORC,{when},{cell},{values},C,90,90,90,90,85,85,85,85")
        return b"".join(map(sentence, lines))


class Workhorse(_Profiler):
    """Binary PD0 in beam velocities, from a convex head with beams at 20 degrees."""

    driver = "pd0"
    suffix = ".000"
    command_pattern = rb"===|[^\r\n]*\r"

    def answer(self, command: bytes, time: float) -> bytes:
        if command.endswith(b"==="):
            self.streaming = False
            return b"\r\n[BREAK Wakeup A]\r\nWorkHorse Broadband ADCP\r\n>"
        if self.streaming:
            return b""
        if command == b"CS\r":
            self.streaming = True
            return b"CS\r\n"
        return command + (b"\n>" if command.startswith(b"CF") else b"\nERR 010:  UNRECOGNIZED COMMAND\r\n>")

    def profile(self, stamp: float, flow: Floats, heading: float, temperature: float) -> bytes:
        # Seen from above, beam 3 points forward and beam 2 to starboard. Flow towards the head is positive.
        bearings = np.radians(heading + np.array([270, 90, 0, 180]))
        beams = -flow @ np.array([np.cos(bearings), np.sin(bearings)]) * np.sin(np.radians(20))
        counts = (beams * 1000).round().astype("<i2")
        counts[_IN_REACH:] = -32768
        fixed, variable, now = bytearray(59), bytearray(65), utc(stamp)
        struct.pack_into("<BB2xBBHH", fixed, 4, 0x4A, 0x41, 4, _CELLS, 60, round(100 * _CELL_M))
        struct.pack_into("<BBH", fixed, 30, 0x7D, 0x3D, round(100 * _RANGES_M[0]))
        variable[0], variable[4:10] = 0x80, bytes([now.year % 100, *now.timetuple()[1:6]])
        struct.pack_into("<H6xh", variable, 18, round(100 * heading) % 36000, round(100 * temperature))
        struct.pack_into("<i", variable, 48, round(1000 * _DBAR))
        offsets = (12, 12 + len(fixed), 12 + len(fixed) + len(variable))
        body = bytes(fixed + variable) + b"\x00\x01" + counts.tobytes() + b"\0\0"
        frame: bytes = b"\x7f\x7f" + struct.pack("<HxB3H", 12 + len(body), 3, *offsets) + body
        return frame + struct.pack("<H", sum(frame) % 65536)
