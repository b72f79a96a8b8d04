"""Scientific notation, which spreadsheets impose on long numbers and which may have lost digits."""

import re

SCIENTIFIC = re.compile(r"(\d)(?:[.,](\d+))?E\+?(\d\d?)", re.ASCII | re.IGNORECASE)
LOST_DIGITS = "has lost digits to scientific notation; save the column as plain numbers"


def spelled_out(text: str) -> str | None:
    """1.2345E+03 is 1234.5. But 1.23E+11 is None, as it does not give every whole digit."""
    number = SCIENTIFIC.fullmatch(text)
    if number is None:
        return None
    first, rest, places = number[1], number[2] or "", int(number[3])
    if "+" not in text and not number[3].startswith("0"):  # as Java prints it, with no digit lost
        rest = rest.ljust(places, "0")
    return f"{first}{rest[:places]}.{rest[places:]}0" if len(rest) >= places else None
