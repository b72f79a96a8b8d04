"""The templates that are known, within limits that keep one sender from displacing the others."""

from collections import Counter, OrderedDict
from collections.abc import Iterator

from pipeline.inputs.readers.wire.templates import Template, TemplateKey

MAX_BYTES = 1 << 24
MAX_BYTES_PER_EXPORTER = 1 << 21
_OVERHEAD_BYTES = 512  # of keeping a template, so that tiny ones are bounded too


class TemplateStore:
    """Past a limit it forgets whatever has gone unused for longest."""

    def __init__(self) -> None:
        self._exporters: OrderedDict[bytes, OrderedDict[TemplateKey, Template]] = OrderedDict()
        self._sizes: Counter[bytes] = Counter()
        self._size = 0

    def __iter__(self) -> Iterator[tuple[TemplateKey, Template]]:
        """In an order that `put` can restore."""
        return (entry for own in self._exporters.values() for entry in own.items())

    def use(self, key: TemplateKey) -> Template | None:
        own = self._exporters.get(key[0])
        if own is None or key not in own:
            return None
        self._exporters.move_to_end(key[0])
        own.move_to_end(key)
        return own[key]

    def put(self, key: TemplateKey, template: Template) -> None:
        exporter = key[0]
        own = self._exporters.setdefault(exporter, OrderedDict())
        self._exporters.move_to_end(exporter)
        self._grow(exporter, _cost(template) - _cost(own.pop(key, None)))
        own[key] = template
        while self._sizes[exporter] > MAX_BYTES_PER_EXPORTER:
            self._forget_one_of(exporter)
        while self._size > MAX_BYTES:
            self._forget_one_of(next(iter(self._exporters)))

    def _forget_one_of(self, exporter: bytes) -> None:
        _, template = self._exporters[exporter].popitem(last=False)
        self._grow(exporter, -_cost(template))
        if not self._exporters[exporter]:
            del self._exporters[exporter], self._sizes[exporter]

    def _grow(self, exporter: bytes, size: int) -> None:
        self._sizes[exporter] += size
        self._size += size


def _cost(template: Template | None) -> int:
    return len(template.fields) + _OVERHEAD_BYTES if template else 0
