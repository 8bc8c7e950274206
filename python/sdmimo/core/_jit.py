"""How kernels are compiled and where they are cached.

Kernels release the GIL and never allocate: their callers pass every array, which spares them reference counting.
"""

import functools
import hashlib
import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching
from numba.core.runtime import rtsys
from numpy.typing import ArrayLike, DTypeLike, NDArray

# Fused multiply-add is the only liberty taken: NaN and infinity must survive.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small function into the loop that calls it."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def entry(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, on first use, and keep the result on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    if cache_folder() is not None:
        dispatcher._cache = _Cache(function)
    return dispatcher


def kernel_array(values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """The one memory layout that kernels are compiled for; copies only if it must."""
    return np.require(values, dtype, ["C", "A", "W", "E"])


@functools.cache
def cache_folder() -> Path | None:
    """The first writable place for compiled kernels, or None if there is none."""
    for base in _cache_bases():
        folder = base / f"numba-{numba.__version__}-{_source_digest()}"
        try:
            base.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code, so another user's folder will not do.
            if base.stat().st_uid == os.getuid():
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except OSError:
            continue
    return None


def _cache_bases() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "sdmimo"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "sdmimo"  # noqa: PTH111
    yield Path(tempfile.gettempdir()) / f"sdmimo-{os.getuid()}"


@functools.cache
def _source_digest() -> str:
    """Numba's own stamp misses changes to a called kernel in another file, so stamp them all together."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    kernels = [source for source in sources if b"_jit import" in source or b"from numba" in source]
    return hashlib.sha256(b"".join(kernels)).hexdigest()[:16]


class _Locator(caching._CacheLocator):
    def __init__(self, source_file: str) -> None:
        self._py_file = source_file

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_file)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return _source_digest()

    def get_disambiguator(self) -> str:
        return "kernel"


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]


class _Cache(caching.FunctionCache):
    _impl_class = _CacheImpl

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all of its compiler, which takes a third of our start-up. Loading needs only this.
        rtsys.initialize(target_context)
        compiled = self._load_overload(sig, target_context)
        if compiled is None:
            logging.getLogger("sdmimo").warning(
                "compiling the %s kernel for this processor; later runs load it from the cache",
                self._py_func.__name__.strip("_").replace("_", " "),
            )
        return compiled
