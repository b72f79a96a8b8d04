"""The share matrix S of one window, assembled from every shard's edges."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from schemas.addresses import ADDRESS, Addresses, locate
from schemas.state.chunks import EdgeWeights, Floats, Ints
from transforms.columns import join

MIN_SHARE = 1e-3
"""A smaller share of a sender's traffic is left out of S, so a column has at most 1,000 entries."""


@dataclass(frozen=True, eq=False)
class ShareMatrix:
    """The entries of S, by sender and then by address of receiver. Senders are modelled hosts."""

    sender: Ints
    receiver: Ints  # -1 where the receiver is not modelled
    receiver_address: Addresses
    share: Floats
    stray_share: Floats  # per modelled host: how much of what it receives comes from outside S

    @classmethod
    def assemble(cls, modelled: Addresses, shards: Sequence[EdgeWeights]) -> Self:
        senders, receivers, addresses, shares, explained, strays = [], [], [], [], [], []
        for edges in shards:
            index = locate(edges.hosts, modelled)
            share = edges.weight / np.bincount(edges.src, edges.weight)[edges.src]
            sender, receiver = index[edges.src], index[edges.dst]
            in_matrix = (sender >= 0) & (share >= MIN_SHARE)
            senders.append(sender[in_matrix])
            receivers.append(receiver[in_matrix])
            addresses.append(edges.hosts[edges.dst[in_matrix]])
            shares.append(share[in_matrix])
            explained.append((receiver[in_matrix], edges.weight[in_matrix]))
            strays.append((receiver[~in_matrix], edges.weight[~in_matrix]))

        order = np.argsort(join(senders), kind="stable")
        stray = _inbound(strays, len(modelled))
        inbound = stray + _inbound(explained, len(modelled))
        return cls(
            sender=join(senders)[order],
            receiver=join(receivers)[order],
            receiver_address=np.concatenate([np.empty(0, ADDRESS), *addresses])[order],
            share=np.concatenate([np.empty(0), *shares])[order],
            stray_share=np.divide(stray, inbound, out=np.ones(len(modelled)), where=inbound > 0),
        )

    def among_modelled(self) -> sparse.csr_array:
        """The square part of S that the solver needs: no other receiver has a law to infer."""
        kept, size = self.receiver >= 0, len(self.stray_share)
        entries = (self.share[kept], (self.receiver[kept], self.sender[kept]))
        return sparse.csr_array(entries, shape=(size, size))


def _inbound(parts: Sequence[tuple[Ints, Floats]], hosts: int) -> Floats:
    receiver = join([receivers for receivers, _ in parts])
    weight = np.concatenate([np.empty(0), *(weights for _, weights in parts)])
    weight, receiver = weight[receiver >= 0], receiver[receiver >= 0]
    # Floating-point sums depend on their order, and results must not depend on the sharding.
    order = np.argsort(weight)
    return np.bincount(receiver[order], weight[order], minlength=hosts).astype(np.float64)
