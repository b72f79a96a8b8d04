"""The schemas that Confluent's wire format refers to by number."""

import requests

from pipeline.errors import InputError, OutageError
from pipeline.readers.structured.avro_records import RecordSchema
from pipeline.settings.values import without_secrets

_TIMEOUT_SECONDS = 10
_MAX_REMEMBERED = 1024
_NOT_FOUND, _TRY_LATER = 404, (408, 429)


class Registry:
    def __init__(self, url: str) -> None:
        self._url = url.rstrip("/")
        self._answers: dict[int, RecordSchema | str] = {}

    def schema(self, number: int) -> RecordSchema | str:
        """Or why there is none. Raises where the registry is at fault, and not the message."""
        if number not in self._answers:
            if len(self._answers) >= _MAX_REMEMBERED:
                self._answers.clear()
            self._answers[number] = self._fetch(number)
        return self._answers[number]

    def _fetch(self, number: int) -> RecordSchema | str:
        place = without_secrets(self._url)
        try:
            response = requests.get(
                f"{self._url}/schemas/ids/{number}", timeout=_TIMEOUT_SECONDS, allow_redirects=False
            )
        except requests.RequestException as error:
            raise OutageError(f"cannot reach {place}: {type(error).__name__}") from None
        status = response.status_code
        if status == _NOT_FOUND:
            return f"the registry has no schema {number}"
        if status != requests.codes.ok:
            kind = OutageError if status >= 500 or status in _TRY_LATER else InputError
            raise kind(f"{place} answered {status} when asked for schema {number}")
        try:
            text = response.json()["schema"].encode()
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError(f"{place} is not a schema registry") from None
        try:
            return RecordSchema.of(text)
        except ValueError as error:
            return f"schema {number} is not a usable Avro schema: {error}"
