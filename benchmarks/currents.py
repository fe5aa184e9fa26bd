"""The `nortek` and `pd0` drivers against MHKiT's dolfyn, on real captures: `make compare-currents`.

MHKiT and what it brings take 600 MB, so it has an environment of its own and is no part of CI.
"""

import contextlib
import io
import os
import re
import struct
import sys
import tempfile
import warnings
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from flsd_drivers.registry import load_driver
from flsd_drivers.samples import Current

TOLERANCE = 0.001
"""m/s: the instruments' own resolution."""


def _from_hex(log: bytes) -> bytes:
    """dolfyn reads only binary."""
    return bytes.fromhex(b"".join(re.findall(rb"(?m)^\S+ \S+ ([0-9A-F]+)\r?$", log)).decode())


def _relabelled(data: bytes, frame: int, *, up: bool) -> bytes:
    """No capture has PD0 on other axes than the earth's, so both readers are told that this one has."""
    size, ensembles = struct.unpack_from("<H", data, 2)[0], []
    for start in range(0, len(data), size + 2):
        body = bytearray(data[start : start + size])
        fixed = struct.unpack_from("<H", body, 6)[0]
        body[fixed + 25] = body[fixed + 25] & 0x07 | frame << 3
        body[fixed + 4] = body[fixed + 4] & 0x7F | up << 7
        ensembles.append(bytes(body) + struct.pack("<H", sum(body) % 65536))
    return b"".join(ensembles)


def _cases(folder: Path) -> Iterator[tuple[str, str, bytes, bytes]]:
    """A name, the driver, its bytes and dolfyn's."""
    for driver, name in (
        ("nortek", "ad2cp/Sig100_avg.ad2cp"),
        ("nortek", "ad2cp/Sig1000_online.ad2cp"),
        ("pd0", "pd0/ADCP_CCE1T_20.000"),
    ):
        yield name, driver, (data := (folder / name).read_bytes()), data
    log = (folder / "pd0/20140424.adcpt.log").read_bytes()
    yield "pd0/20140424.adcpt.log", "pd0", log, _from_hex(log)
    for number, frame in enumerate(("beam", "instrument")):
        for up in (True, False):
            data = _relabelled(_from_hex(log), number, up=up)
            yield f"the same as {frame} axes, looking {'up' if up else 'down'}", "pd0", data, data


def _theirs(dolfyn: Any, data: bytes, suffix: str) -> tuple[Any, Any]:
    """Ranges, and east, north and up by profile and cell."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        (path := Path(folder, f"capture{suffix}")).write_bytes(data)
        found = dolfyn.read(str(path))
        if found.coord_sys != "earth":
            dolfyn.rotate2(found, "earth")
            if suffix == ".ad2cp":  # It keeps the vertical velocity of each pair of beams apart.
                found["vel"][2] = found["vel"].to_numpy()[2:].mean(axis=0)
    tag = "" if "vel" in found else "_avg"
    velocity = found[f"vel{tag}"].to_numpy()[:3].transpose(2, 0, 1)
    # dolfyn leaves AD2CP's mark of a bad value in its velocities.
    return found[f"range{tag}"].to_numpy(), np.where(velocity < -32.7, np.nan, velocity)


def main() -> int:
    warnings.simplefilter("ignore")
    dolfyn, failed = import_module("mhkit.dolfyn"), False
    print("| Capture | Profiles, ours and dolfyn's | Values | Valid in only one | Largest difference, mm/s |")
    for name, driver_name, data, binary in _cases(Path(os.environ["FLSD_FIELD_DATA"], "more")):
        driver, nortek = load_driver(driver_name), driver_name == "nortek"
        decoder = driver.decoder(driver.options(**({"min_correlation_pct": 0} if nortek else {})), "")
        profiles = [s for s in decoder.feed(data, None) + decoder.finish() if isinstance(s, Current)]
        ranges, theirs = _theirs(dolfyn, binary, ".ad2cp" if nortek else ".000")
        count = min(len(profiles), len(theirs))
        ours = np.array([(each.east, each.north, each.up) for each in profiles[:count]])
        differences = np.abs(ours - theirs[:count])
        unmatched, worst = (np.isnan(ours) != np.isnan(theirs[:count])).sum(), np.nanmax(differences)
        failed |= bool(unmatched or worst > TOLERANCE or not np.allclose(profiles[0].range_m, ranges))
        cells = (f"{len(profiles)}, {len(theirs)}", np.isfinite(differences).sum(), unmatched)
        print(f"| {name} | {' | '.join(map(str, cells))} | {1000 * worst:.2f} |")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
