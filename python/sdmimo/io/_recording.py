"""An open recording, whatever its form."""

import contextlib
import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np

from ..core import checks
from ..core.link import Link
from ._messages import naming
from ._samples import Samples, Snapshots


@dataclasses.dataclass(frozen=True)
class Segment:
    """What holds from snapshot ``start`` until the next segment.

    Attributes:
        link: The settings, or None when the file does not give them.
        frame: The number of the frame that begins at ``start``, or None when framing just continues.
        adc_level: The ADC's level as the metadata gives it, or None.
    """

    start: int
    link: Link | None = None
    frame: int | None = None
    adc_level: float | None = None


@dataclasses.dataclass(frozen=True)
class Contents:
    """What a format's reader found."""

    samples: Samples
    files: Sequence[Path]
    sample_rate: float | None = None
    segments: Sequence[Segment] = (Segment(0),)


class Recording:
    """Snapshots on disk, as ``open_recording`` returns them. A context manager.

    Attributes:
        num_rx: Antennas.
        num_snapshots: Whole snapshots; it may be 0.
        sample_rate: Snapshots a second, or None.
        files: Every file that is read.
        is_floating: The samples were stored as floating-point numbers.
        segments: The settings, in order; the first starts at snapshot 0.
    """

    def __init__(self, path: Path, contents: Contents, resources: contextlib.ExitStack) -> None:
        self.num_rx = contents.samples.num_rx
        self.num_snapshots = contents.samples.num_snapshots
        self.sample_rate = contents.sample_rate
        self.files = list(contents.files)
        self.is_floating = contents.samples.is_floating
        self.segments = tuple(contents.segments)
        self._path = path
        self._samples: Samples | None = contents.samples
        self._resources = resources

    def read(self, start: int, count: int) -> Snapshots:
        """A new C-contiguous complex64 array of shape (count, num_rx), shorter at the end of the recording."""
        if self._samples is None:
            raise ValueError(f"{self._path} is closed")
        start = checks.whole_number("start", start, 0)
        stop = min(start + checks.whole_number("count", count, 0), self.num_snapshots)
        if stop <= start:
            return np.empty((0, self.num_rx), np.complex64)
        with naming(self._path):
            return self._samples.read(start, stop)

    def close(self) -> None:
        self._samples = None
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
