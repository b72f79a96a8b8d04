import gzip
import io
from pathlib import Path

import pytest

from pipeline.common.errors import InputError
from pipeline.inputs.readers.paths import STDIN, expand_paths
from tests.support.reading import read_file


def test_directories_and_patterns_give_each_file_once(tmp_path):
    (tmp_path / "day").mkdir()
    for name in ("day/b.csv", "day/a.csv", "day/.hidden", "day/nfcapd.current.7", "c.csv", "d.txt"):
        (tmp_path / name).touch()
    found = expand_paths([tmp_path / "day", tmp_path / "**/*.csv"])
    assert found == [tmp_path / name for name in ("day/a.csv", "day/b.csv", "c.csv")]


@pytest.mark.parametrize(("name", "cause"), [("", "holds no files"), ("*.csv", "no file matches")])
def test_finding_nothing_is_an_error(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        expand_paths([Path(tmp_path, name)])


def test_a_path_that_the_system_refuses_is_named(tmp_path):
    with pytest.raises(InputError, match="xxx: file name too long"):
        expand_paths([tmp_path / ("x" * 300)])


def test_standard_input_may_be_compressed(monkeypatch):
    packed = gzip.compress(b"start,end,src,dst,bytes\n1,2,::1,::2,5\nx\n")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(packed)))
    flows, [rejection] = read_file(STDIN)
    assert (flows.bytes.tolist(), rejection.place) == ([5], "standard input line 3")
