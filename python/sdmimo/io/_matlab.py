"""MATLAB files: v7.3 streamed through h5py, and the older kinds loaded by SciPy."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..core.checks import InputError
from ._layout import find_layout, sliced_samples
from ._messages import naming, one_line, warn
from ._samples import Samples, is_complex, is_floating, regular_file_size

MAX_LOADED_SAMPLES = 1 << 27


@dataclasses.dataclass(frozen=True)
class _Variable:
    array: Any
    is_floating: bool
    is_transposed: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """As MATLAB shows it."""
        return tuple(self.array.shape[:: -1 if self.is_transposed else 1])


def open_matlab(
    path: Path, resources: contextlib.ExitStack, num_rx: int | None, antenna_axis: int | None, variable: str | None
) -> Samples:
    import h5py

    regular_file_size(path)
    try:
        if h5py.is_hdf5(path):
            variables = _datasets(resources.enter_context(h5py.File(path, "r")))
        else:
            variables = dict(_load(path, variable))
    except InputError:
        raise
    except Exception as error:  # Both libraries raise nearly anything on a damaged file.
        raise InputError(f"is truncated, damaged or not a MATLAB file ({one_line(error):.120})") from None
    name = _choose(variables, variable, num_rx)
    chosen = variables[name]
    with naming(f"variable {name}"):
        layout = find_layout(chosen.shape, num_rx, antenna_axis)
        stored = layout.transposed() if chosen.is_transposed else layout
        samples = sliced_samples(stored, chosen.array.__getitem__, chosen.is_floating)
    if layout.doubt:
        warn(path, layout.doubt)
    return samples


def _datasets(file: Any) -> dict[str, _Variable]:
    import h5py

    variables = {}

    def visit(name: str, item: Any) -> None:
        # "#refs#" holds the insides of cell arrays. External and virtual datasets would read other files.
        if isinstance(item, h5py.Dataset) and item.shape and not (name[0] == "#" or item.external or item.is_virtual):
            variables[name.replace("/", ".")] = _Variable(item, is_floating(item.dtype), is_transposed=True)

    file.visititems(visit)
    return variables


def _load(path: Path, wanted: str | None) -> Iterator[tuple[str, _Variable]]:
    import scipy.io

    with path.open("rb") as file:
        listed = scipy.io.whosmat(file)
        relevant = [entry for entry in listed if wanted and entry[0] == wanted.split(".")[0]] or listed
        for name, shape, matlab_class in relevant:
            if matlab_class in ("cell", "char", "sparse", "function", "object", "opaque") or name.startswith("__"):
                continue
            if math.prod(shape) > MAX_LOADED_SAMPLES:
                raise InputError(
                    f"variable {name} of shape {shape} is past the limit of {MAX_LOADED_SAMPLES} samples; "
                    "save it with -v7.3, which has none"
                )
            array = scipy.io.loadmat(file, variable_names=[name])[name]
            yield from _fields(name, array, is_floating="int" not in matlab_class)


def _fields(name: str, array: Any, is_floating: bool) -> Iterator[tuple[str, _Variable]]:
    """The array itself, or the arrays in a struct."""
    if not isinstance(array, np.ndarray):
        return
    if not array.dtype.names:
        yield name, _Variable(array, is_floating)
    elif array.size == 1:
        for field in array.dtype.names:
            yield from _fields(f"{name}.{field}", array[field].item(), is_floating)


def _choose(variables: dict[str, _Variable], wanted: str | None, num_rx: int | None) -> str:
    def listed(names: Any) -> str:
        return ", ".join(f"{name} {variables[name].shape}" for name in list(names)[:12]) or "no arrays"

    if wanted:
        if wanted not in variables:
            raise InputError(f"has no numeric variable {wanted!r}; it holds {listed(variables)}")
        if not is_complex(variables[wanted].array.dtype):
            raise InputError(f"variable {wanted} is real-valued, but complex samples are needed")
        return wanted
    names = [name for name, item in variables.items() if is_complex(item.array.dtype) and math.prod(item.shape) > 1]
    if not names:
        raise InputError(f"has no complex array, and real-valued samples cannot be used; it holds {listed(variables)}")
    names = [name for name in names if num_rx in variables[name].shape] or names
    if len(names) > 1:
        raise InputError(f"holds several complex arrays: {listed(names)}; name one with variable (--variable)")
    return names[0]
