"""Writing files without harming an input or an earlier output."""

import contextlib
import itertools
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TextIO

from ..core.checks import InputError
from ._messages import PathLike, as_path, naming


def refuse_overwrite(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    """Raise InputError if an output is the same file as an input, however either is spelled or linked."""
    for output, source in itertools.product(_as_paths(outputs), _as_paths(inputs)):
        if _is_same_file(output, source):
            raise InputError(f"{output}: writing here would overwrite the input {source}; choose another name")


@contextlib.contextmanager
def safe_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[TextIO]:
    """Yield a UTF-8 text stream that replaces ``path`` only if the ``with`` block succeeds.

    After a failure, what was written stays in ``NAME.partial.SUFFIX``, or in ``path`` if there was no earlier file.
    Devices and pipes are written directly.
    """
    path = as_path(path)
    refuse_overwrite([path], inputs)
    draft = Draft([path])
    try:
        with os.fdopen(draft.descriptors[0], "w", encoding="utf-8", newline="") as stream:
            yield stream
    except BaseException as error:
        if note := draft.abandon():
            error.add_note(note)
        raise
    draft.publish()


def is_stream(path: Path) -> bool:
    """Whether ``path`` is a device, a pipe or an open descriptor, which must be written to rather than replaced."""
    if not path.exists() or path.is_dir():
        return False
    is_descriptor = Path(os.path.realpath(path.parent)).match("/proc/*/fd") or path.parent == Path("/dev/fd")
    return is_descriptor or not path.is_file() or (path.is_symlink() and is_stream(path.parent / path.readlink()))


class Draft:
    """Files that belong together, written under their own names if those are free, else beside the earlier ones.

    The caller closes ``descriptors``, then calls ``publish`` or ``abandon``.
    """

    def __init__(self, paths: Sequence[Path]) -> None:
        self.descriptors: list[int] = []
        self.paths: list[Path] = []
        self._targets: list[Path] = []
        with naming(f"cannot write {paths[-1]}"):
            if len(paths) == 1 and is_stream(paths[0]):
                self.descriptors = [_open_stream(paths[0])]
                return
            self._targets = [_writable_target(path) for path in paths]
            for tag in itertools.chain(["", ".partial"], (f".partial-{count}" for count in itertools.count(2))):
                with contextlib.suppress(FileExistsError):
                    self._create([target.with_name(target.stem + tag + target.suffix) for target in self._targets])
                    return

    def _create(self, paths: list[Path]) -> None:
        descriptors = []
        with contextlib.ExitStack() as undo:
            for path, target in zip(paths, self._targets, strict=True):
                descriptors.append(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666))
                undo.callback(path.unlink)
                undo.callback(os.close, descriptors[-1])
                with contextlib.suppress(OSError):  # No earlier file, or a file system without permissions.
                    shutil.copymode(target, path)
            undo.pop_all()
        self.paths, self.descriptors = paths, descriptors

    def publish(self) -> None:
        for path, target in zip(self.paths, self._targets, strict=True):
            if path != target:
                path.replace(target)

    def abandon(self, *, is_empty: bool = False) -> str | None:
        """Keep whatever was written. Returns a sentence that says where, if that is not the place asked for."""
        if is_empty or not any(path.exists() and path.stat().st_size for path in self.paths):
            for path in self.paths:
                path.unlink(missing_ok=True)
        elif self.paths != self._targets:
            return f"the earlier {self._targets[-1].name} is unchanged, and the unfinished one is {self.paths[-1]}"
        return None


def _writable_target(path: Path) -> Path:
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise InputError(f"the folder {target.parent} does not exist")
    if target.is_dir():
        raise InputError("it is a folder")
    if os.path.lexists(target) and not (target.is_file() and os.access(target, os.W_OK)):
        raise InputError(f"{target.name} is not a writable file")
    return target


def _open_stream(path: Path) -> int:
    # Sharing a standard stream's descriptor keeps its position in a redirected file, and works for sockets.
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return os.dup(descriptor)
    return os.open(path, os.O_WRONLY | os.O_APPEND)


def _as_paths(paths: Iterable[PathLike]) -> list[Path]:
    return [as_path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def _is_same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second) and first.is_file()
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)
