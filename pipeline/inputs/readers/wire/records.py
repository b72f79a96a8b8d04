"""All the records of one template, from any number of datagrams, as columns."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pipeline.inputs.readers.wire.elements import Element
from pipeline.inputs.readers.wire.layouts import Layout
from pipeline.inputs.readers.wire.messages import Set
from schemas.addresses import ADDRESS, IPV4_PREFIX, Addresses
from schemas.flows import ABSENT

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

_HUGE = 2**60  # past every limit, and safe to add to


class Records:
    def __init__(self, layout: Layout, sets: Sequence[Set]) -> None:
        rows = [layout.rows(one.body) for one in sets]
        self._places, self.sets = layout.places, sets
        self._rows = np.frombuffer(b"".join(rows), np.uint8).reshape(-1, layout.width)
        counts = [len(part) // layout.width for part in rows]
        self.set_index: Ints = np.repeat(np.arange(len(sets)), counts)

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, element: int | None) -> bool:
        return element in self._places

    def __getitem__(self, element: int | None) -> Ints:
        if element is None or element not in self:
            return np.full(len(self), ABSENT)
        return np.minimum(self.bits(element), _HUGE).astype(np.int64)

    def bits(self, element: int) -> NDArray[np.uint64]:
        return self._widened(element, bytes(8)).view(">u8")[:, 0].astype(np.uint64)

    def floats(self, element: int) -> Floats:
        bits = self.bits(element)
        if self._places[element][1] == 8:
            return bits.view(np.float64)
        with np.errstate(invalid="ignore"):
            return bits.astype(np.uint32).view(np.float32).astype(np.float64)

    def of_header(self, name: str) -> Ints:
        return np.array([getattr(one.header, name) for one in self.sets])[self.set_index]

    def exporters(self) -> Addresses:
        return np.array([one.header.exporter for one in self.sets], ADDRESS)[self.set_index]

    def endpoints(self) -> tuple[Addresses, Addresses]:
        """A template may have both families, and then a record leaves one of them zero."""
        src4, dst4 = self.addresses(Element.SRC_IPV4), self.addresses(Element.DST_IPV4)
        src6, dst6 = self.addresses(Element.SRC_IPV6), self.addresses(Element.DST_IPV6)
        if Element.SRC_IPV4 not in self or Element.DST_IPV4 not in self:
            return src6, dst6
        has_no_ipv4 = (self[Element.SRC_IPV4] | self[Element.DST_IPV4]) == 0
        is_ipv6 = has_no_ipv4 & ((src6 != b"") | (dst6 != b""))
        return np.where(is_ipv6, src6, src4), np.where(is_ipv6, dst6, dst4)

    def addresses(self, element: int) -> Addresses:
        if element not in self:
            return np.zeros(len(self), ADDRESS)
        return self._widened(element, IPV4_PREFIX + bytes(4)).view(ADDRESS)[:, 0]

    def _widened(self, element: int, blank: bytes) -> NDArray[np.uint8]:
        """The field, laid over the end of `blank`."""
        offset, width = self._places[element]
        wide = np.frombuffer(bytearray(blank) * len(self), np.uint8).reshape(-1, len(blank))
        wide[:, -width:] = self._rows[:, offset : offset + width]
        return wide
