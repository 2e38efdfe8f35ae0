"""Ways of running a seeded random scenario that must give the same bits."""

from random import Random

import networkx as nx
import pytest

import simopt
from simopt.algorithms import METHODS
from simopt.engine.network import places, senders
from simopt.topologies import plan
from tests.engine.run.test_relations import eager, patient
from tests.engine.scripts import tracking
from tests.invariants import assert_invariants

LATER = [*(name for name, path in METHODS.items() if ".descent." in path), tracking]
FIRST = [*(name for name in METHODS if name not in LATER), eager, patient]
# 380, 472 and 1646 end in deadlocks, with messages still queued and a fault to come.
seeds = pytest.mark.parametrize("seed", [*range(56), 380, 472, 1646, *range(2000, 2036)])
PROBLEMS = (
    {"comade": {"name": "deceptive3", "dim": 12}}
    | {name: {"name": "least-squares", "dim": 2} for name in ("dda", "admm")}
    | {name: {"name": "logistic", "dim": 2, "rows": 200} for name in LATER}
)


def draw(seed, topologies=("ring", "star", "complete", "gossip-1", "gossip-log", "dynamic")):
    """Times are in whole milliseconds, so that many things fall in one instant."""
    rng = Random(seed)
    methods = LATER if seed >= 2000 else FIRST
    pick, nodes, method = rng.choice, rng.randint(3, 10), methods[seed % len(methods)]
    if isinstance(method, str):
        algorithm = {"name": method, "schedule": pick(["async", "sync", "sync", "turns"])}
        algorithm["timeout"] = pick([None, None, "3 ms", "never"])
    else:
        algorithm = {"function": method} | ({} if method is tracking else {"pause": "3 ms"})

    def fault():
        at, node = rng.randrange(30), rng.randrange(1, nodes)
        kind = pick(
            [
                {"kind": "crash", "nodes": [node], "restart": pick(["resume", "afresh"])},
                {"kind": "partition", "nodes": [node, pick(range(nodes))]},
                {"kind": "link-down", "links": [[0, 1]]},
                {"kind": "churn", "up": "20 ms", "down": "4 ms"},
            ]
        )
        return kind | {"at": f"{at} ms", "until": pick([None, f"{at + rng.randint(1, 20)} ms"])}

    random_latency = {"distribution": "uniform", "low": 0, "high": "6 ms"}
    return rng, {
        "problem": PROBLEMS.get(method, {"name": "sphere", "dim": 2}),
        "algorithm": algorithm,
        "topology": {"name": "star" if method == "fedavg" else pick(topologies), "nodes": nodes},
        "network": {
            "latency": pick([0, "1 ms", "4 ms", random_latency]),
            "fifo": pick([True, True, False]),
            "loss": pick([0, 0, 0.1, {"rate": 0.2, "burst": 2}]),
            "message_size": pick([1000, 1000, 30_000, 0]),
            "queue": pick([None, None, 1]),
        },
        "compute": {
            "overhead": "1 ms",
            "evaluation": 0,
            "jitter": pick([0, 0, 0.5]),
            "slowness": [pick([1, 1, 2, 7]) for _ in range(nodes)],
        },
        "faults": [fault() for _ in range(pick([0, 1, 2]))],
        "stop": {"rounds": 12, "time": pick([None, "40 ms", "10 s"])},
    }


def with_capacities(rng, tables, sharings):
    """Sometimes on racks, or on a ring of sites; and sometimes with a cable cut."""
    rates = [None, "1 MB/s", "2 MB/s", "30 MB/s"]
    network = {key: rng.choice(rates) for key in ("bandwidth", "uplink", "downlink")}
    sites = nx.cycle_graph(4)
    for link in sites.edges.values():
        link.update(latency=f"{rng.randrange(3)} ms", bandwidth=rng.choice(rates[1:]))
    ground, cables = rng.choice(
        [
            ({}, []),
            (
                {"name": "racks", "racks": 2, "trunk": rng.choice(rates)},
                [["core", "rack 1"], [0, "rack 0"]],
            ),
            ({"graph": sites}, [[0, 1], [1, 2], [3, 2]]),
        ]
    )
    tables["network"] |= network | ground | {"sharing": rng.choice(sharings)}
    for cable in rng.sample(cables, rng.randint(0, len(cables))):
        at = rng.randrange(20)
        times = {"at": f"{at} ms", "until": rng.choice([None, f"{at + 7} ms"])}
        tables["faults"].append({"kind": "link-down", "physical": True, "links": [cable]} | times)
    return tables


def outcome(tables, changes=()):
    result = simopt.run(simopt.Scenario(**tables).replace(dict(changes)))
    assert_invariants(result, "comade" in tables["algorithm"].values())
    return result.fingerprint, result.timeouts, result.waiting, result.nodes.to_json()


@seeds
def test_on_shared_links_both_process_modes_agree(seed):
    tables = with_capacities(*draw(seed), ["fair", "fair", "tcp", "none"])
    assert outcome(tables) == outcome(tables, {"engine.processes": "per-node"})


@seeds
def test_links_that_are_never_contended_are_as_if_not_shared(seed):
    """Each link has a bandwidth of its own. Under faults, nothing waits in a queue."""
    rng, tables = draw(seed)
    if tables["faults"] or tables["network"]["queue"]:
        tables["network"] |= {"message_size": 500 * rng.randrange(2), "queue": None}
        if "function" in tables["algorithm"]:
            tables["algorithm"] = {"function": eager, "pause": "3 ms"}
    tables["network"]["bandwidth"] = "1 MB/s"
    assert outcome(tables) == outcome(tables, {"network.sharing": "fair"})


@seeds
def test_without_latency_tcp_is_fair(seed):
    tables = with_capacities(*draw(seed), ["fair"])
    tables["network"]["latency"] = 0
    if "graph" in tables["network"]:
        nx.set_edge_attributes(tables["network"]["graph"], "0 ms", "latency")
    assert outcome(tables) == outcome(tables, {"network.sharing": "tcp"})


@seeds
def test_a_cut_of_a_cable_that_no_route_takes_changes_nothing(seed):
    """On a grid, many routes are equally fast."""
    rng, tables = draw(seed)
    sites = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3))
    nx.set_edge_attributes(sites, "1 ms", "latency")
    sites.add_edge(0, 8, latency="1 s")
    sharing = rng.choice(["none", "fair", "tcp"])
    tables["network"] |= {"graph": sites, "bandwidth": "2 MB/s", "sharing": sharing}
    cut = {"kind": "link-down", "physical": True, "links": [[0, 8]], "at": "3 ms", "until": "9 ms"}
    assert outcome(tables) == outcome(tables, {"faults": [*tables["faults"], cut]})


@seeds
def test_all_pairs_need_not_be_listed(seed, monkeypatch):
    rng, tables = draw(seed, ["complete", "gossip-1", "gossip-log"])
    tables = with_capacities(rng, tables, ["none", "none", "fair", "tcp"])
    listed = outcome(tables)
    monkeypatch.setattr(plan, "_lists_all_pairs", lambda *_: False)
    monkeypatch.setattr(places, "SLACK", 0)
    monkeypatch.setattr(senders, "_rounds_kept", lambda *_: 1)
    assert outcome(tables) == listed
