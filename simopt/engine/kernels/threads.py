"""Starting and stopping the threads that share a run's steps."""

import ctypes
import threading
import time
from functools import cache

import numpy as np

from simopt.compiled import Struct, absorb, twin, twin_bytes
from simopt.engine.interface import LETTER, Kernel, Node
from simopt.engine.kernels.cohort import SETTLE, WAIT_FOR, Cohort
from simopt.engine.kernels.desks import AWAY, DISMISSED, Desks, attend, work
from simopt.problems import Instance

_MOST_THREADS, _ALL_SCRATCH_BYTES = 256, 2**30
_DESKS_A_THREAD, _LETTERS_A_DESK, _WORDS_APART = 8, 1024, 16
_TIMED_WAIT = ctypes.cast(ctypes.pythonapi.PyThread_acquire_lock_timed, ctypes.c_void_p).value or 0


def most_threads(cohort: Cohort, kernel: Kernel, instance: Instance) -> int:
    """1, unless steps can overlap, need no Python, and change nothing that other nodes use."""
    if cohort.takes_turns or kernel.asks or cohort.roster.pace.close_step or instance.gate:
        return 1
    scratch = twin_bytes(kernel.state) + twin_bytes(instance.keep) + 1
    return min(len(cohort.answers), _MOST_THREADS, 1 + int(_ALL_SCRATCH_BYTES / scratch))


class Threads:
    """While these exist, the cohort hands its steps over to `count` threads, its own among them."""

    def __init__(self, cohort: Cohort, kernel: Kernel, instance: Instance, count: int) -> None:
        desks, others = min(len(cohort.answers), _DESKS_A_THREAD * count), range(1, count)
        states = [kernel.state, *(twin(kernel.state) for _ in others)]
        parameters = [instance.keep, *(twin(instance.keep) for _ in others)]
        self._views = [Node(objective=twin(instance.objective)) for _ in range(desks)]
        self._cohort, self._states, self._parameters = cohort, states, parameters
        self._desks = Desks(
            cohort=cohort,
            status=np.zeros(desks, np.int64),
            views=_addresses(self._views),
            letters=np.zeros((desks, _LETTERS_A_DESK), LETTER),
            rng=np.zeros((desks, _WORDS_APART), np.uint64),
            presence=np.zeros(count, np.int64),
            states=_addresses(states),
            parameters=_addresses(parameters),
            nap=_TIMED_WAIT,
            lock=_lock_never_free(),
            evaluations=kernel.evaluations,
        )
        self._work = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)(work.address)
        self._threads: list[threading.Thread] = []
        self._grow_mail = cohort.roster.post.mail.grow

    def start(self) -> None:
        cohort, presence = self._cohort, self._desks.presence
        cohort.attend, cohort.desks = attend.address, self._desks.address
        cohort.roster.post.mail.grow = self._grow
        for index in range(1, len(presence)):
            thread = threading.Thread(target=self._serve, args=(index,), name="simopt", daemon=True)
            try:
                thread.start()
            except RuntimeError:  # The system allows no more, and fewer give the same result.
                return
            self._threads.append(thread)
            while presence[index] == AWAY:  # It needs the GIL until then.
                time.sleep(0)

    def settle(self) -> None:
        """Finish every step on a desk, so that the agenda has its true time."""
        self._attend_all(SETTLE)
        if self._desks.too_soon:
            raise AssertionError("a step made fewer evaluations than its kernel promised")

    def stop(self) -> None:
        """A step that is not settled is given up."""
        cohort = self._cohort
        self._desks.presence[:] = DISMISSED
        for view in self._views:
            view.objective.failed = True
        for thread in self._threads:
            thread.join()
        cohort.desks, cohort.roster.post.mail.grow = 0, self._grow_mail
        for view in self._views:
            absorb(cohort.node.objective, view.objective)
        for state in self._states[1:]:
            absorb(self._states[0], state)

    def _serve(self, index: int) -> None:
        """As a method, it keeps alive all that the thread works on."""
        self._work(self._desks.address, index)

    def _grow(self) -> None:
        """Steps under way point into the payloads, which are about to move."""
        self._attend_all(WAIT_FOR)
        self._grow_mail()

    def _attend_all(self, errand: int) -> None:
        for desk in np.flatnonzero(self._desks.status).tolist():
            attend.call(self._desks.address, desk, errand)


def _addresses(structs: list[Node] | list[Struct]) -> np.ndarray:
    return np.array([struct.address for struct in structs], np.int64)


@cache
def _lock_never_free() -> int:
    """To wait for it is to sleep, on any system and without the GIL."""
    lock = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThread_allocate_lock", ctypes.pythonapi))()
    take = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int)
    take(("PyThread_acquire_lock", ctypes.pythonapi))(lock, 0)
    return int(lock)
