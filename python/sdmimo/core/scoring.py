"""How far estimates are from the truth."""

import math
from typing import NamedTuple

import numpy as np

from .checks import InputError
from .geometry import path_terms
from .link import Link
from .paths import Paths
from .types import ComplexArray, FloatArray


class Errors(NamedTuple):
    """One value a frame. The angle errors are between the strongest paths, and nan where either is missing."""

    error_energy: FloatArray  # ‖Ĥ − H‖², where Ĥ holds the valid paths
    channel_energy: FloatArray  # ‖H‖²
    aoa_error_deg: FloatArray
    aod_error_deg: FloatArray


def frame_errors(found: Paths, truth: Paths, link: Link) -> Errors:
    """Compare frame by frame. Without pilots there is no Ĥ, and its error is nan."""
    if len(found) != len(truth):
        raise InputError(f"cannot score {len(found)} frames of estimates against {len(truth)} true ones")
    true_terms, (rx_step, tx_step, gain) = path_terms(truth, link.spacing), path_terms(found, link.spacing)
    difference = (np.hstack(pair) for pair in zip(true_terms, (rx_step, tx_step, -gain), strict=True))
    error_energy = _energy(link, *difference) if link.has_pilots else np.full(len(found), np.nan)
    best, true_best = strongest_path(found), strongest_path(truth)
    aoa_error, aod_error = best.aoa_deg - true_best.aoa_deg, best.aod_deg - true_best.aod_deg
    return Errors(error_energy, _energy(link, *true_terms), aoa_error[:, 0], aod_error[:, 0])


def nmse_db(found: Paths, truth: Paths, link: Link) -> float:
    """The paper's E‖Ĥ − H‖² / E‖H‖² over all the frames, in dB."""
    errors = frame_errors(found, truth, link)
    return ratio_db(errors.error_energy.sum(), errors.channel_energy.sum())


def ratio_db(numerator: float, denominator: float) -> float:
    if not denominator > 0:
        return math.nan
    return -math.inf if numerator == 0 else 10 * math.log10(numerator / denominator)


def strongest_path(paths: Paths) -> Paths:
    """Each frame's strongest path, or nan where it has none."""
    present = paths.present
    columns = [np.where(present, each, np.nan) for each in (paths.aoa_deg, paths.aod_deg, paths.gain)]
    if present.shape[1] > 1:
        best = np.where(present, np.abs(paths.gain), -1).argmax(axis=1)[:, None]
        columns = [np.take_along_axis(each, best, axis=1) for each in columns]
    return Paths(*columns)


def _energy(link: Link, rx_step: FloatArray, tx_step: FloatArray, gain: ComplexArray) -> FloatArray:
    """‖H‖² from the paths' overlaps, without forming H."""
    first, second = np.triu_indices(gain.shape[1], 1)
    overlap = _ramp_sum(link.num_rx, rx_step[:, second] - rx_step[:, first])
    overlap *= _ramp_sum(link.num_tx, tx_step[:, first] - tx_step[:, second])
    cross = (gain[:, first].conj() * gain[:, second] * overlap).real.sum(axis=1)
    return np.maximum((np.abs(gain) ** 2).sum(axis=1) * link.num_rx * link.num_tx + 2 * cross, 0)


def _ramp_sum(count: int, step: FloatArray) -> ComplexArray:
    """Σ exp(j n step) over ``count`` elements."""
    turns = step / (2 * np.pi)
    turns -= np.rint(turns)
    return count * np.sinc(count * turns) / np.sinc(turns) * np.exp(1j * np.pi * (count - 1) * turns)
