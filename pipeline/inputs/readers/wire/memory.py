"""All that a decoder knows from earlier datagrams, and its form in the saved state."""

import json
import time
from collections.abc import Mapping
from typing import Any

from pipeline.common.errors import StateError
from pipeline.inputs.readers.wire.messages import Header, Set
from pipeline.inputs.readers.wire.options import Fact, Options
from pipeline.inputs.readers.wire.sessions import Session, Sessions
from pipeline.inputs.readers.wire.template_store import TemplateStore
from pipeline.inputs.readers.wire.templates import Template
from pipeline.inputs.readers.wire.waiting import WaitingSets

VERSION = 2


class Memory:
    def __init__(self) -> None:
        self.sessions = Sessions()
        self.templates = TemplateStore()
        self.options = Options()
        self.waiting = WaitingSets()

    def notes(self) -> dict[str, bytes]:
        """A note of JSON for each part, with bytes in hexadecimal."""
        parts = {
            "version": VERSION,
            "sessions": [(k, list(map(vars, v))) for k, v in self.sessions.sources.entries.items()],
            "templates": list(self.templates),
            "options": list(self.options.facts.entries.items()),
            "waiting": list(self.waiting),
        }
        return {name: json.dumps(part, default=bytes.hex).encode() for name, part in parts.items()}

    @classmethod
    def from_notes(cls, notes: Mapping[str, bytes]) -> "Memory":
        memory, unhex = cls(), bytes.fromhex
        parts = {name: json.loads(note) for name, note in notes.items()}
        if (version := parts.get("version", VERSION)) > VERSION:
            raise StateError(
                f"the templates in --state have format {version}; this release reads {VERSION}"
            )
        if version == 1:
            parts |= _from_version_1(parts)
        for (exporter, *source), sessions in parts.get("sessions", ()):
            memory.sessions.sources.put(
                (unhex(exporter), *source), [Session(**s) for s in sessions]
            )
        for (exporter, *key), (fields, is_options) in parts.get("templates", ()):
            memory.templates.put((unhex(exporter), *key), Template(unhex(fields), is_options))
        for (exporter, *subject), fact in parts.get("options", ()):
            memory.options.facts.put((unhex(exporter), *subject), Fact(*fact))
        for (exporter, *header), number, body, *_ in parts.get("waiting", ()):
            memory.waiting.add(Set(Header(unhex(exporter), *header), number, unhex(body)))
        return memory


def _from_version_1(parts: dict[str, Any]) -> dict[str, Any]:
    """It knew no ports or times, so all goes to each source's first session, as of now."""
    now = time.time_ns() // 10**6
    return {
        "templates": [([*key[:3], 0, *key[3:]], found) for key, found in parts["templates"]],
        "options": [([*key[:3], 0, *key[3:]], (value, now)) for key, value in parts["options"]],
    }
