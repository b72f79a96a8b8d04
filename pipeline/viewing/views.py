"""The columns of each kind of table."""

from functools import lru_cache

from pipeline.viewing.records import Record
from pipeline.viewing.table import Column
from schemas.durations import format_time
from transforms.alerting.sentence import format_rate

_RARE = 0.01
_ADDRESS_WIDTH = len("255.255.255.255")


def _time(title: str, field: str) -> Column:
    return Column(f"{title} (UTC)", lambda r: format_time(r[field]).removesuffix(" UTC"), "<", 19)


def _text(field: str, width: int = 0) -> Column:
    return Column(field, lambda record: record[field], "<", width)


def _number(field: str, form: str, title: str = "", width: int = 0) -> Column:
    return Column(title or field, lambda record: format(record[field], form), width=width)


def _rate(law: Record, count: float) -> str:
    return format_rate(count, law["metric"], law["bin_ms"])


def _rare_rate(law: Record) -> str:
    # A window's laws share alpha. With beta as it is printed, they share few quantiles too.
    standard = _standard_rare(law["alpha"], round(law["beta"], 2))
    return _rate(law, law["delta"] + law["gamma"] * standard)


@lru_cache(1024)
def _standard_rare(alpha: float, beta: float) -> float:
    from lcm_kernel import Stable  # only tables of laws wait for SciPy to load

    return float(Stable(alpha, beta).isf(_RARE))


WINDOW_END, HOST = _time("window end", "window_end"), _text("host", _ADDRESS_WIDTH)
_METRIC = _text("metric", len("packets"))
LAW = (
    Column("typical", lambda law: _rate(law, law["delta"]), width=15),
    Column("1 bin in 100", _rare_rate, width=15),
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
