"""Progress on standard error: a bar on a terminal, and now and then a line in a log."""

import sys
import time
from typing import TextIO

from tqdm import tqdm

_LINE_INTERVAL_S = 10


class Progress:
    def __init__(self, total_trials: int, finished_trials: int, is_shown: bool) -> None:
        self._total, self._initial, self._finished = total_trials, finished_trials, finished_trials
        self._bar = tqdm(
            total=total_trials,
            initial=finished_trials,
            unit=" trials",
            unit_scale=True,
            smoothing=0.02,
            leave=False,
            disable=None if is_shown else True,
        )
        self._wants_lines = is_shown and self._bar.disable
        self._start = self._last_line = time.monotonic()

    def advance(self, trials: int) -> None:
        self._finished += trials
        self._bar.update(trials)
        now = time.monotonic()
        if self._wants_lines and now - self._last_line >= _LINE_INTERVAL_S:
            self._last_line = now
            line = tqdm.format_meter(
                self._finished,
                self._total,
                now - self._start,
                initial=self._initial,
                bar_format="{percentage:.0f}% of {total:,} trials after {elapsed}, about {remaining} to go",
            )
            print(line, file=sys.stderr, flush=True)

    def write(self, stream: TextIO, text: str) -> None:
        """Write above the bar, which may share the stream's terminal."""
        self._bar.clear()
        stream.write(text)
        stream.flush()
        self._bar.refresh()

    def close(self) -> None:
        self._bar.close()
