"""How records become Kafka messages, one for each."""

import json
from collections.abc import Callable
from functools import partial

import pyarrow as pa

from pipeline.common import web
from pipeline.common.errors import OutageError, OutputError
from pipeline.common.urls import without_secrets
from pipeline.outputs.sinks.formats import to_json
from pipeline.settings.kafka import TopicSettings
from schemas.avro_columns import encode_rows
from schemas.catalog import load_schema
from schemas.messages import header_of
from schemas.tables import plain_records

_REGISTRY_JSON = {"Content-Type": "application/vnd.schemaregistry.v1+json"}

Encoder = Callable[[pa.RecordBatch], pa.Array]


def encoder_for(topic: str, schema: str, settings: TopicSettings) -> Encoder:
    if settings.encoding == "json":
        return _as_json
    if settings.schema_registry:
        # Confluent's wire format: a zero byte, then the registry's number for the schema.
        number = _schema_id(settings.schema_registry, f"{topic}-value", schema)
        return partial(encode_rows, header=b"\0" + number.to_bytes(4, "big"))
    return partial(encode_rows, header=header_of(schema))


def _as_json(records: pa.RecordBatch) -> pa.Array:
    return pa.array(map(to_json, plain_records(records)), pa.binary())


def _schema_id(registry: str, subject: str, schema: str) -> int:
    """Looks it up before it registers it, which takes more rights."""
    post = partial(
        web.request,
        "POST",
        json={"schema": json.dumps(load_schema(schema))},
        headers=_REGISTRY_JSON,
    )
    try:
        response = post(registry, f"/subjects/{subject}")
    except web.RefusedError:
        try:
            response = post(registry, f"/subjects/{subject}/versions")
        except web.RefusedError as error:
            is_proxy = error.response.status_code == 404 and not web.field_of(
                error.response, "error_code"
            )
            kind = OutageError if is_proxy else OutputError
            raise kind(f"cannot register the schema of {subject}: {error}") from None
    if not isinstance(number := web.field_of(response, "id"), int):
        raise OutageError(f"{without_secrets(registry)} is not a schema registry")
    return number
