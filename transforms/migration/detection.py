"""The state of the detection stages, from that of format 1.

Format 1 knew bytes and packets alone. So their tests are ready at once, and others learn first.
"""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lcm_kernel.forecasting.ladder import TAILS
from schemas.addresses import ADDRESS
from schemas.alert_settings import AlertSettings
from schemas.arrays import Ints
from schemas.flows import ABSENT
from schemas.prefixes import subnets, within
from schemas.series import series_keys
from schemas.settings import ModelSettings
from schemas.state import format_1, stage_ids
from schemas.state.chunks import Conversations
from transforms.columns import Groups, join
from transforms.detection.baselines import PEAK
from transforms.detection.excess import Excess, least_learning_hops
from transforms.detection.expectations import Expectation
from transforms.detection.familiar import Familiar
from transforms.detection.incident import Incident, Peak, network_of
from transforms.detection.known_edges import SETTLING
from transforms.detection.levels import encoded
from transforms.detection.patterns import Pattern
from transforms.detection.signals import COLUMNS, LENGTHS, TESTS, Test, column_of
from transforms.detection.subjects import SubjectKeys, Table, host_keys, keys_of
from transforms.fitting.window_counts import cells_from
from transforms.grid import CHECKS_PER_HOP, Grid
from transforms.migration.old_state import Journals, OldState, shelved
from transforms.runtime.journal import Journal
from transforms.runtime.ports import Message
from transforms.runtime.row_log import read_rows
from transforms.runtime.step import BEFORE_ALL_HOPS, defer, group_of, shard_key
from transforms.windowing.ports import CONVERSATIONS, NETWORK


class _Amounts(NamedTuple):
    """Of one metric."""

    metric: str
    subjects: SubjectKeys
    hop: Ints
    amount: Ints


def migrated_detection(old: OldState, settings: ModelSettings) -> Journals:
    grid = Grid.of(settings)
    journals: Journals = {}
    if old.closed == BEFORE_ALL_HOPS:
        return {}
    check = old.closed * CHECKS_PER_HOP
    for key, journal in old.journals(format_1.COMPARE_BINS).items():
        new_key = shard_key(NETWORK, int(key.partition("/")[2]))
        new = journals.setdefault(
            (stage_ids.SIGNALS, new_key), Journal([("closed", b"%d" % check)])
        )
        new.put("first check", b"%d" % (check - SETTLING * CHECKS_PER_HOP))
        chunks = _conversations(journal, group_of(key), check + 1, grid)
        defer(new, [Message(check + 1, CONVERSATIONS.id, chunk.pack()) for chunk in chunks])

    saved = old.journals(format_1.RAISE_ALERTS).get(NETWORK, Journal()).chunks.get("alerts", b"{}")
    incidents = [_incident(fields, grid) for fields in json.loads(saved).get("open", [])]
    journal = journals[stage_ids.ALERTS, NETWORK] = Journal([("closed", b"%d" % check)])
    journal.put("incidents", json.dumps({"excess": [one.saved() for one in incidents]}).encode())
    _learn_peaks(old, settings, incidents, journal)
    _learn_subnets(old, grid, journal)
    return journals


def _conversations(
    journal: Journal, metric: str, check: int, grid: Grid
) -> Iterator[Conversations]:
    """Of the hops that were still open. They name no service, and count no flows."""
    kept = [journal.chunks["conversations"]] if "conversations" in journal.chunks else []
    for data in [*kept, *(data for _, data in shelved(journal, "conversations"))]:
        old = format_1.Conversations.unpack(data)
        hop, zeros = old.peer_hop, np.zeros_like(old.peer_hop)
        counts = {"bytes": zeros, "packets": zeros, "flows": zeros, metric: old.peer_count}
        yield Conversations(
            old.hosts,
            zeros + check,
            hop,
            old.peer_series,
            old.peer,
            service=zeros + ABSENT,
            serves=zeros,
            start=(hop - 1) * grid.hop,
            end=hop * grid.hop,
            **counts,
        )


