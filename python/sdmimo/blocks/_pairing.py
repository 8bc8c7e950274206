"""Matching estimates with the truth by frame number."""

import collections
from collections.abc import Iterator

import numpy as np

from ..core.paths import Paths
from ._report import Report

# Frames that wait for their other half; more means that it is not coming.
_MOST_WAITING = 1 << 16


class Pairing:
    def __init__(self) -> None:
        self._waiting: dict[str, collections.deque[Report]] = {
            "estimates": collections.deque(),
            "truth": collections.deque(),
        }
        self._num_waiting = {"estimates": 0, "truth": 0}

    def add(self, port: str, report: Report) -> Iterator[tuple[Report, Paths]]:
        """Yields estimates with the true paths of the same frames. Both sides must come in order."""
        if self._waiting[port] and report.frames[0] <= self._waiting[port][-1].frames[-1]:
            # The numbering has begun again, so what waits is of an earlier run.
            self._waiting[port].clear()
            self._num_waiting[port] = 0
        self._waiting[port].append(report)
        self._num_waiting[port] += len(report)
        estimates, truth = self._waiting["estimates"], self._waiting["truth"]
        while estimates and truth:
            found, true = estimates[0], truth[0]
            _, in_found, in_true = np.intersect1d(found.frames, true.frames, assume_unique=True, return_indices=True)
            if len(in_found):
                yield found if len(in_found) == len(found) else found.select(in_found), true.paths[in_true]
            # The truth of the last frame stays: a receiver that finds its lock may report that frame again.
            if found.frames[-1] <= true.frames[-1]:
                self._drop("estimates")
            else:
                estimates[0] = found.select(found.frames > true.frames[-1])
                self._num_waiting["estimates"] -= len(found) - len(estimates[0])
                self._drop("truth")
        while self._num_waiting[port] > _MOST_WAITING:
            self._drop(port)

    def _drop(self, port: str) -> None:
        self._num_waiting[port] -= len(self._waiting[port].popleft())
