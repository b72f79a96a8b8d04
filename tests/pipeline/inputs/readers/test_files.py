import bz2
import csv
import gzip
import io
import lzma
import os
import random
import tracemalloc
import zlib
from dataclasses import dataclass

import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.common.errors import InputError
from pipeline.inputs.readers.files import GIVE_UP_AFTER, open_capture
from pipeline.inputs.readers.lines import MAX_LINE_BYTES
from schemas.flows import Flows
from tests.support.parts import sample
from tests.support.reading import as_records, read_whole

HEADER = b"start,end,src,dst,packets,bytes\n"
ROW = b"1700000000,1700000001,10.0.0.1,10.0.0.2,3,180\n"
CLEAN = """\
start,end,src,dst,packets,bytes
2023-11-14T22:13:20Z,2023-11-14T22:13:21.5Z,10.0.0.1,10.0.0.2,3,180
1700000002,1700000002,2001:db8::1,10.0.0.1,,1500
"""
CLEAN_FLOWS = [
    {"start": 1_700_000_000_000, "end": 1_700_000_001_500, "src": "10.0.0.1", "dst": "10.0.0.2"}
    | {"packets": 3, "bytes": 180},
    {"start": 1_700_000_002_000, "end": 1_700_000_002_000, "src": "2001:db8::1", "dst": "10.0.0.1"}
    | {"bytes": 1500},
]


@dataclass
class Result:
    flows: list
    lines: list
    rejections: list


def listed(records):
    return as_records(Flows.from_records(records))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("captures") / "flows.csv"


@pytest.fixture(scope="module")
def read(path):
    def read(content, **options):
        path.write_bytes(content)
        reading = read_whole(path, **options)
        assert reading.source == f"{path} line"
        return Result(as_records(reading.flows), reading.positions.tolist(), reading.rejections)

    return read


def each_line(change):
    return "".join(f"{change(line)}\n" for line in CLEAN.splitlines()).encode()


