"""Each antenna's gain and phase error."""

import numpy as np
from numpy.typing import ArrayLike

from .checks import InputError
from .link import Link
from .types import ComplexArray


def checked_response(response: ArrayLike | None, link: Link) -> ComplexArray:
    """A private copy of an array's response, one complex gain an antenna; ones for None."""
    if response is None:
        return np.ones(link.num_rx, complex)
    try:
        values = np.array(response, complex)
    except (TypeError, ValueError):
        raise InputError(f"a calibration must be one complex gain an antenna, not {response!r}") from None
    if values.shape != (link.num_rx,):
        found = f"{len(values)} antennas" if values.ndim == 1 else f"shape {values.shape}"
        raise InputError(f"the calibration has {found}, but num_rx is {link.num_rx}")
    if not np.isfinite(values).all() or np.count_nonzero(values) < 2:
        raise InputError("a calibration must be finite, with at least two antennas that are not dead")
    return values
