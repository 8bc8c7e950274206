"""Running a flowgraph from the command line."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

_REFRESH_S = 0.2


def run_flowgraph(top_block: Any, done: Callable[[], int], total: int, unit: str, *, rows_on_screen: bool) -> int:
    """Run to the end, or until Ctrl-C, and return the exit status. A block's error is raised."""
    signals: list[int] = []

    def interrupt(number: int, _: Any) -> None:
        signals.append(number)
        signal.signal(number, signal.SIG_DFL)  # a second one ends even a run whose reader has stalled
        top_block.stop()

    wants_bar = sys.stderr.isatty() and not rows_on_screen
    with _handling(interrupt), _progress(done, total, unit) if wants_bar else contextlib.nullcontext():
        top_block.start()
        if signals:
            top_block.stop()
        top_block.wait()
    return 128 + signals[0] if signals else 0


@contextlib.contextmanager
def _handling(handler: Callable[[int, Any], None]) -> Iterator[None]:
    previous = {number: signal.signal(number, handler) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)


@contextlib.contextmanager
def _progress(done: Callable[[], int], total: int, unit: str) -> Iterator[None]:
    from tqdm import tqdm

    finished = threading.Event()

    def show() -> None:
        with tqdm(total=total or None, unit=f" {unit}", unit_scale=True) as bar:
            while not finished.wait(_REFRESH_S):
                bar.update(done() - bar.n)
            bar.update(done() - bar.n)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()


def say(*lines: str) -> None:
    print(*lines, sep="\n", file=sys.stderr)
