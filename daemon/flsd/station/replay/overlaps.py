"""Drops what a sensor's captures hold twice, as rotated logs and repeated downloads do."""

import math
from collections.abc import Iterable, Iterator

from flsd.station.replay.pieces import PIECE_S
from flsd.station.replay.reading import Capture, Timed
from flsd_drivers.samples import MotionBlock, Sample

REPEATED = "that another capture also holds"
_MOST_AT_ONCE = 100


def without_repeats(merged: Iterable[Timed]) -> Iterator[Timed]:
    """Drop samples that another capture already gave. `merged` is ordered by time, then by capture."""
    moments: dict[str, tuple[float, list[tuple[Capture, Sample]]]] = {}
    blocks: dict[str, tuple[float, Capture]] = {}
    for time, capture, sample in merged:
        if isinstance(sample, MotionBlock):
            reached, source = blocks.get(capture.sensor, (-math.inf, capture))
            new = sample.rows
            if source is not capture:
                # Blocks come by their ends, so a capture that is still running may yet give earlier rows.
                waits = not source.finished and sample.time - reached <= PIECE_S + 1
                new = new[:0] if waits else new[new[:, MotionBlock.TIME] > reached]
                capture.left_out[REPEATED] += len(sample.rows) - len(new)
            if len(new):
                blocks[capture.sensor] = sample.time, capture
                yield time, capture, MotionBlock(new)
            continue
        if sample is not None:
            moment, given = moments.get(capture.sensor, (math.nan, []))
            if moment != time:
                given = []
                moments[capture.sensor] = time, given
            # Samples hold arrays and NaN, so `==` would not do.
            if given and given[0][0] is not capture and any(repr(each) == repr(sample) for _, each in given):
                capture.left_out[REPEATED] += 1
                continue
            if len(given) < _MOST_AT_ONCE:
                given.append((capture, sample))
        yield time, capture, sample
