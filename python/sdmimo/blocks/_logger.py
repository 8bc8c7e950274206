"""Estimates to a file."""

import contextlib
import os
from pathlib import Path
from typing import TextIO

from ..core import checks
from ..core.link import Link
from ..io import TABLE_FORMATS, TableWriter, safe_output, table_format
from ._ports import Listener
from ._report import Report, estimate_columns


class estimate_logger(Listener):
    """Writes the message input ``estimates`` to an estimate table, in whole rows as they come.

    ``format`` is "csv", "jsonl" or "table"; None goes by the file's name. An earlier file of that name is replaced
    when the flowgraph stops without an error. If it starts again, its rows are appended.
    """

    def __init__(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        self._format = checks.choice("format", format or table_format(path), TABLE_FORMATS)
        self._path = Path(path)
        self._output = contextlib.ExitStack()
        self._stream: TextIO | None = self._output.enter_context(safe_output(path))
        self._table: TableWriter | None = None
        self._columns: list[str] = []
        super().__init__(("estimates",))

    def _receive(self, port: str, report: Report) -> None:
        rows = report.rows()
        if self._table is None:
            self._table = self._open_table(list(rows))
        self._table.write(rows)

    def _open_table(self, columns: list[str]) -> TableWriter:
        is_new = not self._columns
        self._columns = self._columns or columns
        if self._stream is None:
            self._stream = self._output.enter_context(self._path.open("a", encoding="utf-8", newline=""))
        return TableWriter(self._stream, self._format, self._columns, header=is_new)

    def _senders_ended(self) -> None:
        if not self._columns and self._run_error is None:
            self._open_table(list(estimate_columns(Link())))
        self._table = self._stream = None
        error = self._run_error
        if error is None:
            self._output.close()
        else:
            self._output.__exit__(type(error), error, None)

    def _end(self) -> None:
        with self._receiving:
            if not any(sender.is_running for sender in self._senders["estimates"]):
                self._senders_ended()
