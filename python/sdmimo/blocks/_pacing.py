"""Keeping large buffers from making controls sluggish.

Buffers hold hundreds of frames, which is seconds behind a throttle or a slow method. So estimators tell the channel
how far they have come, and it stays only a tenth of a second ahead of them.
"""

import collections
import secrets
import threading
import time
import weakref

_LEAD_S = 0.1
_LEAST_LEAD_FRAMES = 4
_NAP_S = 0.02

# Silence for this long means that no estimator is downstream, or that a block on the way wants more input first.
_ALONE_S = 0.2
_STALLED_S = 1.5

_pacers: "weakref.WeakValueDictionary[int, Pacer]" = weakref.WeakValueDictionary()
_followers: "weakref.WeakSet[Follower]" = weakref.WeakSet()


class Pacer:
    """The channel's end. Its ``origin`` travels in the settings tag, and means nothing in another process."""

    def __init__(self) -> None:
        self.origin = secrets.randbits(31)
        self._changed = threading.Condition()
        _pacers[self.origin] = self
        self.restart()

    def restart(self) -> None:
        with self._changed:
            self._reached: dict[Follower, int] = {}
            self._history: collections.deque[tuple[float, int]] = collections.deque()
            self._first: int | None = None
            self._least_lead = _LEAST_LEAD_FRAMES
            self._last_news = time.monotonic()
            self._alone = False

    def allowance(self, frame: int) -> float:
        """How many frames may follow now that ``frame`` is the latest sent. Waits a moment rather than return 0."""
        with self._changed:
            if self._first is None:
                self._first, self._last_news = frame, time.monotonic()
            if self._allowance(frame) <= 0:
                self._changed.wait(_NAP_S)
            return max(self._allowance(frame), 0)

    def _allowance(self, frame: int) -> float:
        now = time.monotonic()
        if not self._reached and (self._alone or not _followers or now - self._last_news > _ALONE_S):
            return float("inf")
        if now - self._last_news > _STALLED_S and not any(follower.busy for follower in self._reached):
            self._least_lead, self._last_news = 4 * self._least_lead, now
        slowest = min(self._reached.values(), default=self._first or 0)
        if not self._history or slowest != self._history[-1][1]:
            self._history.append((now, slowest))
        while len(self._history) > 1 and self._history[1][0] < now - _LEAD_S:
            self._history.popleft()
        # A long batch is reported all at once. Taken as recent progress, it would let the next one be as long.
        then, before = self._history[0]
        progress = int(max(slowest - before, 0) * _LEAD_S / max(now - then, _LEAD_S))
        return slowest + self._least_lead + progress - frame

    def report(self, follower: "Follower", frame: int | None) -> None:
        with self._changed:
            if frame is None:
                self._reached.pop(follower, None)
                self._alone = True
            else:
                self._reached[follower] = frame
            self._last_news = time.monotonic()
            self._changed.notify()


class Follower:
    """An estimator's end."""

    def __init__(self) -> None:
        self.busy = False
        self._pacer: Pacer | None = None

    def begin(self) -> None:
        _followers.add(self)

    def reached(self, origin: int | None, frame: int) -> None:
        self._pacer = _pacers.get(origin) if origin is not None else None
        if self._pacer is not None:
            self._pacer.report(self, frame)

    def end(self) -> None:
        _followers.discard(self)
        if self._pacer is not None:
            self._pacer.report(self, None)
