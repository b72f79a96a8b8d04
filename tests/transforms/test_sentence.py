import pytest

from transforms.alerting.sentence import describe
from transforms.alerting.signs import Sign


@pytest.mark.parametrize(
    ("shares", "told"),
    [
        ([0.01], ""),
        ([0.9, 0.01], " to a (90%)"),
        ([0.5, 0.3], " to a (50%) and b (30%)"),
        ([0.5, 0.3, 0.2], " to a (50%), b (30%) and c (20%)"),
    ],
)
def test_an_alert_reads_as_plain_english(shares, told):
    peers = list(zip("abc", shares, strict=False))
    sign = Sign("h", "bytes", "sent", "sustained", 0, 2.5e6, 1250, 1.25e6, 1e-9, True, peers, [])
    assert describe(sign, 900_000, 3.0, 10_000) == (
        f"h sent 2 Mbit/s for 15m{told}, where 1 kbit/s to 1 Mbit/s was expected. "
        "It fired on evidence that this network's normal traffic gives about once in 8 hours."
    )