def _incident(fields: dict[str, Any], grid: Grid) -> Incident:
    worst, bins = format_1.WorstSign(*fields["worst"]), grid.bins_per_hop
    low, high = worst.expected_low, max(worst.expected_high, 1.0)
    quantiles = [*np.linspace(low, high, len(TAILS) - 1).tolist(), 2 * high]
    return Incident(
        worst.subject,
        worst.direction,
        worst.metric,
        Pattern.OTHER,
        worst.metric,
        length=1,
        usual=high * bins,
        threshold=worst.value * bins / 2,
        per_day=fields["per_day"],
        start=fields["start"],
        end=fields["end"],
        peak=Peak(worst.value, worst.value * bins, worst.peers, worst.services),
        forecast=list(Expectation(0.0, quantiles, 1.0)),
        tail=worst.tail,
        opened=fields["reported"],
        reported=fields["reported"],
        reported_severity="warning",
        heat=fields["heat"],
    )


def _learn_peaks(
    old: OldState, settings: ModelSettings, incidents: list[Incident], journal: Journal
) -> None:
    grid, parts = Grid.of(settings), [*_hop_totals(old, Grid.of(settings))]
    if not parts:
        return
    keys = [*(part.subjects for part in parts), keys_of([one.subject for one in incidents])]
    excess = Excess(settings, AlertSettings(), journal, keys)
    cells = Groups(join([part.hop for part in parts]), join(excess.subjects.numbers[: len(parts)]))
    hop, subject = cells.keys
    values = np.zeros((len(hop), COLUMNS))
    values[:, column_of("flows")] = 1  # enough to tell the regulars, for the floors
    columns = join([np.full(len(part.hop), column_of(part.metric)) for part in parts])
    np.add.at(values, (cells.index(), columns), np.concatenate([part.amount for part in parts]))

    for incident in incidents:  # an incident never teaches the peak that judges it
        is_own = within(excess.subjects.addresses, [network_of(incident.subject)])[subject]
        values[is_own & (hop * grid.hop > incident.start)] = 0
    excess.begin(old.closed + 1)
    for number in np.unique(hop).tolist():
        rows = hop == number
        excess.judge_closed(number, Table(hop[rows], subject[rows], values[rows]))
    for incident in incidents:
        own = excess.subjects.number(incident.subject, incident.direction)
        for length in LENGTHS:
            peak = (PEAK, own, TESTS.index(Test(length, column_of(incident.metric))))
            usual = encoded(np.array(incident.usual / (1 if length == 1 else 2)))
            excess.baselines.codes[peak] = excess.baselines.codes[peak] or usual

    watched = int(hop[-1] - hop[0]) + 1
    learning = 0 if watched + 1 >= grid.hops_per_window else least_learning_hops(grid) - watched
    for number, test in enumerate(TESTS):
        if test.signal.metric and test.length <= watched:
            excess.ready_at[number] = old.closed + 1 + learning
    excess.save()


def _learn_subnets(old: OldState, grid: Grid, journal: Journal) -> None:
    """Format 1 does not say how long edges have lasted, so the window's are all familiar."""
    hosts = (hop.hosts for key in old.journals(format_1.FIT_HOSTS) for hop in old.window(key))
    familiar = Familiar(grid, journal)
    familiar.learn(np.unique(subnets(np.concatenate([np.empty(0, ADDRESS), *hosts]))), old.closed)
    familiar.save(journal)


def _hop_totals(old: OldState, grid: Grid) -> Iterator[_Amounts]:
    """Of the hosts that format 1 scored, which are those of `--local`."""
    for key, journal in old.journals(format_1.COMPARE_BINS).items():
        memories = [format_1.SeriesMemories.unpack(data).hosts for data in read_rows(journal)]
        scored = np.concatenate([np.empty(0, ADDRESS), *memories])
        for traffic in old.window(key):
            _, series, count = cells_from(traffic, (traffic.hop - 1) * grid.bins_per_hop)
            rows = np.isin(traffic.hosts, scored)[series >> 1] & (traffic.hop <= old.closed)
            if rows.any():
                subjects = host_keys(series_keys(traffic.hosts, series[rows]))
                yield _Amounts(
                    group_of(key), subjects, np.full(len(subjects), traffic.hop), count[rows]
                )
