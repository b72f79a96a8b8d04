"""The schedule that Algorithms 2a and 2b share. They differ only in their `Rules`."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Generic, Protocol, TypeVar

from lcm_kernel.characteristic.model import CharacteristicModel

Message = TypeVar("Message")
MAX_SWEEPS = 10


class Rules(Protocol[Message]):
    def unit(self, variable: str) -> Message:
        """The message that changes nothing: the law of the constant 0."""

    def combine(self, left: Message, right: Message) -> Message: ...

    def send(self, source: str, variable: str, incoming: Sequence[Message]) -> Message:
        """A factor's message to `variable`, given those from its other variables."""

    def same(self, old: Message, new: Message) -> bool: ...


@dataclass(frozen=True)
class Beliefs(Generic[Message]):
    """The marginal of each variable, and the last messages, keyed by (sender, receiver)."""

    marginals: dict[str, Message]
    messages: dict[tuple[str, str], Message]
    sweeps: int


def propagate(model: CharacteristicModel, rules: Rules[Message]) -> Beliefs[Message]:
    """Send every message once a sweep, until the factors repeat what they last sent."""
    neighbours = model.neighbours()
    edges = [(source, name) for name, sources in neighbours.items() for source in sources]
    messages = {edge: rules.unit(name) for s, name in edges for edge in ((s, name), (name, s))}
    marginals = {name: rules.unit(name) for name in neighbours}

    for sweep in range(1, MAX_SWEEPS + 1):
        sent = {}
        for source, name in edges:
            others = (other for other in model.factors[source].variables if other != name)
            sent[source, name] = rules.send(source, name, [messages[o, source] for o in others])
        if all(rules.same(messages[edge], sent[edge]) for edge in edges) and sweep > 1:
            return Beliefs(marginals, messages, sweep)
        messages |= sent

        for name, sources in neighbours.items():
            # Running totals from both ends leave out each sender in turn, at linear cost.
            inbox = [messages[source, name] for source in sources]
            before = list(accumulate(inbox, rules.combine, initial=rules.unit(name)))
            after = list(accumulate(inbox[:0:-1], rules.combine, initial=rules.unit(name)))
            for source, left, right in zip(sources, before, reversed(after), strict=False):
                messages[name, source] = rules.combine(left, right)
            marginals[name] = before[-1]
    raise ArithmeticError(f"the messages still changed after {MAX_SWEEPS} sweeps")
