"""The report as a reader meets it, in a browser."""

import pytest
from selenium.webdriver.common.keys import Keys

from pipeline.embedded.driver import Driver
from pipeline.jobs.replay import replay, replay_files
from pipeline.monitoring.http import serving
from pipeline.monitoring.status import Status
from pipeline.monitoring.summary import Summary
from pipeline.outputs.report.live import live_pages
from pipeline.outputs.report.page import render_page
from pipeline.outputs.report.recorder import Recorder, Source
from pipeline.settings import Settings
from pipeline.state.memory import State
from schemas.flows import Flows
from tests.support.browser import open_browser
from tests.support.replays import lcmflow, reading_of
from tests.support.traffic import SMALL, flow, messy, write_csv
from tools.kafka import free_port

CHARTS = ("timeline", "alert-band", "host-tail", "host-band", "matrix")
HOSTS = "#host-table tbody a"


@pytest.fixture(scope="module")
def chromium():
    with open_browser() as browser:
        yield browser


@pytest.fixture
def browser(chromium):
    yield chromium
    assert chromium.complaints() == []


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    here = tmp_path_factory.mktemp("demo")
    assert "Report   out/demo/report.html" in lcmflow("demo", cwd=here).stdout
    return (here / "out/demo/report.html").as_uri()


def test_offline_a_reader_goes_from_an_alert_to_its_host(browser, demo):
    browser.open(demo)
    assert browser.text("h1") == "5 alerts in 3 h of traffic"
    assert "2026-01-01 00:00 to 03:00 UTC" in browser.text("#period")
    assert all(browser.chart(name) for name in CHARTS)

    browser.click("#alert-list li:nth-child(2) a")
    browser.wait_until(lambda: browser.text("#alert-summary").startswith("10.0.0.24 sent"))
    assert "198.51.100.7" in browser.texts("#alert-shares a")
    # The chart's signal reaches just what the sentence says, in the same unit.
    *_, signal = browser.chart("alert-band")
    assert signal["name"] == "with new peers"
    assert f"of {max(signal['y']):.3g} Mbit/s" in browser.text("#alert-summary")
    assert {"01:10", "01:30"} <= set(browser.texts("#alert-band .xtick"))

    browser.click("#alert .button")
    browser.wait_until(lambda: browser.text("#host h3") == "10.0.0.24")
    assert browser.run("return document.activeElement.id") == "host"
    names = [trace["name"] for trace in browser.chart("host-tail")]
    assert names == ["data", "its law", "fit to this window", "Gaussian"]
    scales = "const {xaxis, yaxis} = byId('host-tail').layout; return [xaxis.type, yaxis.type]"
    assert browser.run(scales) == ["log", "log"]
    assert browser.run("return performance.getEntriesByType('resource').length") == 0


def test_a_click_on_the_timeline_chooses_an_alert_also_on_a_phone(browser, demo):
    browser.open(demo)
    browser.chart("timeline")
    with browser.narrowed(390):
        width = "return document.querySelector('#timeline svg').getBoundingClientRect().width"
        browser.wait_until(lambda: browser.run(width) < 390)
        assert browser.run("return document.documentElement.scrollWidth") <= 390
        browser.scroll_to("#timeline")
        browser.point_and_click("#timeline .scatterlayer .point:nth-of-type(4)")
        browser.wait_until(lambda: "10.255.0.9" in browser.text("#alert h3"))


def test_hosts_can_be_searched_sorted_and_linked_to(browser, demo):
    browser.open(f"{demo}#host=2001:db8::5")
    assert browser.text("#host h3") == "2001:db8::5"

    browser.find("#search").send_keys("10.0.0.8/29")
    browser.find("th button[name=host]").send_keys(Keys.ENTER)
    within = [f"10.0.0.{n}" for n in (8, 9, 11, 12, 13, 14)]  # every fifth host has IPv6
    assert browser.texts(HOSTS) == within
    browser.driver.switch_to.active_element.send_keys(Keys.ENTER)
    assert browser.texts(HOSTS) == within[::-1]

    browser.click("#metric option[value=packets]")
    assert "packets/s" in browser.text("#host-table")
    browser.click("#alert-list li:nth-child(5) a")
    browser.wait_until(lambda: "10.0.0.0/24" in browser.text("#alert h3"))
    browser.click("#alert .button")
    browser.wait_until(lambda: browser.text("#host-count") == "Showing 10 of 48 that match.")


