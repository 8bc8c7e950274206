"""Propagation paths, true or estimated, for a run of frames."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .checks import InputError
from .types import BoolArray, ComplexArray, FloatArray

SPECTRUM_ANGLES_DEG = np.arange(-90.0, 91.0)
SPECTRUM_ANGLES_DEG.flags.writeable = False


@dataclasses.dataclass(frozen=True, eq=False)
class Paths:
    """Arrays of shape (frame, path). A frame with fewer paths than the widest has nan gains in its spare slots.

    Indexing selects frames.
    """

    aoa_deg: FloatArray
    aod_deg: FloatArray
    gain: ComplexArray

    def __post_init__(self) -> None:
        for name, dtype in (("aoa_deg", float), ("aod_deg", float), ("gain", complex)):
            object.__setattr__(self, name, np.atleast_2d(np.asarray(getattr(self, name), dtype)))
        if self.gain.ndim != 2 or not self.aoa_deg.shape == self.aod_deg.shape == self.gain.shape:
            raise InputError(
                "aoa_deg, aod_deg and gain must share one shape (frame, path), not "
                f"{self.aoa_deg.shape}, {self.aod_deg.shape} and {self.gain.shape}"
            )

    @property
    def present(self) -> BoolArray:
        """Which slots hold a path."""
        return np.isfinite(self.gain)

    def __len__(self) -> int:
        return len(self.gain)

    def __getitem__(self, frames: Any) -> Self:
        if isinstance(frames, int | np.integer):
            frames = [frames]
        return type(self)(**{name: array[frames] for name, array in self._arrays().items()})

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Join runs of frames that have the same number of slots."""
        return cls(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in parts[0]._arrays()})

    def _arrays(self) -> dict[str, Any]:
        return {name: array for name, array in vars(self).items() if array is not None}


@dataclasses.dataclass(frozen=True, eq=False)
class Estimates(Paths):
    """What an estimator found: arrays of shape (frame, path), strongest path first.

    Attributes:
        valid: The path stands out from the noise. A sound frame without any such path keeps its best guess in
            slot 0; every other invalid slot is nan.
        aoa_std_deg, aod_std_deg: Standard deviations of the angles.
        snr_db: Each path's power over the measured noise, with ``snr_db="auto"``; else None.
        aoa_spectrum_db, aod_spectrum_db: On request, shape (frame, angle) over ``SPECTRUM_ANGLES_DEG``; else None.
    """

    valid: BoolArray
    aoa_std_deg: FloatArray
    aod_std_deg: FloatArray
    snr_db: FloatArray | None = None
    aoa_spectrum_db: FloatArray | None = None
    aod_spectrum_db: FloatArray | None = None

    @property
    def present(self) -> BoolArray:
        return self.valid
