"""The last seconds: NMSE against its bound, or the angles where there is nothing to score."""

import math

import numpy as np

from ..core.types import FloatArray
from ._readings import HISTORY_S, Moment, Reading
from ._style import BLUE, DASHED, GREEN, INK, SOLID, Panel, number, pen

_LOWEST_DB = -150


class _HistoryPanel(Panel):
    def __init__(self, name: str, title: str, axis: str) -> None:
        super().__init__(name, title)
        self._label_axes("Time (s)", axis)
        self._set_axis("bottom", -HISTORY_S, 0, 5)

    @staticmethod
    def _series(reading: Reading, *fields: str) -> list[FloatArray]:
        """Seconds before the latest estimate, and these fields of the moments."""
        table = np.array(reading.history, float).reshape(-1, len(Moment._fields))
        time_s = table[:, 0] - table[-1:, 0]
        shown = time_s >= -HISTORY_S
        return [time_s[shown], *(table[shown, Moment._fields.index(field)] for field in fields)]


class NmsePanel(_HistoryPanel):
    def __init__(self) -> None:
        super().__init__("nmse", "Error of the channel estimate", "NMSE (dB)")
        self._bound = self._add_curve("bound", pen(INK, 1.5, dashed=True))
        self._nmse = self._add_curve("nmse", pen(BLUE))
        self._range_db = (-40, 0)
        self._set_axis("left", *self._range_db, 10)

    def draw(self, reading: Reading) -> None:
        time_s, *curves = self._series(reading, "nmse_db", "bound_db")
        nmse_db, bound_db = values_db = np.maximum(curves, _LOWEST_DB)
        self._nmse.setData(time_s, nmse_db)
        self._bound.setData(time_s, bound_db)
        self._fit(values_db[np.isfinite(values_db)])
        nmse, bound = (number(each[-1], 1, " dB") if len(each) else "" for each in values_db)
        self._show_plot((BLUE, SOLID, f"NMSE {nmse}"), (INK, DASHED, f"unquantized bound {bound}"))

    def _fit(self, values_db: FloatArray) -> None:
        """Whole tens of decibels, so that the axis seldom moves."""
        low = 10 * math.floor((values_db.min(initial=-35) - 1) / 10)
        high = 10 * math.ceil(values_db.max(initial=0) / 10)
        if (low, high) != self._range_db:
            self._range_db = low, high
            self._set_axis("left", low, high, 10 * math.ceil((high - low) / 80))


class TrackPanel(_HistoryPanel):
    def __init__(self) -> None:
        super().__init__("track", "Strongest path over time", "Angle (°)")
        self._set_axis("left", -90, 90, 30)
        self._aod = self._add_points("aod", "x", 5, GREEN, GREEN)
        self._aoa = self._add_points("aoa", "o", 3, BLUE, BLUE)

    def draw(self, reading: Reading) -> None:
        time_s, *angles_deg = self._series(reading, "aoa_deg", "aod_deg")
        for points, angle_deg in zip((self._aoa, self._aod), angles_deg, strict=True):
            known = np.isfinite(angle_deg)
            points.setData(time_s[known], angle_deg[known])
        self._show_plot((BLUE, "●", "AoA"), *[(GREEN, "✕", "AoD")] * (not reading.why_no_aod))
