import ipaddress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas import addresses


@given(st.lists(st.ip_addresses().filter(lambda a: not getattr(a, "ipv4_mapped", None))))
def test_text_survives_packing_and_factorizing(ips):
    distinct, index = addresses.factorize(addresses.from_text(ip.exploded for ip in ips))
    texts = addresses.to_text(distinct[index]).to_pylist()
    assert [ipaddress.ip_address(text) for text in texts] == ips
    assert len(distinct) == len(set(ips))
    assert addresses.locate(distinct[index], distinct).tolist() == index.tolist()


def test_trailing_zero_bytes_are_kept():
    texts = ["10.0.0.0", "2001:db8::", "::", "0.0.0.0"]
    assert addresses.to_text(addresses.from_text(texts)).to_pylist() == texts


def test_each_host_has_one_spelling():
    packed = addresses.from_text(["::ffff:10.0.0.1", "2001:DB8:0::0001"])
    assert addresses.to_text(packed).to_pylist() == ["10.0.0.1", "2001:db8::1"]


def test_an_absent_address_is_not_located():
    among = addresses.from_text(["10.0.0.2", "10.0.0.4"])
    wanted = addresses.from_text(["10.0.0.1", "10.0.0.3", "10.0.0.4", "10.0.0.5"])
    assert addresses.locate(wanted, among).tolist() == [-1, -1, 1, -1]
    assert addresses.locate(wanted, among[:0]).tolist() == [-1] * 4


@pytest.mark.parametrize("text", ["", "10.1", "10.0.0.256", "host", "1.2.3.4\0", "::g", "٣.0.0.1"])
def test_what_is_no_address_is_refused(text):
    with pytest.raises(ValueError, match="is not an IP address"):
        addresses.pack(text)


@pytest.mark.parametrize("pattern", ["10.0.{}.{}", "10.{}.{}.1", "2001:db8:{}:{}::1"])
def test_regular_address_plans_fill_shards_evenly(pattern):
    hosts = addresses.from_text(pattern.format(a, b) for a in range(100) for b in range(100))
    assert np.bincount(addresses.shard_of(hosts, 8)) == pytest.approx(1250, rel=0.1)
