"""All that the embedded driver remembers, as named chunks in memory."""

from collections.abc import Iterable

from schemas.state.chunks import StoredChunk
from schemas.state.stage_ids import DRIVER


class State:
    def __init__(self, chunks: Iterable[StoredChunk] = ()) -> None:
        self._chunks: dict[tuple[str, ...], StoredChunk] = {}
        self._unsaved: dict[tuple[str, ...], StoredChunk] = {}
        self._saved_ids: set[tuple[str, ...]] = set()
        self.apply(chunks)
        self.mark_saved()

    def apply(self, changes: Iterable[StoredChunk]) -> None:
        for chunk in changes:
            identity = (chunk.stage, chunk.key, chunk.name)
            if chunk.data is None:
                self._chunks.pop(identity, None)
            elif self._chunks.get(identity) == chunk:
                continue
            else:
                self._chunks[identity] = chunk
            if chunk.data is None and identity not in self._saved_ids:
                self._unsaved.pop(identity, None)
            else:
                self._unsaved[identity] = chunk

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(len(chunk.data or b"") for chunk in self._chunks.values())

    def everything(self) -> list[StoredChunk]:
        return list(self._chunks.values())

    def of_graph(self) -> list[StoredChunk]:
        return [chunk for chunk in self._chunks.values() if chunk.stage != DRIVER]

    def notes(self, key: str) -> dict[str, bytes]:
        """The driver's own chunks on one subject, such as clocks or offsets."""
        mine = (c for c in self._chunks.values() if (c.stage, c.key) == (DRIVER, key))
        return {chunk.name: chunk.data or b"" for chunk in mine}

    def set_notes(self, key: str, notes: dict[str, bytes]) -> None:
        changes = dict.fromkeys(self.notes(key)) | notes
        self.apply(StoredChunk(DRIVER, key, name, data) for name, data in changes.items())

    def unsaved(self) -> list[StoredChunk]:
        return list(self._unsaved.values())

    def mark_saved(self) -> None:
        self._unsaved.clear()
        self._saved_ids = set(self._chunks)
