"""What the plain NumPy versions of the methods share: a run's random numbers, and its points."""

from unittest import mock

import numpy as np

import simopt
from simopt.compiled.streams import Streams


def generator_from(state):
    """NumPy's generator that continues from the four words of a compiled stream."""
    bits = np.random.SFC64()
    bits.state = bits.state | {"state": {"state": np.array(state, np.uint64)}}
    return np.random.Generator(bits)


def generators(seed, count, purpose="method"):
    """One generator a node, giving what its kernel draws from `node.rng` in repeat 0."""
    return [generator_from(state) for state in Streams(seed, 0).states(purpose, count)]


def two_uniforms(rng, size):
    """The high and the low halves of `size` draws of 64 bits, each on [0, 1)."""
    high, low = np.divmod(rng.bit_generator.random_raw(size), np.uint64(2**32))
    return high / 2**32, low / 2**32


def integer_below(rng, count):
    return int(rng.random() * count)


def normal(rng, size):
    """Box and Muller's cosine form, from two uniforms a draw."""
    first, second = rng.random((size, 2)).T
    return np.sqrt(-2 * np.log(1 - first)) * np.cos(2 * np.pi * second)


def cauchy(rng, size):
    return np.tan(np.pi * (rng.random(size) - 0.5))


def starting_points(seed, members, dim, bounds):
    """One row a member of the whole population, in repeat 0."""
    low, high = np.transpose(bounds)
    return low + Streams(seed, 0).generator("start").random((members, dim)) * (high - low)


def ring_neighbours(node, nodes):
    """In the order of their ids."""
    return sorted({(node - 1) % nodes, (node + 1) % nodes} - {node})


def bumpy(x):
    """A rippled bowl that is neither symmetric nor separable, so that mixed-up indices show."""
    z = x - 0.3 * np.arange(1, len(x) + 1)
    return float(np.sum(np.cumsum(z) ** 2) + np.sum(np.sin(3 * z) ** 2))


def recording(function):
    """`function`, wrapped to keep every point that it is called at, and the list of those."""
    points = []

    def objective(x, *node):
        points.append(np.array(x))
        return function(x, *node)

    return objective, points


def without_the_last_check():
    """Leaves out the call at the best point that follows a run."""
    return mock.patch("simopt.problems.user.recheck", return_value=[])


def run_recorded(function, problem, **tables):
    """Run a scenario on `function`. Returns the result and every evaluated point, in order."""
    objective, points = recording(function)
    with without_the_last_check():
        result = simopt.run(simopt.Scenario(problem={"function": objective, **problem}, **tables))
    return result, np.array(points)
