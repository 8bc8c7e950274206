"""Ready-made sweeps."""

from typing import Any

from ..core import checks
from ..core.checks import InputError
from ._points import Point, joined_grids, listed

PAPER_SIGNAL = {"pilots": "hadamard", "level": "paper"}
PAPER_CURVES = {
    "SD": {"method": "music", "adc": "sigma_delta", **PAPER_SIGNAL},
    "UQ": {"method": "music", "adc": "ideal", **PAPER_SIGNAL},
    "AR": {"method": "ar", "adc": "one_bit", **PAPER_SIGNAL},
}
# Golay pilots help the plain 1-bit baseline too, so a fair comparison gives them to it.
_OUR_CURVES = [
    {"method": method, "adc": adc, "pilots": "golay", "level": "peak"}
    for method, adc in (("ar", "one_bit"), ("wls", "sigma_delta"), ("ml", "sigma_delta"))
]

_CURVES = {"paper": [*PAPER_CURVES.values()], "methods": [*PAPER_CURVES.values(), *_OUR_CURVES]}
_AXES = {"snr_db": range(-10, 31, 5), "sector_deg": (10, 30, 60)}


def preset(name: str, **settings: Any) -> list[Point]:
    """NMSE against SNR by sector: "paper" has the paper's SD, UQ and AR; "methods" adds Golay ar, wls and ml.

    ``method`` and ``adc`` choose among the curves. Any other setting replaces the preset's, as in ``grid``.
    """
    curves = _CURVES[checks.choice("preset", name, tuple(_CURVES))]
    for chooser in ("method", "adc"):
        if chooser in settings:
            offered = tuple(dict.fromkeys(curve[chooser] for curve in _CURVES[name]))
            chosen = [checks.choice(f"{chooser} in preset {name}", each, offered) for each in listed(settings[chooser])]
            curves = [curve for curve in curves if curve[chooser] in chosen]
            del settings[chooser]
    if not curves:
        raise InputError(f"preset {name} has no curve with that method and adc")
    return joined_grids({**_AXES, **curve, **settings} for curve in curves)
