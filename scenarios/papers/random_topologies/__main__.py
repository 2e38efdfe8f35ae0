"""Rerun Ni and Deng (2013): PSO on random graphs with k = 1 to 9, and LDPSO on four topologies."""

from decimal import Decimal

import networkx as nx
import numpy as np
from scipy import stats

import simopt
from scenarios.papers.harness import STYLES, Paper, finish, interval, panels, with_interval

COST = "about 4 CPU-minutes"
PARTICLES = 20
# Each function's dimension, half-width and accepted error.
FUNCTIONS = {
    "sphere": (30, 100, 0.01),
    "schaffer-f6": (2, 100, 1e-5),
    "rastrigin": (30, 5.12, 100),
    "schwefel": (30, 500, 6000),
    "ackley": (30, 30, 5),
}
TOPOLOGIES = ("connected-random", "complete", "ring", "star")
FLOOR = 1e-60  # Where an error of 0 is drawn on a log axis.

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
HOW_TO_READ = """\
"Error" is the final best error, and "share" the share of iterations spent under the accepted error.
Degree and clustering are those of the graphs that the runs used; as in the paper, clustering counts
a node as its own neighbour. Ours are means with 95% bootstrap intervals. Sphere's mean error is set
by its worst run or two, so its interval is too narrow.

A published mean has noise of its own. So it *agrees* if it can be a rounding of a number within our
interval, stretched by √2 on a log scale. A row is *reproduced* if three quarters of it agree. It
has the *same trend* if the two rows rise and fall together (Spearman, one-sided p < 0.05).

The paper leaves open PSO's speed limit, first velocities and walls, and LDPSO's scale and
neighbourhood. simopt's defaults are readings chosen because they agree with it, so agreement here
is no independent confirmation."""


def scenario_of(function, method, rounds):
    dim, reach, _ = FUNCTIONS[function]
    return simopt.Scenario(
        seed=1,
        problem={"name": function, "dim": dim, "bounds": (-reach, reach), "shift": False},
        algorithm={"name": method},
        topology={"name": "connected-random", "nodes": PARTICLES},
        stop={"rounds": rounds},
    )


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


def agrees(values, text):
    mean, low, high = interval(values)
    if mean > 0:
        low, high = (mean * (end / mean) ** np.sqrt(2) for end in (low, high))
    rounding = 0.5 * 10.0 ** Decimal(text).as_tuple().exponent
    return bool(low - rounding <= float(text) <= high + rounding)


def judge_row(row, cells):
    ours = np.array([np.mean(values) for values in cells.values()])
    theirs = np.array([float(published(row, k)) for k in cells])
    agreeing = sum(agrees(values, published(row, k)) for k, values in cells.items())
    rho, p = stats.spearmanr(ours, theirs, alternative="greater") if np.ptp(ours) else (0, 1)
    ratios = ours / theirs
    if agreeing >= 0.75 * len(cells):
        verdict = "reproduced"
    else:
        verdict = "same trend" if p < 0.05 else "not reproduced"
    span = f"{ratios.min():.3g} to {ratios.max():.3g}"
    return row, f"{agreeing} of {len(cells)}", span, f"{rho:.2f} (p = {p:.2g})", verdict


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
        ("row", "agree", "ours over published", "rank correlation", "verdict"),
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


def judge_ldpso(function, study, rounds):
    """The claim that the random graph beats the three others, by the study's own tests."""
    random, outcomes, scores = TOPOLOGIES[0], [], []
    for pair in study.compare("error", at={"rounds": rounds}).pairs.itertuples():
        if random in (pair.a, pair.b):
            first = pair.a == random
            other = pair.b if first else pair.a
            wins, losses = (pair.wins, pair.losses) if first else (pair.losses, pair.wins)
            outcomes.append({random: 1, other: -1}.get(pair.better, 0))
            scores.append(f"{other} {wins}:{losses}, p = {pair.p_holm:.2g}")
    if min(outcomes) > 0:
        verdict = "reproduced"
    else:
        verdict = "same trend" if min(outcomes) == 0 < max(outcomes) else "not reproduced"
    return function, "; ".join(scores), verdict


def runs_on(study, topology):
    return study.runs[study.runs["topology.name"] == topology]


def print_ldpso(paper, studies, rounds):
    for name, statistic in (("median", np.median), ("mean", np.mean)):
        paper.table(
            f"LDPSO: {name} final error (the paper has only curves)",
            ("function", *TOPOLOGIES),
            [
                (name, *(with_interval(runs_on(study, t)["error"], statistic) for t in TOPOLOGIES))
                for name, study in studies.items()
            ],
        )
    paper.table(
        "Claim: LDPSO does better on the random graph with k = 4 than on complete, ring and star",
        ("function", "its wins:losses, with Wilcoxon's p after Holm's correction", "verdict"),
        [judge_ldpso(function, study, rounds) for function, study in studies.items()],
    )
    paper.say(
        "*Reproduced*: significantly better than all three. "
        "*Same trend*: better than some, and worse than none."
    )


def draw_ldpso(paper, studies, rounds, repeats):
    figure, axes = panels(1, len(studies), width=2.7, height=2.8)
    grid = np.linspace(0, rounds, 151)
    for one, (function, study) in zip(axes, studies.items(), strict=True):
        lowest = 1e-16 if function == "schaffer-f6" else FLOOR
        for topology, style in zip(TOPOLOGIES, STYLES, strict=False):
            traces = map(study.trace, runs_on(study, topology).index)
            errors = [
                trace["error"].to_numpy()[np.searchsorted(trace["rounds"], grid, "right") - 1]
                for trace in traces
            ]
            low, median, high = np.percentile(np.maximum(errors, lowest), (25, 50, 75), axis=0)
            one.plot(grid, median, label=topology, markevery=0.2, **style)
            one.fill_between(grid, low, high, color=style["color"], alpha=0.15, linewidth=0)
        one.set(title=function, xlabel="iterations", yscale="log")
    axes[0].set_ylabel("best error")
    finish(figure, f"LDPSO: median and quartiles of {repeats} runs. On F6, 0 is drawn at 1e-16.")
    paper.save(figure, "ldpso")


def main():
    paper = Paper("random_topologies", __doc__, large=COST, full=COST)
    tiny = paper.scale == "tiny"
    repeats = paper.pick(tiny=2, default=50, large=50, full=50)
    rounds = 100 if tiny else 3000
    ks = [1, 4, 9] if tiny else list(range(1, 10))
    functions = ["rastrigin"] if tiny else list(FUNCTIONS)
    paper.say(
        f"{repeats} runs a cell, seed 1, {PARTICLES} particles, {rounds} iterations "
        "(the paper: 50 runs and 20 particles; 3000 iterations fit its figures)."
    )
    paper.say(HOW_TO_READ)

    rows = measure_table(paper, functions, ks, rounds, repeats)
    print_table(paper, rows)
    draw_table(paper, rows, repeats)

    axes = {"topology.name": list(TOPOLOGIES)}
    studies = {
        name: paper.sweep(
            f"ldpso-{name}", scenario_of(name, "dppso", rounds), axes, repeats=repeats
        )
        for name in functions
    }
    print_ldpso(paper, studies, rounds)
    draw_ldpso(paper, studies, rounds, repeats)


if __name__ == "__main__":
    main()
