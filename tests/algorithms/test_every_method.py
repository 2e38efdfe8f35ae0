"""Every method under every schedule, impairment and topology."""

from collections import Counter

import networkx as nx
import pytest

import simopt
from simopt.algorithms import method_class
from simopt.topologies import GENERATORS
from tests.algorithms.matrix import (
    PEER_METHODS,
    SCHEDULES,
    every_method,
    every_schedule,
    points_evaluated,
    run_both_ways,
    run_small,
    small_scenario,
)
from tests.topologies.helpers import ground_for

RANDOM_LATENCY = {"latency": {"distribution": "lognormal", "median": "1 ms", "sigma": 1}}
# A step takes about a millisecond in every method, so that faults strike in mid-run.
UNSTEADY = {"evaluation": "1 us", "overhead": "1 ms", "jitter": 0.5}
WINDOW = {"at": "2 ms", "until": "5 ms"}
IMPAIRMENTS = {
    "loss": {"network": {"loss": 0.3}},
    "bursts": {"network": {"loss": {"rate": 0.3, "burst": 3}, "fifo": False}},
    "full queues": {"network": {"bandwidth": "10 kbit/s", "uplink": "15 kbit/s", "queue": 0}},
    "crash": {"faults": [{"kind": "crash", "nodes": [0], "at": "0.1 ms"}]},
    "resume": {"faults": [{"kind": "crash", "nodes": [0, 1], "at": "0.1 ms", "until": "5 ms"}]},
    "afresh": {"faults": [{"kind": "crash", "nodes": [1], "restart": "afresh", **WINDOW}]},
    "late start": {"faults": [{"kind": "crash", "nodes": [2], "until": "5 ms"}]},
    "link down": {"faults": [{"kind": "link-down", "links": [[0, 1]], "until": "5 ms"}]},
    "partition": {"faults": [{"kind": "partition", "nodes": [0, 1], "until": "5 ms"}]},
    "churn": {"faults": [{"kind": "churn", "up": "3 ms", "down": "2 ms", "restart": "afresh"}]},
}
BALANCED = ("exponential", "one-peer-exponential")
REFUSED = dict.fromkeys(("dgd", "gradient-tracking"), ("directed-ring",)) | dict.fromkeys(
    ("dda", "admm", "extra", "nids", "choco", "ad-psgd"), ("directed-ring", *BALANCED)
)
on_any_graph = pytest.mark.parametrize(
    "method", [name for name in PEER_METHODS if name != "fedavg"]
)


@every_method
@every_schedule
@pytest.mark.parametrize("stop", [{"rounds": 20}, {"evaluations": 60}], ids=str)
def test_both_process_modes_give_one_fingerprint(method, schedule, stop):
    topology = {"name": "barabasi-albert", "nodes": 7, "m": 2}
    result = run_both_ways(
        method, schedule, topology=topology, network=RANDOM_LATENCY, compute=UNSTEADY, stop=stop
    )
    assert result.stopped_by in stop
    assert result.messages > 0


@every_method
@pytest.mark.parametrize("impairment", IMPAIRMENTS)
def test_an_impaired_run_ends_and_conserves_messages_in_both_modes(method, impairment):
    tables = IMPAIRMENTS[impairment] | {"compute": UNSTEADY}
    tables["network"] = RANDOM_LATENCY | tables.get("network", {})
    results = [run_both_ways(method, schedule, **tables) for schedule in SCHEDULES]
    assert {result.stopped_by for result in results} == {"rounds"}
    assert any(result.lost for result in results)


@on_any_graph
@pytest.mark.parametrize("name", GENERATORS)
def test_it_runs_on_every_topology_that_suits_it(method, name):
    topology = {"name": name, "nodes": 8} | ({"p": 0.4} if name == "erdos-renyi" else {})
    if name in REFUSED.get(method, ()):
        with pytest.raises(simopt.InputError, match="one-way"):
            small_scenario(method, topology=topology)
        return
    result = run_small(method, topology=topology, network=RANDOM_LATENCY | ground_for(name))
    assert (result.stopped_by, result.rounds, result.lost) == ("rounds", 8, 0)
    assert (result.messages == 0) == (name == "isolated")


@every_method
def test_it_runs_on_its_own_topology_by_default(method):
    result = run_small(method, topology={}, stop={"rounds": 1})
    assert result.rounds == 1
    assert result.messages >= method_class(method).default_topology["nodes"]


@every_method
@every_schedule
def test_cut_off_from_the_others_a_nodes_path_does_not_depend_on_them(method, schedule):
    cut_off = {"network": {"loss": 1}}
    paths = points_evaluated(method, schedule, **cut_off)
    uneven = UNSTEADY | {"slowness": [1, 7, 0.1, 3]}
    assert points_evaluated(method, schedule, compute=uneven, **cut_off) == paths
    others_dead = [{"kind": "crash", "nodes": [0, 1, 3]}]
    alone = points_evaluated(method, schedule, faults=others_dead, **cut_off)
    assert Counter(alone) < Counter(paths)


@every_method
def test_a_message_changes_nothing_until_it_arrives(method):
    paths = points_evaluated(method, "async", network={"loss": 1})
    assert points_evaluated(method, "async", network={"latency": "1 h"}) == paths
    assert points_evaluated(method, "async") != paths


@every_method
@pytest.mark.parametrize("name", ["ring", "gossip-log", "dynamic"])
def test_a_synchronous_path_does_not_depend_on_latency(method, name):
    topology = {"name": name, "nodes": 5}
    network = RANDOM_LATENCY | {"fifo": False, "bandwidth": "1 Mbit/s"}
    slow = points_evaluated(method, "sync", topology=topology, network=network, compute=UNSTEADY)
    assert slow == points_evaluated(method, "sync", topology=topology)


@every_method
def test_a_seed_and_a_repeat_fix_the_result(method):
    first, again = run_small(method), run_small(method)
    others = run_small(method, seed=2), run_small(method, repeat=1)
    assert first.fingerprint == again.fingerprint
    assert len({result.fingerprint for result in (first, *others)}) == 3


@every_method
@every_schedule
@pytest.mark.parametrize("nodes", [1, 2])
def test_one_node_and_two_nodes_work(method, schedule, nodes):
    result = run_small(method, schedule, topology={"nodes": nodes})
    assert (result.stopped_by, result.rounds) == ("rounds", 8)
    assert (result.messages > 0) == (nodes == 2)
    assert 0 <= result.error <= result.trace["error"][0]


@on_any_graph
@every_schedule
def test_a_node_with_no_neighbours_keeps_stepping(method, schedule):
    graph = nx.disjoint_union(nx.path_graph(3), nx.empty_graph(1))
    result = run_small(method, schedule, topology={"graph": graph})
    assert (result.rounds, result.invalid) == (8, 0)
    assert result.trace["mean_error"].notna().all()


@every_method
def test_a_target_met_at_the_start_ends_the_run_before_any_round(method):
    result = run_both_ways(method, stop={"error": 1e30})
    assert (result.reached, result.rounds, len(result.trace)) == (True, 0, 1)
