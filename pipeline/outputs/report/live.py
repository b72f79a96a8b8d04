"""The report's routes on a running service."""

from collections.abc import Callable

from pipeline.monitoring.http import Page
from pipeline.outputs.report.page import render_page
from pipeline.outputs.report.recorder import Recorder


def live_pages(recorder: Recorder) -> dict[str, Callable[[], Page]]:
    html, json = "text/html; charset=utf-8", "application/json"
    return {
        "/": lambda: Page(render_page(recorder.as_json()), content_type=html),
        "/report.json": lambda: Page(recorder.as_json().encode(), content_type=json),
    }
