"""What all our blocks share: error handling, large buffers and settings that may change while running."""

import contextlib
import logging
import math
import mmap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from ..core.checks import InputError
from ..core.link import Link
from ._graph import Member

DONE = -1

log = logging.getLogger("sdmimo")

# A call from the scheduler costs about 100 µs, so give it this much to do.
_CHUNK_BYTES = 1 << 22
_MOST_CHUNK_FRAMES = 2048

_FIXED_WHILE_RUNNING = ("num_tx", "num_rx", "pilots", "repeats", "snapshots")


class Block(Member, gr.basic_block):
    """Subclasses write ``_work``, which consumes for itself, and perhaps ``_begin`` and ``_end``.

    Attributes:
        error: What ended this block, or None.
    """

    def __init__(self, inputs: Any = (), outputs: Any = (), *, chunk: int = 0) -> None:
        """``chunk`` is how many items a call should be able to take from the input."""
        gr.basic_block.__init__(self, type(self).__name__, inputs, outputs)
        self.error: BaseException | None = None
        self._chunk = chunk
        self._claim_input_buffer()

    def _work(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        raise NotImplementedError

    def _begin(self) -> None:
        """Runs whenever the flowgraph starts, also after ``unlock``."""

    def _end(self) -> None:
        """Runs whenever it stops."""

    def to_basic_block(self) -> Any:
        self._join_caller()
        return gr.basic_block.to_basic_block(self)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for a whole frame would lose the stream's tail, or hang where a frame outgrows a buffer.
        return [1] * ninputs

    def general_work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        if self.error is None:
            try:
                return self._work(input_items, output_items)
            except Exception as error:
                self._fail(error)
        return DONE

    def start(self) -> bool:
        self.error = None
        if self._graph is not None:
            self._graph.started()
        self.set_relative_rate(1.0)
        with self._guard():
            self._begin()
        return True

    def stop(self) -> bool:
        self._claim_input_buffer()
        with self._guard():
            self._end()
        return True

    @contextlib.contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        self.error = self.error or error
        # A window's user would not hear of it before closing the window.
        log.error("%s failed: %s", self.name(), error, exc_info=None if isinstance(error, InputError) else error)
        if self._graph is not None:
            self._graph.fail(error)

    @property
    def _run_error(self) -> BaseException | None:
        """What has gone wrong in this block or another of ours."""
        return self.error or (self._graph.error if self._graph is not None else None)

    def _report_leftover(self, snapshots: int, frame_length: int) -> None:
        """Being stopped cuts a frame too, but that is no news."""
        if snapshots and not (self._graph is not None and self._graph.is_stopping) and self._run_error is None:
            log.warning(
                "%s: the partial last frame (%d of %d snapshots) is not estimated", self.name(), snapshots, frame_length
            )

    def _claim_input_buffer(self) -> None:
        """The scheduler gives a decimator's input twice (decimation + 1) items, whatever block feeds it.

        It sizes buffers before ``start``, which drops the pretence.
        """
        if self._chunk:
            self.set_relative_rate(1, buffer_items(self._chunk, self.input_signature().sizeof_stream_item(0)) // 2 - 1)

    def _claim_output_buffer(self, port: int, chunk: int) -> None:
        self.set_min_output_buffer(port, buffer_items(chunk, self.output_signature().sizeof_stream_item(port)))


class HierBlock(Member, gr.hier_block2):
    """A hierarchical block that keeps its parts alive and passes their errors on."""

    def to_basic_block(self) -> Any:
        self._join_caller()
        return self._impl.to_basic_block()


def buffer_items(chunk: int, item_size: int) -> int:
    """Two chunks, in whole pages so that the scheduler has nothing to warn of."""
    granule = max(mmap.PAGESIZE // math.gcd(mmap.PAGESIZE, item_size), 4)
    return -(-2 * chunk // granule) * granule


def chunk_frames(link: Link) -> int:
    return min(max(_CHUNK_BYTES // (8 * link.num_rx * link.frame_length), 1), _MOST_CHUNK_FRAMES)


def chunk_snapshots(link: Link) -> int:
    return min(chunk_frames(link) * link.frame_length, _CHUNK_BYTES // (8 * max(link.num_rx, link.num_tx)))


def vectors(length: int, dtype: Any = np.complex64) -> list[Any]:
    """One port of vectors. The shape keeps the antenna axis even at length 1."""
    return [(dtype, (length,))]


def checked_link(link: Link, before: Link | None = None) -> Link:
    """With ``before``, also refuse what cannot change in a flowgraph that is already built."""
    if not isinstance(link, Link):
        raise InputError(f"link must be a Link, not {link!r}")
    for name in _FIXED_WHILE_RUNNING:
        if before is not None and getattr(link, name) != getattr(before, name):
            raise InputError(f"{name} cannot change from {getattr(before, name)!r} once the blocks are made")
    return link
