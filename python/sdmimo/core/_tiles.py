"""Moving 8 × 8 tiles between (snapshot, antenna) arrays and the antenna-major order that lanes need."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._jit import inline
from ._simd import PAIRS, load, store, transpose
from .types import ComplexArray

_CACHE_LINE = 64


def padded(count: int) -> int:
    """Room for ``count`` complex numbers in whole sets of lanes."""
    return -(-count // PAIRS) * PAIRS


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no load of lanes straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


def new_tile() -> ComplexArray:
    return aligned_zeros((PAIRS, PAIRS), np.complex64)


@inline
def read_tile(samples: ComplexArray, snapshot: int, antenna: int, tile: ComplexArray) -> None:
    """``tile[n, t] = samples[snapshot + t, antenna + n]``, and zero past the edges."""
    rows, columns = samples.shape[0] - snapshot, samples.shape[1] - antenna
    for t in range(PAIRS):
        if t < rows and columns >= PAIRS:
            store(tile, t, 0, load(samples, snapshot + t, antenna))
        else:
            store(tile, t, 0, 0)
            for n in range(columns if t < rows else 0):
                tile[t, n] = samples[snapshot + t, antenna + n]
    transpose(tile)


@inline
def write_tile(samples: ComplexArray, snapshot: int, antenna: int, tile: ComplexArray) -> None:
    """The inverse of ``read_tile``."""
    rows, columns = samples.shape[0] - snapshot, samples.shape[1] - antenna
    transpose(tile)
    for t in range(min(rows, PAIRS)):
        if columns >= PAIRS:
            store(samples, snapshot + t, antenna, load(tile, t, 0))
        else:
            for n in range(columns):
                samples[snapshot + t, antenna + n] = tile[t, n]
