"""Bounded memory, since whoever supplies the input chooses the keys."""

from collections import OrderedDict
from typing import Generic, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


class Recent(Generic[Key, Value]):
    """A mapping that forgets whatever has gone unused for longest."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self.entries: OrderedDict[Key, Value] = OrderedDict()

    def use(self, key: Key) -> Value | None:
        if key in self.entries:
            self.entries.move_to_end(key)
        return self.entries.get(key)

    def put(self, key: Key, value: Value) -> None:
        self.entries[key] = value
        self.entries.move_to_end(key)
        if len(self.entries) > self._limit:
            self.entries.popitem(last=False)
