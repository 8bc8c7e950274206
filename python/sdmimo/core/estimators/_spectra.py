"""The AoA and AoD spectra on an even grid of degrees, for display."""

import functools
from typing import NamedTuple

import numpy as np

from ..geometry import phase_ramp, phase_step
from ..paths import SPECTRUM_ANGLES_DEG
from ..types import ComplexArray, FloatArray, IntArray
from ._settings import Settings
from ._workspace import Findings, make_tables

FLOOR_DB = -80.0


class _Display(NamedTuple):
    searched: FloatArray  # 1 within the sector, else 0
    below: IntArray  # the search grid's points on either side of each angle
    above: IntArray
    fraction: FloatArray
    crowded: IntArray  # angles that cover several points of the grid
    cell_edges: IntArray  # for ``reduceat``: start and end of each of those
    beams: ComplexArray


def spectra_db(findings: Findings, settings: Settings) -> tuple[FloatArray, FloatArray]:
    """Both spectra, float32 of shape (frame, angle), in dB below each one's peak."""
    display, profile = _display(settings), findings.profile
    arrival = profile.take(display.below, axis=1)
    arrival += (profile.take(display.above, axis=1) - arrival) * display.fraction
    if len(display.crowded):
        # A large array's beam is narrower than a degree, and must not fall between two angles.
        arrival[:, display.crowded] = np.maximum.reduceat(profile, display.cell_edges, axis=1)[:, ::2]

    departure = np.zeros_like(arrival)
    for path in range(findings.found.max(initial=1) if settings.has_aod else 0):
        beamed = findings.departure[:, path] @ display.beams
        np.maximum(departure, beamed.real**2 + beamed.imag**2, out=departure)

    if settings.method == "music":
        if settings.has_aod:
            on_grid = np.abs(findings.departure[:, 0] @ make_tables(settings).grid.beams) ** 2
            arrival /= np.maximum(on_grid.max(axis=1, keepdims=True), 1e-30)
        arrival, departure = _pseudo_spectrum(arrival), _pseudo_spectrum(departure / settings.link.num_tx)
    return _below_peak(arrival * display.searched), _below_peak(departure * display.searched)


def _pseudo_spectrum(alignment: FloatArray) -> FloatArray:
    return (alignment > 0) / np.maximum(1 - alignment, np.float32(1e-6))


def _below_peak(power: FloatArray) -> FloatArray:
    power /= np.maximum(power.max(axis=1, keepdims=True), np.float32(1e-30))
    np.maximum(power, np.float32(10 ** (FLOOR_DB / 10)), out=power)
    np.log(power, out=power)  # vectorised on more processors than log10
    power *= np.float32(10 / np.log(10))
    return power


@functools.lru_cache(maxsize=8)
def _display(settings: Settings) -> _Display:
    link, grid, (low, high) = settings.link, make_tables(settings).grid, settings.sector_deg
    pitch, last = 2 * np.pi / (len(grid.shifts) * len(grid.bit_reversed)), len(grid.arrivals) - 1

    def position(angle_deg: FloatArray) -> FloatArray:
        offset = phase_step(link.spacing, np.clip(angle_deg, low, high)) - grid.arrivals[0]
        return np.clip(((offset + pitch) % (2 * np.pi + 1e-9) - pitch) / pitch, 0, last)

    centre = position(SPECTRUM_ANGLES_DEG)
    below = centre.astype(int)
    edges = np.rint([position(SPECTRUM_ANGLES_DEG - 0.5), position(SPECTRUM_ANGLES_DEG + 0.5)]).astype(int)
    crowded = np.flatnonzero(edges[1] - edges[0] > 2)
    return _Display(
        searched=(np.abs(SPECTRUM_ANGLES_DEG - (low + high) / 2) <= (high - low) / 2 + 0.5).astype(np.float32),
        below=below,
        above=np.minimum(below + 1, last),
        fraction=(centre - below).astype(np.float32),
        crowded=crowded,
        cell_edges=edges[:, crowded].T.ravel(),
        beams=phase_ramp(link.num_tx, phase_step(link.spacing, SPECTRUM_ANGLES_DEG)).T.astype(np.complex64),
    )
