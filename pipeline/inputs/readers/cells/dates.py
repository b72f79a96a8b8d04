"""Dates as people and spreadsheets spell them, put into ISO 8601 where their meaning is certain."""

import re

from pipeline.inputs.readers.cells.spelling import DAY_FIRST, MONTH_FIRST, Spelling

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_SPELLED = re.compile(
    r"""(?: (?:mon|tue|wed|thu|fri|sat|sun) [a-z]* ,?\ )?
    (?P<first> \d{1,4} | [a-z]{3,9} ) (?P<mark> [-/.\ ] ) \ ?
    (?P<second> \d\d? | [a-z]{3,9} ) [-/.,\ ] \ ? (?P<third> \d{1,4} ) (?: ,?\ + | [T:] )
    (?P<hour> \d\d? ) (?P<rest> :\d\d (?: :\d\d (?:[.,]\d+)? )? ) (?: \s? (?P<half> [ap] ) m )?
    (?P<zone> \ ? (?: Z | UTC | GMT | [+-][\d:]{2,5} ) )?
    """,
    re.VERBOSE | re.IGNORECASE,
)


def as_iso(text: str, spelling: Spelling) -> str | None:
    """None for what is no date, and for 01/02/2024 in a file that does not show what it means."""
    parts = _SPELLED.fullmatch(text)
    if not parts or not (date := _date(parts, spelling)):
        return None
    hour = int(parts["hour"])
    if parts["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (parts["half"].lower() == "p")
    return "{}-{:02}-{:02}".format(*date) + f"T{hour:02}{parts['rest']}{parts['zone'] or ''}"


def _date(parts: re.Match[str], spelling: Spelling) -> tuple[str, int, int] | None:
    """Year, month and day."""
    first, second, third, mark = parts.group("first", "second", "third", "mark")
    if len(first) == 4 and first.isdecimal():
        return first, _month(second), int(third)
    if len(third) != 4 or not (first.isdecimal() or second.isdecimal()):
        return None
    if not first.isdecimal():
        return third, _month(first), int(second)
    if not second.isdecimal() or mark == "." or int(first) == int(second):  # dots put the day first
        return third, _month(second), int(first)
    if (int(first) > 12) != (int(second) > 12):
        spelling.seen.add(order := DAY_FIRST if int(first) > 12 else MONTH_FIRST)
    elif not (order := spelling.choose(DAY_FIRST, MONTH_FIRST) or ""):
        return None
    return (
        (third, int(second), int(first)) if order == DAY_FIRST else (third, int(first), int(second))
    )


def _month(text: str) -> int:
    """0 if there is no such month."""
    named = (number for number, name in enumerate(_MONTHS, 1) if name.startswith(text.lower()))
    return int(text) if text.isdecimal() else next(named, 0)
