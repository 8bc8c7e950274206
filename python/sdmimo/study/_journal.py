"""A results file as the record of a running sweep, from which a later run resumes."""

import contextlib
import fcntl
import io
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from .._version import read_version
from ..core.checks import InputError
from ..io import safe_output
from ..io._messages import naming
from ..io._output import is_stream
from ._points import SETTINGS, Point, settings_of
from ._results import HEADER, Row, cell_text, parse, row_line, table_text

_WAY_OUT = "choose another output, or delete this one"


class Journal:
    """Holds only this sweep's points. The file does not change before there is a row to add."""

    def __init__(self, file: io.BufferedRandom, points: Sequence[Point]) -> None:
        self._file = file
        file.seek(0)
        rows, self._length = parse(file)
        self.finished = _matched(rows, points)
        if rows and len(self.finished) < len(points):
            self._check_release(rows)
        file.seek(0)
        if self._length and file.readline(len(HEADER) + 8).decode("utf-8-sig", "replace").strip() != HEADER.strip():
            raise InputError(f"its columns are not the ones that this release writes; {_WAY_OUT}")

    def _check_release(self, rows: list[Row]) -> None:
        release = read_version()
        for row in rows:
            if row["sdmimo_version"] != release:
                raise InputError(
                    f"it was begun by release {row['sdmimo_version']}, whose numbers may differ from "
                    f"{release}'s; {_WAY_OUT}"
                )

    def append(self, row: Row) -> None:
        descriptor = self._file.fileno()
        opening = "" if self._length else HEADER
        if self._length and os.pread(descriptor, 1, self._length - 1) != b"\n":
            opening = "\n"
        self._file.seek(self._length)
        self._file.truncate()
        self._length += self._file.write((opening + row_line(row)).encode())
        self._file.flush()
        os.fsync(descriptor)


@contextlib.contextmanager
def open_journal(path: Path, points: Sequence[Point]) -> Iterator[Journal]:
    """Lock the file against other sweeps. One that this call made is removed again if it stays empty."""
    with contextlib.ExitStack() as stack:
        with naming(path):
            if is_stream(path):
                raise InputError("a sweep resumes from its output, which must therefore be an ordinary file")
            is_new = not os.path.lexists(path)
            file = stack.enter_context(path.open("a+b"))
            _lock(file)
            journal = Journal(file, points)
        try:
            yield journal
        finally:
            if is_new and not os.fstat(file.fileno()).st_size:
                path.unlink(missing_ok=True)


def rewrite(path: Path, rows: Sequence[Row]) -> None:
    with safe_output(path) as stream:
        stream.write(table_text(rows))


def _lock(file: io.BufferedRandom) -> None:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError("another sweep is writing to it") from None
    except OSError:
        pass  # Some network file systems have no locks, and clusters use them.


def _matched(rows: list[Row], points: Sequence[Point]) -> dict[Point, Row]:
    wanted = {_key(settings_of(point)): point for point in points}
    finished = {}
    for row in rows:
        if _key(row) not in wanted:
            raise InputError(f"it holds results of another sweep ({_difference(row, points)}); {_WAY_OUT}")
        finished[wanted[_key(row)]] = row
    return finished


def _key(settings: Row) -> tuple[Any, ...]:
    return tuple(settings[name] for name in SETTINGS)


def _difference(row: Row, points: Sequence[Point]) -> str:
    """The settings in which the row differs from the point most like it."""
    names = min(([name for name in SETTINGS if row[name] != getattr(point, name)] for point in points), key=len)
    return "with " + ", ".join(f"{name} {cell_text(row[name])}" for name in names)
