"""Damaged input never crashes a decoder or harms its neighbours. FUZZ_ROUNDS makes it longer."""

import io
import json
import os
import random
from contextlib import suppress

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline.common.errors import InputError
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.structured.messages import MessageDecoder
from pipeline.settings.reading import ReadSettings
from schemas import load_schema
from schemas.flows import Flows
from schemas.messages import encode_plain, header_of
from tests.support.collectors import goflow2_json, goflow2_protobuf, goflow2_record, some_flows
from tests.support.reading import as_records, read_as_records

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 20))
FLOWS = some_flows(20)
SPLINTERS = [b"", b'"', b"\\", b"{", b"}", b"[", b",", b"\n", b"\0", b"\xff" * 11, b"9" * 30, b"e9"]
ENCODERS = {
    "json": goflow2_json,
    "common names": lambda flow: json.dumps(flow).encode(),
    "indented": lambda flow: json.dumps([goflow2_record(flow)], indent=1).encode(),
    "prefixed": goflow2_protobuf,
    "bare": lambda flow: goflow2_protobuf(flow, prefixed=False),
    "flow": lambda flow: encode_plain("flow", flow),
    "avro": lambda flow: encode_plain("flow", flow).removeprefix(header_of("flow")),
}


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        splinter = rng.choice([rng.choice(SPLINTERS), rng.randbytes(1)])
        data = data[:at] + splinter + data[at + rng.choice([0, 1, 1, len(splinter), 500]) :]
    return data


def whole_file(form):
    buffer = io.BytesIO()
    if form == "parquet":
        table = pa.table(Flows.from_records(FLOWS).to_arrow())
        pq.write_table(table, buffer, compression="none")
    elif form == "container":
        fastavro.writer(buffer, load_schema("flow"), FLOWS, sync_interval=300)
    else:
        buffer.writelines(ENCODERS[form](flow) + b"\n" for flow in FLOWS)
    return buffer.getvalue()


@pytest.mark.parametrize("form", ENCODERS)
def test_messages(form, tmp_path):
    (schema := tmp_path / "flow.avsc").write_text(json.dumps(load_schema("flow")))
    rng, sound = random.Random(form), list(map(ENCODERS[form], FLOWS)) * ROUNDS
    values = [each for value in sound for each in (value, damaged(value, rng))]
    reading = MessageDecoder(Context(ReadSettings(avro_schema=schema))).decode(
        "offset", range(len(values)), values
    )
    assert as_records(reading.flows[reading.positions % 2 == 0]) == FLOWS * ROUNDS
    rejected = {int(rejection.place.split()[1]) for rejection in reading.rejections}
    assert rejected
    assert all(offset % 2 for offset in rejected)
    Flows.from_records(as_records(reading.flows))  # raises for a value out of bounds


def test_reading_by_position_agrees_with_the_json_parser():
    rng = random.Random(1)
    values = [damaged(goflow2_json(flow), rng) for flow in FLOWS * ROUNDS * 3]
    valid = []
    for value in values:
        with suppress(ValueError):
            valid.append((value, json.dumps(json.loads(value)).encode()))
    compact, spaced = (
        MessageDecoder(Context(ReadSettings())).decode("offset", range(len(valid)), spelling)
        for spelling in zip(*valid, strict=True)
    )
    assert len(compact.flows) > ROUNDS
    assert as_records(compact.flows) == as_records(spaced.flows)


@pytest.mark.parametrize("form", ["json", "indented", "prefixed", "bare", "container", "parquet"])
def test_files(form, saved):
    rng, whole = random.Random(form), whole_file(form)
    for _ in range(ROUNDS):
        with suppress(InputError):
            Flows.from_records(read_as_records(saved(damaged(whole, rng)))[0])
