"""Where a SigMF recording's files lie: in a folder or in an archive."""

import contextlib
import functools
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..core.checks import InputError
from ._formats import ARCHIVES, COLLECTION, DATA, META, sigmf_pair
from ._messages import one_line
from ._samples import Extent, open_extent, regular_file_size
from ._text import json_object, read_text

_MAX_OPEN_FILES = 128


class Folder:
    def __init__(self, folder: Path, resources: contextlib.ExitStack) -> None:
        self.files: list[Path] = []
        self._folder, self._resources = folder, resources

    def __contains__(self, name: PurePosixPath) -> bool:
        return (self._folder / name).is_file()

    def open(self, name: PurePosixPath) -> Extent:
        path = self._folder / name
        self.files.append(path)
        # A collection may have more files than a process can keep open.
        if name.suffix == META or len(self.files) > _MAX_OPEN_FILES:
            return Extent(path, 0, regular_file_size(path))
        return open_extent(path, self._resources)


class Archive:
    """Members of a plain tar are read in place. Compressed ones go to a nameless temporary file, never to memory."""

    def __init__(self, path: Path, resources: contextlib.ExitStack) -> None:
        import tarfile
        import zipfile

        self.files = [path]
        self._resources = resources
        self._whole = open_extent(path, resources)
        self._members: dict[PurePosixPath, Callable[[], Extent]] = {}
        try:
            if self._whole.read(0, min(4, self._whole.size)).tobytes() == b"PK\3\4":
                self._list_zip(resources.enter_context(zipfile.ZipFile(path)))
            else:
                self._list_tar(resources.enter_context(tarfile.open(path)))  # noqa: SIM115
        except Exception as error:  # Each kind of compression has its own errors.
            if not self.names(META):
                raise InputError(f"is truncated, damaged or not a SigMF archive ({one_line(error):.80})") from None

    def _list_zip(self, archive: Any) -> None:
        for member in archive.infolist():
            unpack = functools.partial(self._unpack, archive.open, member, member.file_size)
            self._members[PurePosixPath(member.filename)] = unpack

    def _list_tar(self, archive: Any) -> None:
        is_plain = self._whole.size >= 512 and self._whole.read(257, 5).tobytes() == b"ustar"
        for member in filter(lambda member: member.isfile(), archive):
            if is_plain and not member.issparse():
                size = min(member.size, self._whole.size - member.offset_data)
                opener = functools.partial(Extent, self._whole.file, member.offset_data, size, size < member.size)
            else:
                opener = functools.partial(self._unpack, archive.extractfile, member, member.size)
            self._members[PurePosixPath(member.name)] = opener

    @functools.cached_property
    def _scratch(self) -> Any:
        return self._resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115

    def _unpack(self, open_member: Callable[[Any], IO[bytes]], member: Any, size: int) -> Extent:
        folder = tempfile.gettempdir()
        if size > shutil.disk_usage(folder).free:
            raise InputError(f"unpacking takes {size} bytes, more than {folder} has free; set TMPDIR to another folder")
        offset = self._scratch.tell()
        try:
            with open_member(member) as source:
                shutil.copyfileobj(source, self._scratch)
            self._scratch.flush()
        except Exception as error:
            raise InputError(f"cannot be unpacked ({one_line(error):.80})") from None
        return Extent(self._scratch, offset, self._scratch.tell() - offset)

    def names(self, suffix: str) -> list[PurePosixPath]:
        # macOS adds a "._" twin of each file.
        return [name for name in self._members if name.suffix == suffix and not name.name.startswith("._")]

    def __contains__(self, name: PurePosixPath) -> bool:
        return name in self._members

    def open(self, name: PurePosixPath) -> Extent:
        return self._members[name]()


Store = Folder | Archive


def describing_metadata(path: Path) -> Path | None:
    """The metadata file beside ``path`` that names it as its ``core:dataset``."""
    if path.is_file() and path.suffix not in (META, DATA):
        for candidate in (path.with_suffix(META), path.with_name(path.name + META)):
            with contextlib.suppress(OSError, InputError, KeyError, TypeError):
                if json_object(read_text(candidate))["global"]["core:dataset"] == path.name:
                    return candidate
    return None


def locate(path: Path, resources: contextlib.ExitStack, variable: str | None) -> tuple[Store, PurePosixPath]:
    """The store, and the name in it of the collection or the metadata that ``path`` stands for."""
    path = _entry_file(path)
    if path.suffix.lower() in (META, COLLECTION):
        return Folder(path.parent, resources), PurePosixPath(path.name)
    archive = Archive(path, resources)
    names = archive.names(COLLECTION) or archive.names(META)
    if not names:
        raise InputError(f"the archive holds no {META} file")
    chosen = [name for name in [*names, *archive.names(META)] if name.stem == variable][:1] if variable else names
    if len(chosen) != 1:
        stems = ", ".join(name.stem for name in names[:12])
        raise InputError(f"the archive holds {stems}; name one with variable (--variable)")
    return archive, chosen[0]


def _entry_file(path: Path) -> Path:
    data, metadata = sigmf_pair(path)
    if path.is_file() and path.suffix != DATA:
        return describing_metadata(path) or path
    for candidate in (metadata, *(path.parent / (path.name + suffix) for suffix in (COLLECTION, *ARCHIVES))):
        if candidate.is_file():
            return candidate
    if data.is_file():
        raise InputError(f"the metadata file {metadata.name} is missing")
    regular_file_size(path)
    return path
