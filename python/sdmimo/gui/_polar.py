"""The paths as seen from one array: broadside is up, and the stronger a path the further out it lies."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.paths import Paths
from ..core.types import FloatArray
from ._readings import Reading, levels_db, strongest
from ._style import BLUE, DEVIATIONS, GREY, GRID, VERMILION, Panel, number, pen, pg

_SPAN_DB = 30
_RADII = (0.1, 1.06)  # weaker paths would lose their angle in the centre, and stronger ones cover the labels
_CAP = 0.06
_TRUTH_SIZE = 19


class PolarPanel(Panel):
    """``angle`` is "aoa" or "aod"."""

    def __init__(self, angle: str, title: str) -> None:
        super().__init__(f"{angle} paths", title)
        self._angle = angle
        for side in ("left", "bottom"):
            self._plot.hideAxis(side)
        self._plot.setAspectLocked()
        self._plot.setRange(xRange=(-1.3, 1.3), yRange=(-0.27, 1.2), padding=0)
        self._draw_grid()
        self._true_rays = self._add_curve("true rays", pen(VERMILION, 1.5, dashed=True))
        self._rays = self._add_curve("rays", pen(BLUE, 1))
        self._bars = self._add_curve("error bars", pen(BLUE))
        self._truth = self._add_points("truth", "d", _TRUTH_SIZE, VERMILION, None)
        self._guess = self._add_points("not valid", "x", 11, GREY, GREY)
        self._estimates = self._add_points("estimate", "o", 7, BLUE, BLUE)

    def draw(self, reading: Reading) -> None:
        if self._angle == "aod" and (reason := reading.why_no_aod):
            self._show_notice(reason)
            return
        found, truth = reading.found, reading.truth
        legend = [(BLUE, "●", f"estimate ± {DEVIATIONS}σ"), *[(VERMILION, "◇", "truth")] * (truth is not None)]
        if found is not None:
            reference = strongest(truth) or strongest(found) or 1.0
            angle_deg, radius = self._place(found, reference)
            valid, guessed = found.valid[0], ~found.valid[0] & np.isfinite(angle_deg + radius)
            _draw_paths(self._estimates, self._rays, angle_deg[valid], radius[valid])
            self._guess.setData(*_cartesian(angle_deg[guessed], radius[guessed]))
            reach_deg = DEVIATIONS * getattr(found, f"{self._angle}_std_deg")[0]
            self._bars.setData(*_error_bars(angle_deg[valid], radius[valid], reach_deg[valid]))
            true_places = np.empty((2, 0)) if truth is None else self._place(truth, reference)[:, truth.present[0]]
            _draw_paths(self._truth, self._true_rays, *true_places)
            # Weak paths crowd the centre, so they get smaller marks.
            self._truth.setSize(np.rint(_TRUTH_SIZE * np.sqrt(np.hypot(*self._truth.getData()))))
            legend += [(GREY, "✕", "not valid")] * bool(guessed.any())
        self._show_plot(*legend)

    def _place(self, paths: Paths, reference: float) -> FloatArray:
        """Each path's angle and radius."""
        level_db = levels_db(paths, reference)
        return np.stack([getattr(paths, f"{self._angle}_deg")[0], np.clip(1 + level_db / _SPAN_DB, *_RADII)])

    def _draw_grid(self) -> None:
        grid, spokes_deg = pen(GRID, 1), np.arange(-90, 91, 30)
        self._add_curve("spokes", grid).setData(*_rays(spokes_deg, np.ones(len(spokes_deg))))
        for angle_deg in spokes_deg:
            self._write(number(angle_deg, 0, "°"), *_cartesian(angle_deg, 1.18 if angle_deg else 1.14))
        for level_db in range(0, -_SPAN_DB, -10):
            radius = 1 + level_db / _SPAN_DB
            ring = self._add_curve("ring", grid if level_db else pen(GREY, 1))
            ring.setData(*_cartesian(np.linspace(-90, 90, 61), radius))
            for side in (-1, 1):
                self._write(number(level_db, 0), side * radius, -0.08)
        self._write("Gain over the strongest path's (dB)", 0, -0.21)

    def _write(self, text: str, x: ArrayLike, y: ArrayLike) -> None:
        item = pg.TextItem(text, color=GREY, anchor=(0.5, 0.5))
        item.setPos(x, y)
        self._plot.addItem(item)


def _cartesian(angle_deg: ArrayLike, radius: ArrayLike) -> tuple[FloatArray, FloatArray]:
    return np.sin(np.radians(angle_deg)) * radius, np.cos(np.radians(angle_deg)) * radius


def _strokes(angle_deg: ArrayLike, radius: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """One line for each row, with nan between them."""
    x, y = _cartesian(angle_deg, radius)
    gaps = np.full((len(x), 1), np.nan)
    return np.concatenate([x, gaps], axis=1).ravel(), np.concatenate([y, gaps], axis=1).ravel()


def _rays(angle_deg: np.ndarray, radius: FloatArray) -> tuple[FloatArray, FloatArray]:
    return _strokes(angle_deg[:, None], radius[:, None] * [0, 1])


def _error_bars(angle_deg: FloatArray, radius: FloatArray, reach_deg: FloatArray) -> FloatArray:
    """Arcs with a cap at each end."""
    arcs_deg = np.clip(angle_deg[:, None] + np.minimum(reach_deg, 180)[:, None] * np.linspace(-1, 1, 21), -90, 90)
    caps = [_strokes(arcs_deg[:, [end]], radius[:, None] + [-_CAP, _CAP]) for end in (0, -1)]
    return np.hstack([_strokes(arcs_deg, radius[:, None]), *caps])


def _draw_paths(points: pg.ScatterPlotItem, rays: pg.PlotCurveItem, angle_deg: FloatArray, radius: FloatArray) -> None:
    known = np.isfinite(angle_deg + radius)
    points.setData(*_cartesian(angle_deg[known], radius[known]))
    rays.setData(*_rays(angle_deg[known], radius[known]))
