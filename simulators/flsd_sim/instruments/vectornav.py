"""A VectorNav VN-300, sending its binary output once it has been told to."""

import struct
from binascii import crc_hqx

import numpy as np

from flsd_sim.instruments.inertial import MotionSensor
from flsd_sim.instruments.nmea import gnss_solution, sentence
from flsd_sim.world.track import Floats

_GPS_MINUS_UNIX_S = 18 - 315964800
_MASKS = struct.pack("<B3H", 0x23, 0x01EA, 0x0200, 0x0001)
"""GPS time, angles, rates, position, velocity and acceleration; the time's status; the INS status."""
_TRACKING, _GNSS_LOST, _NOT_TRACKING = 0x306, 0x003, 0x000


class Vectornav(MotionSensor):
    driver = "vectornav"
    usual_baud = 115200
    suffix = ".bin"
    stamps_itself = True
    starts_silent = True

    def answer(self, command: bytes, time: float) -> bytes:
        if not command.startswith(b"$"):
            return b""
        body = command[1:].partition(b"*")[0].decode("ascii", "ignore")
        if sentence(body).strip() != command.strip():
            return sentence("VNERR,03")
        if body == "VNRRG,01":
            return sentence("VNRRG,01,VN-300T-CR")
        if body.startswith("VNWRG,75,"):
            self.streaming = body.startswith("VNWRG,75,1,")
        return sentence(body if body.startswith("VNWRG,") else "VNERR,04")

    def encode(self, times: Floats) -> list[bytes]:
        attitude, solution = self.attitude(times), gnss_solution(self, times)
        angles = (attitude.angles[:, ::-1] + 180) % 360 - 180
        rates = np.radians(np.nan_to_num(attitude.rate))
        rows = np.column_stack([angles, rates, solution[:, 2:5], attitude.velocity, attitude.force]).tolist()
        states = np.where(self.faults.no_fix(times), _GNSS_LOST, _TRACKING)
        states[self.faults.not_valid(times)] = _NOT_TRACKING
        frames = []
        for stamp, row, status in zip(self.stamps(times).tolist(), rows, states.tolist(), strict=True):
            gps_ns = max(0, round((stamp + _GPS_MINUS_UNIX_S) * 1e6) * 1000)
            body = _MASKS + struct.pack("<Q6f3d6fBH", gps_ns, *row, 0x07, status)
            frames.append(b"\xfa" + body + struct.pack(">H", crc_hqx(body, 0)))
        return frames
