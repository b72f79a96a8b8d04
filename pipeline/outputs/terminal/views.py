"""The columns of each kind of table."""

from functools import lru_cache

from pipeline.outputs.terminal.records import Record
from pipeline.outputs.terminal.table import Column
from schemas.durations import format_time
from schemas.metrics import METRICS

_RARE = 0.01
_ADDRESS_WIDTH = len("255.255.255.255")


def _time(title: str, field: str) -> Column:
    return Column(f"{title} (UTC)", lambda r: format_time(r[field]).removesuffix(" UTC"), "<", 19)


def _text(field: str, width: int = 0) -> Column:
    return Column(field, lambda record: record[field], "<", width)


def _number(field: str, form: str, title: str = "", width: int = 0) -> Column:
    return Column(title or field, lambda record: format(record[field], form), width=width)


def _rate(record: Record, count: float) -> str:
    return METRICS[record["metric"]].format_rate(count, record["bin_ms"])


def _rung(name: str, title: str) -> Column:
    return Column(title, lambda forecast: _rate(forecast, forecast[name]), width=15)


def quantile(law: Record, tail: float) -> float:
    """The count that has this chance of being exceeded."""
    # A window's laws share alpha. With beta as it is printed, they share few quantiles too.
    standard = _standard_quantile(law["alpha"], round(law["beta"], 2), tail)
    return float(law["delta"] + law["gamma"] * standard)


@lru_cache(1024)
def _standard_quantile(alpha: float, beta: float, tail: float) -> float:
    from lcm_kernel import Stable  # only tables of laws wait for SciPy to load

    return float(Stable(alpha, beta).isf(tail))


WINDOW_END, HOST = _time("window end", "window_end"), _text("host", _ADDRESS_WIDTH)
_METRIC = _text("metric", max(map(len, METRICS)))
LAW = (
    Column("typical", lambda law: _rate(law, quantile(law, 0.5)), width=15),
    Column("1 bin in 100", lambda law: _rate(law, quantile(law, _RARE)), width=15),
    _number("alpha", ".2f"),
    _number("beta", ".2f", width=5),
    _number("active_share", ".0%", "active"),
)
_STATUS, _SUMMARY = _text("status", len("resolved")), _text("summary")
INCIDENT = (_time("start", "start"), _STATUS, _SUMMARY)

STREAM_COLUMNS = {
    "alerts": (_time("updated", "updated"), _STATUS, _SUMMARY),
    "posteriors": (WINDOW_END, HOST, *LAW),
    "windows": (
        *(WINDOW_END, _METRIC, _number("hosts", ",", width=7), _number("edges", ",", width=9)),
        *(_number("alpha", ".2f"), _number("iterations", ",", "sweeps")),
        Column("converged", lambda window: "yes" if window["converged"] else "no"),
    ),
    "forecasts": (
        *(WINDOW_END, HOST, _text("direction"), _number("silence", ".0%", "silent")),
        *(_rung("q50", "typical"), _rung("q99", "1 bin in 100"), _rung("q9999", "1 in 10,000")),
    ),
    "scores": (
        *(_time("bin", "time"), HOST, _text("direction"), _METRIC),
        _number("value", ",", "in the bin", 13),
        _number("tail_probability", ".2g", "tail", 8),
    ),
    "edges": (
        *(WINDOW_END, _METRIC, _text("src", _ADDRESS_WIDTH), _text("dst", _ADDRESS_WIDTH)),
        _number("share", ".1%", width=6),
    ),
    "rejected": (_text("place"), _text("cause")),
}
