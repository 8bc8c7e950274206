"""The settings that both ends of a link must agree on."""

import dataclasses
import math
import warnings
from typing import Any

from . import checks
from .checks import InputError, InputWarning

PILOTS = ("golay", "hadamard", "none")
LEVEL_RULES = ("peak", "paper")
ADCS = ("sigma_delta", "one_bit", "ideal")

MAX_TX = 64
MAX_RX = 4096
MAX_FRAME_LENGTH = 1 << 16
MAX_FRAME_SAMPLES = 1 << 22
MAX_SNR_DB = 100

_NOISE_HEADROOM = 3 * math.sqrt(0.5)


@dataclasses.dataclass(frozen=True)
class Link:
    """A narrowband MIMO link between two uniform linear arrays.

    Attributes:
        num_tx: Transmit antennas (Nt), a power of two up to 64.
        num_rx: Receive antennas (Nr), 2 to 4,096.
        spacing: Element spacing of both arrays, in wavelengths.
        snr_db: Transmit power P over the unit receiver noise, or "auto" to have the estimator measure the noise.
        pilots: "golay", "hadamard" (the paper's) or "none" (unknown signals, AoA only).
        level: The ADC's output level b: the rule "peak" or "paper", or a number.
        adc: "sigma_delta", "one_bit" or "ideal".
        repeats: How many times a frame holds the pilot matrix.
        max_gain: Bound on the sum of the paths' magnitudes, for the level rules.
        snapshots: Snapshots a frame with ``pilots="none"``; None means ``num_tx * repeats``.
    """

    num_tx: int = 8
    num_rx: int = 128
    spacing: float = 0.125
    snr_db: float | str = 0.0
    pilots: str = "golay"
    level: float | str = "peak"
    adc: str = "sigma_delta"
    repeats: int = 1
    max_gain: float = 1.0
    snapshots: int | None = None

    def __post_init__(self) -> None:
        # Plain Python numbers make equal links hash alike and serialise anywhere.
        for name, value in self._checked_numbers().items():
            object.__setattr__(self, name, value)
        checks.choice("pilots", self.pilots, PILOTS)
        checks.choice("adc", self.adc, ADCS)
        self._check_frame()
        if self.spacing > 0.5:
            warnings.warn(
                f"spacing {self.spacing:g} is above half a wavelength, so angles beyond "
                f"±{math.degrees(math.asin(0.5 / self.spacing)):.1f}° are ambiguous",
                InputWarning,
                stacklevel=1,
            )

    def _checked_numbers(self) -> dict[str, Any]:
        values: dict[str, Any] = {
            "num_tx": checks.whole_number("num_tx", self.num_tx, 1, MAX_TX),
            "num_rx": checks.whole_number("num_rx", self.num_rx, 2, MAX_RX),
            "spacing": checks.real_number("spacing", self.spacing, 0.001, 100),
            "repeats": checks.whole_number("repeats", self.repeats, 1, MAX_FRAME_LENGTH),
            "max_gain": checks.positive_number("max_gain", self.max_gain),
        }
        if not isinstance(self.snr_db, str):
            values["snr_db"] = checks.real_number("snr_db", self.snr_db, -MAX_SNR_DB, MAX_SNR_DB)
        elif self.snr_db != "auto":
            raise InputError(f"snr_db must be a number or 'auto', not {self.snr_db!r}")
        if not isinstance(self.level, str):
            values["level"] = checks.positive_number("level", self.level)
        elif self.level not in LEVEL_RULES:
            raise InputError(f"level must be 'peak', 'paper' or a positive number, not {self.level!r}")
        if self.snapshots is not None:
            values["snapshots"] = checks.whole_number("snapshots", self.snapshots, 1, MAX_FRAME_LENGTH)
        return values

    def _check_frame(self) -> None:
        if self.num_tx & (self.num_tx - 1):
            raise InputError(f"num_tx must be a power of two, not {self.num_tx}")
        if self.snapshots is not None and self.has_pilots:
            raise InputError("snapshots applies only to pilots='none'; with pilots a frame is num_tx × repeats long")
        if self.frame_length > MAX_FRAME_LENGTH or self.frame_length * self.num_rx > MAX_FRAME_SAMPLES:
            raise InputError(
                f"{'repeats' if self.snapshots is None else 'snapshots'} is too large: a frame of {self.frame_length} "
                f"snapshots × {self.num_rx} antennas is past the limit of {MAX_FRAME_LENGTH} snapshots "
                f"or {MAX_FRAME_SAMPLES} samples"
            )

    @property
    def has_pilots(self) -> bool:
        return self.pilots != "none"

    @property
    def knows_snr(self) -> bool:
        return self.snr_db != "auto"

    @property
    def frame_length(self) -> int:
        """Snapshots in a frame."""
        return self.snapshots or self.num_tx * self.repeats

    @property
    def power(self) -> float:
        """The paper's P. With ``snr_db="auto"`` it is 1, which leaves gains in the samples' own units."""
        return 10 ** (float(self.snr_db) / 10) if self.knows_snr else 1.0

    @property
    def adc_level(self) -> float:
        """The level b = max_gain √(ρP) + 3√½, where ρP bounds a snapshot's signal power; 1 if P is unknown."""
        if not isinstance(self.level, str):
            return self.level
        if not self.knows_snr:
            return 1.0
        if self.level == "paper":
            peak_to_mean = 2 * self.num_tx
        else:
            peak_to_mean = min(2, self.num_tx) if self.pilots == "golay" else self.num_tx
        return self.max_gain * math.sqrt(peak_to_mean * self.power) + _NOISE_HEADROOM

    def replace(self, **changes: Any) -> "Link":
        """A copy with some settings changed."""
        return dataclasses.replace(self, **changes)
