"""Record batches for the producer, encoded as columns."""

import itertools
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from kafka import TopicPartition

from pipeline.kafka.internals import BuiltBatch
from schemas.avro_columns import back_to_back, joined, with_sizes
from schemas.varints import encode_signed

_BATCH_BYTES = 1 << 18
_NO_ATTRIBUTES = _SAME_TIME = _NO_HEADERS = b"\0"


def build_batches(
    partition: TopicPartition, keys: pa.Array, values: pa.Array
) -> Iterator[BuiltBatch]:
    sizes = pc.binary_length(keys).to_numpy() + pc.binary_length(values).to_numpy()
    cuts = np.flatnonzero(np.diff(sizes.cumsum() // _BATCH_BYTES, prepend=-1))
    for start, end in itertools.pairwise([*cuts.tolist(), len(keys)]):
        records, count = _records(keys[start:end], values[start:end]), end - start
        others = b"".join(back_to_back(records[1:], count))
        yield BuiltBatch(partition, keys[start].as_py(), values[start].as_py(), others, count)


def _records(keys: pa.Array, values: pa.Array) -> pa.Array:
    """Kafka writes integers and sized bytes as Avro does."""
    offsets = encode_signed(np.arange(len(keys)))
    fields = _NO_ATTRIBUTES, _SAME_TIME, offsets, with_sizes(keys), with_sizes(values), _NO_HEADERS
    return with_sizes(joined(*fields))
