"""How long a step takes."""

from itertools import count
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import simopt
from tests.engine.probe import run_probe, watch


@pytest.mark.parametrize(("evaluations", "ms"), [(0, 5), (1, 5), (4, 11)])
def test_a_step_costs_overhead_and_at_least_one_evaluation_times_slowness(evaluations, ms):
    compute = {"evaluation": "2 ms", "overhead": "3 ms", "slowness": {"1": 10}}
    seen = watch(probe={"evaluations": evaluations}, compute=compute, stop={"rounds": 0})
    assert [step.end for step in seen.steps] == [ms, 10 * ms]


def test_one_slowness_applies_to_every_node():
    assert run_probe(compute={"slowness": 0.5}, stop={"rounds": 3}).time == 0.002


def test_an_evaluation_takes_10_microseconds_by_default():
    assert run_probe(compute={"evaluation": None}, stop={"rounds": 9}).time == 1e-4


def test_a_step_takes_at_least_a_nanosecond():
    assert run_probe(compute={"evaluation": 0, "jitter": 0.9}, stop={"rounds": 9}).time == 1e-8


def test_jitter_is_uniform_and_independent_between_nodes():
    seen = watch(topology={"name": "isolated"}, compute={"jitter": 0.3}, stop={"rounds": 999})
    times = [[step.end - step.start for step in seen.of(node)] for node in (0, 1)]
    assert stats.kstest(np.ravel(times), stats.uniform(0.7, 0.6).cdf).pvalue > 1e-3
    assert stats.pearsonr(*times).pvalue > 1e-3


def test_a_straggler_can_be_named():
    def time_with(slowness):
        scenario = simopt.Scenario(
            problem={"name": "sphere", "dim": 1},
            algorithm={"particles": 2},
            topology={"graph": nx.Graph([("Oslo", "Rome")])},
            compute={"evaluation": "1 ms", "slowness": slowness},
            stop={"rounds": 1},
        )
        return simopt.run(scenario).trace.time.tolist()

    assert time_with({"rome": 5}) == time_with({"1": 5}) == [0.001, 0.002, 0.005, 0.01]


@pytest.mark.parametrize(("seconds", "least", "most"), [(1.0, 2000, 4004), (0.0, 10, 40)])
def test_compiled_code_lets_python_run_after_each_dear_step_and_seldom_between_cheap_ones(
    monkeypatch, seconds, least, most
):
    readings = count()
    clock = SimpleNamespace(perf_counter=lambda: seconds * next(readings))
    monkeypatch.setattr("simopt.engine.kernels.driver.time", clock)
    run_probe(stop={"rounds": 1000})
    assert least <= next(readings) <= most
