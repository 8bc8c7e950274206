"""The ``sdmimo:`` SigMF extension: the link, the ADC's level and frame numbers."""

import dataclasses
import re
from collections.abc import Iterable
from typing import Any

from ..core import checks
from ..core.checks import InputError
from ..core.link import Link
from ._messages import naming
from ._recording import Segment

NAME = "sdmimo"
VERSION = "1.0.0"
DECLARATION = {"name": NAME, "version": VERSION, "optional": True}

LINK, LEVEL, FRAME, NUM_SNAPSHOTS = "sdmimo:link", "sdmimo:adc_level", "sdmimo:frame", "sdmimo:num_snapshots"

MAX_FRAME = (1 << 63) - 1

Fields = dict[str, Any]


def link_fields(link: Link) -> Fields:
    fields: Fields = {LINK: dataclasses.asdict(link)}
    # Without the SNR a level rule gives only a placeholder, which must not outrank the samples' own magnitude.
    if link.knows_snr or not isinstance(link.level, str):
        fields[LEVEL] = link.adc_level
    return fields


def version_numbers(name: str, version: Any) -> tuple[int, int]:
    match = re.match(r"v?(\d{1,9})(?:\.(\d{1,9}))?", str(version))
    if not match:
        raise InputError(f"{name} must look like 1.0.0, not {version!r:.40}")
    return int(match[1]), int(match[2] or 0)


def check_version(version: Any) -> None:
    if version_numbers("the sdmimo extension's version", version) > version_numbers(NAME, VERSION):
        raise InputError(f"has version {version} of the sdmimo extension, newer than {VERSION}; upgrade gr-sdmimo")


def read_segments(global_fields: Fields, captures: Iterable[tuple[int, Fields]]) -> list[Segment]:
    """One segment for the start, and one for each capture that has a field of ours."""
    segments = [_next_segment(Segment(0), 0, global_fields)]
    for start, capture in captures:
        if capture.keys() & {LINK, LEVEL, FRAME}:
            previous = segments.pop() if segments[-1].start == start else segments[-1]
            segments.append(_next_segment(previous, start, capture))
    return segments


def _next_segment(previous: Segment, start: int, fields: Fields) -> Segment:
    link, level = previous.link, previous.adc_level
    frame = previous.frame if previous.start == start else None
    if fields.get(LINK) is not None:
        link, level = _link(fields[LINK]), None
    if fields.get(LEVEL) is not None:
        level = checks.positive_number(LEVEL, fields[LEVEL])
    if fields.get(FRAME) is not None:
        frame = checks.whole_number(FRAME, fields[FRAME], 0, MAX_FRAME)
    return Segment(start, link, frame, level)


def _link(settings: Any) -> Link:
    with naming(LINK):
        if not isinstance(settings, dict):
            raise InputError("must be a JSON object")
        if unknown := settings.keys() - {field.name for field in dataclasses.fields(Link)}:
            raise InputError(f"has the unknown setting {min(unknown)!r}")
        return Link(**settings)
