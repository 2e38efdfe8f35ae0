"""Steps shared among threads give the bits of steps taken in turn."""

import signal
import threading
from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest

import simopt
from simopt import cpus
from simopt.algorithms import METHODS
from simopt.algorithms.swarms.multiswarm import Multiswarm
from simopt.compiled import Struct
from simopt.engine.kernels import team
from simopt.engine.kernels.driver import KernelDriver
from simopt.engine.kernels.threads import Threads
from simopt.engine.kernels.throttle import Throttle
from simopt.scenario import resolved
from tests.algorithms.matrix import PEER_METHODS, bowl, small_algorithm, small_scenario
from tests.engine.network.test_equivalences import ASKING, PROBLEMS, draw, with_capacities

ON_ONE_THREAD = {"islands", "master-worker", "fedavg", "ad-psgd"}
SHARING = [name for name in PEER_METHODS if name not in ON_ONE_THREAD]
OPTIONS = {
    "cbo": [{"mask": "own"}],
    "ga": [{"replacement": "steady-state", "selection": "roulette"}],
    "masta": [{"pool": 4}],
    "multiswarm": [{"draws": "particle", "horizon": "budget"}],
    "dgd": [{"batch": 3}],
}


def rough_world(method, seed):
    """With loss, faults and shared links, and steps whose time follows their evaluations."""
    rng, tables = draw(3000 if method in ASKING else seed)
    tables = with_capacities(rng, tables, ["fair", "tcp", "none"])
    options = rng.choice([{}, *OPTIONS.get(method, [])])
    tables["algorithm"] |= {"name": method} if method in ASKING else {"function": None}
    if method not in ASKING:
        pacing = {"schedule": ["async", "sync"][seed % 2], "timeout": rng.choice([None, "3 ms"])}
        tables["algorithm"] = small_algorithm(method) | pacing | options
    if method in ("fedavg", "master-worker"):
        tables["topology"]["name"] = "star"
    tables["problem"] = PROBLEMS.get(method, {"name": "rastrigin", "dim": 5})
    tables["compute"] |= {"evaluation": "100 us", "overhead": rng.choice([0, "1 ms"])}
    tables["network"]["loss"] = rng.choice([0.1, {"rate": 0.2, "burst": 2}])
    churn = {"kind": "churn", "up": "15 ms", "down": "3 ms", "restart": "afresh"}
    tables["faults"] += [churn] * (seed % 3 == 0)
    return simopt.Scenario(**tables)


def outcome(scenario, threads):
    result = simopt.run(scenario.replace({"engine.threads": threads}))
    return result.fingerprint, result.timeouts, result.notes, result.nodes.to_json()


@pytest.fixture
def started(monkeypatch):
    """The size of each team of threads that is started."""
    sizes, start = [], Threads.start
    monkeypatch.setattr(
        Threads, "start", lambda self: (sizes.append(len(self._states)), start(self))
    )
    return sizes


