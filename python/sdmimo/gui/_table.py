"""The strongest paths in figures, since good error bars are thinner than a line."""

import cmath
import math

import numpy as np
from PyQt5 import QtCore, QtWidgets

from ..core.paths import Estimates, Paths
from ._readings import Reading
from ._style import DEVIATIONS, GREY, INK, label, number, yield_width

_NUM_ROWS = 4
# Each column's heading and share of the width. Every second one is of the truth.
_COLUMNS = {
    f"AoA ± {DEVIATIONS}σ": 18,
    "true AoA": 11,
    f"AoD ± {DEVIATIONS}σ": 19,
    "true AoD": 11,
    "Gain": 18,
    "true gain": 18,
}


class PathTable(QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__()
        layout = QtWidgets.QGridLayout(self)
        layout.setContentsMargins(0, 0, 14, 0)
        layout.setSpacing(1)
        self._headings = [label(heading, bold=True, colour=GREY) for heading in _COLUMNS]
        self._rows = [
            [label(name=f"{heading} {row}", colour=GREY if "true" in heading else INK) for heading in _COLUMNS]
            for row in range(_NUM_ROWS)
        ]
        self._count = label(name="path count", bold=True, colour=GREY)
        yield_width(self._count)
        layout.addWidget(self._count, 0, 0)
        layout.setColumnStretch(0, 12)
        for row, cells in enumerate([self._headings, *self._rows]):
            for column, (cell, share) in enumerate(zip(cells, _COLUMNS.values(), strict=True), 1):
                cell.setAlignment(QtCore.Qt.AlignRight)
                yield_width(cell)
                layout.addWidget(cell, row, column)
                layout.setColumnStretch(column, share)

    def draw(self, reading: Reading) -> None:
        found, truth = reading.found, reading.truth
        slots = np.empty(0, int) if found is None else np.flatnonzero(found.valid[0])
        count = f"{len(slots) or 'No'} path{'s' * (len(slots) > 1)}"
        self._count.setText(f"{_NUM_ROWS} of {count}" if len(slots) > _NUM_ROWS else count)
        for cell, heading in zip(self._headings[1::2], list(_COLUMNS)[1::2], strict=True):
            cell.setText("" if truth is None else heading)
        for row, cells in enumerate(self._rows):
            texts = [""] * len(cells)
            if found is not None and row < len(slots):
                texts[::2] = _estimated(found, slots[row], reading.link.has_pilots)
                if truth is not None and truth.present.any():
                    texts[1::2] = _true(truth, _nearest(truth, found, slots[row]))
            for cell, text in zip(cells, texts, strict=True):
                cell.setText(text)


def _estimated(found: Estimates, slot: int, has_phase: bool) -> list[str]:
    aoa = _angle(found.aoa_deg[0, slot], found.aoa_std_deg[0, slot])
    aod = _angle(found.aod_deg[0, slot], found.aod_std_deg[0, slot])
    return [aoa, aod, _gain(found.gain[0, slot], has_phase)]


def _true(truth: Paths, slot: int) -> list[str]:
    angles = (number(each[0, slot], 2, "°") for each in (truth.aoa_deg, truth.aod_deg))
    return [*angles, _gain(truth.gain[0, slot], True)]


def _nearest(truth: Paths, found: Paths, slot: int) -> int:
    """The true path that lies closest, with the AoD to settle between equals."""
    aod_apart_deg = np.nan_to_num(np.abs(truth.aod_deg[0] - found.aod_deg[0, slot]))
    apart_deg = np.abs(truth.aoa_deg[0] - found.aoa_deg[0, slot]) + 0.1 * aod_apart_deg
    return int(np.argmin(np.where(truth.present[0], apart_deg, np.inf)))


def _angle(angle_deg: float, std_deg: float) -> str:
    reach = f" ± {number(DEVIATIONS * std_deg, 2, '°')}" if math.isfinite(angle_deg + std_deg) else ""
    return number(angle_deg, 2, "°") + reach


def _gain(gain: complex, has_phase: bool) -> str:
    if not abs(gain) > 0:
        return "–"
    phase = f" ∠ {number(math.degrees(cmath.phase(gain)), 0, '°')}" if has_phase else ""
    return number(20 * math.log10(abs(gain)), 1, " dB") + phase
