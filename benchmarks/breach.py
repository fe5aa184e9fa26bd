"""From a buoy's crossing of its watch circle to the alert in shore's database, with the first broker frozen.

    python -m benchmarks.breach

A real station and shore, with the default settings and in real time.
"""

import sys
import tempfile
from pathlib import Path

from tests.support.breach import cross_with_the_first_broker_frozen

from flsd.config.mooring import MooringSettings

LIMIT_S = 20


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        took_s = cross_with_the_first_broker_frozen(Path(folder)).took_s
    print(f"{took_s:.1f} s, of which {MooringSettings.confirm_s:g} s confirm it; the limit is {LIMIT_S} s")
    sys.exit(took_s >= LIMIT_S)


if __name__ == "__main__":
    main()
