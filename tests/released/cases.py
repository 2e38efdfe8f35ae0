"""The runs whose results are pinned. Run this with a release installed to record its own.

Starting points are given and nothing is shifted, so no case rests on a draw by NetworkX, or on more
of NumPy than its raw bit streams. Only the public interface is used.
"""

import json
import sys
from itertools import product
from pathlib import Path

import simopt

NODES, DIM, BITS = 5, 3, 20
MEMBERS = {
    "multiswarm": ({"particles": 20}, 20),
    "masta": ({"se": 3, "search_steps": 1, "cf": 1}, NODES),
    "comade": ({}, NODES),
    "ga": ({"population": 6}, 6 * NODES),
    "de": ({"population": 6}, 6 * NODES),
    "clpso": ({"population": 6}, 6 * NODES),
    "sade": ({"population": 6}, 6 * NODES),
    "cbo": ({}, NODES),
    "pso": ({}, NODES),
    "dppso": ({}, NODES),
    "dda": ({}, NODES),
    "admm": ({}, NODES),
}
RANDOM_LATENCY = {"distribution": "lognormal", "median": "300 us", "sigma": 0.8}
SETTINGS = {
    "ideal": {},
    "lossy": {
        "network": {
            "latency": RANDOM_LATENCY,
            "loss": {"rate": 0.2, "burst": 2},
            "bandwidth": "2 Mbit/s",
            "uplink": "3 Mbit/s",
        },
        "compute": {"jitter": 0.3, "slowness": {"2": 3}},
    },
    "faulty": {
        "network": {"latency": "70 us"},
        "faults": [
            {"kind": "crash", "nodes": [1], "at": "0.1 ms", "until": "1.3 ms"},
            {"kind": "crash", "nodes": [3], "at": "0.2 ms", "until": "1.4 ms", "restart": "afresh"},
            {"kind": "partition", "nodes": [0, 1], "at": "1.5 ms", "until": "1.8 ms"},
            {"kind": "crash", "nodes": [4], "at": "2 ms"},
        ],
        "stop": {"time": "12 ms"},
    },
}


def climber(node):
    x = node.random_point()
    value = yield node.evaluate(x)
    for step in range(10**9):
        for message in node.receive():
            x, value = min((x, value), message.payload, key=lambda pair: pair[1])
        trial = x.copy()
        trial[step % DIM] *= 0.5 + 0.1 * node.id
        if (score := (yield node.evaluate(trial))) < value:
            x, value = trial, score
            node.send((x, value))


def problem(members, binary=False):
    if binary:
        start = [[(m * m + 3 * d + m * d) % 7 // 4 for d in range(BITS)] for m in range(members)]
        return {"name": "trap5", "dim": BITS, "start": start}
    start = [[(37 * m + 11 * d * d) % 41 / 5 - 4 for d in range(DIM)] for m in range(members)]
    return {"name": "rastrigin", "dim": DIM, "shift": False, "start": start}


def scenario(algorithm, members, setting):
    tables = {"topology": {"name": "ring", "nodes": NODES}, "stop": {"rounds": 30}}
    return simopt.Scenario(
        problem=problem(members, algorithm.get("name") == "comade"),
        algorithm=algorithm,
        **tables | SETTINGS[setting],
    )


def case(name):
    method, schedule, setting = name.split()
    if method == "own":
        # A generator's restart afresh, and its mail without latency, have been corrected since.
        own = scenario({"function": climber}, NODES, setting)
        return own.replace({"faults.1.restart": "resume"} if setting == "faulty" else {})
    keys, members = MEMBERS[method]
    timeout = {} if setting == "ideal" else {"timeout": "1 ms"}
    return scenario({"name": method, "schedule": schedule, **keys, **timeout}, members, setting)


NAMES = [" ".join(words) for words in product(MEMBERS, ("async", "sync", "turns"), SETTINGS)]
NAMES += ["own async lossy", "own async faulty"]


def stored_sweep(folder):
    """Synchronous rounds under loss have been corrected since; the other three cells have not."""
    base = scenario({"name": "cbo"}, NODES, "ideal").replace({"network.latency": "1 ms"})
    axes = {"algorithm.schedule": ["async", "sync"], "network.loss": [0, 0.2]}
    return simopt.sweep(base, axes, repeats=2, workers=1, out=folder)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    stored_sweep(folder)
    fingerprints = {name: simopt.run(case(name)).fingerprint for name in NAMES}
    (folder / "fingerprints.json").write_text(json.dumps(fingerprints, indent=0) + "\n")
