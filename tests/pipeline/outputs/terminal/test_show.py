import json

import pytest

from pipeline.common.errors import InputError
from pipeline.outputs.sinks.files import open_files
from pipeline.outputs.sinks.rolling import RollingSink
from pipeline.outputs.terminal.findings import find
from pipeline.outputs.terminal.show import print_json_lines, print_tables
from tests.support.alertmanager import alert
from tests.support.replays import lcmflow
from tests.support.results import law, table
from tests.support.screen import on_screen

FORMATS = ["avro", "jsonl", "parquet"]
HOSTS = ["10.0.0.1", "10.0.0.10", "10.0.1.1", "2001:db8::a", "lab", "10.9.0.0/16"]
MINUTES = range(40, 52)  # across a full hour
FIRING = alert("a", age=120)
RESOLVED = FIRING | {"status": "resolved", "updated": FIRING["updated"] + 60_000}
OF_PREFIX = alert("b", host="10.0.1.0/24", summary="[bold]wide[/bold] \x1b[2J\x9b\n")


def write(sink, minutes=MINUTES):
    for minute in minutes:
        sink.write("posteriors", table("posterior", (law(host, minute) for host in HOSTS)))
        sink.flush()
    for record in (FIRING, RESOLVED, OF_PREFIX):
        sink.write("alerts", table("alert", [record]))
        sink.flush()


def replayed(directory, suffix="avro", minutes=MINUTES):
    with open_files(directory, suffix, ["posteriors", "alerts"], keep_earlier=False) as sink:
        write(sink, minutes)
    return directory


@pytest.fixture
def shown(capsys):
    def shown(directory, host=None):
        print_json_lines(find(directory, host))
        records = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
        streams = {"posteriors": [], "alerts": []}
        for record in records:
            streams[record.pop("stream")].append(record)
        return tuple(streams.values())

    return shown


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("is_rolling", [False, True])
def test_every_layout_gives_the_same_records(tmp_path, shown, suffix, is_rolling):
    if is_rolling:  # with what a restart repeats
        write(RollingSink(tmp_path, suffix), [*MINUTES, *MINUTES[-2:]])
    else:
        replayed(tmp_path, suffix)
    laws, incidents = shown(tmp_path)
    assert laws[::-1] == [law(host, MINUTES[-1]) for host in HOSTS]
    assert incidents == [RESOLVED, OF_PREFIX]
    assert shown(tmp_path, "10.0.0.1") == ([law("10.0.0.1", m) for m in MINUTES], [RESOLVED])


@pytest.mark.parametrize("suffix", ["avro", "jsonl"])
def test_the_unfinished_end_of_a_growing_file_is_passed_over(tmp_path, shown, suffix):
    write(RollingSink(tmp_path, suffix))
    path = max((tmp_path / "posteriors").iterdir())
    path.write_bytes(path.read_bytes()[:-20])
    assert shown(tmp_path, HOSTS[-1])[0] == [law(HOSTS[-1], minute) for minute in MINUTES[:-1]]


@pytest.mark.parametrize("suffix", FORMATS)
def test_the_last_window_is_read_without_the_earlier_ones(tmp_path, shown, suffix):
    hosts = [f"10.1.{n // 250}.{n % 250}" for n in range(3_000)]
    with open_files(tmp_path, suffix, ["posteriors"], keep_earlier=False) as sink:
        for minute in range(4):
            sink.write("posteriors", table("posterior", (law(host, minute) for host in hosts)))
    path = tmp_path / f"posteriors.{suffix}"
    with path.open("r+b") as file:
        file.seek(path.stat().st_size // 12)
        file.write(f'\n"{hosts[0]}"'.encode() + bytes(range(255, 0, -1)) * 4)
    assert sorted(record["host"] for record in shown(tmp_path)[0]) == sorted(hosts)
    with pytest.raises(InputError, match=path.name):
        shown(tmp_path, hosts[0])


@pytest.mark.parametrize(
    ("asked", "hosts", "windows", "incidents"),
    [
        ("2001:0DB8:0:0::000A", ["2001:db8::a"], 12, ""),
        ("[2001:db8::a]/128", ["2001:db8::a"], 12, ""),
        ("::ffff:10.0.0.1", ["10.0.0.1"], 12, "a"),
        ("10.0.1.1", ["10.0.1.1"], 12, "b"),
        ("10.0.1.77", [], 0, "b"),
        ("10.0.0.7/24", ["10.0.0.1", "10.0.0.10"], 1, "a"),
        ("2001:DB8::/32", ["2001:db8::a"], 1, ""),
        ("lab", ["lab"], 12, ""),
        ("10.9.0.0/16", ["10.9.0.0/16"], 12, ""),
    ],
)
def test_hosts_prefixes_and_groups(tmp_path, shown, asked, hosts, windows, incidents):
    laws, alerts = shown(replayed(tmp_path), asked)
    assert sorted(record["host"] for record in laws) == sorted(hosts * windows)
    assert [record["id"] for record in alerts] == list(incidents)


@pytest.mark.parametrize(
    ("directory", "host", "message"),
    [
        ("out", "10.0.0.2", "no law and no alert for 10.0.0.2: a host gets a law only if"),
        ("out", "192.0.2.0/24", "no law and no alert for 192.0.2.0/24"),
        ("out", "10.0.0", "that is no address"),
        (".", None, "holds no results; did you mean .*out"),
        ("out/alerts.avro", None, "Not a directory"),
        ("nowhere", None, "No such file"),
    ],
)
def test_a_mistake_is_explained(tmp_path, directory, host, message):
    replayed(tmp_path / "out")
    with pytest.raises(InputError, match=message):
        find(tmp_path / directory, host)


def test_tables_keep_to_the_busiest_and_the_latest(tmp_path, capsys):
    laws = [law(f"10.0.0.{n}", 1, "packets", delta=1_000.0 * n) for n in range(30)]
    with open_files(tmp_path, "avro", ["posteriors"], keep_earlier=False) as sink:
        sink.write("posteriors", table("posterior", laws))
    print_tables(find(tmp_path, None))
    title, _, *rows, _, last = capsys.readouterr().out.splitlines()
    assert (title.endswith("top 10 of 30"), last) == (True, "No alerts.")
    assert [row.split()[0] for row in rows] == [f"10.0.0.{n}" for n in range(29, 19, -1)]
    assert "2.9k packets/s" in rows[0]

    print_tables(find(replayed(tmp_path), "lab"))
    rows = capsys.readouterr().out.splitlines()[2:-2]
    assert (len(rows), rows[0][:16], rows[-1][:16]) == (10, "2023-11-14 22:56", "2023-11-14 23:05")


def test_a_terminal_gets_tables_and_a_pipe_json(tmp_path):
    with on_screen("show", replayed(tmp_path)) as screen:
        text = screen.read()
    assert "as of 2023-11-14 23:05:00 UTC" in text
    assert "2001:db8::a 1 Mbit/s 1.33 Mbit/s 2.00 0.00 100%" in " ".join(text.split())
    assert r"[bold]wide[/bold] \x1b[2J\x9b\n" in text
    assert all(line.isprintable() for line in text.split("\n"))

    piped = lcmflow("show", tmp_path, "--host", "10.0.1.77").stdout
    assert json.loads(piped) == {"stream": "alerts"} | OF_PREFIX
