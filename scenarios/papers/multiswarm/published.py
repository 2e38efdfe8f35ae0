"""Figures from de Campos, Pozo and Duarte (2012), each from 30 runs of 1000 particles in 100-D.

"Evaluation of asynchronous multi-swarm particle optimization on several topologies".
"""

import math

RUNS = 30
TARGETS = {"F1": 1e-3, "F2": 0.1, "F3": 0.1, "F4": 0.1, "F5": 1e-3, "F6": 1e-3}
ONE_SWARM = "one swarm"
TOPOLOGIES = ("complete", "dynamic", "hypercube", "gossip-log", "ring", "directed-ring", "gossip-1")
STRATEGIES = (*TOPOLOGIES, ONE_SWARM)

# For F1 to F6 with 8 swarms: mean (iterations, messages) to the target. A bare number counts the
# runs that missed it; the paper then gives no mean.
_TO_TARGET = {
    ONE_SWARM: [(29033, 0), 24, 2, 3, 4, (53154, 0)],
    "complete": [
        (35243, 32596), 4, (171623, 1052595), (110530, 2949667), (41369, 39647), (64558, 103208),
    ],
    "dynamic": [
        (45857, 21301), (155004, 194183), (175149, 432355), (122455, 89871), 3, (73824, 42090),
    ],
    "hypercube": [
        (41749, 17106), (165303, 345904), (171974, 613873), (115777, 1273676), 5, (66448, 44786),
    ],
    "gossip-log": [
        (60654, 15717), (164329, 331350), (169705, 577488), (113740, 1205075), 5, (65535, 42109),
    ],
    "ring": [(49327, 8087), (157296, 117656), (182139, 296907), 3, 3, (70804, 17559)],
    "directed-ring": [(51696, 9518), (156821, 136611), (185369, 339162), 4, 4, (74129, 21027)],
    "gossip-1": [(47358, 6965), (157425, 114751), (168320, 227063), 1, 4, (69404, 15583)],
}  # fmt: skip

# The cells that were in view when the reading in paper.toml was chosen. Only the others test it.
IN_VIEW = {
    "F1": STRATEGIES,
    "F2": ("dynamic",),
    "F3": ("complete", "gossip-1"),
    "F4": STRATEGIES,
    "F5": (),
    "F6": ("complete",),
}
# The functions on which most cells test it.
TESTING = tuple(function for function, seen in IN_VIEW.items() if seen != STRATEGIES)

SWARMS = (8, 16, 32)
# Mean error after 60,000 iterations, for each number of SWARMS.
ERRORS = {
    "F1": {
        "complete": (4e-6, 4e-6, 5e-6),
        "dynamic": (13e-6, 53e-6, 337e-6),
        "hypercube": (2e-6, 5e-6, 15e-6),
        "gossip-log": (63e-6, 12e-6, 5e-6),
        "ring": (24e-6, 122e-6, 908e-6),
        "directed-ring": (36e-6, 205e-6, 3033e-6),
        "gossip-1": (20e-6, 72e-6, 305e-6),
    },
    "F3": {
        "complete": (187, 208, 231),
        "dynamic": (263, 387, 449),
        "hypercube": (164, 334, 323),
        "gossip-log": (190, 298, 285),
        "ring": (307, 360, 238),
        "directed-ring": (254, 361, 398),
        "gossip-1": (222, 213, 495),
    },
}


def _entry(function, strategy):
    return _TO_TARGET[strategy][list(TARGETS).index(function)]


def mean(function, strategy, metric):
    """Mean "rounds" or "messages" to the target, or NaN where the paper gives none."""
    entry = _entry(function, strategy)
    return math.nan if isinstance(entry, int) else entry[("rounds", "messages").index(metric)]


def misses(function, strategy):
    entry = _entry(function, strategy)
    return entry if isinstance(entry, int) else 0
