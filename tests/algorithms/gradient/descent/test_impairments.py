"""What breaks each method's theory, what does not, and what the run says of it."""

import re

import networkx as nx
import pytest

import simopt
from tests.algorithms.gradient.descent.bowls import UNEVEN, off, run, scenario

FRAGILE = ["gradient-tracking", "extra", "nids"]
ALL = [*FRAGILE, "dgd", "asy-sonata", "choco", "ad-psgd", "fedavg"]
OUTAGE = {"kind": "crash", "nodes": [2], "at": "100 us", "until": "400 us"}
MISHAPS = {
    "loss": {"network.loss": 0.01},
    "async": UNEVEN | {"stop.time": "30 ms"},
    "turns": {"algorithm.schedule": "turns"},
    "outage": {"faults": [OUTAGE]},
    "afresh": {"faults": [OUTAGE | {"until": "101 us", "restart": "afresh"}]},
    "gossip": {"topology.name": "gossip-log"},
    "timeout": {"algorithm.timeout": "5 us", "compute.slowness": {3: 2}},
}
HARMLESS = {
    "latency": {"network.latency": {"distribution": "exponential", "mean": "1 ms"}},
    "straggler": {"compute.slowness": {3: 9}, "compute.jitter": 0.5},
    "lockstep": {"algorithm.schedule": "async"},
    "dynamic": {"topology.name": "dynamic", "topology.span": 40},
    "late fault": {"faults": [OUTAGE | {"at": "1 h", "until": None}]},
}


def said(result, words):
    return sum(words in note for note in result.notes) == 1


@pytest.mark.parametrize("method", FRAGILE)
@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_shifted_sum_is_said_and_a_safe_method_named(method, mishap):
    result = run(method, 600, MISHAPS[mishap])
    assert off(result) > 1e-4
    assert said(result, "shifts for good") and said(result, "asy-sonata")


@pytest.mark.parametrize("method", [*FRAGILE, "asy-sonata"])
@pytest.mark.parametrize("case", HARMLESS)
def test_what_keeps_the_sum_is_exact_and_has_no_note(method, case):
    result = run(method, 900, HARMLESS[case])
    assert off(result) < 1e-9
    assert result.notes == ()


@pytest.mark.parametrize(
    "changes",
    [
        *(changes for name, changes in MISHAPS.items() if name != "timeout"),
        {"network.loss": 0.3} | UNEVEN,
        {"topology.name": "directed-ring", "algorithm.step": None, "network.loss": 0.3},
        {"topology.name": "one-peer-exponential"},
    ],
    ids=str,
)
def test_asy_sonata_stays_exact(changes):
    result = run(
        "asy-sonata", 4000, changes | {"stop.time": ("stop.time" in changes and "150 ms") or None}
    )
    assert off(result) < 1e-7
    assert result.notes == ()


def test_asy_sonata_says_when_a_timeout_holds_its_mail_back():
    assert said(run("asy-sonata", 600, MISHAPS["timeout"]), "ever older messages")


@pytest.mark.parametrize("name", ["ring", "complete", "star"])
def test_asy_sonata_outlasts_a_long_delay_only_by_bounding_staleness(name):
    changes = {"algorithm.schedule": "async", "algorithm.step": None, "topology.name": name}
    changes |= {"network.latency": "150 us", "stop.worst_error": 1e-9}
    assert run("asy-sonata", 10_000, changes).reached
    assert not run("asy-sonata", 10_000, changes | {"algorithm.staleness": 10**9}).reached


@pytest.mark.parametrize("method", ["ad-psgd", "fedavg"])
def test_a_timeout_shorter_than_a_round_trip_is_said_to_be(method):
    changes = {"algorithm.schedule": "async", "network.latency": "200 us"}
    assert said(run(method, 500, changes | {"algorithm.timeout": "50 us"}), "on their way")
    patient = run(method, 500, changes | {"algorithm.timeout": "1 ms", "network.loss": 0.2})
    assert not said(patient, "on their way")


def test_fedavg_says_when_its_server_is_gone_or_outlives_its_clients():
    gone = run("fedavg", 200, {"faults": [OUTAGE | {"nodes": [0], "until": None}]})
    assert said(gone, "without its server")
    changes = {"algorithm.schedule": "async", "faults": [OUTAGE | {"nodes": [0], "until": "2 ms"}]}
    assert said(run("fedavg", 1000, changes), "went on without them")


def test_top_k_says_when_a_missed_value_is_never_sent_again():
    walled = {"problem.bounds": {"low": -50, "high": [50, 50, -40]}, "problem.start": None}
    changes = walled | {"algorithm.consensus": 0.3, "algorithm.step": 0.02}
    afresh = {"faults": [OUTAGE | {"at": "10 ms", "until": "11 ms", "restart": "afresh"}]}
    assert said(run("choco", 4000, changes | afresh), "never sent it again")
    assert run("choco", 4000, changes | afresh | {"algorithm.compress": "random-k"}).notes == ()


