"""The paper's table: PSO on random graphs with k = 1 to 9."""

from decimal import Decimal

import networkx as nx
import numpy as np
from scipy import stats

import simopt
from scenarios.papers.harness import STYLES, finish, interval, panels, with_interval
from scenarios.papers.random_topologies.setup import FUNCTIONS, PARTICLES, scenario_of

# Ni and Deng, "A new logistic dynamic particle swarm optimization algorithm based on random
# topology", The Scientific World Journal (2013): k = 1 to 9, means of 50 runs.
# They are text because their last digit says how far they are rounded.
PUBLISHED = {
    "mean degree": "1.96 3.70 5.24 6.64 7.93 9.04 10.12 11.09 11.81",
    "clustering": ".753 .541 .498 .510 .534 .568 .606 .641 .671",
    "sphere error": "1e-15 2e-30 4e-32 6e-33 4e-33 8e-34 1e-33 2e-34 9e-34",
    "sphere share": ".769 .818 .826 .834 .837 .842 .847 .843 .844",
    "schaffer-f6 error": ".0029 .0018 .0017 .0014 .0019 .0033 .0027 .0033 .0029",
    "schaffer-f6 share": ".497 .639 .682 .716 .630 .559 .595 .543 .559",
    "rastrigin error": "63.7 58.1 58.6 62.7 58.8 62.5 59.1 61.9 63.5",
    "rastrigin share": ".869 .924 .916 .934 .941 .938 .945 .909 .925",
    "schwefel error": "4774 4367 4389 4400 4287 4398 4412 4420 4398",
    "schwefel share": ".914 .942 .944 .944 .951 .951 .932 .951 .933",
    "ackley error": "1.22 1.03 0.99 1.26 1.24 1.59 1.76 1.92 1.96",
    "ackley share": ".961 .970 .972 .973 .974 .974 .974 .975 .976",
}
STRETCH = np.sqrt(2)  # A published mean is as noisy as ours.
HOW_TO_READ = """\
"Error" is the final best error, and "share" the share of iterations spent under the accepted error.
Degree and clustering are those of the graphs that the runs used; as in the paper, clustering counts
a node as its own neighbour. Ours are means with 95% bootstrap intervals. Sphere's mean error is set
by its worst run or two, so its interval is too narrow.

A published mean has noise of its own. So it *agrees* if it can be a rounding of a number within our
interval, stretched by √2 on a log scale. A row is *reproduced* if three quarters of it agree. It
has the *same trend* if the two rows rise and fall together (Spearman, one-sided p < 0.05)."""


def drawn_graph(k, repeat):
    """The graph of this repeat, as its nodes see it."""
    graph = nx.Graph()

    def report(node):
        graph.add_edges_from((node.id, other) for other in node.neighbors)
        yield node.evaluate(node.random_point())

    scenario = simopt.Scenario(
        seed=1,
        problem={"name": "sphere", "dim": 1},
        algorithm={"function": report},
        topology={"name": "connected-random", "nodes": PARTICLES, "k": k},
    )
    simopt.run(scenario, repeat)
    return graph


def clustering(graph):
    """The paper's coefficient, which counts a node as its own neighbour."""
    triangles = nx.triangles(graph)
    return np.mean([2 * (triangles[node] + d) / (d * (d + 1)) for node, d in graph.degree])


def measure_table(paper, functions, ks, rounds, repeats):
    """For each row of the paper's table and each k, one number a run."""
    graphs = {k: [drawn_graph(k, repeat) for repeat in range(repeats)] for k in ks}
    rows = {
        "mean degree": {k: [2 * graph.size() / PARTICLES for graph in graphs[k]] for k in ks},
        "clustering": {k: [clustering(graph) for graph in graphs[k]] for k in ks},
    }
    for function in functions:
        scenario, axes = scenario_of(function, "pso", rounds), {"topology.k": ks}
        whole = paper.sweep(f"pso-{function}", scenario, axes, repeats=repeats).runs
        # The same runs, stopped at the accepted error: a trace is too coarse to time that exactly.
        scenario = scenario.replace({"stop.error": FUNCTIONS[function][2]})
        stopped = paper.sweep(f"pso-{function}-accepted", scenario, axes, repeats=repeats).runs
        share = 1 - np.ceil(stopped["rounds"]) / rounds
        rows[f"{function} error"] = {k: whole["error"][whole["topology.k"] == k] for k in ks}
        rows[f"{function} share"] = {k: share[stopped["topology.k"] == k] for k in ks}
    return rows


def published(row, k):
    return PUBLISHED[row].split()[k - 1]


def agrees(values, text, stretch=STRETCH):
    mean, low, high = interval(values)
    if mean > 0:
        low, high = (mean * (end / mean) ** stretch for end in (low, high))
    rounding = 0.5 * 10.0 ** Decimal(text).as_tuple().exponent
    return bool(low - rounding <= float(text) <= high + rounding)


def judge_row(row, cells):
    ours = np.array([np.mean(values) for values in cells.values()])
    theirs = np.array([float(published(row, k)) for k in cells])
    agreeing = sum(agrees(values, published(row, k)) for k, values in cells.items())
    plainly = sum(agrees(values, published(row, k), 1) for k, values in cells.items())
    rho, p = stats.spearmanr(ours, theirs, alternative="greater") if np.ptp(ours) else (0, 1)
    ratios = ours / theirs
    if agreeing >= 0.75 * len(cells):
        verdict = "reproduced"
    else:
        verdict = "same trend" if p < 0.05 else "not reproduced"
    span = f"{ratios.min():.3g} to {ratios.max():.3g}"
    counts = (f"{count} of {len(cells)}" for count in (agreeing, plainly))
    return row, *counts, span, f"{rho:.2f} (p = {p:.2g})", verdict


def print_table(paper, rows):
    for row, cells in rows.items():
        paper.table(
            row.capitalize(),
            ("k", "published", "ours", "agrees"),
            [
                (k, text, with_interval(values), "yes" if agrees(values, text) else "no")
                for k, values in cells.items()
                for text in [published(row, k)]
            ],
        )
    paper.table(
        "The published table, row by row",
        ("row", "agree", "unstretched", "ours over published", "rank correlation", "verdict"),
        [judge_row(row, cells) for row, cells in rows.items()],
    )


def draw_table(paper, rows, repeats):
    figure, axes = panels(len(rows) // 4, 4, width=2.9, height=2.3)
    for one, (row, cells) in zip(axes, rows.items(), strict=True):
        ks = list(cells)
        mean, low, high = np.transpose([interval(values) for values in cells.values()])
        one.plot(ks, mean, label="ours", **STYLES[0])
        one.fill_between(ks, low, high, color=STYLES[0]["color"], alpha=0.2, linewidth=0)
        one.plot(ks, [float(published(row, k)) for k in ks], label="published", **STYLES[1])
        one.set(xlabel="k", ylabel=row, xticks=ks)
        one.set_yscale("log" if row == "sphere error" else "linear")
    finish(
        figure,
        f"PSO on random graphs: means of {repeats} runs with 95% intervals. "
        "A share is of the iterations spent under the accepted error.",
    )
    paper.save(figure, "table")


def report(paper, functions, rounds, repeats):
    ks = [1, 4, 9] if paper.scale == "tiny" else list(range(1, 10))
    paper.say(HOW_TO_READ)
    rows = measure_table(paper, functions, ks, rounds, repeats)
    print_table(paper, rows)
    draw_table(paper, rows, repeats)
