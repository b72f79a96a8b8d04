"""Kinds of option values, each with its check."""

import re
from typing import Annotated
from urllib.parse import quote, urlsplit

from pydantic import AfterValidator, BeforeValidator, PlainSerializer

from pipeline.common.urls import without_secrets

_ADDRESS = re.compile(r"(?:([\w.-]+)|\[([0-9A-Fa-f:.]+)\]):(\d{1,5})")

_LOGIN = re.compile(r"(https?://[^/:@\[]*):([^@]*)(@.+)")
_PORT = re.compile(r"(\d{1,5})([/?#].*)?")


def split_address(address: str) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(address)
    if not match or not 0 < int(match[3]) < 65_536:
        raise ValueError(f"{address!r} is not HOST:PORT")
    return match[1] or match[2], int(match[3])


def _topic(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,230}", name) or name in (".", ".."):
        raise ValueError("must be at most 230 letters, digits, dots, dashes and underscores")
    return name


def _brokers(value: object) -> str:
    parts = value if isinstance(value, list) else str(value).split(",")
    addresses = [str(part).strip() for part in parts]
    for address in addresses:
        split_address(address)
    return ",".join(addresses)


def _listening_address(value: object) -> str:
    address = str(value)
    if re.fullmatch(r":?\d+", address):
        address = f"127.0.0.1:{address.lstrip(':')}"
    split_address(address)
    return address


def _key_and_value(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z]+=[ -~]+", text):
        raise ValueError(f"{text!r} is not KEY=VALUE")
    return text


def _url(url: str) -> str:
    # Generated secrets hold / and +, and get pasted as they are.
    if (login := _LOGIN.fullmatch(url)) and not _PORT.fullmatch(login[2]):
        url = f"{login[1]}:{quote(login[2], safe='%')}{login[3]}"
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid:
        raise ValueError("must be an http:// or https:// URL")
    return url


Topic = Annotated[str, AfterValidator(_topic)]
KeyAndValue = Annotated[str, AfterValidator(_key_and_value)]
Brokers = Annotated[str, BeforeValidator(_brokers)]
ListeningAddress = Annotated[str, BeforeValidator(_listening_address)]
Url = Annotated[str, AfterValidator(_url), PlainSerializer(without_secrets)]
