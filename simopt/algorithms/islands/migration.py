"""What the island methods share: a population on each node, and one migration rule.

An island sends its best `migrants`, or random ones, when its own search improves its best or every
so many steps. A migrant replaces the worst member, or a random one, if it is better than that
member and not already there.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from simopt.algorithms.method import Method, period_of, sends_now, word_or_steps
from simopt.compiled import Entry, Floats, Floats2, Floats3, Ints, Struct, copy, inlined, jitted
from simopt.compiled.streams import integer_below
from simopt.engine.interface import (
    Kernel,
    Node,
    Setup,
    Stop,
    answer,
    payload,
    point_bytes,
    send,
    use,
)
from simopt.errors import InputError
from simopt.problems import Problem
from simopt.problems.objective import evaluate
from simopt.settings import Count, one_of
from simopt.topologies import NetworkPlan


class Islands(Struct, scratch=("ranking",)):
    """`x[node]` is a matrix [coordinate, member], so that loops over members vectorise.

    `ranking` is scratch.
    """

    migrants: int
    period: int
    x: Floats3
    values: Floats2
    ranking: Ints
    start: Floats3 = Struct.UNSET
    select_random: bool = False
    replace_random: bool = False


class Migrating(Method):
    """A method whose nodes are islands."""

    default_topology = {"name": "ring", "nodes": 8}
    later_keys = ("select", "replace")

    population: Count | None
    migrants: Count = Field(1, description="how many of its members an island sends")
    send: Annotated[str | int, word_or_steps("improvement")] = Field(
        "improvement", description='"improvement", or every so many steps'
    )
    select: Annotated[str, one_of("best", "random")] = Field(
        "best", description='which members are sent: "best" or "random"'
    )
    replace: Annotated[str, one_of("worst", "random")] = Field(
        "worst", description='whose place a better migrant takes: "worst" or "random"'
    )

    def check(self, problem: Problem, plan: NetworkPlan, stop: Stop) -> None:
        if self.population and self.migrants > self.population:
            raise InputError(
                f"algorithm.migrants: {self.migrants} is more than the population of "
                f"{self.population}"
            )

    def kernel(self, step: Entry, state: Struct, problem: Problem, evaluations: int = 0) -> Kernel:
        """A message holds each migrant's value and then its point."""
        width = self.migrants * (1 + problem.dim)
        size = self.migrants * (8 + point_bytes(problem))
        return Kernel(step, state, width, size=size, evaluations=evaluations)


class IslandMethod(Migrating):
    """A population method with an island on each node."""

    population: Count = Field(50, description="members on each node")

    def members(self, nodes: int) -> int:
        return nodes * self.population

    def islands(self, setup: Setup) -> Islands:
        nodes, dim = setup.nodes, setup.problem.dim
        start = setup.problem.starting_points(setup.streams, self.members(nodes))
        return Islands(
            migrants=self.migrants,
            period=period_of(self.send),
            start=start.reshape(nodes, self.population, dim),
            x=np.zeros((nodes, dim, self.population)),
            values=np.zeros((nodes, self.population)),
            ranking=np.zeros(self.population, np.int64),
            select_random=self.select == "random",
            replace_random=self.replace == "random",
        )


@jitted
def settle(node: Node, islands: Islands) -> None:
    """Put the members at their starting points, and evaluate them."""
    x = islands.x[node.id]
    for k in range(x.shape[1]):
        copy(x[:, k], islands.start[node.id, k])
    evaluate(node.objective, x, islands.values[node.id])


@jitted
def immigrate(node: Node, islands: Islands) -> float:
    """Take in this step's migrants. Return the island's best value, which its search is to beat."""
    width = 1 + islands.x.shape[1]
    for k in range(node.mail):
        for index in range(islands.migrants):
            migrant = payload(node, k)[index * width : (index + 1) * width]
            if islands.replace_random:
                member = integer_below(node.rng, islands.values.shape[1])
                is_taken = _displace(node, islands, member, migrant[0], migrant[1:])
            else:
                is_taken = admit(node, islands, migrant[0], migrant[1:])
            if is_taken:
                use(node, k)
    return islands.values[node.id, best_member(node, islands)]


@jitted
def emigrate(node: Node, islands: Islands, to_beat: float) -> None:
    """End the step: answer with the best member, and send migrants if they are due."""
    x, values = islands.x[node.id], islands.values[node.id]
    best, width = best_member(node, islands), 1 + x.shape[0]
    answer(node, values[best], x[:, best])
    if sends_now(node, islands.period, values[best] < to_beat):
        if islands.select_random:
            pick_others(node, len(values), -1, islands.ranking[: islands.migrants])
        else:
            rank(node, islands, islands.migrants)
        for index in range(islands.migrants):
            member = islands.ranking[index]
            node.outbox[index * width] = values[member]
            copy(node.outbox[index * width + 1 :], x[:, member])
        send(node)


@jitted
def admit(node: Node, islands: Islands, value: float, point: Floats) -> bool:
    """Put `point` in the worst member's place, if it is better and not already there."""
    values = islands.values[node.id]
    worst, highest = 0, values[0]
    for k in range(len(values)):
        if values[k] > highest:
            worst, highest = k, values[k]
    return _displace(node, islands, worst, value, point)


@inlined
def _displace(node: Node, islands: Islands, member: int, value: float, point: Floats) -> bool:
    x, values = islands.x[node.id], islands.values[node.id]
    if value >= values[member]:
        return False
    for k in range(len(values)):
        if _same(x[:, k], point):
            return False
    values[member] = value
    copy(x[:, member], point)
    return True


@inlined
def _same(member: Floats, point: Floats) -> bool:
    d = 0
    while d < len(point) and member[d] == point[d]:
        d += 1
    return d == len(point)


@jitted
def best_member(node: Node, islands: Islands) -> int:
    values = islands.values[node.id]
    best, lowest = 0, values[0]
    for k in range(len(values)):
        if values[k] < lowest:
            best, lowest = k, values[k]
    return best


@jitted
def rank(node: Node, islands: Islands, count: int) -> None:
    """Put the `count` best members at the front of `ranking`, best first and ties in order."""
    values, ranking = islands.values[node.id], islands.ranking
    for k in range(len(values)):
        place = min(k, count)
        while place > 0 and values[k] < values[ranking[place - 1]]:
            if place < count:
                ranking[place] = ranking[place - 1]
            place -= 1
        if place < count:
            ranking[place] = k


@inlined
def pick_others(node: Node, population: int, member: int, chosen: Ints) -> None:
    """Fill `chosen` with members that differ from each other and from `member`."""
    filled = 0
    while filled < len(chosen):
        other = integer_below(node.rng, population)
        taken = other == member
        for earlier in range(filled):
            taken |= chosen[earlier] == other
        chosen[filled] = other
        filled += not taken
