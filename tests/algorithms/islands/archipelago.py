"""The migration rule in plain NumPy, around any island's search, to check kernels against."""

from dataclasses import dataclass, field

import numpy as np
from scipy import stats

import simopt
from simopt.compiled.streams import Streams
from tests.algorithms import oracles

SEED = 5
BOUNDS = np.array([(-2.0, 3.0), (-1.0, 1.0), (0.0, 4.0), (-3.0, 1.5)])


@dataclass
class Island:
    """One row of `x` a member."""

    x: np.ndarray
    cost: object
    rng: np.random.Generator
    member_rngs: list
    inbox: list = field(default_factory=list)

    def __post_init__(self):
        self.values = self.evaluate(self.x)

    def evaluate(self, points):
        return np.array([self.cost(point) for point in points])

    def admit(self, value, point):
        worst = np.argmax(self.values)
        if value >= self.values[worst] or (self.x == point).all(axis=1).any():
            return False
        self.values[worst], self.x[worst] = value, point
        return True

    def others(self, member, count):
        chosen = []
        while len(chosen) < count:
            other = oracles.integer_below(self.rng, len(self.x))
            if other not in (member, *chosen):
                chosen.append(other)
        return chosen

    def member_draws(self):
        """Two matrices of uniform numbers, shaped as `x`."""
        draws = [oracles.two_uniforms(rng, self.x.shape[1]) for rng in self.member_rngs]
        return np.transpose(draws, (1, 0, 2))


def differential_generation(island, rates, donors, mutate):
    """One generation of DE, with `mutate(member, its donors)`. Returns which trials won."""
    x, (low, high) = island.x, BOUNDS.T
    mutants, forced = [], []
    for k in range(len(x)):
        mutants.append(mutate(k, x[island.others(k, donors)]))
        forced.append(oracles.integer_below(island.rng, x.shape[1]))
    chance, share = island.member_draws()
    crossed = chance < np.reshape(rates, (-1, 1))
    crossed[np.arange(len(x)), forced] = True
    trials = np.where(crossed, mutants, x)
    trials = np.where((trials < low) | (trials > high), low + share * (high - low), trials)
    values = island.evaluate(trials)
    won = values <= island.values
    x[won], island.values[won] = trials[won], values[won]
    return won


def take_turns(search, start, cost, algorithm, nodes, rounds):
    """Islands on a ring, where `search(island)` is a generator that yields after each step.

    Returns them, with the number of messages sent and of those that were useful.
    """
    size, migrants = algorithm["population"], algorithm.get("migrants", 1)
    rule = algorithm.get("send", "improvement")
    states = Streams(SEED, 0).states("members", nodes * size)
    states[:, 3] = np.repeat(states[::size, 3], size)  # An island's generators share a counter.
    member_rngs = [oracles.generator_from(state) for state in states]
    islands = [
        Island(start[i * size : (i + 1) * size], cost, rng, member_rngs[i * size : (i + 1) * size])
        for i, rng in enumerate(oracles.generators(SEED, nodes))
    ]
    searches, messages, useful = [search(island) for island in islands], 0, 0
    for step in range(rounds + 1):
        for node, island in enumerate(islands):
            due = step == 0
            if step:
                for letter in island.inbox:
                    useful += sum(island.admit(*migrant) for migrant in letter) > 0
                island.inbox.clear()
                before = island.values.min()
                next(searches[node])
                due = island.values.min() < before if rule == "improvement" else step % rule == 0
            best = np.argsort(island.values, kind="stable")[:migrants]
            for neighbour in oracles.ring_neighbours(node, nodes) if due else ():
                islands[neighbour].inbox.append(
                    [(island.values[k], island.x[k].copy()) for k in best]
                )
                messages += 1
    return islands, messages, useful


def assert_kernel_follows(search, algorithm, nodes=4, rounds=12, cost=oracles.bumpy):
    """The kernel evaluates the very points that the NumPy islands do, and sends as they do."""
    result, points = oracles.run_recorded(
        cost,
        {"bounds": BOUNDS.tolist()},
        algorithm={**algorithm, "schedule": "turns"},
        topology={"name": "ring", "nodes": nodes},
        stop={"rounds": rounds},
        seed=SEED,
    )
    recorded, expected = oracles.recording(cost)
    start = oracles.starting_points(SEED, nodes * algorithm["population"], len(BOUNDS), BOUNDS)
    _, messages, useful = take_turns(search, start, recorded, algorithm, nodes, rounds)
    np.testing.assert_allclose(points, expected, rtol=0, atol=1e-9)
    assert (result.messages, result.useful) == (messages, useful)
    assert result.best == min(map(cost, points))
    return result


def one_island(problem, algorithm, rounds, seed=SEED):
    """The classic, centralised method."""
    return simopt.run(
        simopt.Scenario(
            problem=problem,
            algorithm=algorithm,
            topology={"name": "isolated", "nodes": 1},
            stop={"rounds": rounds},
            seed=seed,
        )
    )


def alike(errors, other_errors):
    """Whether a rank test fails to tell two samples apart, at a level of 0.001."""
    return stats.mannwhitneyu(errors, other_errors).pvalue > 0.001


def sphere(x):
    """Of each row."""
    return np.sum(x * x, axis=-1)


def rastrigin(x):
    """Of each row."""
    return np.sum(x * x + 10 - 10 * np.cos(2 * np.pi * x), axis=-1)
