import bz2
import gzip
import lzma

import pytest
import zstandard

from pipeline.common.errors import InputError
from pipeline.inputs.readers import streams
from pipeline.inputs.readers.csv import reader
from tests.support.reading import read_file

BEGINNING = b"start,end,src,dst,bytes\n1,2,::1,::2,5\n"
CODECS = [gzip.compress, bz2.compress, lzma.compress, zstandard.compress]


@pytest.fixture
def read(saved):
    def read(content):
        flows, rejections = read_file(saved(content))
        return flows.bytes.tolist(), [rejection.cause for rejection in rejections]

    return read


@pytest.mark.parametrize("compress", CODECS)
def test_a_truncated_file_gives_what_is_whole(read, compress):
    counts, [cause] = read(compress(BEGINNING) + compress(b"1,2,::1,::2,123456\n")[:16])
    assert counts == [5]
    assert "truncated" in cause


@pytest.mark.parametrize("compress", CODECS)
def test_a_bomb_is_left_unpacked(read, compress, monkeypatch):
    monkeypatch.setattr(streams, "FREE_EXPANSION_BYTES", 2**20)
    counts, [cause] = read(compress(BEGINNING) + 4096 * compress(bytes(2**20)))
    assert counts == [5]
    assert "times its size" in cause


def test_endless_lines_with_hardly_a_flow_end_the_file(read):
    counts, [cause] = read(gzip.compress(BEGINNING + 100 * (b"\n" * 30_000 + b"1,2,::1,::2,6\n")))
    assert 1 < len(counts) < 10
    assert "hold no flow" in cause


def test_a_header_cannot_change_without_end(read, monkeypatch):
    monkeypatch.setattr(reader, "MAX_HEADERS", 10)
    with pytest.raises(InputError, match="the header changes more than 10 times"):
        read(1000 * (BEGINNING + BEGINNING.replace(b"src,dst", b"dst,src")))


def test_a_last_count_that_may_be_cut_short_is_pointed_out(read, caplog):
    read(BEGINNING)
    assert not caplog.text
    assert read(BEGINNING + b"1,2,::1,::2,15") == ([5, 15], [])
    assert "cut short" in caplog.text
