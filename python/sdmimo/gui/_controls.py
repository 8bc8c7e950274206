"""The window of ``sdmimo gui``: the dashboard, with controls for the blocks that feed it."""

import cmath
import math
from collections.abc import Callable
from typing import Any

from PyQt5 import QtCore, QtWidgets

from ..core.checks import InputError
from ..core.estimators import METHODS, Estimator
from ..core.link import ADCS, Link
from ._style import ADC_NAMES
from ._view import fit_window

_STEPS_A_UNIT = 10


class Controls(QtWidgets.QWidget):
    """Offers only methods that suit the link and the ADC. The ``add`` methods lay controls out from left to right."""

    def __init__(self, link: Link, method: str, num_paths: int | str, receiver: Any) -> None:
        super().__init__()
        self._link, self._num_paths = link, num_paths
        self._followers: list[Any] = []
        self._row = QtWidgets.QHBoxLayout(self)
        self._row.setSpacing(18)
        self._methods = _chooser("Method", {name: name for name in METHODS}, method, receiver.set_method)
        self._offer_methods()

    def add_path(self, channel: Any, aoa_deg: float, aod_deg: float) -> None:
        def set_phase(phase_deg: float) -> None:
            channel.set_gain(cmath.rect(1, math.radians(phase_deg)))

        self._add_slider("AoA", "°", -90, 90, aoa_deg, channel.set_aoa_deg)
        if self._link.num_tx > 1:
            self._add_slider("AoD", "°", -90, 90, aod_deg, channel.set_aod_deg)
        self._add_slider("Gain phase", "°", -180, 180, 0, set_phase)

    def add_link(self, *followers: Any) -> None:
        """SNR and ADC, for the blocks that are to follow them."""
        self._followers, snr_db = list(followers), float(self._link.snr_db)
        self._add_slider("SNR", " dB", min(-30, snr_db), max(40, snr_db), snr_db, lambda to: self._change(snr_db=to))
        adcs = {adc: ADC_NAMES[adc] for adc in ADCS}
        self._add_chooser(_chooser("ADC", adcs, self._link.adc, lambda to: self._change(adc=to)))

    def add_method(self) -> None:
        if not self._row.count():
            self._row.addStretch(1)
        self._add_chooser(self._methods)

    def _change(self, **change: Any) -> None:
        self._link = self._link.replace(**change)
        if "adc" in change:
            self._offer_methods()
        for block in self._followers:
            block.set_link(self._link)

    def _offer_methods(self) -> None:
        for index, method in enumerate(METHODS):
            item, objection = self._methods.model().item(index), self._objection(method)
            item.setEnabled(not objection)
            item.setToolTip(objection)
            if objection and index == self._methods.currentIndex():
                self._methods.setCurrentText("wls")

    def _objection(self, method: str) -> str:
        try:
            Estimator(self._link, method, self._num_paths)
        except InputError as error:
            return str(error)
        return ""

    def _add_slider(
        self, name: str, unit: str, low: float, high: float, value: float, apply: Callable[[float], None]
    ) -> None:
        box = QtWidgets.QDoubleSpinBox(objectName=name, decimals=1, suffix=unit, keyboardTracking=False)
        box.setRange(low, high)
        box.setValue(value)
        slider = QtWidgets.QSlider(QtCore.Qt.Horizontal, objectName=name, accessibleName=name)
        slider.setRange(round(low * _STEPS_A_UNIT), round(high * _STEPS_A_UNIT))
        slider.setSingleStep(_STEPS_A_UNIT)
        slider.setPageStep(10 * _STEPS_A_UNIT)
        slider.setValue(round(value * _STEPS_A_UNIT))
        slider.valueChanged.connect(lambda steps: box.setValue(steps / _STEPS_A_UNIT))
        box.valueChanged.connect(lambda to: slider.setValue(round(to * _STEPS_A_UNIT)))
        box.valueChanged.connect(apply)
        grid = QtWidgets.QGridLayout()
        grid.setSpacing(2)
        grid.addWidget(_caption(box), 0, 0)
        grid.addWidget(box, 0, 1, QtCore.Qt.AlignRight)
        grid.addWidget(slider, 1, 0, 1, 2)
        self._row.addLayout(grid, 1)

    def _add_chooser(self, chooser: QtWidgets.QComboBox) -> None:
        column = QtWidgets.QVBoxLayout()
        column.setSpacing(2)
        column.addWidget(_caption(chooser))
        column.addWidget(chooser)
        self._row.addLayout(column)


def make_window(title: str, view: QtWidgets.QWidget, controls: Controls) -> QtWidgets.QWidget:
    window = QtWidgets.QWidget()
    # Qt reads [*] in a title as a placeholder, unless it is doubled.
    window.setWindowTitle(title.replace("[*]", "[*][*]"))
    layout = QtWidgets.QVBoxLayout(window)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(0)
    layout.addWidget(view, 1)
    layout.addWidget(controls)
    fit_window(window)
    return window


def _chooser(name: str, choices: dict[str, str], chosen: str, apply: Callable[[str], None]) -> QtWidgets.QComboBox:
    chooser = QtWidgets.QComboBox(objectName=name, minimumContentsLength=9)
    chooser.addItems(choices.values())
    chooser.setCurrentText(choices[chosen])
    chooser.currentIndexChanged.connect(lambda index: apply(list(choices)[index]))
    return chooser


def _caption(control: QtWidgets.QWidget) -> QtWidgets.QLabel:
    caption = QtWidgets.QLabel(control.objectName())
    caption.setBuddy(control)
    return caption
