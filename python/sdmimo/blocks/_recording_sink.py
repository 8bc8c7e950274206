"""Making a recording."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..core.link import Link
from ..io import RecordingWriter
from ._base import Block, checked_link, chunk_snapshots, log, vectors
from ._framing import FrameTracker


class recording_sink(Block):
    """Records complex vectors of num_rx. The name picks the form, as for ``io.RecordingWriter``.

    SigMF also keeps the settings and frame numbers that come with the samples. An earlier recording of that name is
    replaced when the flowgraph stops without an error. If it starts again, it goes on in NAME-2, and so on.
    """

    def __init__(self, link: Link, path: str | os.PathLike[str], *, sample_rate: float | None = None) -> None:
        self._link = checked_link(link)
        self._path, self._sample_rate, self._part = Path(path), sample_rate or None, 1
        self._writer: RecordingWriter | None = RecordingWriter(path, link, sample_rate=self._sample_rate)
        self._marked: Link | None = None
        super().__init__(vectors(link.num_rx), chunk=chunk_snapshots(link))
        self._tracker = FrameTracker(self, link.frame_length)

    def set_link(self, link: Link) -> None:
        """What the channel and the ADC announce in the stream goes before this link's settings."""
        self._link = checked_link(link, self._link)

    def _begin(self) -> None:
        self._tracker.restart()
        if self._writer is None:
            self._part += 1
            path = self._path.with_stem(f"{self._path.stem}-{self._part}")
            log.warning("%s: the flowgraph has started again, so the recording goes on in %s", self.name(), path)
            self._writer, self._marked = RecordingWriter(path, self._link, sample_rate=self._sample_rate), None

    def _work(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        assert self._writer is not None
        for run in self._tracker.runs(len(inputs[0])):
            link = self._tracker.apply(self._link)
            # A rule says more than the number that it gives.
            if link.knows_snr and link.replace(level=self._link.level).adc_level == link.adc_level:
                link = link.replace(level=self._link.level)
            if link != self._marked or not run.resumes:
                self._writer.mark(link, run.frame if run.phase == 0 and not run.stray else None)
                self._marked = link
            self._writer.write(inputs[0][run.start : run.stop])
        self.consume_each(len(inputs[0]))
        return 0

    def _end(self) -> None:
        writer, self._writer = self._writer, None
        if writer is not None and self._run_error is None:
            writer.close()
        elif writer is not None:
            writer.abort()
