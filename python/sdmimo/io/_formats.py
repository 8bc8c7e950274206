"""Which form of recording a name or a file's first bytes stand for."""

import re
from pathlib import Path

from ..core.checks import InputError
from ._messages import PathLike, as_path, naming
from ._output import is_stream

RECORDING_FORMATS = ("sigmf", "raw", "npy", "mat", "packed")

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")

_RAW_SUFFIXES = (".cf32", ".raw", ".bin", ".dat", ".iq", ".fc32", ".cfile", ".c64", ".complex")
_FORMAT_OF_SUFFIX = {".npy": "npy", ".mat": "mat", ".bits": "packed"} | dict.fromkeys(_RAW_SUFFIXES, "raw")
_FORMAT_OF_MAGIC = {b"\x93NUMPY": "npy", b"MATLAB ": "mat"}
# Any bytes pass for raw samples, so names that promise something else must not fall through to that.
_OTHER_SUFFIX = re.compile(r"\.(csv|tsv|txt|jsonl?|npz|pkl|pickle|h5|hdf5|wav|zip|gz|xz|tar|grc|(c[siu]|sc)\d+|cf64)")


def sigmf_pair(path: Path) -> tuple[Path, Path]:
    """The data and metadata files, from either one or from their base name."""
    base = path.stem if path.suffix in (META, DATA) else path.name
    return path.parent / (base + DATA), path.parent / (base + META)


def format_to_read(path: Path) -> str:
    if path.name.lower().endswith((META, DATA, COLLECTION, *ARCHIVES)) or not path.is_file():
        return "sigmf"
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        start = file.read(8)
    for magic, format in _FORMAT_OF_MAGIC.items():
        if start.startswith(magic):
            return format
    if _OTHER_SUFFIX.fullmatch(suffix):
        raise InputError(f"{suffix} is not a form of recording; the formats are {', '.join(RECORDING_FORMATS)}")
    return _FORMAT_OF_SUFFIX.get(suffix, "raw")


def format_to_write(path: Path) -> str:
    format = _FORMAT_OF_SUFFIX.get(path.suffix.lower())
    if format and format != "mat":
        return format
    if path.suffix in (META, DATA):
        return "sigmf"
    if is_stream(path):
        return "raw"
    if path.is_dir():
        raise InputError("is a folder; give the recording a name in it")
    if not re.match(r"\.[A-Za-z]", path.suffix):  # The dot in "run_2.4GHz" starts no suffix.
        return "sigmf"
    raise InputError(f"cannot record to a {path.suffix} file; use {META}, .npy, .bits or .cf32")


def recording_files(path: PathLike) -> list[Path]:
    """The files that a ``RecordingWriter`` of this name would write."""
    path = as_path(path)
    with naming(path):
        return list(sigmf_pair(path)) if format_to_write(path) == "sigmf" else [path]
