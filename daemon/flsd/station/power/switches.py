"""What turns a load on and off: a Modbus coil, a line of a GPIO chip, or a file."""

import fcntl
import os
import struct
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path

from flsd.config.power import LoadSettings
from flsd_drivers.sources.feed import in_thread
from flsd_drivers.sources.feeds import Feeds

Switch = Callable[[bool], Awaitable[None]]
"""Sets the coil or line high or low. Raises OSError."""

# linux/gpio.h, version 2 of the character device (Linux 5.10).
GET_LINE = 0xC250B407
SET_VALUES = 0xC010B40F
_OUTPUT = 1 << 3
_OUTPUT_VALUES = 2
_LINE_REQUEST = struct.Struct("=I252x 32s QI20x I4xQQ216x I24x i")


def make_switch(load: LoadSettings, feeds: Feeds) -> Switch:
    """Build the switch that a load's settings describe."""
    if load.device is not None and load.coil is not None:
        return partial(feeds.write_coil, load.device, load.coil)
    write: Callable[[bool], None]
    if load.gpio_chip is not None and load.gpio_line is not None:
        write = _ChipLine(load.gpio_chip, load.gpio_line).write
    else:
        assert load.gpio_file is not None
        write = partial(_write_file, load.gpio_file)
    return lambda high: in_thread(partial(write, high))


def line_request(line: int, high: bool) -> bytearray:
    """A `gpio_v2_line_request` for one output that starts at the given level, so the load sees no blip."""
    return bytearray(_LINE_REQUEST.pack(line, b"flsd", _OUTPUT, 1, _OUTPUT_VALUES, high, 1, 1, 0))


class _ChipLine:
    """A GPIO output line. It stays open from first use, since the kernel holds its level only while open."""

    def __init__(self, chip: Path, line: int) -> None:
        self._chip = chip
        self._line = line
        self._fd: int | None = None

    def write(self, high: bool) -> None:
        if self._fd is None:
            request = line_request(self._line, high)
            chip = os.open(self._chip, os.O_RDWR | os.O_NONBLOCK)
            try:
                fcntl.ioctl(chip, GET_LINE, request)
            finally:
                os.close(chip)
            self._fd = _LINE_REQUEST.unpack(request)[-1]
            return
        try:
            fcntl.ioctl(self._fd, SET_VALUES, struct.pack("=QQ", high, 1))
        except OSError:
            fd, self._fd = self._fd, None  # a USB expander may have been replugged
            os.close(fd)
            raise


def _write_file(path: Path, high: bool) -> None:
    fd = os.open(path, os.O_WRONLY | os.O_NONBLOCK)  # never created: a mistyped path must fail
    try:
        os.write(fd, b"1\n" if high else b"0\n")
    finally:
        os.close(fd)
