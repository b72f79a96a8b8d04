import random

from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.flow_codec import decode_flows, encode_flows
from schemas.flows import LIMITS, Flows, InvalidFlowError
from schemas.messages import MessageError, decode_plain, encode_plain, header_of
from tests.support.reading import as_records

ADDRESSES = st.ip_addresses().map(str)
RECORDS = st.fixed_dictionaries(
    {name: st.none() | st.integers(0, limit) for name, limit in LIMITS.items()}
    | {"src": ADDRESSES, "dst": ADDRESSES, "exporter": st.none() | ADDRESSES}
    | {"start": st.integers(0, 2**41), "end": st.integers(2**41, LIMITS["end"])}
    | {"bytes": st.integers(0, LIMITS["bytes"])}
)


@settings(max_examples=60)
@given(st.lists(RECORDS, max_size=9), st.integers(1, 4))
def test_both_directions_agree_with_fastavro(records, per_message):
    flows = Flows.from_records(records)
    single = [encode_plain("flow", record) for record in as_records(flows)]
    messages = [b"".join(single[i : i + per_message]) for i in range(0, len(single), per_message)]
    assert encode_flows(flows, per_message) == messages

    decoded, owners, left = decode_flows(messages)
    assert as_records(decoded) == as_records(flows)
    assert owners.tolist() == [i // per_message for i in range(len(flows))]
    assert left == []


def test_a_damaged_message_is_left_or_read_as_fastavro_reads_it():
    rng = random.Random(1)
    record = dict.fromkeys(LIMITS, 200) | {"src": "10.0.0.1", "dst": "::1", "exporter": None}
    whole = encode_plain("flow", record) * 2
    messages = [b"", header_of("flow"), whole[:5], whole[5:]]
    for _ in range(3000):
        at = rng.randrange(len(whole))
        junk = rng.choice([rng.randbytes(1), b"", b"\xff" * 11, header_of("flow")])
        messages.append(whole[:at] + junk + whole[at + rng.randrange(3) :])

    flows, owners, left = decode_flows(messages)
    expected = []
    for number, message in enumerate(messages):
        try:
            read = Flows.from_records(decode_plain("flow", message))
        except (MessageError, InvalidFlowError):
            assert number in left
        else:
            expected += [read] * (number in owners)
    assert len(expected) > 300
    assert as_records(flows) == as_records(Flows.concat(expected))
