"""Messages that wait to be sent: under faults, in a full queue, and behind slower ones."""

from collections import Counter

import numpy as np
import pytest

from tests.engine.probe import run_probe, watch
from tests.engine.scripts import arrivals, burst

SECOND = 10**9
# With its header, a payload of 960 bytes takes 1 s at this rate.
RATE, PAYLOAD = "8 kbit/s", 960
CRASH, CUT = {"kind": "crash", "nodes": [0]}, {"kind": "link-down", "links": [[0, 1]]}


@pytest.mark.parametrize("limit", ["bandwidth", "uplink"])
@pytest.mark.parametrize(
    ("fault", "arrive"),
    [
        (CRASH | {"at": "2.5 s"}, [0, 1]),
        (CRASH | {"at": "2.5 s", "until": "4.5 s"}, [0, 1]),
        (CUT | {"at": "2.5 s"}, [0, 1]),
        (CUT | {"at": "2 s"}, [0, 1]),
        (CUT | {"at": "2.5 s", "until": "4.5 s"}, [0, 1, 5, 6, 7, 8, 9]),
        (CUT | {"until": "4 s"}, [4, 5, 6, 7, 8, 9]),
    ],
)
def test_of_queued_messages_only_those_arrive_that_leave_on_a_live_link(limit, fault, arrive):
    network = {limit: RATE, "latency": "1 min"}
    result, log = arrivals(burst(10, PAYLOAD), network=network, faults=[fault])
    assert log == [((61 + k) * SECOND, 1, k) for k in arrive]
    assert (result.lost, result.dropped) == (10 - len(arrive), 0)


@pytest.mark.parametrize("fault", [CRASH, CUT])
def test_a_built_in_methods_queue_is_lost_too_and_the_timeline_shows_it(fault):
    seen = watch(
        network={"bandwidth": RATE, "message_size": 1000},
        compute={"slowness": [1, 2000]},
        faults=[fault | {"at": "2.5 s"}],
        stop={"rounds": 9},
    )
    assert [letter for step in seen.of(1) for letter in step.mail] == [(0, 0), (0, 1)]
    assert sum(e["name"] == "lost" and e["tid"] == 2 for e in seen.events) == 8


@pytest.mark.parametrize("limit", ["bandwidth", "uplink"])
def test_a_restarted_sender_finds_its_queue_empty(limit):
    def sender(node):
        yield from burst(10, PAYLOAD)(node)
        yield node.sleep("4 s")
        node.send("again", size=PAYLOAD)

    in_order = {"distribution": "uniform", "low": 0, "high": 0}
    faults = [CRASH | {"at": "2.5 s", "until": "3 s"}]
    _, log = arrivals(sender, network={limit: RATE, "latency": in_order}, faults=faults)
    assert log[2:] == [(5 * SECOND, 1, "again")]


def test_messages_for_a_cut_link_still_take_their_time_on_the_uplink():
    def sender(node):
        for receiver in [1] * 5 + [2]:
            node.send(0, to=receiver, size=PAYLOAD)
        yield node.sleep(0)

    assert arrivals(sender, 3, network={"uplink": RATE}, faults=[CUT])[1] == [(6 * SECOND, 2, 0)]


def test_a_full_uplink_drops_from_each_receiver_in_turn():
    def sender(node):
        for _ in range(40):
            node.send(0, size=PAYLOAD)
            yield node.sleep("1 min")

    star, network = {"name": "star", "nodes": 9}, {"uplink": RATE, "queue": 2}
    _, log = arrivals(sender, topology=star, network=network)
    assert Counter(receiver for _, receiver, _ in log) == dict.fromkeys(range(1, 9), 15)

    network |= {"message_size": 1000}
    seen = watch(topology=star, network=network, compute={"overhead": "1 min"}, stop={"rounds": 40})
    read = [sum(len(step.mail) for step in seen.of(leaf)) for leaf in range(1, 9)]
    assert max(read) - min(read) <= 2 and min(read) >= 13


@pytest.mark.parametrize(
    ("step", "fifo", "noted"),
    [("10 us", True, True), ("10 us", False, False), ("1 s", True, False)],
)
def test_a_note_says_when_keeping_order_lengthens_delays(step, fifo, noted):
    latency = {"distribution": "lognormal", "median": "20 ms", "sigma": 0.5}
    tables = {"network": {"latency": latency, "fifo": fifo}, "compute": {"evaluation": step}}
    notes = run_probe(stop={"rounds": 3000}, **tables).notes
    assert ["network.fifo" in note for note in notes] == [True] * noted


def test_the_note_on_order_gives_the_mean_delay_that_receivers_see():
    def sender(node):
        for _ in range(3000):
            node.send(node.env.now)
            yield node.sleep("10 us")

    latency = {"distribution": "exponential", "mean": "5 ms"}
    result, log = arrivals(sender, network={"latency": latency})
    delay = np.mean([time - sent for time, _, sent in log]) / 1e6
    assert any(f"mean delay was {delay:.3g} ms" in note for note in result.notes)
