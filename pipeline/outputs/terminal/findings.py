"""Picks what `show` prints: the last window or one host's history, and the incidents."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import ip_network
from pathlib import Path

from pipeline.common.errors import InputError, UsageError
from pipeline.outputs.terminal.records import Record
from pipeline.outputs.terminal.result_files import files_of, newest_first
from schemas.addresses import pack, unpack
from schemas.networks import Network


@dataclass(frozen=True)
class Findings:
    laws: Iterator[Record]  # newest first, and read only as far as they are taken
    incidents: list[Record]  # the latest record of each, oldest first
    history_of: str | None = None  # or else the laws are those of the last window


def find(directory: Path, host: str | None) -> Findings:
    try:
        _require_results(directory)
    except OSError as error:
        raise InputError(f"{directory}: {error.strerror}") from None
    if host is None:
        return Findings(_last_window(directory), _incidents(directory))

    name, network = _understand(host)
    incidents = [alert for alert in _incidents(directory) if _overlaps(alert["host"], network)]
    current = (law["host"] for law in _last_window(directory)) if "/" in name else ()
    inside = {one for one in current if _overlaps(one, network)}
    is_prefix = bool(inside) and name not in inside  # a group with no name goes by its prefix
    laws: Iterator[Record]
    if is_prefix:
        laws = (law for law in _last_window(directory) if law["host"] in inside)
    else:
        laws = _without_repeats(newest_first(directory, "posteriors", name))
    first = list(itertools.islice(laws, 1))
    if not first and not incidents:
        hint = (
            "a host gets a law only if it sends often enough (--min-active)"
            if network
            else "that is no address, no prefix, and no --host-group of that job"
        )
        raise InputError(f"{directory} has no law and no alert for {name}: {hint}")
    return Findings(itertools.chain(first, laws), incidents, None if is_prefix else name)


def _require_results(directory: Path) -> None:
    inside = sorted(directory.iterdir())
    if not _has_results(directory):
        nearby = next((f"; did you mean {path}?" for path in inside if _has_results(path)), "")
        hint = nearby or ": give the --out of a replay, or of a run that has closed a window"
        raise InputError(f"{directory} holds no results{hint}")


def _has_results(directory: Path) -> bool:
    with suppress(PermissionError):
        return any(files_of(directory, stream) for stream in ("posteriors", "windows", "alerts"))
    return False


def _understand(host: str) -> tuple[str, Network | None]:
    """The name as results spell it, and the addresses that it stands for."""
    address, has_length, length = host.strip().partition("/")
    address = address.strip("[]")
    if not address:
        raise UsageError("--host needs an address, a prefix or the name of a group")
    try:
        if not has_length:
            return (name := unpack(pack(address))), ip_network(name)
        network = ip_network(f"{address}/{length}", strict=False)
    except ValueError:
        return host, None
    if network.num_addresses == 1:
        return _understand(address)
    return network.with_prefixlen, network


def _overlaps(subject: str, network: Network | None) -> bool:
    try:
        return network is not None and network.overlaps(ip_network(subject))
    except ValueError:  # the name of a group
        return False


def _last_window(directory: Path) -> Iterator[Record]:
    by_window = itertools.groupby(
        newest_first(directory, "posteriors"), lambda law: law["window_end"]
    )
    for _, laws in itertools.islice(by_window, 1):
        yield from _without_repeats(laws)


def _without_repeats(laws: Iterable[Record]) -> Iterator[Record]:
    """After a crash, a run writes its last results again."""
    seen = set()
    for law in laws:
        if (identity := (law["window_end"], law["metric"], law["host"])) not in seen:
            seen.add(identity)
            yield law


def _incidents(directory: Path) -> list[Record]:
    latest: dict[str, Record] = {}
    for alert in newest_first(directory, "alerts"):
        if alert["id"] not in latest or alert["updated"] > latest[alert["id"]]["updated"]:
            latest[alert["id"]] = alert
    return sorted(latest.values(), key=lambda alert: (alert["start"], alert["id"]))
