"""The optimizers of one run: making them, keeping their randomness apart, and notes on them."""

import gc
import random
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pkgutil import resolve_name
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.random.mtrand import get_bit_generator, set_bit_generator

from simopt.algorithms.islands.asktell.for_pycma import CmaEs, Restarting
from simopt.algorithms.islands.asktell.keys import AskAndTell
from simopt.algorithms.islands.asktell.optimizer import OPENING_POINTS, Optimizer, Terms
from simopt.algorithms.islands.asktell.site import Site
from simopt.engine.interface import Setup
from simopt.errors import InputError
from simopt.inputs.modules import function_name

# A library's base class, and ours for it. No library is imported unless the user has done so.
_LIBRARIES = {
    "cma.evolution_strategy:CMAEvolutionStrategy": "for_pycma:Pycma",
    "pymoo.core.algorithm:Algorithm": "for_pymoo:Pymoo",
    "nevergrad.optimization.base:Optimizer": "for_nevergrad:Nevergrad",
    "optuna.samplers:BaseSampler": "for_optuna:Optuna",
}
_global_generators = threading.RLock()
_used = WeakValueDictionary[int, Any]()
"""What has served a node, in any run of this process, and would carry its state into the next."""


class Session:
    """Many optimizers draw from `np.random`, so each has a seeded generator of its own put there.

    Swapping one in takes 0.2 us, and drops the spare of a pair of normal numbers, whereas saving
    and restoring the whole state takes 100 us. An optimizer that is alone is never swapped.
    """

    def __init__(
        self,
        method: AskAndTell,
        setup: Setup,
        workers: int = 0,
        streaming: bool = False,
        replace_random: bool = False,
    ) -> None:
        self._method, self._setup = method, setup
        self._terms: dict[str, Any] = {
            "problem": setup.problem,
            "offset": setup.instance.objective.sign * setup.instance.bias,
            "population": method.population,
            "workers": workers,
            "streaming": streaming,
            "replace_random": replace_random,
            "note": self.note,
        }
        self._starts = setup.problem.starting_points(setup.streams, method.members(setup.nodes))
        self._rngs: dict[int, tuple[np.random.Generator, np.random.Generator]] = {}
        self.generators: dict[int, np.random.BitGenerator] = {}
        self.optimizers: dict[int, Optimizer] = {}
        self.notes: list[str] = []

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    @contextmanager
    def running(self) -> Iterator[list[str]]:
        """Leaves the global generators as it found them. Then the list has the run's notes."""
        with _global_generators, ExitStack() as stack:
            stack.callback(random.setstate, random.getstate())
            stack.callback(np.random.set_state, np.random.get_state(legacy=False))
            stack.callback(set_bit_generator, get_bit_generator())
            random.seed(int(self._setup.streams.generator("random").integers(2**63)))
            stack.callback(self._release, threading.active_count())
            yield self.notes
            self.notes += self._alike() + self._idle_population()

    def _release(self, threads: int) -> None:
        """At once, as some of Nevergrad's keep a thread, and with it Python, alive until freed."""
        for optimizer in self.optimizers.values():
            vars(optimizer).clear()
        if threading.active_count() > threads:
            gc.collect()

    def start(self, node: int) -> Optimizer:
        """A new optimizer for this node."""
        streams, makers = self._setup.streams, self._method.optimizer
        if node not in self._rngs:
            self._rngs[node] = streams.generator("method", node), streams.generator("seeds", node)
        (theirs, ours), maker = self._rngs[node], makers[node % len(makers)]
        site, terms = (
            Site(self._setup, node, theirs, self._starts[node]),
            Terms(**self._terms, rng=ours),
        )
        self.generators[node] = np.random.MT19937(terms.seed())
        set_bit_generator(self.generators[node])
        if callable(maker):
            before = str(theirs.bit_generator.state)
            made = _fresh(maker, site)
            has_drawn = str(theirs.bit_generator.state) != before
            optimizer = self._adapted(made, function_name(maker), terms)
            optimizer.remake = lambda: _fresh(maker, site)
            if optimizer.is_seeded and not has_drawn and self._setup.streams.repeat:
                self.note(
                    f"{optimizer.name} has a fixed seed, so all repeats make the same draws, and "
                    "count for less than tests and verdicts assume. Leave the seed out, or draw "
                    "it from node.rng."
                )
        else:
            optimizer = Restarting(CmaEs(site, terms), terms)
        self.optimizers[node] = optimizer
        return optimizer

    def _idle_population(self) -> list[str]:
        optimizers = self.optimizers.values()
        if self._method.population is None or any(one.takes_population for one in optimizers):
            return []
        return [
            f"algorithm.population had no effect, as {one.name} decides the size of its batch."
            for one in list(optimizers)[:1]
        ]

    def _adapted(self, made: Any, maker: str, terms: Terms) -> Optimizer:
        for theirs, ours in _LIBRARIES.items():
            if theirs.partition(":")[0] in sys.modules and isinstance(made, resolve_name(theirs)):
                return resolve_name(f"{__package__}.{ours}")(made, terms)
        if hasattr(made, "sampler") and hasattr(made, "trials"):
            raise InputError(f"{maker}() returned an Optuna study; return its sampler")
        if isinstance(made, type) or not (hasattr(made, "ask") and hasattr(made, "tell")):
            raise InputError(
                f"{maker}() returned {made!r:.60}; it must return an object with ask() and "
                "tell(points, values), or one of pycma, pymoo, Nevergrad or an Optuna sampler"
            )
        return Optimizer(made, terms)

    def _alike(self) -> list[str]:
        first: dict[bytes, int] = {}
        for node, optimizer in sorted(self.optimizers.items()):
            opening = optimizer.opening[:OPENING_POINTS]
            is_telling = len(set(opening)) > OPENING_POINTS // 2
            if is_telling and (twin := first.setdefault(b"".join(opening), node)) != node:
                return [
                    f"Islands {twin} and {node} began with the same points, as optimizers with one "
                    "seed do, and so repeat each other's work. Draw each seed from node.rng, "
                    "or start each at node.random_point()."
                ]
        return []


def _fresh(maker: Callable[[Site], Any], site: Site) -> Any:
    made = maker(site)
    for part, what in (made, "optimizer"), (getattr(made, "parametrization", None), "parameters"):
        if part is not None and _used.get(id(part)) is part:
            raise InputError(
                f"{function_name(maker)}() returned the same {what} as at an earlier call, which "
                "would carry one node's or run's state into the next; make a new object each time"
            )
        with suppress(TypeError):  # Not every object can be weakly held.
            _used[id(part)] = part
    return made
