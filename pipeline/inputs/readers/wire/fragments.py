"""Puts fragmented IP packets together again."""

from pipeline.inputs.readers.wire.packets import Packet

MAX_PACKETS = 256
MAX_FRAGMENTS = 128
_MAX_BYTES = 65_535
_PATIENCE_MS = 30_000  # after which an identity may belong to another packet


class Reassembler:
    def __init__(self) -> None:
        self._partial: dict[tuple[bytes, bytes, int], tuple[int, dict[int, Packet]]] = {}

    def add(self, packet: Packet, time: int) -> list[Packet]:
        """The packet if it is now whole, and the first fragments of any that were given up."""
        if not (packet.offset or packet.has_more):
            return [packet]
        done = self._give_up(before=time - _PATIENCE_MS)
        key = (packet.src, packet.dst, packet.identity)
        _, parts = self._partial.setdefault(key, (time, {}))
        size = len(packet.payload) + sum(len(part.payload) for part in parts.values())
        if len(parts) < MAX_FRAGMENTS and size <= _MAX_BYTES:
            parts.setdefault(packet.offset, packet)
        if whole := _joined(parts):
            del self._partial[key]
            done.append(whole)
        return done

    def finish(self) -> list[Packet]:
        """The first fragments of the packets that are still incomplete."""
        return [parts[0] for _, parts in self._partial.values() if 0 in parts]

    def _give_up(self, before: int) -> list[Packet]:
        heads = []
        while self._partial:
            key, (began, parts) = next(iter(self._partial.items()))
            if began >= before and len(self._partial) <= MAX_PACKETS:
                break
            del self._partial[key]
            if 0 in parts:
                heads.append(parts[0])
        return heads


def _joined(parts: dict[int, Packet]) -> Packet | None:
    payloads, offset = [], 0
    while (part := parts.get(offset)) and part.payload:
        payloads.append(part.payload)
        if not part.has_more:
            return part._replace(payload=b"".join(payloads), offset=0)
        offset += len(part.payload)
    return None
