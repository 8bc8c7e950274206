"""Frames and settings as stream tags.

Settings travel with the samples, so each frame is estimated with those that it was made with, however long it has
waited in buffers.
"""

import functools
from collections import ChainMap
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pmt

from ..core.link import Link

FRAME_TAG = pmt.intern("frame_start")
SETTINGS_TAG = pmt.intern("sdmimo_settings")
SYNC_TAG = pmt.intern("sdmimo_sync")

# Settings are said again this often, in frames, for a receiver that joins late or loses samples.
_REMINDER = 256

_LINK_FIELDS = ("snr_db", "spacing", "adc", "level", "max_gain")


class Run(NamedTuple):
    """Input items ``start:stop``, over which frames follow each other without a break or a change of settings."""

    start: int
    stop: int
    frame: int  # the number of the frame that ``start`` lies in
    phase: int  # and which of its snapshots that is
    resumes: bool  # nothing sets it apart from the run before
    stray: bool  # the items belong to no frame, because a tag that was due is missing
    tagged: bool  # the numbers come from tags, not from counting


class FrameTracker:
    """Follows a block's input. Without frame tags it counts from the first sample.

    Attributes:
        frame, phase: Where the next item lies.
        settings: What the blocks upstream have announced, as of the run last yielded. Where two disagree, the
            later ``stage`` counts.
    """

    def __init__(self, block: Any, frame_length: int) -> None:
        self.frame = self.phase = 0
        self.settings: dict[str, Any] = {}
        self._block, self._length = block, frame_length
        self._stages: dict[int, dict[str, Any]] = {}
        self._since_tag: int | None = None
        self._every_frame_tagged = False

    def restart(self) -> bool:
        """Call when the flowgraph starts. True if the stream begins anew, rather than going on after ``unlock``."""
        if self._block.nitems_read(0):
            return False
        self.frame, self.phase = self.frame + (self.phase > 0), 0
        self._since_tag, self._every_frame_tagged = None, False
        return True

    @property
    def stage(self) -> int:
        """For the block's own announcements."""
        return self.settings.get("stage", -1) + 1

    def to_boundary(self, count: int) -> int:
        """``count``, or fewer so as to end with the frame that is under way."""
        return min(count, self._length - self.phase) if self.phase else count

    def apply(self, link: Link) -> Link:
        """``link`` with what has been announced. An SNR of "auto" stays."""
        changes = {name: self.settings[name] for name in _LINK_FIELDS if name in self.settings}
        if not link.knows_snr:
            changes.pop("snr_db", None)
        return link.replace(**changes) if any(getattr(link, name) != changes[name] for name in changes) else link

    def runs(self, count: int) -> Iterator[Run]:
        """Cut the next ``count`` items, all of which the block must then consume, and only afterwards."""
        origin = self._block.nitems_read(0)
        changes, regular = self._changes(origin, count), self._is_regular(origin, count)
        tags = () if regular else self._block.get_tags_in_window(0, 0, count, FRAME_TAG)
        numbers = {tag.offset - origin: _number(tag.value) for tag in tags}
        current: Run | None = None
        edges = sorted({0, *changes, *numbers})
        for start, stop in zip(edges, [*edges[1:], count], strict=True):
            resumes = (start not in numbers or self._meet_frame_tag(numbers[start])) and start not in changes
            for piece in self._advance(start, stop, resumes, regular):
                if current and piece.resumes and (piece.stray, piece.tagged) == (current.stray, current.tagged):
                    current = current._replace(stop=piece.stop)
                    continue
                if current:
                    yield current
                current, self.settings = piece, changes.get(start, self.settings)
        if current:
            yield current

    def _changes(self, origin: int, count: int) -> dict[int, dict[str, Any]]:
        """All the settings, from each item on where some change."""
        changes = {}
        for tag in self._block.get_tags_in_window(0, 0, count, SETTINGS_TAG):
            said = _settings_in(pmt.serialize_str(tag.value))
            if said != self._stages.get(said["stage"]):
                self._stages[said["stage"]] = said
                changes[tag.offset - origin] = dict(ChainMap(*(self._stages[k] for k in sorted(self._stages)[::-1])))
        return changes

    def _is_regular(self, origin: int, count: int) -> bool:
        """Whether the last frame tag is where and what it should be, which spares reading the others.

        A loss and an insertion can cancel, so blocks that make both announce ``breaks``.
        """
        if self.settings.get("breaks"):
            return False
        if not self._every_frame_tagged or self._since_tag is None or self._since_tag > self._length:
            return False
        frames, phase = divmod(self.phase + count - 1, self._length)
        if phase >= count:
            return False
        tags = self._block.get_tags_in_window(0, count - 1 - phase, count, FRAME_TAG)
        if not tags or tags[-1].offset != origin + count - 1 - phase:
            return False
        return _number(tags[-1].value) == self.frame + frames

    def _meet_frame_tag(self, number: int | None) -> bool:
        expected = self.phase == 0 and number in (None, self.frame)
        self._every_frame_tagged |= self._since_tag == self._length
        self.frame = self.frame + (self.phase > 0) if number is None else number
        self.phase = self._since_tag = 0
        return expected

    def _advance(self, start: int, stop: int, resumes: bool, regular: bool) -> Iterator[Run]:
        framed = stop
        if self._every_frame_tagged and not regular and self._since_tag is not None:
            framed = min(start + max(self._length - self._since_tag, 0), stop)
        for low, high, stray in ((start, framed, False), (framed, stop, True)):
            if low < high:
                run = Run(low, high, self.frame, self.phase, resumes or low > start, stray, self._since_tag is not None)
                frames, self.phase = divmod(self.phase + high - low, self._length)
                self.frame += frames
                if self._since_tag is not None:
                    self._since_tag = (self.phase or self._length) if regular else self._since_tag + high - low
                yield run


