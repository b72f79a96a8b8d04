import io

import numpy as np
import pytest

from schemas.addresses import from_text
from schemas.state import savefile
from schemas.state.chunks import EdgeWeights, FixedPoint, StoredChunk
from schemas.state.savefile import DamagedSaveError, NewerFormatError, Save, read_save, write_save

SAVE = Save(
    {"bin": "10s"},
    [StoredChunk("a", "k", "x", b"data"), StoredChunk("a", "k", "y", None)],
)


def saved_bytes():
    file = io.BytesIO()
    write_save(file, SAVE)
    return file.getvalue()


@pytest.mark.parametrize("hosts", [0, 3, 50_000])
def test_a_chunk_survives_packing(hosts):
    addresses = from_text(f"10.0.{n // 256}.{n % 256}" for n in range(hosts))
    correction = np.random.default_rng(0).normal(size=(3, hosts)).T
    point = FixedPoint.unpack(FixedPoint(7, 1.5, addresses, correction).pack())
    assert (point.hop, point.alpha) == (7, 1.5)
    assert point.hosts.tobytes() == addresses.tobytes()
    np.testing.assert_array_equal(point.correction, correction, strict=True)


@pytest.mark.parametrize("span", [1, 255, 256, 2**32 - 1, 2**32, 2**63 - 1])
def test_large_columns_of_integers_survive_narrowing(span):
    column = -(2**62) + np.random.default_rng(0).integers(0, span, 200_000, endpoint=True)
    column[:2] = -(2**62), span - 2**62
    edges = EdgeWeights.unpack(EdgeWeights(from_text([]), column, column[::-1], column / 3).pack())
    np.testing.assert_array_equal(edges.src, column, strict=True)
    np.testing.assert_array_equal(edges.dst, column[::-1], strict=True)


def test_a_save_reads_back():
    assert read_save(io.BytesIO(saved_bytes())) == SAVE


def test_no_flipped_byte_or_cut_is_misread():
    whole = saved_bytes()
    flipped = [whole[:n] + bytes([whole[n] ^ 0x10]) + whole[n + 1 :] for n in range(len(whole))]
    noticed = 0
    for damaged in [*flipped, *(whole[:n] for n in range(0, len(whole), 7))]:
        try:
            assert read_save(io.BytesIO(damaged)) == SAVE  # only padding was hit
        except (DamagedSaveError, NewerFormatError):
            noticed += 1
    assert noticed > len(whole) / 3


def test_a_later_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(savefile, "FORMAT_VERSION", 99)
        future = saved_bytes()
    with pytest.raises(NewerFormatError, match="format 99"):
        read_save(io.BytesIO(future))
