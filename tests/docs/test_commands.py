"""Every code block of the manual, run page by page. A command with no rule here is a failure."""

import configparser
import json
import re
import shlex

import pytest
import requests

from pipeline.cli.app import COMMANDS, EXAMPLES, load_command
from tests.support import netflow
from tests.support.kafka import read_topic
from tests.support.pages import PAGES, blocks, commands_in
from tests.support.parts import ROOT, program
from tests.support.props import DATAGRAMS, PROPS
from tests.support.stage import Stage
from tools.kafka import free_port


@pytest.mark.integration
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)])
def test_a_page_works_as_written(page, request, topic, tmp_path):
    with Stage(tmp_path, topic, lambda: request.getfixturevalue("broker")) as stage:
        if page in PROPS:
            PROPS[page](stage)
        for language, text in blocks(page):
            if language == "pycon":
                assert_doctested(page)
            elif language in ("", "text", "mermaid"):  # output, or a picture
                assert not re.search(r"^(\$|lcmflow|make|python) ", text, re.M), "mark it as sh"
            else:
                BY_LANGUAGE[language](stage, text)
        for terminal in reversed(stage.terminals):
            terminal.interrupt()


@pytest.mark.parametrize("name", COMMANDS)
def test_the_examples_in_the_help_parse(name):
    examples = load_command(name).epilog.splitlines()
    assert examples
    assert all(example.startswith(f"lcmflow {name} ") for example in examples)
    for example in [
        *examples,
        *(e for e in EXAMPLES if e.split()[1] == name and "--help" not in e),
    ]:
        assert_parses(example)


def assert_parses(command):
    _, name, *arguments = shlex.split(re.split(" [|>] ", command)[0])
    assert not load_command(name).make_context(name, arguments).args


def assert_doctested(page):
    sources = (path.read_text() for path in (ROOT / "tests" / "lcm_kernel").rglob("test_*.py"))
    name = page.removeprefix("docs/").removesuffix(".md")
    assert any("doctest.testfile" in source and f'"{name}"' in source for source in sources)


# Commands that are run.


def demo(stage, command):
    assert "Median error" in stage.run(command, LCMFLOW_HOSTS="10", LCMFLOW_DURATION="35m")
    assert (stage.directory / "out" / "demo" / "report.html").is_file()


def make_alertmanager(stage, command):
    assert stage.alertmanager  # skips where there is none
    terminal = stage.start(command, PORT=str(port := free_port()))
    terminal.wait_until(lambda: answers(port, "/-/ready"))
    terminal.interrupt()


def publish_live(stage, command):
    topic = re.search(r"--topic (\S+)", stage.localized(command))[1]
    stage.start(command).wait_until(lambda: read_topic(stage.broker, topic))


def run_live(stage, command):
    stage.start(command).wait_until(lambda: answers(stage.http_port, "/healthz"))
    assert answers(stage.http_port, "/")


def run_listening(stage, command):
    terminal = stage.start(command)
    terminal.wait_until(lambda: netflow.is_bound(stage.udp_port))
    netflow.send_datagrams(stage.udp_port, DATAGRAMS)
    terminal.wait_until(lambda: list(stage.directory.glob("*/posteriors/*.avro")))
    assert "records" in terminal.interrupt()


def run_to_the_end(stage, command):
    assert re.search(r"Read +[1-9].* bytes\n", stage.run(command, LCMFLOW_STOP_AT_END="1"))


def ask_alertmanager(stage, command):
    program("curl")
    alerts = stage.terminals[-1].wait_until(lambda: json.loads(stage.run(command)))
    assert alerts[0]["labels"]["alertname"] == "UnusualTraffic"


def tail(stage, command):
    terminal = stage.start(command)
    terminal.wait_until(lambda: "\n" in terminal.printed)
    records = [json.loads(line) for line in terminal.interrupt().splitlines()]
    assert all(record["host"] for record in records)
    if "posteriors" not in command:
        assert "firing" in [record["status"] for record in records]


