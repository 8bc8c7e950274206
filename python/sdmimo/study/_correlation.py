"""How the quantization noise correlates with the input, antenna by antenna: the paper's first result."""

import numpy as np

from .. import core
from ..core.checks import InputError
from ..core.types import FloatArray
from ._batches import batches, noise_seed, true_paths
from ._points import Point


def noise_correlation(point: Point) -> FloatArray:
    """The magnitude of the correlation coefficient between each antenna's input and its quantizer's error.

    The error is y − x for a plain 1-bit ADC. For ΣΔ it is the paper's 2b·q̃ = U(y − x), the error before shaping,
    where x has passed the limiter. All snapshots of all the point's trials count, and its method plays no part.
    """
    link = point.link
    if link.adc == "ideal":
        raise InputError("adc 'ideal' has no quantization noise to correlate")
    pilots, level = core.pilot_frame(link), link.adc_level
    # The paths' phases are uniform, so input and error have no mean to remove.
    sums = np.zeros((3, link.num_rx), complex)
    for batch in batches(point):
        samples = core.propagate(pilots, true_paths(point, batch), link, seed=noise_seed(point, batch))
        bits = core.digitize(samples, link).astype(complex)
        if link.adc == "sigma_delta":
            error = np.cumsum(bits - np.clip(samples.view(np.float32), -level, level).view(np.complex64), axis=-1)
        else:
            error = bits - samples
        pairs = (samples, error), (samples, samples), (error, error)
        sums += [np.sum(first * second.conj(), axis=(0, 1), dtype=complex) for first, second in pairs]
    return np.abs(sums[0] / np.sqrt(sums[1] * sums[2]))
