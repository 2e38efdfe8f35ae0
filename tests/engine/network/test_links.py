"""Latency, bandwidth, queues and loss, against closed forms."""

from itertools import groupby

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from tests.engine.probe import run_probe
from tests.engine.scripts import arrivals, burst, ticks

MS = 10**6
EXPONENTIAL = {"distribution": "exponential", "mean": "5 ms"}
# With its header, a payload of 960 bytes takes 1 ms at this rate.
RATE, PAYLOAD = "8 Mbit/s", 960


@pytest.mark.parametrize(
    ("latency", "law"),
    [
        ({"distribution": "uniform", "low": "2 ms", "high": "7 ms"}, stats.uniform(2, 5)),
        (EXPONENTIAL, stats.expon(scale=5)),
        ({"distribution": "lognormal", "median": "20 ms", "sigma": 0.5}, stats.lognorm(0.5, 0, 20)),
    ],
    ids=["uniform", "exponential", "lognormal"],
)
def test_latency_follows_its_distribution(latency, law):
    _, log = arrivals(burst(5000), network={"latency": latency, "fifo": False})
    assert len(log) == 5000
    assert stats.kstest([time / MS for time, _, _ in log], law.cdf).pvalue > 1e-3


def test_a_link_keeps_order_by_holding_a_message_behind_a_slower_one():
    _, free = arrivals(ticks(200), network={"latency": EXPONENTIAL, "fifo": False})
    _, ordered = arrivals(ticks(200), network={"latency": EXPONENTIAL})
    assert [number for _, _, number in free] != list(range(200))
    assert [number for _, _, number in ordered] == list(range(200))
    unhindered = [time for time, _, _ in sorted(free, key=lambda row: row[2])]
    assert [time for time, _, _ in ordered] == np.maximum.accumulate(unhindered).tolist()


def test_a_burst_on_a_slow_link_arrives_one_transmission_apart():
    result, log = arrivals(burst(4, PAYLOAD), network={"bandwidth": RATE, "latency": "10 ms"})
    assert log == [((11 + k) * MS, 1, k) for k in range(4)]
    assert result.bytes == 4000


def test_each_link_transmits_by_itself():
    _, log = arrivals(burst(2, PAYLOAD), 3, network={"bandwidth": RATE})
    assert log == [(MS, 1, 0), (MS, 2, 0), (2 * MS, 1, 1), (2 * MS, 2, 1)]


def test_the_two_directions_of_a_link_do_not_compete():
    network = {"bandwidth": RATE, "message_size": 1000}
    assert run_probe("sync", network=network, stop={"rounds": 3}).time == 0.007


def test_an_uplink_sends_one_message_at_a_time_to_all_neighbours():
    _, log = arrivals(burst(2, PAYLOAD), 3, network={"uplink": RATE})
    assert log == [(MS, 1, 0), (2 * MS, 2, 0), (3 * MS, 1, 1), (4 * MS, 2, 1)]


@pytest.mark.parametrize(("slow", "fast"), [("uplink", "bandwidth"), ("bandwidth", "uplink")])
def test_the_narrower_of_uplink_and_link_sets_the_pace(slow, fast):
    _, log = arrivals(burst(3, PAYLOAD), network={slow: RATE, fast: "1 Gbit/s"})
    assert [time for time, _, _ in log] == [MS, 2 * MS, 3 * MS]


def test_a_link_of_its_own_figures_overrides_the_networks():
    graph = nx.Graph([(0, 1, {"latency": "7 ms", "bandwidth": "4 Mbit/s"}), (0, 2, {})])
    network = {"latency": "2 ms", "bandwidth": RATE}
    _, log = arrivals(burst(1, PAYLOAD), topology={"graph": graph}, network=network)
    assert log == [(3 * MS, 2, 0), (9 * MS, 1, 0)]


@pytest.mark.parametrize("limit", ["bandwidth", "uplink"])
@pytest.mark.parametrize("queue", [0, 3])
def test_a_full_queue_drops_and_counts_what_it_cannot_hold(limit, queue):
    def two_bursts(node):
        yield from burst(10, PAYLOAD)(node)
        yield node.sleep("1 s")
        yield from burst(10, PAYLOAD)(node)

    result, log = arrivals(two_bursts, network={limit: RATE, "queue": queue})
    assert [number for _, _, number in log] == 2 * list(range(queue + 1))
    assert result.dropped == result.lost == 2 * (9 - queue)


def test_default_limits_allow_100_000_messages_in_one_instant():
    network = {"bandwidth": "1 Gbit/s", "latency": "1 h"}
    result, log = arrivals(burst(100_000), network=network, stop={"time": "1 s"})
    assert (result.in_flight, result.lost, log) == (100_000, 0, [])


def test_mean_wait_under_poisson_sends_is_that_of_an_m_d_1_queue():
    load, count = 0.6, 20_000

    def poisson(node):
        for gap in node.rng.exponential(MS / load, count):
            yield node.env.timeout(round(gap))
            node.send(node.env.now, size=PAYLOAD)

    _, log = arrivals(poisson, network={"bandwidth": RATE})
    waits = np.array([(time - sent) / MS - 1 for time, _, sent in log])
    error = stats.sem(waits.reshape(40, -1).mean(axis=1))
    assert error < 0.04
    assert waits.mean() == pytest.approx(load / (2 * (1 - load)), abs=4 * error)


@pytest.mark.parametrize(
    ("loss", "length"), [(0.2, 1 / 0.8), ({"rate": 0.2, "burst": 5}, 5)], ids=["alone", "bursts"]
)
def test_loss_has_its_share_and_mean_burst_length(loss, length):
    count = 30_000
    result, log = arrivals(burst(count), network={"loss": loss})
    arrived = np.isin(np.arange(count), [number for _, _, number in log])
    bursts = [len(list(run)) for came, run in groupby(arrived) if not came]
    assert (result.lost, result.dropped) == (count - len(log), 0)
    share_error = stats.sem(arrived.reshape(60, -1).mean(axis=1))
    assert result.lost / count == pytest.approx(0.2, abs=4 * share_error)
    assert np.mean(bursts) == pytest.approx(length, abs=4 * stats.sem(bursts))


def test_bursty_loss_has_its_share_from_the_first_message():
    result, _ = arrivals(
        burst(1),
        topology={"name": "star", "nodes": 1001},
        network={"loss": {"rate": 0.3, "burst": 20}},
    )
    assert stats.binomtest(result.lost, 1000, 0.3).pvalue > 1e-3


@pytest.mark.parametrize(("loss", "lost"), [(0, 0), (1, 50), ({"rate": 1, "burst": 3}, 50)])
def test_loss_of_0_or_1_is_exact(loss, lost):
    assert arrivals(burst(50), network={"loss": loss})[0].lost == lost


def test_bytes_are_payload_and_header_unless_message_size_is_given():
    assert run_probe(stop={"rounds": 4}).bytes == 10 * (8 + 40)
    assert run_probe(network={"message_size": "2 kB"}, stop={"rounds": 4}).bytes == 10 * 2000
