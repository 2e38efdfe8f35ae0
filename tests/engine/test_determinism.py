"""Scenario and seed fix every bit, and runs of one repeat are paired."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import simopt
from tests.algorithms.matrix import points_evaluated, small_scenario
from tests.engine.probe import watch
from tests.engine.scripts import run_script

NOISY = {
    "topology": {"name": "erdos-renyi", "nodes": 4, "p": 0.8, "fanout": 2},
    "network": {
        "latency": {"distribution": "lognormal", "median": "1 ms", "sigma": 1},
        "loss": {"rate": 0.2, "burst": 2},
        "bandwidth": "1 Mbit/s",
    },
    "compute": {"jitter": 0.5},
    "stop": {"rounds": 40},
}
ELSEWHERE = """
import json
from tests.engine.test_determinism import fingerprints
print(json.dumps(fingerprints()))
"""


def fingerprints():
    """Sizes are past a vector's width and no multiple of it."""
    cases = [
        ("multiswarm", "rastrigin", {"particles": 150}),
        ("dppso", "ackley", {}),
        ("cbo", "rastrigin", {}),
    ]
    scenarios = (
        small_scenario(method, problem={"name": name, "dim": 37}, algorithm=keys, **NOISY)
        for method, name, keys in cases
    )
    often_without_news = simopt.Scenario(
        problem={"name": "rastrigin", "dim": 37},
        algorithm={"particles": 16, "schedule": "sync"},
        stop={"rounds": 30},
    )
    return [simopt.run(scenario).fingerprint for scenario in (*scenarios, often_without_news)]


@pytest.mark.parametrize(
    "changed",
    [
        {"PYTHONHASHSEED": "12345", "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""},
        {"NUMBA_BOUNDSCHECK": "1"},
    ],
    ids=["another hash seed and a generic CPU", "bounds checks"],
)
def test_another_process_gives_the_same_bits(changed):
    child = subprocess.run(
        [sys.executable, "-c", ELSEWHERE],
        env=os.environ | changed | {"OMP_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        check=False,
    )
    assert (child.returncode, child.stderr) == (0, "")
    assert json.loads(child.stdout) == fingerprints()


def test_worker_count_and_run_order_change_nothing():
    scenario = small_scenario("multiswarm", **NOISY)
    backward = [simopt.run(scenario, repeat).fingerprint for repeat in (3, 2, 1, 0)]
    assert len(set(backward)) == 4
    for workers in (1, 2):
        study = simopt.sweep(scenario, repeats=4, workers=workers)
        assert study.runs["fingerprint"].tolist() == backward[::-1]


def test_a_repeat_has_the_same_first_population_however_it_is_split():
    def first(method, nodes, repeat=3, **keys):
        topology = {"name": "star", "nodes": nodes}
        return points_evaluated(
            method, topology=topology, algorithm=keys, stop={"rounds": 0}, repeat=repeat
        )

    population = first("multiswarm", 1, particles=12)
    assert first("multiswarm", 5, particles=12) == population
    assert first("de", 2, population=6) == first("pso", 12) == population
    assert set(first("pso", 5)) < set(population)
    assert not set(first("pso", 12, repeat=4)) & set(population)


def test_a_repeat_has_the_same_shift_in_every_cell():
    def value_at_origin(nodes, repeat, **tables):
        def method(node):
            yield node.evaluate(np.zeros(3))

        problem = {"name": "sphere", "dim": 3}
        return run_script(method, nodes, problem=problem, repeat=repeat, **tables).best

    assert value_at_origin(1, 3) == value_at_origin(4, 3, **NOISY) != value_at_origin(1, 4)


def test_a_users_method_starts_where_the_built_in_ones_do():
    starts = []

    def method(node):
        starts.append(tuple(node.random_point().tolist()))
        yield node.sleep(0)

    run_script(method, 4, problem={"name": "sphere", "dim": 3, "bounds": (-1, 2)})
    assert sorted(starts) == points_evaluated("pso", stop={"rounds": 0})


def test_jitter_latency_and_loss_draw_nothing_from_the_methods_stream():
    def draws(**tables):
        drawn = {}

        def method(node):
            while True:
                drawn.setdefault(node.id, []).append(node.rng.random())
                node.send(0)
                yield node.evaluate([0])

        run_script(method, 4, **tables)
        return drawn

    assert draws(**NOISY) == draws(stop=NOISY["stop"])


@pytest.mark.parametrize("network", [{"loss": 0.5}, {"latency": NOISY["network"]["latency"]}])
def test_the_network_draws_nothing_from_the_stream_of_step_times(network):
    def ends(**tables):
        return [
            step[:4] for step in watch(compute={"jitter": 0.5}, stop={"rounds": 9}, **tables).steps
        ]

    assert ends(network=network) == ends()