@pytest.mark.parametrize("method", METHODS)
def test_any_number_of_threads_gives_one_fingerprint(method, started):
    for seed in range(6):
        scenario = rough_world(method, seed)
        assert outcome(scenario, 2 + seed // 4) == outcome(scenario, 1), seed
    assert started == ([] if method in ON_ONE_THREAD else [2, 2, 2, 2, 3, 3])
    assert "simopt" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.parametrize("method", SHARING)
def test_no_step_needs_what_an_earlier_one_left_in_scratch(method, monkeypatch):
    """Chance decides which thread takes a step. Here the engine's own takes all, as late as it
    can, with new twins in every second round.
    """
    turns, start = cycle([True, False]), Threads.start

    def start_with_twins(self):
        for addresses in (self._desks.states, self._desks.parameters):
            addresses[0] = addresses[1]
        start(self)

    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    monkeypatch.setattr(Threads, "start", start_with_twins)
    monkeypatch.setattr(Throttle, "shares_after", lambda *_: next(turns))
    monkeypatch.setattr(team, "LAP_SECONDS", 0)
    monkeypatch.setattr(team, "own_cpus", lambda: 2)
    for seed in range(6):
        scenario = rough_world(method, seed)
        assert outcome(scenario, "auto") == outcome(scenario, 1), seed


def shared_arrays(struct, path=""):
    for name, held in struct._held.items():
        if isinstance(held, Struct):
            yield from shared_arrays(held, f"{path}{name}.")
        elif name not in struct._scratch:
            yield path + name, held


@pytest.mark.parametrize("method", SHARING)
def test_beside_scratch_no_two_nodes_write_to_one_place(method, monkeypatch):
    call, writers = KernelDriver._call, {}

    def watched(driver, function, *arguments):
        arrays = dict(shared_arrays(driver.kernel.state))
        arrays |= dict(shared_arrays(driver.world.instance.keep, "problem."))
        before = {name: array.copy() for name, array in arrays.items()}
        call(driver, function, *arguments)
        for name, array in arrays.items():
            same = (array == before[name]) | (array != array)
            for place in np.flatnonzero(~same).tolist():
                assert writers.setdefault((name, place), arguments[0]) == arguments[0], name

    monkeypatch.setattr(KernelDriver, "_call", watched)
    for options in [{}, *OPTIONS.get(method, [])]:
        writers.clear()
        problem = PROBLEMS.get(method, {"name": "ackley", "dim": 5})
        engine = {"processes": "per-node"}
        simopt.run(small_scenario(method, problem=problem, algorithm=options, engine=engine))
        assert len(set(writers.values())) == 4


def swarms(particles=1000, dim=100, rounds=40, **tables):
    return simopt.Scenario(
        **{
            "problem": {"name": "rastrigin", "dim": dim},
            "algorithm": {"particles": particles, "send": 1},
            "stop": {"rounds": rounds},
        }
        | tables
    )


def test_another_thread_takes_steps_while_the_mail_outgrows_its_room(monkeypatch):
    stop, seen = Threads.stop, []
    monkeypatch.setattr(Threads, "stop", lambda t: (seen.append(t._states[1].values), stop(t)))
    scenario = swarms(rounds=200, network={"latency": "1 s"}, compute={"jitter": 0.3})
    assert outcome(scenario, 2) == outcome(scenario, 1)
    assert seen[0].any()


def test_a_node_may_have_more_mail_than_a_desk_holds():
    scenario = swarms(1100, 2, 3, topology={"name": "star", "nodes": 1100})
    assert outcome(scenario, 2) == outcome(scenario, 1)


def test_a_kernel_that_promises_too_many_evaluations_is_caught(monkeypatch):
    build = Multiswarm.build
    monkeypatch.setattr(Multiswarm, "build", lambda *a: replace(build(*a), evaluations=3))
    with pytest.raises(AssertionError, match="fewer evaluations"):
        outcome(swarms(16, 2), 2)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_ctrl_c_ends_the_run_and_its_threads():
    outcome(swarms(rounds=1), 2)
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
        with pytest.raises(KeyboardInterrupt):
            outcome(swarms(rounds=10**6), 2)
    finally:
        signal.signal(signal.SIGVTALRM, before)
    assert "simopt" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.parametrize(
    "changes",
    [
        {"problem": {"function": bowl, "dim": 2, "bounds": (-1, 1)}},
        {"problem.integers": True},
        {"algorithm.schedule": "turns"},
        {"compute.cores": 4},
        {"topology.nodes": 1},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_what_cannot_be_shared_takes_one_thread(changes, started):
    scenario = swarms(16, 2).replace(changes)
    assert outcome(scenario, 4) == outcome(scenario, 1)
    assert not started


@pytest.mark.parametrize(("share", "teams"), [("1", set()), ("3", {3}), ("2,1", {2}), ("", {6})])
def test_auto_takes_the_share_of_the_cores_that_it_was_given(share, teams, started, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", share)
    monkeypatch.setattr(cpus, "cpus", lambda: 6)
    monkeypatch.setattr(team, "LAP_SECONDS", 0)
    outcome(swarms(rounds=4), "auto")
    assert set(started) == teams


def laps_shared(alone, shared, laps=1000):
    throttle, shares, count = Throttle(), False, 0
    for lap in range(laps):
        shares = throttle.shares_after(shared(lap) if shares else alone)
        count += shares
    return count


def test_auto_keeps_to_threads_only_while_they_pay():
    assert laps_shared(30e-6, lambda _: 16e-6) >= 990
    assert laps_shared(30e-6, lambda _: 29e-6) <= 10
    assert laps_shared(1e-6, lambda _: 0.1e-6) == 0
    assert 300 <= laps_shared(30e-6, lambda lap: 16e-6 if lap < 300 else 60e-6) <= 360


def test_auto_gives_up_threads_within_a_few_laps_of_their_becoming_slower():
    for good in (1, 400):
        assert (
            laps_shared(30e-6, lambda lap, good=good: 16e-6 if lap <= good else 45e-6) < good + 12
        )


def test_the_count_is_no_part_of_a_runs_identity(tmp_path):
    one, two = (swarms(16, 2, engine={"threads": count}) for count in (1, "2"))
    assert resolved(one) == resolved(two) == resolved(swarms(16, 2))
    first = simopt.sweep(one, {"seed": [1, 2]}, out=tmp_path).runs
    again = simopt.sweep(two, {"seed": [1, 2]}, out=tmp_path).runs
    assert first["wall_seconds"].tolist() == again["wall_seconds"].tolist()


def test_a_sweep_over_the_count_is_refused_as_it_would_show_one_time_for_all():
    with pytest.raises(simopt.InputError, match=r"sweep\.engine\.threads: every count gives"):
        simopt.sweep(swarms(16, 2), {"engine.threads": [1, 2, "auto"]})


@pytest.mark.parametrize("threads", [0, -1, 1.5, True, "all"])
def test_a_count_that_makes_no_sense_is_refused(threads):
    with pytest.raises(simopt.InputError, match=r'engine\.threads: must be "auto" or a number'):
        outcome(swarms(), threads)
