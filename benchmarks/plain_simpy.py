"""The models that we race, as one would write them with SimPy and NumPy alone."""

from collections.abc import Generator
from typing import Any

import networkx as nx
import numpy as np
import simpy

Process = Generator[simpy.Event, Any, None]
REACH = 5.12


def rastrigin(x: np.ndarray) -> np.ndarray:
    """Points along the last axis."""
    return (x * x - 10 * np.cos(2 * np.pi * x)).sum(axis=-1) + 10 * x.shape[-1]


class Network:
    """A Store for each node, and a process for each message."""

    def __init__(self, graph: nx.Graph, latency: float, random: bool) -> None:
        self.env = simpy.Environment()
        self.neighbors = {node: list(graph[node]) for node in graph}
        self.messages = 0
        self._stores = {node: simpy.Store(self.env) for node in graph}
        self._latency, self._random, self._rng = latency, random, np.random.default_rng(0)

    def send(self, sender: int, payload: object) -> None:
        for receiver in self.neighbors[sender]:
            delay = self._rng.exponential(self._latency) if self._random else self._latency
            self.env.process(self._carry(receiver, delay, (sender, payload)))
            self.messages += 1

    def receive(self, node: int) -> list[Any]:
        store = self._stores[node]
        arrived, store.items = store.items, []
        return arrived

    def _carry(self, receiver: int, delay: float, message: object) -> Process:
        yield self.env.timeout(delay)
        yield self._stores[receiver].put(message)

    def run(self, method: Any, **parameters: Any) -> int:
        for node in self.neighbors:
            self.env.process(method(self, node, np.random.default_rng(node), **parameters))
        self.env.run()
        return self.messages


def swarm(
    net: Network, node: int, rng: np.random.Generator, size: int, dim: int, rounds: int
) -> Process:
    x = rng.uniform(-REACH, REACH, (size, dim))
    v, pbest, pbest_values = np.zeros_like(x), x.copy(), np.full(size, np.inf)
    gbest, gbest_value, vmax = x[0].copy(), np.inf, 0.2 * REACH
    for step in range(rounds + 1):
        for _, (value, point) in net.receive(node):
            if value < gbest_value:
                gbest_value, gbest = value, point
        if step:
            r1, r2 = rng.random((2, size, dim))
            v *= 0.9 - 0.5 * (step - 1) / rounds
            v += 2 * r1 * (pbest - x) + 2 * r2 * (gbest - x)
            x += np.clip(v, -vmax, vmax, out=v)
            outside = np.abs(x) > REACH
            x[outside] = np.copysign(2 * REACH, x[outside]) - x[outside]
            v[outside] *= -1
        values = rastrigin(x)
        better = values < pbest_values
        pbest[better], pbest_values[better] = x[better], values[better]
        yield net.env.timeout(size * 1e-5)
        if values[leader := values.argmin()] < gbest_value:
            gbest_value, gbest = values[leader], x[leader].copy()
            net.send(node, (gbest_value, gbest))


def opinion(net: Network, node: int, rng: np.random.Generator, dim: int, rounds: int) -> Process:
    x, axes = rng.uniform(-REACH, REACH, dim), np.arange(dim)
    rows = {neighbor: row for row, neighbor in enumerate(net.neighbors[node])}
    opinions, heard = np.zeros((len(rows), dim)), np.full((len(rows), dim), np.inf)
    probes, scores = np.full((dim + 1, dim), 0.2), None
    for _ in range(rounds + 1):
        for sender, (their_x, their_scores) in net.receive(node):
            opinions[rows[sender]], heard[rows[sender]] = their_x, their_scores
        if scores is not None:
            best = heard.argmin(axis=0)
            ratio = heard[best, axes] / scores
            x = x + 0.6 * np.where(ratio < 1, ratio, 0) * (opinions[best, axes] - x)
        probes[axes, axes] = probes[dim] = x
        scores = rastrigin(probes)[:dim] + 1
        yield net.env.timeout((dim + 1) * 1e-5)
        net.send(node, (x, scores))


def climber(net: Network, node: int, rng: np.random.Generator, dim: int, rounds: int) -> Process:
    x, value = rng.uniform(-100, 100, dim), np.inf
    for _ in range(rounds):
        for _, (their_x, their_value) in net.receive(node):
            if their_value < value:
                x, value = their_x, their_value
        trial = x + rng.normal(0, 0.1, dim)
        score = trial @ trial
        yield net.env.timeout(1e-5)
        if score < value:
            x, value = trial, score
        net.send(node, (x, value))
