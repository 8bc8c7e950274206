"""doa_py's MUSIC on a grid of 0.1°, on the same frames"""

import time

import numpy as np
from gnuradio.sdmimo import core
from measuring import LINK, Results, best_times, frames_of

WAVELENGTH_M, FREQUENCY_HZ = 1.0, 3e8


def measure(results: Results) -> None:
    from doa_py.algorithm import music
    from doa_py.arrays import UniformLinearArray

    truth, frames = frames_of(LINK, results.count(200), results.seed)
    array, grid = UniformLinearArray(LINK.num_rx, LINK.spacing * WAVELENGTH_M), np.arange(-900, 901) / 10

    def their_angle(frame: np.ndarray) -> float:
        # Its phase falls along the array, where ours rises.
        return grid[music(frame.T.conj().astype(complex), 1, array, FREQUENCY_HZ, grid).argmax()]

    their_angle(frames[0])
    start = time.perf_counter()
    angles = {"doa_py": np.array([their_angle(frame) for frame in frames])}
    theirs = time.perf_counter() - start
    results.show("doa_py", len(frames) / theirs, "frames/s")
    for method in ("wls", "ml"):
        angles[method] = core.estimate(frames, LINK, method).aoa_deg[:, 0]
        (ours,) = best_times(lambda method=method: core.estimate(frames, LINK, method), rounds=5)
        results.show(f"{method}, faster by", theirs / ours, "×")
    for name, found in angles.items():
        error = np.abs(found - truth.aoa_deg[:, 0])
        results.show(f"{name}: AoA RMSE (median error {np.median(error):.3f}°)", np.sqrt(np.mean(error**2)), "°")
