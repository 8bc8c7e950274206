"""Message ports for reports.

A message costs more than the estimate in it, and its queue has no bound. So our own blocks in the same process are
handed whole reports on the sender's thread, which also slows the sender to their pace, and messages are built only
if another block is connected.
"""

import threading
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import pmt

from ._base import Block
from ._report import Report, from_message, from_rows, to_messages

_listeners: "weakref.WeakSet[Listener]" = weakref.WeakSet()
_listeners_lock = threading.Lock()


class Listener(Block):
    """A block with the message input ``estimates``, and perhaps ``truth``. Subclasses write ``_receive``."""

    _wants_spectra = False

    def __init__(self, ports: Sequence[str], inputs: Any = (), outputs: Any = (), *, chunk: int = 0) -> None:
        super().__init__(inputs, outputs, chunk=chunk)
        self._receiving = threading.RLock()
        self._senders: dict[str, set[ReportPort]] = {port: set() for port in ports}
        self._rows: dict[str, list[dict[str, Any]]] = {port: [] for port in ports}
        for port in ports:
            self.message_port_register_in(pmt.intern(port))
            self.set_msg_handler(pmt.intern(port), getattr(self, f"_on_{port}"))
        with _listeners_lock:
            _listeners.add(self)

    def _receive(self, port: str, report: Report) -> None:
        """Called from several threads, one at a time."""
        raise NotImplementedError

    def _senders_ended(self) -> None:
        """The last estimator in this process that feeds this block has stopped."""

    def _deliver(self, port: str, report: Report) -> None:
        with self._receiving, self._guard():
            if self.error is None:
                self._receive(port, report)

    def _on_estimates(self, message: Any) -> None:
        self._on_message("estimates", message)

    def _on_truth(self, message: Any) -> None:
        self._on_message("truth", message)

    def _on_message(self, port: str, message: Any) -> None:
        with self._receiving, self._guard():
            if any(sender.sends_messages for sender in self._senders[port]):
                return  # it has come as a report already
            row, rows = from_message(message), self._rows[port]
            if rows and rows[0]["frame"] != row["frame"]:
                self._deliver(port, from_rows(rows))
                rows.clear()
            rows.append(row)
            if len(rows) >= row.get("num_paths", 1):
                self._deliver(port, from_rows(rows))
                rows.clear()


class ReportPort:
    """A block's message output."""

    def __init__(self, block: Block, name: str) -> None:
        self.sends_messages = False
        self.is_running = False
        self._block, self._port = block, pmt.intern(name)
        self._callbacks: list[Callable[[Report], None]] = []
        self._listeners: list[tuple[Listener, str]] = []
        block.message_port_register_out(self._port)

    def subscribe(self, callback: Callable[[Report], None]) -> None:
        self._callbacks.append(callback)

    @property
    def is_heard(self) -> bool:
        return bool(self.sends_messages or self._listeners or self._callbacks)

    @property
    def wants_spectra(self) -> bool:
        return any(listener._wants_spectra for listener, _ in self._listeners)

    def begin(self) -> None:
        for listener, port in self._listeners:
            with listener._receiving:
                listener._senders[port].discard(self)
        with _listeners_lock:
            ours = {listener.alias(): listener for listener in _listeners}
        self.sends_messages, self.is_running, self._listeners = False, True, []
        subscribers = self._block.message_subscribers(self._port)
        while pmt.is_pair(subscribers):
            target, subscribers = pmt.car(subscribers), pmt.cdr(subscribers)
            alias, port = pmt.symbol_to_string(pmt.car(target)), pmt.symbol_to_string(pmt.cdr(target))
            if alias in ours:
                self._listeners.append((ours[alias], port))
                with ours[alias]._receiving:
                    ours[alias]._senders[port].add(self)
            else:
                self.sends_messages = True

    def end(self) -> None:
        self.is_running = False
        for listener, port in self._listeners:
            with listener._receiving, listener._guard():
                if port == "estimates" and not any(sender.is_running for sender in listener._senders[port]):
                    listener._senders_ended()

    def publish(self, report: Report) -> None:
        for listener, port in self._listeners:
            listener._deliver(port, report)
        for callback in self._callbacks:
            callback(report)
        if self.sends_messages:
            publish = self._block.gateway.message_port_pub
            for message in to_messages(report):
                publish(self._port, message)