def print_flows(stage, command):
    assert len(stage.run(command).splitlines()) > 1


def print_something(stage, command):
    assert stage.run(command.replace("/var/cache/nfdump", "nfdump"))


def answers(port, path):
    try:
        return requests.get(f"http://127.0.0.1:{port}{path}", timeout=30).ok
    except requests.ConnectionError:
        return False


# Commands that are not run here, and what stands in for each.


def make_checks(stage, command):
    """CI runs these, and this test is part of one."""
    assert stage.run(f"{command} --dry-run")
    assert command in (ROOT / ".ci/run").read_text()


def make_kafka(stage, command):
    """A second broker would take ten seconds. The tests' own comes from the same class."""
    recipe = stage.run(f"{command} --dry-run").splitlines()[-1]
    assert "tools.kafka" in stage.run(f"{recipe} --help")
    assert stage.broker.running


def run_on_flink(stage, command):
    assert_parses(command)
    test = (ROOT / "tests/pipeline/streaming/test_flink.py").read_text()
    assert '"--runner", "flink", "--flink-master"' in test


def run_by_own_tests(stage, command):
    """These need hours of traffic or a savepoint, which their own tests have."""
    assert_parses(command)
    tests = (path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    assert any(f'lcmflow("{command.split()[1]}"' in test for test in tests)


def tcpdump(stage, command):
    """It needs root. The file that it would write is made here."""
    name = re.fullmatch(r"tcpdump -w (\S+) udp port 2055", command)[1]
    (stage.directory / name).write_bytes(netflow.pcap(map(netflow.framed, DATAGRAMS)))


BY_COMMAND = {
    r"make (test|test-integration|test-oldest|lint)$": make_checks,
    r"make kafka$": make_kafka,
    r"lcmflow run --runner flink ": run_on_flink,
    r"lcmflow (drill|migrate|rewind) ": run_by_own_tests,
    r"tcpdump ": tcpdump,
    r"(make|lcmflow) demo$": demo,
    r"make alertmanager$": make_alertmanager,
    r"source \.venv/bin/activate$": Stage.run,
    r"lcmflow publish --demo ": publish_live,
    r"lcmflow run .*--http ": run_live,
    r"lcmflow run .*--listen ": run_listening,
    r"lcmflow run ": run_to_the_end,
    r"curl .*/api/v2/alerts$": ask_alertmanager,
    r"lcmflow tail ": tail,
    r"lcmflow flows ": print_flows,
    r"lcmflow (replay|show) |python examples/": print_something,
}


def shell(stage, script):
    for command in commands_in(script):
        rule = next((rule for start, rule in BY_COMMAND.items() if re.match(start, command)), None)
        assert rule, f"no rule in BY_COMMAND runs: {command}"
        rule(stage, command)


def python(stage, source):
    (stage.directory / "block.py").write_text(stage.localized(source))
    if "KafkaConsumer" in source:  # it never ends
        terminal = stage.start("python block.py")
        terminal.wait_until(lambda: terminal.printed)
    else:
        assert stage.run("python block.py")


def settings_file(stage, text):
    (stage.directory / "block.toml").write_text(re.sub(r"kafka-\d", "127.0.0.1", text))
    stage.run("lcmflow config --check --config block.toml", LCMFLOW_SASL_PASSWORD="secret")


def systemd_unit(stage, text):
    unit = configparser.ConfigParser(interpolation=None)
    unit.read_string(text)
    assert_parses(unit["Service"]["ExecStart"])


def prometheus_settings(stage, text):
    (stage.directory / "prometheus.yml").write_text(text)
    assert "rules found" in stage.run(f"{program('promtool')} check config prometheus.yml")


def capture(stage, text):
    (stage.directory / "block.csv").write_text(text)
    assert stage.run("lcmflow flows block.csv").count("\n") == text.count("\n")


BY_LANGUAGE = {
    "sh": shell,
    "python": python,
    "toml": settings_file,
    "ini": systemd_unit,
    "yaml": prometheus_settings,
    "csv": capture,
}
