"""Signs packed into bytes, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core import packing
from ..core.link import Link
from ._base import Block, checked_link, chunk_snapshots, vectors


class _Recoder(Block):
    def __init__(self, link: Link, inputs: Any, outputs: Any) -> None:
        self._link = link
        super().__init__(inputs, outputs, chunk=chunk_snapshots(link))
        self._claim_output_buffer(0, chunk_snapshots(link))

    def set_link(self, link: Link) -> None:
        self._link = checked_link(link, self._link)

    def _recode(self, items: Any) -> Any:
        raise NotImplementedError

    def _work(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        count = min(len(inputs[0]), len(outputs[0]))
        outputs[0][:count] = self._recode(inputs[0][:count])
        self.consume_each(count)
        return count


def _bytes(link: Link) -> list[Any]:
    return vectors(packing.packed_size(checked_link(link).num_rx), np.uint8)


class pack_bits(_Recoder):
    """Complex vectors of num_rx to byte vectors of ⌈num_rx / 4⌉. NaN has no bits, and is an error."""

    def __init__(self, link: Link) -> None:
        packed = _bytes(link)
        super().__init__(link, vectors(link.num_rx), packed)

    def _recode(self, items: Any) -> Any:
        return packing.pack_bits(items)


class unpack_bits(_Recoder):
    """The inverse of ``pack_bits``, with samples of ±1 ± j: from 1-bit samples only the signs count."""

    def __init__(self, link: Link) -> None:
        super().__init__(link, _bytes(link), vectors(link.num_rx))

    def _recode(self, items: Any) -> Any:
        return packing.unpack_bits(items, self._link.num_rx)
