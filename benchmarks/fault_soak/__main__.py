"""Combinations of faults on a real station and shore, judged against the rig's truth.

    python -m benchmarks.fault_soak [--first 1000] [--runs 300] [--without KIND]

Each seed draws 25 minutes of broken sensors, wrong clocks, replaced disks, edits, outages, kills and drifts.
With --without, one kind's fix is taken out, and the soak passes only if that makes some run fail.
"""

import signal
import sys
import threading
import time
from collections import Counter

import click

from benchmarks.fault_soak.plan import draw
from benchmarks.fault_soak.trial import WITHOUT, trial


@click.command(help=__doc__)
@click.option("--first", default=1000, help="The first seed.")
@click.option("--runs", default=300)
@click.option("--without", type=click.Choice(list(WITHOUT)))
def main(first: int, runs: int, without: str | None) -> None:
    faults, counts, broken = Counter[str](), Counter[str](), Counter[str]()
    failed = done = 0
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())  # end with the figures so far
    for seed in range(first, first + runs):
        if stop.is_set():
            break
        plan, done = draw(seed), done + 1
        verdict = trial(plan, without)
        if without and verdict.failures and trial(plan).failures:
            verdict.failures.clear()  # it fails with the fix too, and so shows nothing
        faults.update(plan.faults)
        counts += verdict.counts
        broken.update({invariant for invariant, _ in verdict.failures})
        if verdict.failures:
            failed += 1
            print(f"seed {seed}: {plan}")
            for invariant, text in verdict.failures[:4]:
                print(f"    {invariant}: {text}", flush=True)
    print(f"{faults.total()} faults: " + ", ".join(f"{n} {name}" for name, n in faults.most_common()))
    print(", ".join(f"{n} {name}" for name, n in sorted(counts.items())))
    print(
        f"{failed} of {done} runs failed {dict(broken) or ''}; {time.process_time() / done:.1f} s of CPU each"
    )
    sys.exit(bool(failed) != bool(without))


if __name__ == "__main__":
    main()
