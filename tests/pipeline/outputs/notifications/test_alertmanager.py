import time

import pytest
import requests

from pipeline.common import web
from pipeline.outputs.notifications import receivers
from pipeline.outputs.notifications.notifier import open_notifier
from pipeline.settings import Settings
from pipeline.state.memory import State
from tests.support.alertmanager import active_alerts, alert, running_alertmanager, write_alerts
from tests.support.kafka import wait_until

pytestmark = pytest.mark.integration


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with running_alertmanager(tmp_path_factory.mktemp("alertmanager")) as url:
        yield url


def notifying(url, state=None, **options):
    settings = Settings(alertmanager=url, **{"max_alert_age": "24h"} | options)
    return open_notifier(settings, state or State(), is_replay=False)


@pytest.mark.parametrize("age", [0, 80_000, -120], ids=["now", "past", "future"])
def test_an_incident_is_one_alert_until_it_resolves(url, age):
    id = f"aged{age}"
    with notifying(url) as notifier:
        write_alerts(notifier, alert(id, age=age))
        (first,) = wait_until(lambda: active_alerts(url, id), 10)
        write_alerts(notifier, alert(id, age=age - 1, value=7e6, kind="sustained"))
        wait_until(lambda: active_alerts(url, id)[0]["annotations"]["value"] == "7e+06", 10)
        assert len(active_alerts(url, id)) == 1
        write_alerts(notifier, alert(id, "resolved", age=age - 2))

    assert not active_alerts(url, id)
    assert first["labels"] == {
        "alertname": "UnusualTraffic",
        "id": id,
        "host": "10.0.0.1",
        "metric": "bytes",
        "direction": "sent",
        "pattern": "large transfer",
        "severity": "warning",
    }
    assert first["annotations"]["summary"] == alert()["summary"]
    assert first["annotations"]["peers"] == "10.0.0.2 (90%)"


def test_an_alert_that_turns_critical_stays_one_alert(url):
    def severities():
        return [one["labels"]["severity"] for one in active_alerts(url, "worse")]

    with notifying(url) as notifier:
        write_alerts(notifier, alert("worse", age=2))
        wait_until(lambda: severities() == ["warning"], 10)
        write_alerts(notifier, alert("worse", age=1, severity="critical"))
        wait_until(lambda: severities() == ["critical"], 10)
        write_alerts(notifier, alert("worse", "resolved", severity="critical"))
    assert not severities()


def test_a_firing_alert_is_sent_again_also_after_a_restart(url, monkeypatch):
    def lease():
        return active_alerts(url, "kept")[0]["endsAt"]

    state = State()
    with notifying(url, state) as notifier:
        write_alerts(notifier, alert("kept"))
    first = lease()

    monkeypatch.setattr(receivers.Alertmanager, "resend_seconds", 0.1)
    with notifying(url, State(state.everything())):
        wait_until(lambda: lease() > first, 10)
        second = lease()
        wait_until(lambda: lease() > second, 10)


def test_many_alerts_stay_firing_at_a_slow_alertmanager(url, monkeypatch):
    def slowly(*arguments, request=web.request, **options):
        time.sleep(0.3)
        return request(*arguments, **options)

    def firing():
        return len(requests.get(f"{url}/api/v2/alerts", {"filter": 'id=~"many.*"'}).json())

    monkeypatch.setattr(web, "request", slowly)
    monkeypatch.setattr(receivers.Alertmanager, "resend_seconds", 0.1)
    monkeypatch.setattr(receivers, "_LEASE_SECONDS", 4)
    with notifying(url) as notifier:
        write_alerts(notifier, *(alert(f"many{number}") for number in range(200)))
        wait_until(lambda: notifier.outboxes[0].counts["sent"] > 15 * 200, 60)  # past one lease
        assert firing() == 200


def test_an_alert_whose_updates_cease_expires(url, monkeypatch):
    monkeypatch.setattr(receivers.Alertmanager, "resend_seconds", 0.1)
    monkeypatch.setattr(receivers, "_LEASE_SECONDS", 1)
    with notifying(url, max_alert_age="1s") as notifier:
        write_alerts(notifier, alert("orphan", age=-60))
        wait_until(lambda: active_alerts(url, "orphan"), 10)
        wait_until(lambda: not active_alerts(url, "orphan"), 10)
