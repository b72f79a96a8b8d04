import math
import threading
from unittest.mock import ANY

import pytest

from pipeline.common.errors import OutputError
from pipeline.outputs.notifications.notifier import open_notifier
from pipeline.settings import Settings
from pipeline.state.memory import State
from tests.support.alertmanager import alert, webhook, write_alerts
from tests.support.kafka import wait_until

OLD = 7_200
FIRED_AND_RESOLVED = [("a", "firing"), ("a", "resolved")]


@pytest.fixture
def hook():
    with webhook() as hook:
        yield hook


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("pipeline.outputs.notifications.notifier._DRAIN_SECONDS", 1)


def notifying(url, state=None, is_replay=False, **options):
    return open_notifier(Settings(webhook=url, **options), state or State(), is_replay=is_replay)


def test_each_webhook_gets_the_record_and_nothing_is_left_behind(hook):
    state, records = State(), [alert(expected_high=math.inf), alert(status="resolved")]
    with notifying([f"{hook.url}/one", f"{hook.url}/two"], state) as notifier:
        write_alerts(notifier, *records)

    by_status = sorted(hook.taken, key=lambda record: record["status"])
    assert all(records[0]["summary"] in body.pop("text") for body in by_status)
    assert by_status == 2 * [records[0] | {"expected_high": None}] + 2 * [records[1]]
    assert not state.everything()


def test_a_slow_receiver_holds_nothing_up_and_gets_the_latest_update(hook):
    entered, released = threading.Event(), threading.Event()

    def slowly(_):
        entered.set()
        released.wait(30)
        return 200

    hook.status_for = slowly
    with notifying(hook.url) as notifier:
        write_alerts(notifier, alert(age=9, value=0))
        assert entered.wait(10)
        write_alerts(notifier, *(alert(age=9 - n, value=n) for n in (1, 2, 3)))
        write_alerts(notifier, alert(status="resolved", value=4))
        assert not hook.taken
        released.set()

    assert [record["value"] for record in hook.taken] == [0, 3, 4]


def test_what_a_receiver_missed_survives_a_crash_and_shows_no_secret(hook, caplog, impatient):
    hook.status_for, state = lambda _: 503, State()
    url = hook.url.replace("//", "//me:secret@") + "/secret?key=secret"
    with notifying(url, state) as notifier:
        write_alerts(notifier, alert(), alert(status="resolved"))
        saved = state.everything()
        wait_until(lambda: notifier.outboxes[0].counts["failed"], 10)
    assert "answered 503" in caplog.text
    assert "secret" not in caplog.text + repr(saved)
    for thread in threading.enumerate():  # a crash would also end the attempt that is under way
        if thread.name == notifier.outboxes[0].name:
            thread.join(30)

    hook.status_for = lambda _: 200
    with notifying(f"{hook.url}/new-token", State(saved)):
        pass
    assert hook.story == FIRED_AND_RESOLVED


@pytest.mark.parametrize(("status", "dropped", "pending"), [(400, 1, 0), (500, 0, 2)])
def test_one_bad_alert_does_not_block_the_others(hook, impatient, status, dropped, pending):
    hook.status_for = lambda record: status if record["id"] == "bad" else 200
    with notifying(hook.url) as notifier:
        write_alerts(notifier, alert("bad"), alert("bad", "resolved"))
        write_alerts(notifier, alert(), alert(status="resolved"))
        wait_until(lambda: hook.story == FIRED_AND_RESOLVED, 10)

    (outbox,) = notifier.outboxes
    assert (outbox.counts["dropped"], outbox.pending) == (dropped, pending)


def test_a_full_outbox_drops_the_oldest(hook, monkeypatch, caplog):
    monkeypatch.setattr("pipeline.outputs.notifications.outbox.MAX_INCIDENTS", 2)
    hook.status_for = lambda record: 503 if record["id"] == "a" else 200
    with notifying(hook.url) as notifier:
        write_alerts(notifier, alert("a"), alert("b"), alert("c"))

    assert sorted(hook.story) == [("b", "firing"), ("c", "firing")]
    assert notifier.outboxes[0].counts["dropped"] == 1
    assert "alert a is dropped" in caplog.text


def test_a_backlog_pages_only_for_what_still_fires(hook, caplog):
    with notifying(hook.url) as notifier:
        write_alerts(notifier, alert("over", age=OLD), alert(age=OLD))
        write_alerts(notifier, alert("over", "resolved"), alert())
        write_alerts(notifier, alert(status="resolved", age=OLD))

    assert hook.story == FIRED_AND_RESOLVED
    assert caplog.text.count("--max-alert-age") == 1


def test_a_record_that_is_repeated_after_an_outage_is_sent_once(hook):
    record, reloaded = alert(), State()
    with notifying(hook.url) as notifier:
        write_alerts(notifier, record)
        wait_until(lambda: hook.taken, 10)
        notifier.move_to(reloaded)
        write_alerts(notifier, record)

    assert hook.taken == [record | {"text": ANY}]
    assert reloaded.everything()


@pytest.mark.parametrize("is_asked", [False, True])
def test_a_replay_pages_only_if_asked(hook, is_asked):
    with notifying(hook.url, is_replay=True, page_on_replay=is_asked) as notifier:
        write_alerts(notifier, alert(age=OLD), alert(status="resolved"), alert("b"))

    assert hook.story == ([*FIRED_AND_RESOLVED, ("b", "firing")] if is_asked else [])


def test_a_replay_with_nowhere_to_keep_undelivered_alerts_fails(hook, impatient):
    hook.status_for = lambda _: 503
    with (
        pytest.raises(OutputError, match=r"did not get 1 of its notifications: .* answered 503"),
        notifying(hook.url, is_replay=True, page_on_replay=True) as notifier,
    ):
        write_alerts(notifier, alert())


@pytest.mark.parametrize("status", [400, 500])
def test_one_bad_alert_does_not_cost_the_rest_of_its_batch(hook, impatient, status):
    def ids(batch):
        return {entry["labels"]["id"] for entry in batch}

    hook.status_for = lambda batch: status if "3" in ids(batch) else 200
    with open_notifier(Settings(alertmanager=hook.url), State(), is_replay=False) as notifier:
        write_alerts(notifier, *(alert(str(number)) for number in range(6)))
        wait_until(lambda: set().union(*map(ids, hook.taken)) == set("01245"), 30)
