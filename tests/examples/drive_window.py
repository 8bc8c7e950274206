"""Runs a generated Qt program through its own ``main``, and lets a test work its controls and watch its sinks.

Usage: drive_window.py DESCRIPTOR PROGRAM.py [the program's arguments]. Requests and replies go over the descriptor.
"""

import runpy
import sys
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, qtgui
from PyQt5 import Qt

SINK_TYPES = {qtgui.number_sink: np.float32, qtgui.vector_sink_f: np.float32, qtgui.const_sink_c: np.complex64}


class Tap:
    """A second reader of the stream that a sink shows."""

    def __init__(self, sink):
        self.dtype = SINK_TYPES[type(sink)]
        self.length = sink.input_signature().sizeof_stream_item(0) // np.dtype(self.dtype).itemsize
        self.block = (blocks.vector_sink_f if self.dtype is np.float32 else blocks.vector_sink_c)(self.length)
        self.skipped = 0

    def items(self):
        items = np.array(self.block.data(), self.dtype).reshape(-1, self.length)[self.skipped :]
        return items[:, 0] if self.length == 1 else items


def driven(window_class, test):
    class Driven(window_class):
        def __init__(self, **parameters):
            self.taps, self.wanted = {}, None
            super().__init__(**parameters)
            self.requests = Qt.QTimer(interval=50, timeout=self.serve)
            self.requests.start()

        def connect(self, source, sink):
            gr.top_block.connect(self, source, sink)
            block, port = sink
            if type(block) in SINK_TYPES:
                name = next(name for name, value in vars(self).items() if value is block)
                self.taps[name, port] = tap = Tap(block)
                gr.top_block.connect(self, source, tap.block)

        def serve(self):
            if self.wanted is None and test.poll():
                request, *arguments = test.recv()
                getattr(self, f"serve_{request}")(*arguments)
            if self.wanted is not None:
                seen = {key: tap.items()[: self.wanted] for key, tap in self.taps.items()}
                if all(len(items) == self.wanted for items in seen.values()):
                    test.send(seen)
                    self.wanted = None

        def serve_watch(self, count):
            for tap in self.taps.values():
                tap.skipped += len(tap.items())
            self.wanted = count

        def serve_slide(self, name, value):
            getattr(self, f"_{name}_win").findChild(Qt.QDoubleSpinBox).setValue(value)
            test.send(getattr(self, name))

        def serve_choose(self, name, label):
            buttons = getattr(self, f"_{name}_button_group").buttons()
            next(button for button in buttons if button.text() == label).click()
            test.send(getattr(self, name))

        def serve_close(self):
            test.send(self.isVisible())
            self.close()

    return Driven


if __name__ == "__main__":
    descriptor, *sys.argv = sys.argv[1:]
    program = runpy.run_path(sys.argv[0])
    program["main"](driven(program[Path(sys.argv[0]).stem], Connection(int(descriptor))))
