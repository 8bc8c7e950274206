"""Paths for a run of numbered frames, and their form as table rows and as messages."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pmt

from ..core.checks import InputError
from ..core.link import Link
from ..core.paths import Estimates, Paths
from ..core.types import BoolArray, IntArray

Columns = dict[str, np.ndarray]

SYNC_COLUMNS = ("position", "carrier_offset", "locked")

_PATH_COLUMNS = ("frame", "path", "valid", "aoa_deg", "aod_deg", "gain_re", "gain_im")


@dataclasses.dataclass(frozen=True, eq=False)
class Report:
    """What a block says of several frames at once.

    Attributes:
        frames: The frames' numbers.
        paths: ``Estimates`` from an estimator, or the true ``Paths`` from a channel.
        link: The settings that these frames were made with, or None if they came as messages.
        extra: Further columns, one value a frame.
        all_slots: Every slot has a row, as when a number of paths was asked for. Otherwise only the paths that are
            present have one, and slot 0.
    """

    frames: IntArray
    paths: Paths
    link: Link | None = None
    extra: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)
    all_slots: bool = False

    def __len__(self) -> int:
        return len(self.frames)

    def select(self, which: Any) -> "Report":
        extra = {name: values[which] for name, values in self.extra.items()}
        return dataclasses.replace(self, frames=self.frames[which], paths=self.paths[which], extra=extra)

    def rows(self) -> Columns:
        """The columns of the estimate table, one value a path."""
        paths, shown = self.paths, self._shown()
        frame, slot = np.nonzero(shown)
        gain = paths.gain[shown]
        values = self.frames[frame], slot, paths.present[shown], paths.aoa_deg[shown], paths.aod_deg[shown]
        columns = dict(zip(_PATH_COLUMNS, (*values, gain.real, gain.imag), strict=True))
        if isinstance(paths, Estimates):
            columns.update(aoa_std_deg=paths.aoa_std_deg[shown], aod_std_deg=paths.aod_std_deg[shown])
            if paths.snr_db is not None:
                columns["snr_db"] = paths.snr_db[shown]
        return columns | {name: each[frame] for name, each in self.extra.items()}

    def _shown(self) -> BoolArray:
        shown = self.paths.present | self.all_slots
        shown[:, 0] = True
        return shown


def estimate_columns(link: Link, *, sync: bool = False) -> tuple[str, ...]:
    """The header of the rows that an estimator will report."""
    return (*_PATH_COLUMNS, "aoa_std_deg", "aod_std_deg", *("snr_db",) * (not link.knows_snr), *SYNC_COLUMNS * sync)


def to_messages(report: Report) -> Iterator[Any]:
    """One dictionary a row. ``num_paths`` says how many its frame has, so a reader knows when it has them all."""
    columns = report.rows()
    counts = report._shown().sum(axis=1)
    columns["num_paths"] = np.repeat(counts, counts)
    keys = [pmt.intern(name) for name in reversed(columns)]
    makers = [pmt.from_double if each.dtype.kind == "f" else pmt.from_long for each in reversed(columns.values())]
    for row in zip(*(each.tolist() for each in reversed(columns.values())), strict=True):
        message = pmt.make_dict()
        for key, make, value in zip(keys, makers, row, strict=True):
            message = pmt.dict_add(message, key, make(value))
        yield message


def from_message(message: Any) -> dict[str, Any]:
    row = pmt.to_python(message) if pmt.is_dict(message) else None
    if not isinstance(row, dict) or not {"frame", "aoa_deg", "gain_re", "gain_im"} <= row.keys():
        raise InputError("a message must be a dictionary with at least frame, aoa_deg, gain_re and gain_im")
    return row


def from_rows(rows: Sequence[Mapping[str, Any]]) -> Report:
    """One frame's rows as a report."""

    def column(name: str, default: float = math.nan) -> np.ndarray:
        return np.array([[row.get(name, default) for row in rows]], float)

    gain, valid = column("gain_re") + 1j * column("gain_im"), column("valid", 1) > 0
    angles, deviations = (column("aoa_deg"), column("aod_deg")), (column("aoa_std_deg"), column("aod_std_deg"))
    paths = Estimates(*angles, gain, valid, *deviations, column("snr_db") if "snr_db" in rows[0] else None)
    extra = {name: np.array([rows[0][name]]) for name in SYNC_COLUMNS if name in rows[0]}
    return Report(np.array([rows[0]["frame"]], np.int64), paths, None, extra, all_slots=True)
