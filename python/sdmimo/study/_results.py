"""The results file: a CSV in which each row holds its own settings, figures and format version.

Every later release must read what this one writes. Columns are found by name; one that is added needs a default
here, and one that changes its meaning needs a new FORMAT_VERSION.
"""

import csv
import io
from collections.abc import Callable, Iterable
from typing import Any

from ..core.checks import InputError
from ..io._messages import PathLike, as_path, naming

FORMAT_VERSION = 1

Row = dict[str, Any]


def _word_or(number: Callable[[str], Any]) -> Callable[[str], Any]:
    return lambda text: text if text.isalpha() else number(text)


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split()))


_ANGLE_FIGURES = ("rmse_deg", "rmse_low_deg", "rmse_high_deg", "bound_deg", "coverage")
_PARSERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("method", "adc", "pilots"), str),
    "level": _word_or(float),
    "num_paths": _word_or(int),
    "search_sector_deg": float,
    **dict.fromkeys(("num_tx", "num_rx"), int),
    "spacing": float,
    "repeats": int,
    "max_gain": float,
    "magnitudes": _numbers,
    **dict.fromkeys(("min_separation_deg", "sector_deg", "snr_db"), float),
    **dict.fromkeys(("trials", "seed"), int),
    **dict.fromkeys(("nmse_db", "nmse_low_db", "nmse_high_db", "nmse_bound_db"), float),
    **{f"{angle}_{figure}": float for angle in ("aoa", "aod") for figure in _ANGLE_FIGURES},
    **dict.fromkeys(("detection_rate", "right_count_rate", "mean_paths"), float),
    "sdmimo_version": str,
    # Last, so that a row that reaches it is whole.
    "format_version": int,
}
COLUMNS = tuple(_PARSERS)
HEADER = ",".join(COLUMNS) + "\n"


def read_results(path: PathLike) -> list[Row]:
    """The rows of a results file from this or any earlier release, as ``run_sweep`` returns them.

    A last row that an interruption cut short is left out.
    """
    path = as_path(path)
    with naming(path), path.open("rb") as file:
        return parse(file)[0]


def parse(file: io.BufferedIOBase) -> tuple[list[Row], int]:
    """The whole rows, and the number of bytes up to the end of the last one."""
    # The limit keeps a recording that was named by mistake out of memory.
    header = file.readline(1 << 16)
    if HEADER.encode().startswith(header) and not header.endswith(b"\n"):
        return [], 0
    names = _cells(header)
    if "format_version" not in names:
        raise InputError("it is not a sweep's results file (no format_version column)")
    rows, length = [], len(header)
    for number, line in enumerate(file, start=2):
        cells = _cells(line)
        if not line.endswith(b"\n") and (len(cells) < len(names) or not cells[-1].strip("\0")):
            break
        if any(cells):
            rows.append(_parsed_row(names, cells, number))
        length += len(line)
    return rows, length


def row_line(row: Row) -> str:
    return ",".join(cell_text(row[name]) for name in COLUMNS) + "\n"


def table_text(rows: Iterable[Row]) -> str:
    return HEADER + "".join(map(row_line, rows))


def cell_text(value: Any) -> str:
    """Text that reads back as exactly this value."""
    if isinstance(value, tuple):
        return " ".join(map(cell_text, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _cells(line: bytes) -> list[str]:
    try:
        return next(csv.reader([line.decode("utf-8-sig", "replace")]), [])
    except csv.Error:
        return ["unreadable"]


def _parsed_row(names: list[str], cells: list[str], number: int) -> Row:
    if len(cells) != len(names):
        raise InputError(f"row {number} has {len(cells)} cells, not {len(names)}")
    texts = dict(zip(names, cells, strict=True))

    def parsed(name: str) -> Any:
        if name not in texts:
            raise InputError(f"the column {name} is missing")
        try:
            return _PARSERS[name](texts[name])
        except ValueError:
            raise InputError(f"row {number}, column {name}: cannot read {texts[name]!r}") from None

    if (version := parsed("format_version")) > FORMAT_VERSION:
        raise InputError(f"it has format version {version}, and this release reads up to {FORMAT_VERSION}; upgrade")
    return {name: parsed(name) for name in COLUMNS}