@functools.lru_cache(maxsize=64)
def _settings_in(serialised: bytes) -> dict[str, Any]:
    """Reading a dictionary is slow, and most are reminders."""
    return {"stage": 0, **pmt.to_python(pmt.deserialize_str(serialised))}


def _number(value: Any) -> int | None:
    if pmt.is_integer(value):
        return pmt.to_long(value)
    return pmt.to_uint64(value) if pmt.is_uint64(value) else None


def tag_frames(block: Any, offset: int, count: int, frame: int, phase: int, frame_length: int) -> None:
    """Tag the frames that begin among ``count`` output items, the first of which is ``phase`` into ``frame``."""
    add_tag, from_long = block.gateway.add_item_tag, pmt.from_long
    starts = range(offset + -phase % frame_length, offset + count, frame_length)
    for number, start in enumerate(starts, frame + (phase > 0)):
        add_tag(0, start, FRAME_TAG, from_long(number))


class Announcer:
    """Tags a block's output with its settings."""

    def __init__(self, block: Any, frame_length: int) -> None:
        self._block, self._length = block, frame_length
        self.restart()

    def restart(self) -> None:
        self._settings: Mapping[str, Any] | None = None
        self._value = pmt.PMT_NIL

    def announce(self, settings: Mapping[str, Any], offset: int, count: int, frame: int, phase: int) -> None:
        """Say that ``settings`` hold for ``count`` output items from ``offset``, placed as in ``tag_frames``."""
        period = _REMINDER * self._length
        places = set(range(offset + -(frame * self._length + phase) % period, offset + count, period))
        if settings != self._settings:
            self._settings, self._value = settings, pmt.to_pmt(dict(settings))
            places.add(offset)
        for place in places:
            self._block.add_item_tag(0, place, SETTINGS_TAG, self._value)


def channel_settings(link: Link, first_snr_db: float | str, origin: int = -1) -> dict[str, Any]:
    return {"snr_db": link.snr_db, "spacing": link.spacing, "first_snr_db": first_snr_db, "origin": origin}


def adc_settings(link: Link) -> dict[str, Any]:
    level = link.adc_level if link.knows_snr else link.level
    return {"adc": link.adc, "level": level, "max_gain": link.max_gain}
