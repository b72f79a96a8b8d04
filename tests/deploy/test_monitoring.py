"""The rules and the dashboard, as promtool and a scrape see them."""

import json
import re
import subprocess
from pathlib import Path

import pytest
from prometheus_client import generate_latest

from pipeline.monitoring.metrics import FAMILIES, make_registry
from pipeline.monitoring.status import Status
from pipeline.monitoring.summary import Summary
from pipeline.settings import Settings
from tests.support.parts import ROOT, program

pytestmark = pytest.mark.integration

RULES = ROOT / "deploy" / "prometheus-rules.yml"
RULE_TESTS = Path(__file__).with_name("rules_test.yml")
DASHBOARD = ROOT / "deploy" / "grafana-dashboard.json"
PANELS = json.loads(DASHBOARD.read_text())["panels"]
QUERIES = [target for panel in PANELS for target in panel["targets"]]


def promtool(*arguments):
    done = subprocess.run([program("promtool"), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_rule_is_valid_and_fires_when_it_should():
    promtool("check", "rules", "--lint-fatal", RULES)
    promtool("test", "rules", RULE_TESTS)
    tested = set(re.findall(r'alertname="(\w+)"', RULE_TESTS.read_text()))
    assert set(re.findall(r"- alert: (\w+)", RULES.read_text())) == tested


def test_the_dashboards_queries_are_promql(tmp_path):
    rules = [
        {"record": f"query{number}", "expr": re.sub(r"\$__(rate_interval|range)", "5m", q["expr"])}
        for number, q in enumerate(QUERIES)
    ]
    (tmp_path / "rules.yml").write_text(json.dumps({"groups": [{"name": "all", "rules": rules}]}))
    promtool("check", "rules", tmp_path / "rules.yml")


@pytest.mark.parametrize("path", [RULES, DASHBOARD], ids=lambda path: path.name)
def test_every_metric_is_in_a_scrape_and_only_counters_get_rates(path):
    scrape = generate_latest(make_registry(Status(Summary(Settings())))).decode()
    kinds, text = dict(re.findall(r"# TYPE (\w+) (\w+)", scrape)), path.read_text()
    uses = re.findall(r"(rate\(|increase\()?\b((?:lcmflow|process)_\w+)", text)
    assert uses
    for function, name in uses:
        assert kinds.get(name) == ("counter" if function else "gauge"), name


def test_queries_and_legends_use_labels_that_their_metrics_have():
    labels = {family.name: family.label for family in FAMILIES}
    texts = [f"{query['expr']} {query['legendFormat']}" for query in QUERIES]
    for text in [*texts, *RULES.read_text().split("- alert:")]:
        used = re.findall(r"(?:without \(|\{\{|\$labels\.)(\w+)", text)
        assert set(used) <= {"instance", *map(labels.get, re.findall(r"lcmflow_\w+", text))}, text
