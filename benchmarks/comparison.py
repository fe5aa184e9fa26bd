"""What comparing one station costs shore, beside the cost of storing that station's records.

python -m benchmarks.comparison [--days 30]
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from tests.support.builders import random_record

from flsd.model.comparison import Query
from flsd.shore.agreement.holes import find_holes
from flsd.shore.schema import open_shore_database
from flsd.storage import digests
from flsd.storage.archive import Archive


def cpu_ms(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return 1000 * (time.process_time() - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    days = parser.parse_args().days
    db, model = open_shore_database(None), random_record(0)

    def store(first: int, count: int) -> None:
        with db.atomic():
            for n in range(first, first + count):
                Archive(db).put_record("b", replace(model, start=model.start + 600 * n))

    def compare(turn: int) -> None:
        while digests.refresh_one(db, "b"):
            pass
        digests.recheck(db, "b", turn)
        digests.digests(db, "b", Query(0))
        find_holes(db, "b", 0, model.start + 1e9)

    print(f"storing {days} days: {cpu_ms(partial(store, 0, 144 * days)):.0f} ms of CPU")
    print(f"their first comparison: {cpu_ms(partial(compare, 0)):.0f} ms")
    hourly_ms = 0.0
    for hour in range(24):
        store(144 * days + 6 * hour, 6)
        hourly_ms += cpu_ms(partial(compare, hour)) / 24
    print(f"each hourly one: {hourly_ms:.0f} ms; for 500 stations {hourly_ms * 500 / 36000:.2f} % of a core")


if __name__ == "__main__":
    main()
