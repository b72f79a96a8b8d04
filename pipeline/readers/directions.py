"""Records that count both directions of a conversation become a flow each way."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from schemas.flows import Flows


def with_replies(
    flows: Flows, rev_packets: NDArray[np.int64], rev_bytes: NDArray[np.int64]
) -> tuple[Flows, NDArray[np.int64]]:
    """Each flow, followed by what came back if anything did; and the row that each came from."""
    rows, answered = np.arange(len(flows)), np.flatnonzero((rev_packets > 0) | (rev_bytes > 0))
    if not len(answered):
        return flows, rows
    replies = replace(
        flows,
        src=flows.dst,
        dst=flows.src,
        src_port=flows.dst_port,
        dst_port=flows.src_port,
        packets=rev_packets,
        bytes=rev_bytes,
    )
    rows = np.append(rows, answered)
    order = np.argsort(rows, kind="stable")
    return Flows.concat([flows, replies[answered]])[order], rows[order]
