"""One flow that two exporters report, or one exporter on ingress and egress."""

import io

import pytest

from pipeline.jobs.print_flows import print_flows
from pipeline.settings import Settings
from tests.support import netflow as nf


def read(path, **options):
    return print_flows([path], io.BytesIO(), Settings(**options)).counts["bytes"]


def table(*rows):
    """A row is an exporter's number, a start and an end in seconds, and bytes."""
    lines = (f"192.0.2.{e},{1e9 + a},{1e9 + b},::1,::2,{count}\n" for e, a, b, count in rows)
    return "exporter,start,end,src,dst,bytes\n" + "".join(lines)


@pytest.mark.parametrize(
    ("rows", "once"),
    [
        ([(1, 0, 60, 600), (2, 1, 61, 590)], 600),
        ([(1, 0, 60, 600), (2, 1, 61, 600), (2, 61, 121, 600), (1, 60, 120, 600)], 1_200),
        ([(2, 0, 15, 150), (1, 0, 60, 600), (2, 15, 30, 150), (2, 30, 60, 300)], 600),
        ([(1, 0, 60, 600), (1, 0, 60, 600)], 600),
        ([(1, 5, 5, 70), (2, 5, 5, 70)], 70),
    ],
    ids=["unequal", "taking turns", "other timeouts", "one exporter", "instants"],
)
def test_copies_are_noticed_and_can_be_counted_once(saved, caplog, rows, once):
    path = saved(table(*rows))
    assert read(path, deduplicate=True) == once
    assert not caplog.text.count("--deduplicate")
    assert read(path) == sum(row[-1] for row in rows)
    assert caplog.text.count("--deduplicate") == 1


@pytest.mark.parametrize("second", [(1, 60, 120, 500), (2, 60, 120, 500), (2, 90, 90, 500)])
def test_a_flow_that_goes_on_or_is_rerouted_is_no_copy(saved, caplog, second):
    path = saved(table((1, 0, 60, 600), second))
    assert read(path) == read(path, deduplicate=True) == 1_100
    assert "--deduplicate" not in caplog.text


def test_ingress_and_egress_are_two_points(saved):
    fields = [*nf.BASIC, (61, 1)]
    records = nf.data(
        fields, ("10.0.0.1", "10.0.0.2", 2, 100, 0), ("10.0.0.1", "10.0.0.2", 2, 96, 1)
    )
    assert (
        read(saved(nf.pcap([nf.framed(nf.v9(nf.template(fields), records))])), deduplicate=True)
        == 100
    )


def test_equal_samples_from_one_switch_are_separate_packets(saved):
    sample = nf.framed(nf.sflow(nf.framed(b""), length=1_500, rate=10))
    assert read(saved(nf.pcap([sample] * 3)), deduplicate=True) == 45_000
