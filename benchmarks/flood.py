"""From a buoy's crossing of its watch circle to the alert ashore, while a TCP sensor floods the station.

    python -m benchmarks.flood

As benchmarks.breach, which it runs first as the baseline, with a compass that sends 10 MB/s of valid lines.
"""

import contextlib
import socket
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.support.breach import cross_with_the_first_broker_frozen
from tests.support.builders import sentence

from benchmarks.breach import LIMIT_S

_BYTES_PER_S = 10e6
_PIECE = b"".join(sentence(f"HEHDT,{n / 10:.1f},T") for n in range(3600))


def _flood(server: socket.socket) -> float:
    """Send until the station hangs up. Returns the rate that it took, in bytes a second."""
    connection, _ = server.accept()
    began, sent = time.monotonic(), 0
    with connection, contextlib.suppress(ConnectionError):
        while True:
            connection.sendall(_PIECE)
            sent += len(_PIECE)
            time.sleep(max(0.0, began + sent / _BYTES_PER_S - time.monotonic()))
    return sent / (time.monotonic() - began)


def _delay_s(tables: str = "") -> float:
    with tempfile.TemporaryDirectory() as folder:
        return float(cross_with_the_first_broker_frozen(Path(folder), tables=tables).took_s)


def main() -> None:
    quiet_s = _delay_s()
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as pool:
        server.settimeout(120)
        rate = pool.submit(_flood, server)
        source = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        flooded_s = _delay_s(f'[sensors.compass]\ndriver = "nmea"\nsource = "{source}"\n')
    print(
        f"{flooded_s:.1f} s in a flood of {rate.result() / 1e6:.1f} MB/s, and {quiet_s:.1f} s without;"
        f" the limit is {LIMIT_S} s"
    )
    sys.exit(flooded_s >= LIMIT_S)


if __name__ == "__main__":
    main()
