import subprocess

import requests

from pipeline.outputs.notifications.notifier import open_notifier
from pipeline.settings import Settings
from pipeline.state.directory import open_state
from tests.support.alertmanager import alert, webhook, write_alerts
from tests.support.kafka import create_topic, wait_until
from tests.support.parts import program
from tests.support.traffic import SMALL
from tools.kafka import free_port


def test_the_service_keeps_its_outbox_through_a_kill(service, monkeypatch):
    monkeypatch.setattr("pipeline.outputs.notifications.notifier._DRAIN_SECONDS", 0)
    promtool, port = program("promtool"), free_port()
    create_topic(service.broker, service.topic)
    with webhook() as hook:
        hook.status_for, settings = lambda _: 503, Settings(**SMALL, webhook=hook.url)
        with open_state(service.state, settings) as directory:
            with open_notifier(settings, state := directory.load(), is_replay=False) as notifier:
                write_alerts(notifier, alert(), alert(status="resolved"))
            directory.save(state)

        with service.running("--webhook", hook.url, "--http", f":{port}"):
            wait_until(lambda: "following" in service.log.read_text())
            metrics = requests.get(f"http://127.0.0.1:{port}/metrics", timeout=5).text
        hook.status_for = lambda _: 200
        service.run_to_end("--webhook", hook.url)

    assert hook.story == [("a", "firing"), ("a", "resolved")]
    with open_state(service.state, settings) as directory:
        assert not directory.load().notes(f"outbox of webhook {hook.url}")
    assert f'lcmflow_notifications_pending{{receiver="webhook {hook.url}"}} 2.0' in metrics
    assert "lcmflow_alerts_total 0.0" in metrics
    subprocess.run([promtool, "check", "metrics"], input=metrics, text=True, check=True)
