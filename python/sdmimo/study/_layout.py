"""Sorting a sweep's rows into panels and curves, and putting their settings into words."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ..core import checks
from ..core.checks import InputError
from ._points import SETTINGS
from ._presets import PAPER_CURVES
from ._results import Row

MAX_PANELS = 12
MAX_CURVES = 40
_COMFORTABLE_CURVES = 7

AXIS_LABELS = {
    "method": "Method",
    "adc": "ADC",
    "pilots": "Pilots",
    "level": "ADC level",
    "num_paths": "Paths sought",
    "search_sector_deg": "Half width of the search sector (degrees)",
    "num_tx": "Transmit antennas",
    "num_rx": "Receive antennas",
    "spacing": "Antenna spacing (wavelengths)",
    "repeats": "Pilot repeats",
    "max_gain": "Gain that the level allows for",
    "magnitudes": "Path magnitudes",
    "min_separation_deg": "Least AoA separation (degrees)",
    "sector_deg": "Half width of the sector (degrees)",
    "snr_db": "SNR (dB)",
    "trials": "Trials",
    "seed": "Seed",
}
_PHRASES = {
    "pilots": "{} pilots",
    "level": "{} level",
    "num_paths": "paths sought: {}",
    "search_sector_deg": "search ±{}°",
    "num_tx": "{} Tx",
    "num_rx": "{} Rx",
    "spacing": "spacing {} λ",
    "repeats": "pilots × {}",
    "max_gain": "max gain {}",
    "magnitudes": "magnitudes {}",
    "min_separation_deg": "AoAs ≥ {}° apart",
    "sector_deg": "sector ±{}°",
    "snr_db": "SNR {} dB",
    "trials": "{} trials",
    "seed": "seed {}",
}
_WORDS = {
    "sigma_delta": "1-bit ΣΔ",
    "one_bit": "plain 1-bit",
    "ideal": "unquantized",
    "golay": "Golay",
    "hadamard": "Hadamard",
    "none": "no",
}
# Values that a caption need not mention.
_UNREMARKABLE = {
    "num_paths": 1,
    "search_sector_deg": 90,
    "repeats": 1,
    "max_gain": 1,
    "magnitudes": (1,),
    "min_separation_deg": 0,
}


class Layout(NamedTuple):
    """Which settings run along the axis, tell panels apart, tell curves apart, and never change."""

    x_axis: str
    panel: list[str]
    curve: list[str]
    fixed: list[str]


def lay_out(rows: Sequence[Row], x_axis: str | None) -> Layout:
    """Only the rows' settings count, so a figure can be refused before its sweep is run."""
    if not rows:
        raise InputError("there are no results to draw")
    varying = [name for name in SETTINGS if len(groups(rows, [name])) > 1]
    x_axis = _natural_axis(rows, varying) if x_axis is None else checks.choice("x_axis", x_axis, SETTINGS)
    panel: list[str] = []
    curve = [name for name in varying if name != x_axis]
    for name in reversed(curve.copy()):
        is_wanted = len(groups(rows, curve)) > _COMFORTABLE_CURVES or (name == "sector_deg" and len(curve) > 1)
        if is_wanted and len(curve) > 1 and len(groups(rows, [name, *panel])) <= MAX_PANELS:
            curve.remove(name)
            panel.insert(0, name)
    if (count := len(groups(rows, curve))) > MAX_CURVES:
        raise InputError(f"a figure of this sweep would have {count} curves a panel, past the limit of {MAX_CURVES}")
    return Layout(x_axis, panel, curve, [name for name in SETTINGS if name not in varying and name != x_axis])


def groups(rows: Iterable[Row], names: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    """The rows that share each combination of these settings, in order of first appearance."""
    grouped: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        grouped.setdefault(tuple(row[name] for name in names), []).append(row)
    return grouped


def is_numeric(rows: Iterable[Row], name: str) -> bool:
    return all(isinstance(row[name], int | float) for row in rows)


def value_text(value: Any) -> str:
    if isinstance(value, tuple):
        return " / ".join(map(value_text, value))
    if isinstance(value, str):
        return _WORDS.get(value, value)
    return (f"{value:g}" if isinstance(value, float) else str(value)).replace("-", "−")


def describe(row: Row, names: Iterable[str]) -> str:
    return ", ".join(_phrase(name, row[name]) for name in names)


def caption(row: Row, names: Iterable[str]) -> str:
    return describe(row, (name for name in names if row[name] != _UNREMARKABLE.get(name)))


def curve_label(rows: Sequence[Row], names: Sequence[str]) -> str:
    label, paper_name = describe(rows[0], names or ["method"]), _name_in_paper(rows)
    return f"{label} (the paper's {paper_name})" if paper_name else label


def short_label(rows: Sequence[Row]) -> str:
    return describe(rows[0], ("method", "adc")) + (" (paper)" if _name_in_paper(rows) else "")


def _name_in_paper(rows: Sequence[Row]) -> str | None:
    for paper_name, settings in PAPER_CURVES.items():
        if all(row[name] == value for row in rows for name, value in settings.items()):
            return paper_name
    return None


def _phrase(name: str, value: Any) -> str:
    template = "level {}" if name == "level" and not isinstance(value, str) else _PHRASES.get(name, "{}")
    return template.format(value_text(value))


def _natural_axis(rows: Sequence[Row], varying: Sequence[str]) -> str:
    """The numeric setting with the most values, SNR before its equals; failing that, any that varies."""
    candidates = [name for name in varying if is_numeric(rows, name)] or varying or ["snr_db"]
    return max(candidates, key=lambda name: (len(groups(rows, [name])), name == "snr_db"))
