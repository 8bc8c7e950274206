"""The dashboard's colours and words, and the frame around each plot."""

import math
from typing import Any

from PyQt5 import QtCore, QtGui, QtWidgets

# isort: split
import pyqtgraph as pg  # after PyQt5, so that it binds to the Qt that GNU Radio uses

# From Okabe and Ito's palette. Dashes and symbols repeat what the colours say.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
INK, GREY, GRID, SHADE, PAPER = "#202020", "#666666", "#DDDDDD", "#EEF2F5", "#FFFFFF"

ADC_NAMES = {"sigma_delta": "1-bit ΣΔ", "one_bit": "plain 1-bit", "ideal": "unquantized"}

# Error bars reach this many standard deviations each way.
DEVIATIONS = 2

SOLID, DASHED = "━━", "╍╍"


def pen(colour: str, width: float = 2, *, dashed: bool = False) -> QtGui.QPen:
    return pg.mkPen(colour, width=width, style=QtCore.Qt.DashLine if dashed else QtCore.Qt.SolidLine)


def label(text: str = "", name: str = "", *, bold: bool = False, colour: str = INK) -> QtWidgets.QLabel:
    """A label that never reads its text as markup."""
    made = QtWidgets.QLabel()
    made.setTextFormat(QtCore.Qt.PlainText)
    made.setText(text)
    made.setObjectName(name)
    made.setStyleSheet(f"color: {colour}; font-weight: {'bold' if bold else 'normal'}")
    return made


def yield_width(widget: QtWidgets.QWidget) -> None:
    """Keep changing text from resizing the window."""
    widget.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Preferred)


def number(value: float, decimals: int, unit: str = "") -> str:
    return f"{value:z.{decimals}f}{unit}".replace("-", "−") if math.isfinite(value) else "–"


class Panel(QtWidgets.QWidget):
    """A title, a legend that stays clear of the data, and a plot that can give way to a notice."""

    def __init__(self, name: str, title: str) -> None:
        super().__init__()
        self._title, self._legend = label(title, f"{name} title", bold=True), label(name=f"{name} legend")
        self._legend.setTextFormat(QtCore.Qt.RichText)
        self._canvas = pg.PlotWidget(background=PAPER, enableMenu=False)
        self._canvas.setObjectName(name)
        self._canvas.setAccessibleName(title)
        self._canvas.setAntialiasing(True)
        self._canvas.setMinimumSize(260, 130)
        self._canvas.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        self._plot = self._canvas.getPlotItem()
        self._plot.setMouseEnabled(False, False)
        self._plot.disableAutoRange()
        self._plot.hideButtons()
        self._notice = label(name=f"{name} notice", colour=GREY)
        self._notice.setAlignment(QtCore.Qt.AlignCenter)
        self._notice.setWordWrap(True)
        self._notice.setStyleSheet(f"color: {GREY}; background: {SHADE}; padding: 12px")

        self._pages = QtWidgets.QStackedLayout()
        self._pages.addWidget(self._canvas)
        self._pages.addWidget(self._notice)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for line in (self._title, self._legend):
            yield_width(line)
            layout.addWidget(line)
        layout.addLayout(self._pages, 1)

    def _show_notice(self, text: str) -> None:
        self._notice.setText(text)
        self._legend.setText(" ")
        self._pages.setCurrentWidget(self._notice)

    def _show_plot(self, *legend: tuple[str, str, str]) -> None:
        """Each entry of the legend is a colour, a symbol and its meaning."""
        entries = (f'<span style="color: {colour}">{symbol}</span> {text}' for colour, symbol, text in legend)
        self._legend.setText(" &nbsp; ".join(entries))
        self._pages.setCurrentWidget(self._canvas)

    def _label_axes(self, bottom: str, left: str) -> None:
        for side, text in (("bottom", bottom), ("left", left)):
            axis = self._plot.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen(GREY)
            axis.setTextPen(INK)
            axis.setLabel(text, color=INK)
            axis.setStyle(maxTickLevel=0)
            axis.setZValue(-1000)
        self._plot.getAxis("left").setWidth(3.4 * self.fontMetrics().height())
        self._plot.layout.setContentsMargins(1, 8, 14, 1)
        self._plot.showGrid(True, True, 0.2)

    def _set_axis(self, side: str, low: float, high: float, step: float) -> None:
        values = [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
        ticks = [(value, f"{value:g}".replace("-", "−")) for value in values]
        self._plot.getAxis(side).setTicks([ticks])
        if side == "bottom":
            self._plot.setXRange(low, high, padding=0.06)  # with less, the first tick loses its text
        else:
            self._plot.setYRange(low, high, padding=0.04)

    def _add_curve(self, name: str, line: QtGui.QPen, connect: str = "finite") -> Any:
        curve = pg.PlotCurveItem(name=name, pen=line, connect=connect, antialias=True)
        self._plot.addItem(curve)
        return curve

    def _add_points(self, name: str, symbol: str, size: int, outline: str, fill: str | None) -> Any:
        points = pg.ScatterPlotItem(
            name=name, symbol=symbol, size=size, pen=pen(outline, 1.5), brush=pg.mkBrush(fill), antialias=True
        )
        self._plot.addItem(points)
        return points
