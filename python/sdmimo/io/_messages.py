"""Errors and warnings that name their file."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

from ..core.checks import InputError, InputWarning

PathLike = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise InputError(f"a file name is needed, not {path!r}")
    # Companion hands over "~/capture" as typed.
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on "~draft.csv")


@contextlib.contextmanager
def naming(name: object) -> Iterator[None]:
    """Put ``name`` before any complaint about the input, and turn the system's errors into such complaints."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except OSError as error:
        raise InputError(f"{name}: {one_line(error)}") from None


def one_line(error: BaseException) -> str:
    return " ".join((getattr(error, "strerror", None) or str(error) or type(error).__name__).split())


def warn(name: object, message: str) -> None:
    warnings.warn(f"{name}: {message}", InputWarning, stacklevel=2)