SAVED_FORMS = {
    "plain": CLEAN.encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip members": gzip.compress(CLEAN[:50].encode()) + gzip.compress(CLEAN[50:].encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd frames": zstandard.compress(CLEAN[:50].encode())
    + zstandard.compress(CLEAN[50:].encode()),
    "delimiter after each row": CLEAN.replace("0\n", "0,\n").encode(),
    "delimiter after the header": CLEAN.replace("bytes\n", "bytes,\n").encode(),
    "comments": each_line(lambda line: f"# a note\n{line}"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-16 in gzip": gzip.compress(CLEAN.replace("\n", "\r\n").encode("utf-16")),
    "UTF-32": CLEAN.encode("utf-32"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "no final newline": CLEAN.rstrip().encode(),
    "semicolons": CLEAN.replace(",", ";").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "upper case": CLEAN.upper().encode(),
    "padded": CLEAN.replace(",", " ,\N{NO-BREAK SPACE} ").encode(),
    "quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "reordered": each_line(lambda line: ",".join(reversed(line.split(",")))),
    "extra column": each_line(lambda line: f'"a, ""b""",{line}'),
    "code page in an extra column": CLEAN.replace("\n", ",café\n").encode("cp1252"),
    "title": f'Flows, "all" of them\nsep=,\n\n{CLEAN}'.encode(),
    "blank rows": each_line(lambda line: f"{line}\n\n,,,,,\n  "),
    "repeated header": CLEAN.replace("180\n", "180\n\ufeff" + HEADER.decode()).encode(),
}


@pytest.mark.parametrize("block_bytes", [7, 4096])
@pytest.mark.parametrize("form", SAVED_FORMS)
def test_saved_forms_give_the_clean_result(read, form, block_bytes):
    result = read(SAVED_FORMS[form], block_bytes=block_bytes)
    assert result.flows == listed(CLEAN_FLOWS)
    assert result.rejections == []


def test_optional_columns(read):
    result = read(
        b"start,end,src,dst,packets,Protocol,Src Port,dst_port,exporter,received\n"
        b"1,2,::1,::2,5,tcp,443,0,192.0.2.1,3\n"
        b"1,2,::1,::2,5,,,,,\n"
    )
    bare = {"start": 1000, "end": 2000, "src": "::1", "dst": "::2", "packets": 5}
    extras = {"protocol": 6, "src_port": 443, "dst_port": 0, "exporter": "192.0.2.1"}
    assert result.flows == listed([bare | extras | {"received": 3000}, bare])


@pytest.mark.parametrize(
    ("columns", "metrics"),
    [("packets", ("packets",)), ("bytes", ("bytes",)), ("packets,bytes", ("bytes", "packets"))],
)
def test_metrics_are_those_in_the_header(path, columns, metrics):
    path.write_text(f"start,end,src,dst,{columns}\n")
    assert open_capture(path).metrics == metrics


BAD_ROWS = {
    b"1,2,10.0.0.1,10.0.0.2,3": "the header has 6 fields, but this row has 5",
    b"1,2,10.0.0.1,10.0.0.2,3,1,234": "the header has 6 fields, but this row has 7",
    b"soon,2,10.0.0.1,10.0.0.2,3,4": "start: 'soon'",
    b"1,2,10.0.0.1,10.0.0,3,4": "dst: '10.0.0' is not an IP address",
    b"1,2,,10.0.0.2,3,4": "src is blank",
    b"1,2,10.0.0.1,10.0.0.2,-3,4": "packets: '-3' is negative",
    b"1,2,10.0.0.1,10.0.0.2,,": "neither packets nor bytes",
    b"2,1,10.0.0.1,10.0.0.2,3,4": "is before start 1970-01-01T00:00:02.000Z",
    b"1,2,10.0.0.\xff,10.0.0.2,3,4": "src: '10.0.0.\ufffd' is not valid UTF-8",
    b'1,2,"10.0.0.1,10.0.0.2,3,4': "quote",
    b"1,2,10.0.0.1,10.0.0.2,3,4\0": "NUL",
    b"1,2,10.0.0.1,10.0.0.2,3,4\r5": r"bytes: '4\r5'",
}


@pytest.mark.parametrize(("row", "cause"), BAD_ROWS.items())
def test_a_bad_row_costs_only_itself(read, path, row, cause):
    result = read(HEADER + ROW + b"\n" + row + b"\n" + ROW)
    [rejection] = result.rejections
    assert result.lines == [2, 5]
    assert (rejection.place, rejection.original) == (f"{path} line 4", row)
    assert cause in rejection.cause


@pytest.mark.parametrize("block_bytes", [1000, MAX_LINE_BYTES, 2**22])
def test_the_line_limit_is_exact(read, block_bytes):
    longest = ROW.rjust(MAX_LINE_BYTES + 1)
    content = HEADER + longest + b" " + longest + b" " * 3 * MAX_LINE_BYTES + ROW + ROW
    result = read(content, block_bytes=block_bytes)
    assert result.lines == [2, 5]
    assert [(r.cause, len(r.original)) for r in result.rejections] == 2 * [
        (f"it is longer than {MAX_LINE_BYTES} bytes", MAX_LINE_BYTES)
    ]


def test_an_endless_line_is_not_held_in_memory(path):
    path.write_bytes(gzip.compress(HEADER + ROW + b"x" * 2**25 + b"\n" + ROW, compresslevel=1))
    tracemalloc.start()
    flows = sum(len(reading.flows) for reading in open_capture(path).read(block_bytes=2**18))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert flows == 2
    assert peak < 2**24


def test_joined_files_are_each_read_by_their_own_header(read):
    other = b"bytes;packets;dst;src;end;start\n180;3;10.0.0.2;10.0.0.1;1700000001;1700000000\n"
    result = read(HEADER + ROW + other + HEADER + ROW)
    assert result.flows == 3 * read(HEADER + ROW).flows
    assert (result.lines, result.rejections) == ([2, 4, 6], [])


def test_a_flow_above_the_header_is_not_taken_for_a_title(read):
    result = read(b"Title\n" + ROW + HEADER + ROW)
    assert result.lines == [4]
    assert [(r.cause, r.original) for r in result.rejections] == [
        ("it is above the header", ROW.rstrip())
    ]


odd_lines = st.sampled_from([*BAD_ROWS, b"", b",,", b"start,end,dst,src,bytes,packets"])
any_lines = st.just(ROW.rstrip()) | odd_lines | st.binary(max_size=20)


@settings(max_examples=30)
@given(st.lists(any_lines, max_size=15), st.integers(20, 200))
def test_block_boundaries_do_not_matter(read, lines, block_bytes):
    content = HEADER + ROW + b"\n".join(lines)
    assert read(content, block_bytes=block_bytes) == read(content)


records = st.fixed_dictionaries(
    {
        "note": st.text(st.characters(codec="utf-8", exclude_characters="\0\r\n")),
        "start": st.integers(10**12, 2 * 10**12),
        "end": st.integers(2 * 10**12, 3 * 10**12),
        "src": st.ip_addresses(),
        "dst": st.ip_addresses(),
        "packets": st.none() | st.integers(0, 2**50),
        "bytes": st.integers(0, 2**50),
    }
)


@settings(max_examples=30)
@given(
    st.lists(records, min_size=1, max_size=5),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.data(),
)
def test_whatever_the_csv_module_writes_is_read_back(read, rows, delimiter, quoting, data):
    text = io.StringIO()
    names = data.draw(st.permutations(list(rows[0])))
    writer = csv.DictWriter(text, names, delimiter=delimiter, quoting=quoting)
    writer.writeheader()
    writer.writerows(rows)
    assert read(text.getvalue().encode()) == Result(listed(rows), [*range(2, len(rows) + 2)], [])


def numbered_rows(count):
    return HEADER + b"".join(b"1,2,::1,::2,1,%d\n" % (1000 + row) for row in range(count))


@settings(max_examples=20)
@given(st.integers(300, 1500))
def test_a_truncated_gzip_gives_its_whole_rows_and_says_so(read, path, size):
    cut = gzip.compress(numbered_rows(1000))[:size]
    _, *whole, fragment = zlib.decompressobj(wbits=31).decompress(cut).split(b"\n")
    result = read(cut)
    [rejection] = result.rejections
    assert [flow["bytes"] for flow in result.flows] == list(range(1000, 1000 + len(whole)))
    assert (rejection.place, rejection.original) == (f"{path} line {len(whole) + 2}", fragment)
    assert "truncated" in rejection.cause


@pytest.mark.parametrize(
    "damage",
    [
        lambda packed: packed[:-8] + bytes(4) + packed[-4:],
        lambda packed: packed + b"junk",
        lambda packed: packed + packed[:10] + b"\xff" * 20,
    ],
    ids=["checksum", "trailing junk", "second member"],
)
def test_a_corrupt_gzip_gives_its_whole_rows_and_says_so(read, damage):
    result = read(damage(gzip.compress(numbered_rows(100))))
    [rejection] = result.rejections
    assert len(result.flows) == 100
    assert "corrupt" in rejection.cause


def refusal(path, action):
    with pytest.raises(InputError) as raised:
        action()
    message = str(raised.value)
    assert message.startswith(str(path))
    assert message.isprintable()
    return message


UNUSABLE = {
    "empty": (b"", "empty"),
    "only blank": (b"\xef\xbb\xbf\r\n \r\n", "empty"),
    "empty gzip": (gzip.compress(b""), "empty"),
    "stub of a gzip": (gzip.compress(HEADER)[:20], "truncated"),
    "binary": (random.Random(0).randbytes(5000), "binary data"),
    "workbook": (b"PK\3\4" + bytes(50), "workbook"),
    "no header": (ROW, "no header names the columns"),
    "no dst": (b"Title\nstart,end,src,to,bytes\n", "line 2: missing column dst"),
    "no metric": (b"start,end,src,dst\n", "missing column packets or bytes"),
    "two of a column": (b"start,end,src,dst,bytes,Bytes\n", "more than one column bytes"),
}


@pytest.mark.parametrize(("content", "cause"), UNUSABLE.values(), ids=UNUSABLE)
def test_an_unusable_file_is_refused_on_opening(path, content, cause):
    path.write_bytes(content)
    assert cause in refusal(path, lambda: open_capture(path))


@pytest.mark.parametrize(
    ("create", "cause"),
    [(lambda _: None, "no such file"), (os.mkdir, "directory")],
)
def test_what_is_no_file_cannot_be_opened(tmp_path, create, cause):
    path = tmp_path / "input"
    create(path)
    assert cause in refusal(path, lambda: open_capture(path)).removeprefix(str(path))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (b"01/02/2024,2,::1,::2,3,4\nx\n", "no row can be read; line 2: start: '01/02/2024'"),
        (ROW + b"start,end,dst,src,size,flags\n" + ROW, "line 3: missing column"),
    ],
)
def test_reading_stops_where_it_cannot_go_on(read, path, rows, cause):
    assert cause in refusal(path, lambda: read(HEADER + rows))


@pytest.mark.parametrize("block_bytes", [500, 2**22])
def test_only_unreadable_rows_at_the_beginning_make_it_give_up(read, path, block_bytes):
    junk = b"x\n" * GIVE_UP_AFTER
    result = read(HEADER + junk[2:] + ROW + junk, block_bytes=block_bytes)
    assert (len(result.flows), len(result.rejections)) == (1, 2 * GIVE_UP_AFTER - 1)

    message = refusal(path, lambda: read(HEADER + junk + ROW, block_bytes=block_bytes))
    assert f"none of the first {GIVE_UP_AFTER} rows can be read; line 2" in message


@pytest.mark.parametrize(
    ("name", "totals"),
    [
        ("branch-office-12h.csv.gz", (1_110_430, 32_998_996, 22_395_200_696, 0)),
        ("abilene-week.csv.gz", (264_586, 0, 225_999_580_900_950, 0)),
    ],
)
def test_real_captures(name, totals):
    counts = [
        (len(r.flows), r.flows.total("packets"), r.flows.total("bytes"), len(r.rejections))
        for r in open_capture(sample(f"traffic/{name}")).read()
    ]
    assert tuple(map(sum, zip(*counts, strict=True))) == totals