def test_text_from_the_input_stays_text(browser, tmp_path):
    markup = "</script><!--<img src=x onerror=alert(1)>$data"
    capture = write_csv(tmp_path / "<img src=x onerror=alert(2)>.csv", messy(minutes=9))
    with capture.open("ab") as file:
        file.write(markup.encode() + b"\xff\n")
    options = {"host_group": "web=10.0.0.0/24", "timezone": "Asia/Kolkata", "metric": "bytes"}
    replay_files([capture], Settings(**SMALL | options | {"lateness": "0s"}, out=tmp_path))

    browser.open((tmp_path / "report.html").as_uri() + "#host=web")
    assert browser.text("#rejections code").startswith(markup)
    assert browser.text("#period").startswith(capture.name)
    assert browser.text("#host h3").startswith("web group of")
    assert browser.texts("main img") == []
    assert "try --lateness" in browser.text("#advice")
    assert "to 03:52 Asia/Kolkata" in browser.text("#period")  # 22:22 UTC
    assert browser.texts("#metric option") == ["bit/s"]


def test_a_large_network_says_that_only_its_top_is_shown(browser, tmp_path):
    rows = [
        flow(start, start + 10, src=f"10.0.{n // 250}.{n % 250}", bytes=1_000 + n)
        for start in range(0, 130, 10)
        for n in range(2_500)
    ]
    settings = Settings(**SMALL | {"window": "1m"}, metric="bytes", out=tmp_path)
    replay([reading_of(Flows.from_records(rows))], settings, State())

    browser.open((tmp_path / "report.html").as_uri())
    assert browser.text("#host-note").startswith("Only the top 2,000 of 2,500 hosts")
    assert browser.texts(HOSTS)[0] == "10.0.9.249"
    assert browser.chart("host-tail")
    assert "The largest of 2,500 conversations" in browser.text("#talk-note")


def test_the_live_page_keeps_itself_fresh_and_keeps_the_readers_place(browser):
    flows, address = messy(minutes=9), f"127.0.0.1:{free_port()}"
    settings = Settings(**SMALL, input_topic="flows", http=address)
    summary = Summary(settings, is_endless=True)
    recorder = Recorder(settings, summary, Source("flows", is_live=True))
    driver = Driver(settings, [], summary, State(), observer=recorder)

    def feed(part):
        driver.read("flows/0", reading_of(part))
        driver.step(driver.clock.slowest(["flows/0"]))

    with serving(address, Status(summary), live_pages(recorder)):
        with browser.hurried():
            browser.open(f"http://{address}/", offline=False)
        assert browser.text("h1") == "Waiting for flow records"
        assert "No window has closed yet" in browser.text("#host-count")
        browser.find("#search").send_keys("db8::100")

        feed(flows[:-1_000])
        browser.wait_until(lambda: browser.texts(HOSTS) == ["2001:db8::100"])
        assert browser.run("return document.activeElement.value") == "db8::100"

        points, shown = (
            len(browser.chart("timeline")[0]["x"]),
            "return byId('timeline').layout.xaxis.range",
        )
        everything = browser.run(shown)
        browser.drag("#timeline .nsewdrag", 200)
        zoomed = browser.wait_until(lambda: browser.run(shown) != everything and browser.run(shown))
        feed(flows[-1_000:])
        browser.wait_until(lambda: len(browser.chart("timeline")[0]["x"]) > points)
        assert browser.run(shown) == zoomed
        browser.open("about:blank")


def test_after_a_restart_the_live_page_does_not_claim_that_all_is_calm(browser, tmp_path):
    flows, state = messy(minutes=14, gap=(0, 0), records=1_400), State()
    settings = Settings(**SMALL, input_topic="flows", http=free_port(), state=tmp_path)
    replay([reading_of(flows[:600])], settings, state)
    summary = Summary(settings, is_endless=True)
    recorder = Recorder(settings, summary, Source("flows", is_live=True))
    recorder.resume(state.notes("report"))
    driver = Driver(settings, [], summary, state, observer=recorder)

    def headline_after(part):
        driver.read("flows/0", reading_of(part))
        driver.step(driver.clock.slowest(["flows/0"]))
        (page := tmp_path / "page.html").write_bytes(render_page(recorder.as_json()))
        browser.open(page.as_uri())
        return browser.text("h1")

    assert headline_after(flows[600:750]) == "Carrying on after a restart"
    assert "shows again within 5 min" in browser.text("#no-alerts")
    assert "in the last" in headline_after(flows[750:])
    browser.open("about:blank")
