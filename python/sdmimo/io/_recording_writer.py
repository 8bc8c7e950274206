"""Writing a recording."""

import os
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import InputError
from ..core.link import Link
from ._formats import format_to_write, recording_files
from ._messages import PathLike, as_path, naming, warn
from ._output import Draft
from ._sigmf_extension import MAX_FRAME
from ._sinks import SINKS

_MAX_SAMPLE_RATE = 1e12  # SigMF's limit.


class RecordingWriter:
    """Records snapshots in the form that the name asks for: SigMF, .npy, packed bits (.bits) or raw complex64.

    The files are readable at every moment. An earlier recording of the same name is replaced only by ``close``;
    until then the new one is ``NAME.partial.SUFFIX``. As a context manager it closes, or aborts on an exception.

    Attributes:
        files: The files that hold the recording once it is closed.
    """

    def __init__(self, path: PathLike, link: Link, *, sample_rate: float | None = None) -> None:
        self._path = as_path(path)
        self._link = _checked_link(link)
        if sample_rate is not None:
            sample_rate = checks.real_number("sample_rate", sample_rate, 1e-30, _MAX_SAMPLE_RATE)
        self.files = recording_files(self._path)
        format = format_to_write(self._path)
        if format == "packed" and link.adc == "ideal":
            warn(self._path, "packed bits keep only the signs, but the link's ADC is ideal")
        self._frame: int | None = None
        self._is_marked = True
        self._is_open = True
        self._draft = Draft(self.files)
        try:
            with naming(self._path):
                self._sink = SINKS[format](self._draft, link, sample_rate)
        except BaseException:
            self._release()
            self._draft.abandon(is_empty=True)
            raise

    def mark(self, link: Link | None = None, frame: int | None = None) -> None:
        """Start a segment at the next snapshot, with new settings or a frame's number. Only SigMF stores these."""
        self._check_open()
        if link is not None and _checked_link(link).num_rx != self._link.num_rx:
            raise InputError(f"{self._path}: num_rx cannot change from {self._link.num_rx} to {link.num_rx}")
        if frame is not None:
            self._frame = checks.whole_number("frame", frame, 0, MAX_FRAME)
        self._link = link or self._link
        self._is_marked = True

    def write(self, samples: ArrayLike) -> None:
        """Append samples of shape (snapshot, antenna), or (frame, snapshot, antenna)."""
        self._check_open()
        snapshots, num_rx = np.ascontiguousarray(samples, np.complex64), self._link.num_rx
        if snapshots.shape[-1] != num_rx:
            raise InputError(f"{self._path}: samples of shape {snapshots.shape} do not have num_rx = {num_rx} antennas")
        if not snapshots.size:
            return
        try:
            if self._is_marked:
                self._sink.start_segment(self._link, self._frame)
                self._is_marked, self._frame = False, None
            self._sink.write(snapshots.reshape(-1, num_rx))
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from None
        except OSError as error:
            error.filename = str(self._path)
            self.abort()  # The files may end in part of a snapshot, so they must never replace a sound recording.
            raise

    def close(self) -> None:
        """Finish the recording and give it its name. Does nothing after ``close`` or ``abort``."""
        if not self._is_open:
            return
        try:
            self._sink.finish()
        finally:
            self._release()
        self._draft.publish()

    def abort(self) -> None:
        """Stop without replacing an earlier recording. Snapshots already written are kept."""
        if note := self._abandon():
            warn(self._path, note)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None:
            self.close()
        elif note := self._abandon():
            error.add_note(note)

    def _abandon(self) -> str | None:
        if not self._is_open:
            return None
        self._release()
        return self._draft.abandon(is_empty=not self._sink.num_snapshots)

    def _release(self) -> None:
        self._is_open = False
        for descriptor in self._draft.descriptors:
            os.close(descriptor)

    def _check_open(self) -> None:
        if not self._is_open:
            raise ValueError(f"{self._path} is closed")


def _checked_link(link: Link) -> Link:
    if not isinstance(link, Link):
        raise InputError(f"link must be a Link, not {link!r}")
    return link
