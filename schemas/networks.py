"""Prefixes and named groups of them, as settings."""

import re
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator, PlainSerializer

Network = IPv4Network | IPv6Network

_NAME = re.compile(r"[^\W\d][\w-]{0,63}")  # no address or prefix looks like this


class GroupPart(NamedTuple):
    name: str
    network: Network


def as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _network(value: object) -> Network:
    return ip_network(str(value).strip())


def _group_part(value: object) -> GroupPart:
    if isinstance(value, GroupPart):
        return value
    name, has_name, prefix = str(value).rpartition("=")
    if has_name and not _NAME.fullmatch(name.strip()):
        raise ValueError(f"{name[:70]!r} is not a name of up to 64 letters, digits, - and _")
    network = _network(prefix)
    return GroupPart(name.strip() or network.with_prefixlen, network)


def _spell(part: GroupPart) -> str:
    return part.name if "/" in part.name else f"{part.name}={part.network}"


Networks = Annotated[
    tuple[Annotated[Network, BeforeValidator(_network)], ...], BeforeValidator(as_list)
]
GroupParts = Annotated[
    tuple[Annotated[GroupPart, BeforeValidator(_group_part), PlainSerializer(_spell)], ...],
    BeforeValidator(as_list),
]
