"""Keeping Python blocks alive, and their errors heard.

GNU Radio holds no reference to a Python block, and crashes if one is collected while connected. It also logs an
exception in a block and then hangs or reports success. So a block ties itself to the top block that connects it, and
that top block's ``wait``, and with it ``run``, raises the first error of any of them.
"""

import inspect
import threading
import weakref
from typing import Any

from gnuradio import gr

# After an error, what is already under way gets this long to reach the sinks.
_DRAIN_S = 1.0

_running: set[Any] = set()
_orphans: set[Any] = set()


class Graph:
    """What our blocks know of their top block."""

    def __init__(self, top_block: Any) -> None:
        self.blocks: set[Any] = set()
        self.error: BaseException | None = None
        self.is_stopping = False
        self._top_block = weakref.ref(top_block)
        self._stopper: threading.Timer | None = None
        top_block.stop, top_block.wait = self._stop, self._wait

    def started(self) -> None:
        """Destroying a running top block would wait for threads that are waiting for the interpreter."""
        _running.add(self._top_block())
        self.is_stopping = False

    def fail(self, error: BaseException) -> None:
        if self.error is None and (top_block := self._top_block()) is not None:
            self.error, self._stopper = error, threading.Timer(_DRAIN_S, top_block.stop)
            self._stopper.daemon = True
            self._stopper.start()

    def _stop(self) -> None:
        top_block, self.is_stopping = self._top_block(), True
        type(top_block).stop(top_block)  # type: ignore[union-attr]

    def _wait(self) -> None:
        top_block = self._top_block()
        type(top_block).wait(top_block)  # type: ignore[union-attr]
        _running.discard(top_block)
        if self._stopper is not None:
            self._stopper.cancel()
        error, self.error, self._stopper = self.error, None, None
        if error is not None:
            raise error


class Member:
    """A block, plain or hierarchical, that its flowgraph keeps alive."""

    _graph: Graph | None = None
    _members: tuple["Member", ...] = ()

    def _join_caller(self) -> None:
        """Call from ``to_basic_block``, which is all that a block sees of being connected."""
        owner = _connecting_block()
        if isinstance(owner, gr.top_block):
            if "_sdmimo_graph" not in vars(owner):
                owner._sdmimo_graph = Graph(owner)
            self._join(owner._sdmimo_graph)
        elif isinstance(owner, Member):
            if owner is not self and self not in owner._members:
                owner._members += (self,)
        elif self._graph is None:
            _orphans.add(self)

    def _join(self, graph: Graph) -> None:
        self._graph = graph
        graph.blocks.add(self)
        for member in self._members:
            member._join(graph)


def _connecting_block() -> Any:
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__") == gr.hier_block2.__module__ and "self" in frame.f_locals:
            return frame.f_locals["self"]
        frame = frame.f_back
    return None
