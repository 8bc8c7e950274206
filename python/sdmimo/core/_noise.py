"""Complex Gaussian noise as a function of a key and a sample's index, so that chunk sizes cannot matter.

The bits are SplitMix64's (Steele, Lea and Flood, 2014) and the transform is Box and Muller's, with the logarithm,
sine and cosine as short series so that the loop vectorises. The series are good to about 1e-6.
"""

import math

import numpy as np

from ._jit import inline, kernel
from .types import ComplexArray

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_MIX_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_MIX_SECOND = np.uint64(0x94D049BB133111EB)
_SQRT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))

_LOG_SERIES = tuple(np.float32(2 / k) for k in (7, 5, 3, 1))
_SINE_SERIES = tuple(np.float32((-1) ** (k // 2) / math.factorial(k)) for k in (11, 9, 7, 5, 3, 1))
_COSINE_SERIES = tuple(np.float32((-1) ** (k // 2) / math.factorial(k)) for k in (10, 8, 6, 4, 2, 0))


@inline
def _series(coefficients: tuple[np.float32, ...], x: np.float32) -> np.float32:
    value = np.float32(0)
    for coefficient in coefficients:
        value = value * x + coefficient
    return value


@inline
def _log(x: np.float32) -> np.float32:
    bits = np.float32(x).view(np.int32)
    exponent = np.int32((bits - _SQRT_HALF_BITS) >> 23)
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    ratio = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    return np.float32(exponent) * np.float32(math.log(2)) + ratio * _series(_LOG_SERIES, ratio * ratio)


@kernel
def fill_noise(out: ComplexArray, key: np.uint64, first_index: int) -> None:
    """Unit-power noise samples ``first_index`` onwards of the sequence ``key``."""
    for n in range(len(out)):
        bits = key + np.uint64(first_index + n) * _GOLDEN_GAMMA
        bits = (bits ^ (bits >> np.uint64(30))) * _MIX_FIRST
        bits = (bits ^ (bits >> np.uint64(27))) * _MIX_SECOND
        bits ^= bits >> np.uint64(31)
        uniform = (np.float32(np.int32(bits >> np.uint64(33))) + np.float32(0.5)) * np.float32(2.0**-31)
        radius = np.sqrt(abs(_log(uniform)))
        # A half circle keeps the series short; a spare bit picks the half.
        if bits & np.uint64(1 << 32):
            radius = -radius
        phase = np.float32(np.int32(bits)) * np.float32(math.pi * 2.0**-32)
        square = phase * phase
        out[n] = complex(radius * _series(_COSINE_SERIES, square), radius * phase * _series(_SINE_SERIES, square))
