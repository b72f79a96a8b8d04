"""One export datagram, from a capture or from a socket."""

from typing import NamedTuple


class Datagram(NamedTuple):
    payload: bytes
    sender: bytes  # 16 bytes, as in a column of addresses
    received: int  # in milliseconds since the epoch
    position: int  # its number in the input
    port: int = 0  # the sender's


class MalformedError(ValueError):
    """The rest of a datagram or a capture cannot be read. The message gives the cause."""
