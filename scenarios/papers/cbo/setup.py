"""The CBO paper's problems, graphs and baselines, and how to count iterations to convergence.

Settings and figures are from Askari-Sichani and Jalili, "Large-scale global optimization through
consensus of opinions over complex networks", Complex Adaptive Systems Modeling 1:11 (2013).
"""

import numpy as np
from scipy import stats

import simopt
from scenarios.papers.harness import with_interval

TARGET = 1e-3
FLOOR = 1e-12  # Where an error is drawn on a log axis, once it is smaller.

PROBLEMS = {
    "F1": {"name": "decreasing-peaks", "shift": False},
    "F2": {"name": "rastrigin", "dim": 5, "bounds": (-5, 5)},
    "F3": {"name": "ackley", "dim": 5, "bounds": (-5, 5)},
    "F4": {"name": "schwefel-1.2", "dim": 5, "bounds": (-5, 5)},
    "F5": {"name": "elliptic", "dim": 5, "bounds": (-5, 5)},
}
GRAPHS = {
    "BA": {"name": "barabasi-albert", "m": 4},
    "WS": {"name": "watts-strogatz", "k": 4, "p": 0.1},
    "ER": {"name": "erdos-renyi", "p": 0.1},
}
# The paper's agents update in place, one after another.
CBO = {"name": "cbo", "schedule": "turns"}

# Iterations until convergence on F1 to F5: 1000 members, means of 50 runs.
PUBLISHED = {
    method: dict(zip(PROBLEMS, counts, strict=True))
    for method, counts in {
        "CBO": (3, 12, 9, 13, 31),
        "GA": (6, 44, 18, 49, 55),
        "DE": (26, 535, 87, 365, 121),
        "PSO": (9, 26, 13, 21, 24),
        "DDA": (6, 63, 13, 134, 123),
    }.items()
}
# Each method may run well past its largest published count.
MOST_ITERATIONS = {"CBO": 100, "GA": 200, "DE": 1000, "PSO": 100, "DDA": 200}


def contenders(members):
    """Each contender's algorithm and topology. A label's first word is its published method."""
    alone = {"name": "isolated", "nodes": 1}
    ga = {"replacement": "steady-state", "selection": "roulette", "crossover": 0.85}
    return {
        **{f"CBO {label}": (CBO, graph | {"nodes": members}) for label, graph in GRAPHS.items()},
        "GA": ({"name": "ga", "population": members, "mutation": 0.05, **ga}, alone),
        "DE": ({"name": "de", "population": members, "f": 0.9, "cr": 0.9}, alone),
        "PSO": ({"name": "multiswarm", "particles": members, "c1": 0.1, "c2": 0.9}, alone),
        "DDA ring": ({"name": "dda"}, {"name": "ring", "nodes": members}),
        "DDA expander": ({"name": "dda"}, {"name": "expander", "nodes": members}),
    }


def at_degree(label, degree, nodes):
    """One of the three graph models, with about this mean degree."""
    density = {"BA": {"m": degree // 2}, "WS": {"k": degree}, "ER": {"p": degree / (nodes - 1)}}
    return GRAPHS[label] | density[label] | {"nodes": nodes}


def traces(paper, label, function, algorithm, topology, *, rounds, repeats):
    """One cell's traces, in the order of their repeats, so that any two cells are paired."""
    scenario = simopt.Scenario(
        seed=1,
        problem=PROBLEMS[function],
        algorithm=algorithm,
        topology=topology,
        stop={"rounds": rounds},
    )
    study = paper.sweep(f"{function} {label}".replace(" ", "-"), scenario, repeats=repeats)
    return [study.trace(run) for run in study.runs.sort_values("repeat").index]


def cost(runs, column, spent="rounds"):
    """What each run had spent when `column` first met the target; infinite if it never did."""
    costs = []
    for trace in runs:
        met = trace[spent].to_numpy()[trace[column].to_numpy() <= TARGET]
        costs.append(np.ceil(met[0]) if len(met) else np.inf)
    return np.array(costs)


def settled(runs):
    """The first iteration of each run that moved the agents' mean value by less than the target."""
    counts = []
    for trace in runs:
        whole = np.arange(int(trace["rounds"].iloc[-1]) + 1)
        moves = np.abs(np.diff(np.interp(whole, trace["rounds"], trace["mean_value"])))
        counts.append(np.argmax(moves < TARGET) + 1 if (moves < TARGET).any() else np.inf)
    return np.array(counts, float)


def final(runs, column):
    return np.array([trace[column].iloc[-1] for trace in runs])


def hits(costs):
    return costs[np.isfinite(costs)]


def mostly_met(costs):
    return 2 * len(hits(costs)) > len(costs)


def shown(costs):
    """The mean cost of the runs that met the target, and their number unless all did."""
    met = hits(costs)
    if len(met) == 0:
        return "never"
    return with_interval(met) + ("" if len(met) == len(costs) else f" [{len(met)}/{len(costs)}]")


def duel(first, second):
    """1 if the first costs are significantly lower, -1 if higher, else 0; and the score in words.

    It is a sign test on paired runs, which needs no number for a miss. Two misses tie.
    """
    wins, losses = int((first < second).sum()), int((first > second).sum())
    p = stats.binomtest(wins, wins + losses).pvalue if wins + losses else 1.0
    return (int(np.sign(wins - losses)) if p < 0.05 else 0), f"{wins}:{losses}, p = {p:.2g}"


def draw_curve(axes, runs, column, style, label, spent="rounds"):
    """The median and quartiles of `column`, over the costs that every run has a value for."""
    start = max(1, *(trace[spent].iloc[0] for trace in runs))
    grid = np.geomspace(start, min(trace[spent].iloc[-1] for trace in runs), 150)
    values = [
        trace[column].to_numpy()[np.searchsorted(trace[spent], grid * (1 + 1e-9), "right") - 1]
        for trace in runs
    ]
    low, median, high = np.percentile(np.maximum(values, FLOOR), (25, 50, 75), axis=0)
    axes.plot(grid, median, label=label, markevery=0.15, **style)
    axes.fill_between(grid, low, high, color=style["color"], alpha=0.15, linewidth=0)
    axes.set(xscale="log", yscale="log")
