"""Path tables: one row a propagation path."""

import array
import cmath
import math
import re

import numpy as np

from ..core.checks import InputError
from ..core.paths import Paths
from ..core.types import IntArray
from ._messages import PathLike, as_path, naming, warn
from ._table_rows import table_rows
from ._text import read_text

MAX_SLOTS = 1 << 23

_COLUMNS = ("frame", "aoa_deg", "aod_deg", "gain_re", "gain_im", "gain_db", "phase_deg", "valid")
_MAX_GAIN = 1e30
_MAX_GAIN_DB = 20 * math.log10(_MAX_GAIN)
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_TYPESET = str.maketrans({"\u2212": "-", "\u2013": "-"})
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")


def read_paths(path: PathLike) -> Paths:
    """Read a path table or an estimate table. Each frame's paths keep the order of their rows."""
    path = as_path(path)
    with naming(path):
        rows = _Rows()
        for number, cells in table_rows(read_text(path), _COLUMNS):
            rows.add(number, cells)
        if not rows.frames:
            raise InputError("has a header but no rows")
        frames = np.array(rows.frames, np.int64)
        if frames.min() == 1:
            frames -= 1
        paths = _arrange(frames, np.array(rows.values).reshape(-1, 4))
    if num_absent := len(paths) - len(np.unique(frames)):
        warn(path, f"{num_absent} of its {len(paths)} frames have no row, and so no path")
    return paths


def _arrange(frames: IntArray, values: np.ndarray) -> Paths:
    num_frames = int(frames.max()) + 1
    order = np.argsort(frames, kind="stable")
    order = order[~np.isnan(values[order, 0])]
    frames, values = frames[order], values[order]
    slots = np.arange(len(frames)) - np.searchsorted(frames, frames)
    num_slots = int(slots.max(initial=0)) + 1
    if num_frames * num_slots > MAX_SLOTS:
        raise InputError(f"{num_frames} frames × {num_slots} paths is past the limit of {MAX_SLOTS}")
    table = np.full((num_frames, num_slots, 4), np.nan)
    table[frames, slots] = values
    return Paths(table[..., 0], table[..., 1], table[..., 2:].view(complex)[..., 0])


class _Rows:
    """Checks rows one by one, and remembers the habits of spelling that later rows must share."""

    def __init__(self) -> None:
        self.frames = array.array("q")
        self.values = array.array("d")  # AoA, AoD and the gain's two parts for each row; nan where it is no path.
        self._number = 0
        self._cells: dict[str, str] = {}
        self._habits: dict[str, tuple[object, int]] = {}

    def add(self, number: int, cells: dict[str, str]) -> None:
        self._number, self._cells = number, cells
        self.frames.append(self._frame())
        if not self._is_valid():
            self.values.extend([math.nan] * 4)
            return
        aoa_deg, aod_deg, gain = self._angle("aoa_deg"), self._aod(), self._gain()
        self.values.extend((aoa_deg, aod_deg, gain.real, gain.imag))

    def _frame(self) -> int:
        text = self._text("frame")
        # After a plain 999, "1.000" is a thousand; in a column of 0.000, 1.000 it is one.
        if text.isdigit() or _THOUSANDS.fullmatch(text):
            self._keep_habit("frame", "thousands", text.isdigit(), "; write frames without thousands separators")
        frame = self._float("frame")
        if not (frame.is_integer() and 0 <= frame <= MAX_SLOTS):
            raise self._error("frame", f"is not a whole number from 0 to the limit of {MAX_SLOTS}")
        return int(frame)

    def _is_valid(self) -> bool:
        if "valid" not in self._cells:
            return True
        word = self._cells["valid"].lower()
        valid = _TRUTH[word] if word in _TRUTH else self._float("valid")
        if valid not in (0, 1):
            raise self._error("valid", "is neither 1 nor 0")
        return valid == 1

    def _aod(self) -> float:
        # Some tools save nan as an empty cell. Among numbers, though, an empty cell is a slip.
        text = self._text("aod_deg")
        if text.lower() == "nan":
            return math.nan
        self._keep_habit("aod_deg", "empty", not text, "; write nan for an unknown AoD")
        return self._angle("aod_deg") if text else math.nan

    def _angle(self, name: str) -> float:
        value = self._float(name)
        if not abs(value) <= 90:
            raise self._error(name, "is not an angle from -90 to 90 degrees")
        return value

    def _gain(self) -> complex:
        is_polar = "gain_db" in self._cells and not {"gain_re", "gain_im"} <= self._cells.keys()
        if not is_polar:
            return complex(self._bounded("gain_re"), self._bounded("gain_im"))
        gain_db = self._float("gain_db")
        if not gain_db <= _MAX_GAIN_DB:
            raise self._error("gain_db", f"is not a number up to {_MAX_GAIN_DB:g}")
        return cmath.rect(10 ** (gain_db / 20), math.radians(self._bounded("phase_deg")))

    def _bounded(self, name: str) -> float:
        value = self._float(name)
        if not abs(value) <= _MAX_GAIN:
            raise self._error(name, f"is not a finite number within ±{_MAX_GAIN:g}")
        return value

    def _text(self, name: str) -> str:
        if name not in self._cells:
            raise InputError(
                f"row {self._number} has no column {name}; a path table needs frame, aoa_deg, aod_deg, "
                "and gain_re with gain_im or gain_db with phase_deg"
            )
        return self._cells[name]

    def _float(self, name: str) -> float:
        text = self._text(name)
        if not text.isascii():
            text = (text.removesuffix("°") if name.endswith("_deg") else text).translate(_TYPESET)
        try:
            value = float(text.replace(",", ".").replace("_", "?"))  # Python would read 1_0 as ten.
        except ValueError:
            raise self._error(name, "is not a number") from None
        if "," in text or "." in text:
            self._keep_habit(name, "decimal", "," in text, "; use one decimal mark, and no thousands separators")
        return value

    def _keep_habit(self, name: str, habit: str, choice: object, advice: str) -> None:
        first_choice, first_number = self._habits.setdefault(habit, (choice, self._number))
        if choice != first_choice:
            raise self._error(name, f"is not written like row {first_number}{advice}")

    def _error(self, name: str, problem: str) -> InputError:
        text = self._cells[name]
        return InputError(
            f"row {self._number}, column {name}: {repr(text[:40]) if text else 'an empty cell'} {problem}"
        )
