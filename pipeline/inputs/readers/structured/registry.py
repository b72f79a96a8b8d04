"""The schemas that Confluent's wire format refers to by number."""

import math
import time

from pipeline.common import web
from pipeline.common.errors import InputError, OutageError
from pipeline.common.urls import without_secrets
from pipeline.inputs.readers.structured.avro_records import RecordSchema

_MAX_REMEMBERED = 1024
_NO_SUCH_SCHEMA = 40403  # the registry's own code; a bare 404 may come from a proxy
_ASK_AGAIN_SECONDS = 5.0  # for a missing schema: one node may know it later than another


class Registry:
    def __init__(self, url: str) -> None:
        self._url = url
        self._answers: dict[int, tuple[RecordSchema | str, float]] = {}  # each with its expiry

    def schema(self, number: int) -> RecordSchema | str:
        """Or why there is none. Raises where the registry is at fault, and not the message."""
        if number not in self._answers or time.monotonic() > self._answers[number][1]:
            if len(self._answers) >= _MAX_REMEMBERED:
                self._answers.clear()
            self._answers[number] = self._fetch(number)
        return self._answers[number][0]

    def _fetch(self, number: int) -> tuple[RecordSchema | str, float]:
        try:
            text = web.field_of(web.request("GET", self._url, f"/schemas/ids/{number}"), "schema")
        except web.RefusedError as error:
            if web.field_of(error.response, "error_code") == _NO_SUCH_SCHEMA:
                return f"the registry has no schema {number}", time.monotonic() + _ASK_AGAIN_SECONDS
            kind = InputError if error.response.status_code in (401, 403) else OutageError
            raise kind(f"cannot get schema {number}: {error}") from None
        if not isinstance(text, str):
            raise OutageError(f"{without_secrets(self._url)} is not a schema registry")
        try:
            return RecordSchema.of(text.encode()), math.inf
        except ValueError as error:
            return f"schema {number} is not a usable Avro schema: {error}", math.inf
