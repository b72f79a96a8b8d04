"""Headless Chromium, which can reach nothing but this machine's loopback address."""

from contextlib import contextmanager

from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from tests.support.parts import program

_ARGUMENTS = [
    "--headless",
    "--no-sandbox",  # containers have none to offer
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1280,900",
]


class Browser:
    def __init__(self, driver):
        self.driver, self.run = driver, driver.execute_script

    def open(self, url, *, offline=True):
        self.driver.get("about:blank")
        self.driver.set_network_conditions(offline=offline, latency=0, throughput=-1)
        self.driver.get(url)

    @contextmanager
    def hurried(self):
        """Pages that are opened meanwhile never wait long for a timer."""
        source = """{
          const usual = setTimeout;
          setTimeout = (job, delay, ...rest) => usual(job, Math.min(delay, 300), ...rest);
        }"""
        command = self.driver.execute_cdp_cmd
        added = command("Page.addScriptToEvaluateOnNewDocument", {"source": source})
        yield
        command("Page.removeScriptToEvaluateOnNewDocument", added)

    @contextmanager
    def narrowed(self, width):
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        try:
            yield
        finally:
            self.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def text(self, selector):
        return " ".join(self.find(selector).text.split())

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((n) => n.textContent)"
        return self.run(script, selector)

    def scroll_to(self, selector):
        self.run("arguments[0].scrollIntoView({block: 'center'})", self.find(selector))

    def click(self, selector):
        self.scroll_to(selector)
        self.find(selector).click()

    def point_and_click(self, selector):
        """For a part of a chart, which lies under a layer that takes the clicks."""
        webdriver.ActionChains(self.driver).click(self.find(selector)).perform()

    def drag(self, selector, rightwards):
        actions = webdriver.ActionChains(self.driver)
        actions.drag_and_drop_by_offset(self.find(selector), rightwards, 0).perform()

    def wait_until(self, condition):
        return WebDriverWait(self.driver, 60, 0.05).until(lambda _: condition())

    def chart(self, name):
        """Its traces, once it is drawn."""
        self.scroll_to(f"#{name}")
        script = "const node = byId(arguments[0]); return !undrawn.has(node) && node.data"
        return self.wait_until(lambda: self.run(script, name))

    def complaints(self):
        return [entry["message"] for entry in self.driver.get_log("browser")]


@contextmanager
def open_browser():
    """With both paths given, Selenium downloads nothing and reports to no one."""
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    for argument in _ARGUMENTS:
        options.add_argument(argument)
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as driver:
        yield Browser(driver)
