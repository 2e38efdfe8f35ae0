import networkx as nx
import numpy as np
import pytest

import simopt
from simopt.errors import InputError
from tests.algorithms.oracles import generators, integer_below, starting_points

SEED, BITS = 3, 18


def energy(x):
    """`deceptive3-spread`, times ten."""
    return int(np.array([9, 8, 0, 10])[x.reshape(3, -1).sum(axis=0)].sum())


class Lattice:
    """COMADE as a plain serial loop, in which every agent sees the others as they are."""

    def __init__(self, graph, **options):
        defaults = {"dh": 0.5, "replace_ties": False, "learning_range": 1, "tables": 1}
        self.options = defaults | {"differential": True, "crossover": 0.5} | options
        self.graph, self.rngs = graph, generators(SEED, len(graph))
        self.x = list(starting_points(SEED, len(graph), BITS, (0, 1)) >= 0.5)
        self.flags = [False] * len(graph)
        self.evaluations = len(graph)
        self.messages = sum(len(self.in_range(i)) for i in graph)

    def in_range(self, i):
        hops = self.options["learning_range"]
        return set(nx.single_source_shortest_path_length(self.graph, i, hops)) - {i}

    def step(self, i):
        before, near = self.x[i], [self.x[j] for j in sorted(self.graph[i])]
        changed = self.compete(i, near) and (self.x[i] != before).any()
        if all(energy(self.x[j]) <= energy(self.x[i]) for j in self.in_range(i)):
            changed |= self.learn(i)
        if self.options["differential"] and len(near) > 1:
            changed |= self.differ(i, near)
        self.messages += changed * len(self.in_range(i))

    def compete(self, i, near):
        rng, x, top = self.rngs[i], self.x[i], max(map(energy, near), default=-1)
        if energy(x) > top - (not self.options["replace_ties"]):
            return False
        best = [a for a in near if energy(a) == top]
        a = best[integer_below(rng, len(best))]
        flips = x != a
        if flips.mean() > self.options["dh"]:
            flips[x != a] = rng.random(flips.sum()) < 0.5
        else:
            flips = rng.random(BITS) < 1 / BITS
        self.x[i], self.flags[i] = a ^ flips, False
        self.evaluations += 1
        return True

    def learn(self, i):
        rng, places = self.rngs[i], np.arange(BITS)
        for d in range(BITS * self.flags[i]):
            other = integer_below(rng, d + 1)
            places[[d, other]] = places[[other, d]]
        segments = [(a, b) for a in range(BITS) for b in range(a, BITS)]
        size = -(-len(segments) // self.options["tables"])
        for first in range(0, len(segments), size):
            table = segments[first : first + size]
            for k in range(len(table)):
                pick = k + integer_below(rng, len(table) - k)
                table[k], table[pick] = table[pick], table[k]
                if self.tries(i, (table[k][0] <= places) & (places <= table[k][1])):
                    return True
        self.flags[i] = True
        return False

    def differ(self, i, near):
        rng, one = self.rngs[i], integer_below(self.rngs[i], len(near))
        others = near[one + 1 :] + near[:one]
        flips = near[one] ^ others[integer_below(rng, len(others))]
        forced = integer_below(rng, BITS)
        for d in np.flatnonzero(flips):
            flips[d] = d == forced or rng.random() < self.options["crossover"]
        return self.tries(i, flips)

    def tries(self, i, flips):
        self.evaluations += 1
        if gained := energy(self.x[i] ^ flips) > energy(self.x[i]):
            self.x[i], self.flags[i] = self.x[i] ^ flips, False
        return gained


def scenario(problem="deceptive3-spread", dim=BITS, algorithm=None, **tables):
    return simopt.Scenario(
        seed=SEED,
        problem={"name": problem, "dim": dim},
        algorithm={"name": "comade", **(algorithm or {})},
        **tables,
    )


def mean_evaluations(scenario, repeats):
    runs = simopt.sweep(scenario, {}, repeats=repeats, workers=1).runs
    assert runs.reached.all()
    return runs.evaluations.mean()


@pytest.mark.parametrize(
    ("graph", "options"),
    [
        (nx.complete_graph(9), {}),
        (nx.cycle_graph(7), {}),
        (nx.cycle_graph(7), {"learning_range": 2}),
        (nx.path_graph(8), {"learning_range": 3}),
        (nx.cycle_graph(7), {"tables": 7}),
        (nx.cycle_graph(7), {"differential": False}),
        (nx.wheel_graph(6), {"dh": 0.1, "crossover": 0.9}),
        (nx.cycle_graph(5), {"replace_ties": True}),
        (nx.empty_graph(2), {}),
    ],
)
def test_turns_without_latency_are_the_serial_loop(graph, options):
    rounds, lattice = 14, Lattice(graph, **options)
    result = simopt.run(
        scenario(algorithm=options, topology={"graph": graph}, stop={"rounds": rounds})
    )
    expected = []
    for _ in range(rounds):
        for i in graph:
            lattice.step(i)
            mean = np.mean([energy(x) for x in lattice.x]) / 10
            expected.append((lattice.evaluations, lattice.messages, mean))
    seen = result.trace[["evaluations", "messages", "mean_value"]].to_numpy()[-len(expected) :]
    np.testing.assert_allclose(seen, expected, rtol=1e-12)
    assert energy(result.x.astype(int)) / 10 == result.best


@pytest.mark.parametrize(
    "problem",
    [
        "deceptive3",
        "trap5",
        "deceptive3-spread",
        "bipolar6-spread",
        "deceptive3-overlap",
        "trap5-overlap",
    ],
)
def test_it_solves_each_binary_problem(problem):
    result = simopt.run(scenario(problem, 30, stop={"error": 0, "evaluations": 3_000_000}))
    assert (result.stopped_by, result.error) == ("error", 0)


def test_f1_takes_about_the_published_number_of_evaluations():
    assert mean_evaluations(scenario("deceptive3", 60, stop={"error": 0}), 50) == pytest.approx(
        3679, rel=0.25
    )


def test_agents_in_lockstep_need_far_more_evaluations_than_in_turns():
    turns = scenario("deceptive3", 60, stop={"error": 0})
    lockstep = turns.replace({"algorithm.schedule": "sync"})
    assert mean_evaluations(lockstep, 20) > 2 * mean_evaluations(turns, 20)


@pytest.mark.parametrize(("learning_range", "hearers"), [(1, 8), (2, 24)])
def test_every_agent_in_range_costs_a_message_of_packed_bits(learning_range, hearers):
    result = simopt.run(
        scenario(
            algorithm={"learning_range": learning_range},
            topology={"name": "torus", "nodes": 25, "k": 8},
            stop={"rounds": 0},
        )
    )
    assert result.messages == 25 * hearers
    assert result.bytes == result.messages * (40 + 8 + 3)


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        ({"problem": "sphere"}, "works on binary problems"),
        ({"algorithm": {"tables": 172}}, "more than the 171 segments"),
        ({"algorithm": {"learning_range": 2}, "topology": {"name": "gossip-1"}}, "fixed neighb"),
        ({"problem": "trap5", "dim": 100_000}, "MiB of state"),
    ],
)
def test_what_cannot_work_is_refused(tables, reason):
    with pytest.raises(InputError, match=reason):
        scenario(**tables)
