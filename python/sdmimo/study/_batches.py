"""Simulating a point's trials, a batch at a time.

A batch's paths and noise follow from the seed and its first trial's number alone. So it can run anywhere, in any
order, and every method meets the same trials.
"""

from collections.abc import Iterator

import numpy as np

from .. import core
from ..core.types import FloatArray
from ._measures import tally
from ._points import Point, make_estimator

# A seed's numbers depend on these two.
_PATH_BLOCK = 512
_BATCH_SAMPLES = 1 << 19

_PATHS, _NOISE = range(2)


def batches(point: Point) -> Iterator[range]:
    """The point's trial numbers, in runs that take little memory and never straddle a block of paths."""
    # The bounds hold a few steering vectors a path, which can outweigh a short frame.
    frame_samples = max(point.link.frame_length, 4 * len(point.magnitudes)) * point.num_rx
    size = _PATH_BLOCK
    while size > 1 and size * frame_samples > _BATCH_SAMPLES:
        size //= 2
    return (range(first, min(first + size, point.trials)) for first in range(0, point.trials, size))


def true_paths(point: Point, batch: range) -> "core.Paths":
    # Blocks of one size give arrays of every size the same paths.
    block, skipped = divmod(batch.start, _PATH_BLOCK)
    return core.random_paths(
        skipped + len(batch),
        point.sector_deg,
        magnitudes=point.magnitudes,
        min_separation_deg=point.min_separation_deg,
        seed=_seed(point, _PATHS, block),
    )[skipped:]


def noise_seed(point: Point, batch: range) -> int:
    return _seed(point, _NOISE, batch.start)


def run_batch(point: Point, batch: range) -> FloatArray:
    """The batch's tally."""
    truth = true_paths(point, batch)
    frames = core.simulate(truth, point.link, seed=noise_seed(point, batch))
    return tally(make_estimator(point, point.method)(frames), truth, point.link)


def _seed(point: Point, purpose: int, index: int) -> int:
    return int(np.random.SeedSequence(point.seed, spawn_key=(purpose, index)).generate_state(1, np.uint64)[0])
