"""The package's error and warning types, and the argument checks that raise them."""

import cmath
import math
import numbers
from collections.abc import Sequence
from typing import Any


class InputError(ValueError):
    """An argument or a file is wrong. The message is one line that names the cause."""


class InputWarning(UserWarning):
    """An argument or a file is usable, but probably not what the user meant."""


def whole_number(name: str, value: Any, low: int, high: float = math.inf) -> int:
    # Companion's sliders and JSON both hand over 8.0 for 8.
    is_whole = isinstance(value, numbers.Integral) or (isinstance(value, numbers.Real) and float(value).is_integer())
    if isinstance(value, bool) or not is_whole or not low <= value <= high:
        span = f"of at least {low}" if math.isinf(high) else f"from {low} to {high}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def real_number(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    """A number that float32 arithmetic can add up and scale without leaving its range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 1e-30 <= float(value) <= 1e30:
        raise InputError(f"{name} must be a positive number (1e-30 to 1e30), not {value!r}")
    return float(value)


def complex_number(name: str, value: Any) -> complex:
    if isinstance(value, bool) or not isinstance(value, numbers.Complex) or not cmath.isfinite(complex(value)):
        raise InputError(f"{name} must be a finite complex number, not {value!r}")
    return complex(value)


def angle(name: str, value: Any) -> float:
    return real_number(name, value, -90, 90)


def choice(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value