def test_messages_that_overtake_spoil_no_copy():
    changes = UNEVEN | {"compute.slowness": None, "stop.time": "3 ms", "algorithm.compress": "sign"}
    assert run("choco", 0, changes).notes == ()


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize("rounds", [8, 10, 15, 30])
def test_a_short_run_from_far_away_is_not_taken_to_diverge(method, rounds):
    tables = {"algorithm": {"name": method}, "stop": {"rounds": rounds}}
    assert simopt.run(simopt.Scenario(problem={"name": "least-squares"}, **tables)).notes == ()


def test_a_key_of_the_compressor_keeps_the_kind_that_was_given_by_name():
    named = scenario("choco", 5, {"algorithm.compress": "qsgd"})
    whole = run("choco", 5, {"algorithm.compress": {"kind": "qsgd", "levels": 2}})
    swept = simopt.run(named.replace({"algorithm.compress.levels": 2}))
    assert swept.fingerprint == whole.fingerprint


@pytest.mark.parametrize("method", ["asy-sonata", "choco"])
def test_a_node_that_stays_down_is_said_to_hold_the_rest(method):
    assert said(run(method, 600, {"faults": [OUTAGE | {"until": None}]}), "fell silent")


@pytest.mark.parametrize("kind", ["top-k", "random-k", "qsgd", "sign"])
def test_only_lost_differences_spoil_a_copy(kind):
    lossy = run("choco", 100, {"algorithm.compress": kind, "network.loss": 0.1})
    assert said(lossy, "spoil") == (kind in ("qsgd", "sign"))
    assert run("choco", 100, {"algorithm.compress": kind}).notes == ()


@pytest.mark.parametrize("method", ["dgd", "choco", "ad-psgd"])
def test_uneven_speeds_are_said_to_weigh_losses(method):
    assert said(run(method, 0, UNEVEN | {"stop.time": "5 ms"}), "stepped more often")
    assert run(method, 300, {"compute.jitter": 0.9, "algorithm.schedule": "sync"}).notes == ()


@pytest.mark.parametrize("schedule", ["sync", "async", "turns"])
def test_fedavg_goes_on_without_lost_results_and_says_so(schedule):
    result = run("fedavg", 3000, {"network.loss": 0.1, "algorithm.schedule": schedule})
    assert off(result) < 1 and result.timeouts > 0
    assert said(result, "without every client")


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize("step", [1.5, 1000])
def test_a_run_that_diverges_says_so_and_its_suggestion_does_not(method, step):
    (note,) = run(method, 200, {"algorithm.step": step}).notes
    better = float(re.search(r"diverges.*algorithm.step = ([\d.e-]+\d)", note)[1])
    result = run(method, 1000, {"algorithm.step": better})
    assert result.notes == () and off(result) < 4


def test_slow_divergence_on_a_one_way_cycle_is_said_too():
    assert said(run("asy-sonata", 1000, {"topology.name": "directed-ring"}), "diverges")


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize("rounds", [3, 20, 300])
@pytest.mark.parametrize("step", [None, 0.001, 0.05])
def test_a_run_on_its_way_has_no_note(method, rounds, step):
    assert run(method, rounds, {"algorithm.step": step}).notes == ()


@pytest.mark.parametrize(
    ("method", "keys"), [("dgd", {}), ("choco", {}), ("fedavg", {"local_steps": 5})], ids=str
)
def test_a_target_that_the_bias_rules_out_is_said_to_be_so(method, keys):
    changes = {"stop.mean_error": 1e-9, "algorithm": keys}
    assert said(run(method, 1500, changes), "settles near the optimum, not at it")
    assert run(method, 20, changes).notes == ()


@pytest.mark.parametrize(
    ("method", "changes", "reason"),
    [
        ("extra", {"topology.name": "exponential"}, "extra needs every link to run both ways"),
        ("dgd", {"topology.name": "directed-ring"}, "which asy-sonata takes"),
        ("fedavg", {"topology.name": "ring"}, 'needs a "star"'),
        ("fedavg", {"topology.fanout": 2}, "use algorithm.clients"),
        ("fedavg", {"algorithm.clients": 9}, "algorithm.clients: 9 is more than"),
        ("asy-sonata", {"topology.graph": nx.path_graph(8, nx.DiGraph)}, "not strongly connected"),
        ("dgd", {"topology.name": "exponential", "algorithm.weights": "fastest"}, "both ways"),
        ("dgd", {"topology.nodes": 301, "algorithm.weights": "fastest"}, "limit of 300"),
        ("dgd", {"algorithm.batch": 2}, "algorithm.batch: cost has no rows"),
        ("choco", {"algorithm.compress": "topk"}, 'did you mean "top-k"'),
        ("choco", {"algorithm.compress.share": 2}, "algorithm.compress.share: must be less"),
    ],
)
def test_what_a_method_cannot_use_is_refused_with_the_reason(method, changes, reason):
    with pytest.raises(simopt.InputError, match=reason):
        scenario(method, 1, changes)
