"""Starting Qt, and running a flowgraph for as long as its window is open."""

import atexit
import functools
import gc
import os
import signal
import sys
from typing import Any

from PyQt5 import QtCore, QtWidgets

_SIGNAL_CHECK_MS = 100


@functools.cache  # Qt shuts down once nothing refers to the application
def open_application(name: str) -> QtWidgets.QApplication:
    """Qt aborts if it cannot open a display, so this ends the process first, with one line and status 1."""
    said: list[str] = []

    def listen(kind: QtCore.QtMsgType, _: Any, message: str) -> None:
        said.append(message)
        if kind == QtCore.QtFatalMsg:
            print(f"{name}: {_problem(said[0])}", file=sys.stderr, flush=True)
            os._exit(1)

    QtCore.qInstallMessageHandler(listen)
    try:
        return QtWidgets.QApplication.instance() or QtWidgets.QApplication([name])
    finally:
        QtCore.qInstallMessageHandler(None)


def _problem(first_message: str) -> str:
    if "display" in first_message:
        return "the dashboard needs a display and cannot open one; sdmimo simulate and estimate work without"
    return f"Qt cannot open a display: {first_message.splitlines()[0]}"


def run_window(window: QtWidgets.QWidget, top_block: Any) -> int:
    """Run until the window closes or Ctrl-C, and return the exit status. A block's or a control's error is raised."""
    # The last collections would walk all of Numba's and Qt's objects, which is most of the time that closing takes.
    atexit.register(gc.freeze)
    signals: list[int] = []
    errors: list[BaseException] = []

    def interrupt(number: int, _: Any) -> None:
        signals.append(number)
        signal.signal(number, signal.SIG_DFL)

    # Python handles signals only while it runs, which an idle event loop would never let it.
    timer = QtCore.QTimer(window)
    timer.timeout.connect(lambda: (signals or errors) and QtWidgets.QApplication.quit())
    timer.start(_SIGNAL_CHECK_MS)
    handlers = {number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    hook, sys.excepthook = sys.excepthook, lambda _, error, __: errors.append(error)  # or PyQt aborts
    try:
        window.show()
        top_block.start()
        QtWidgets.QApplication.exec_()
        window.hide()
        top_block.stop()
        top_block.wait()
    finally:
        timer.stop()
        sys.excepthook = hook
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if errors:
        raise errors[0]
    return 128 + signals[0] if signals else 0
