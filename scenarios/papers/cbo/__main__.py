"""Rerun Askari-Sichani and Jalili (2013): CBO against GA, DE, PSO and DDA; mu; the agents."""

import numpy as np

from scenarios.papers.cbo.setup import (
    CBO,
    FLOOR,
    GRAPHS,
    MOST_ITERATIONS,
    PROBLEMS,
    PUBLISHED,
    at_degree,
    contenders,
    cost,
    draw_curve,
    duel,
    final,
    hits,
    mostly_met,
    settled,
    shown,
    traces,
)
from scenarios.papers.cbo.sweeps import sweeps
from scenarios.papers.harness import STYLES, Paper, finish, interval, panels, with_interval

COST = "about 18 CPU-minutes"
HOW_TO_READ = """\
The paper does not define convergence, so iterations are counted in three ways:

- *by the best*: until the best error is at most 1e-3. Only this one applies to every method.
- *by the mean*: until the mean error over CBO's agents is at most 1e-3.
- *settled*: until an iteration moves their mean value by less than 1e-3, whatever that value is.
  This is our reading of the rule in the first author's code.

A count is a mean over the runs that got there, with its 95% bootstrap interval, and [a/b] if only
a of b did. It is *reproduced* if most runs got there and the interval, give or take half an
iteration, holds the published count; it has the *same trend* within a factor of 2. A comparison is
a sign test on paired runs at the 0.05 level, uncorrected, shown as wins:losses; a miss loses to any
hit. CBO's agents update in turns. PSO's inertia falls from 0.9 to 0.4 over its run; that, the GA's
operators and DDA's step are simopt's defaults. An iteration is no equal cost: on five dimensions a
CBO agent spends six evaluations on it, and a member of GA, DE or PSO one.

A count of 0 means that the first population already held a good enough point. Every DDA node holds
the whole objective and sets out from the centre, so the nodes have little to tell one another,
whatever the graph."""


def method_of(label):
    return label.split()[0]


def verdict_on(counts, published):
    if not mostly_met(counts):
        return "not reproduced"
    mean, low, high = interval(hits(counts))
    if low - 0.5 <= published <= high + 0.5:
        return "reproduced"
    return "same trend" if published / 2 <= mean <= published * 2 else "not reproduced"


def print_counts(paper, results):
    best, agents = [], []
    for function, cells in results.items():
        for label, runs in cells.items():
            published, counts = PUBLISHED[method_of(label)][function], cost(runs, "error")
            error = with_interval(final(runs, "error"), np.median)
            start = (function, label, published)
            best.append((*start, shown(counts), verdict_on(counts, published), error))
            if method_of(label) == "CBO":
                counts = cost(runs, "mean_error")
                error = with_interval(final(runs, "mean_error"), np.median)
                verdict = verdict_on(counts, published)
                agents.append((*start, shown(counts), verdict, shown(settled(runs)), error))
    start = ("function", "method", "published")
    paper.table(
        "Iterations, by the best", (*start, "ours", "verdict", "median final best error"), best
    )
    paper.table(
        "Iterations until CBO's agents converge",
        (*start, "by the mean", "verdict", "settled", "median final mean error"),
        agents,
    )


def print_readings(paper, run, agents, functions):
    """Other readings of the method, for the two functions that the default one fails on."""
    readings = [
        ("F4", "own mask and weight one", {"mask": "own", "weight": "one"}, GRAPHS, 1),
        ("F5", "weight one", {"weight": "one"}, GRAPHS, 1),
        ("F5", "ten times the iterations", {}, ["BA"], 10),
    ]
    rows = []
    for function, reading, keys, graphs, longer in readings:
        for label in graphs if function in functions else ():
            graph = GRAPHS[label] | {"nodes": agents}
            runs = run(f"{reading} {label}", function, CBO | keys, graph, longer)
            counts = (shown(cost(runs, column)) for column in ("error", "mean_error"))
            error = with_interval(final(runs, "error"), np.median)
            rows.append((function, reading, label, PUBLISHED["CBO"][function], *counts, error))
    header = ("function", "reading", "graph", "published", "by the best", "by the mean")
    paper.table("Other readings of CBO", (*header, "median final best error"), rows)


def solves(function, cells):
    runs = {label: cells[f"CBO {label}"] for label in GRAPHS}
    solved = [mostly_met(cost(each, "error")) for each in runs.values()]
    ours = "; ".join(
        f"{label} {len(hits(cost(each, 'error')))}/{len(each)} runs, "
        f"median error {with_interval(final(each, 'error'), np.median)}"
        for label, each in runs.items()
    )
    verdict = "reproduced" if all(solved) else "same trend" if any(solved) else "not reproduced"
    return f"CBO solves {function}, by the best", ours, verdict


def beats_baselines(function, cells):
    """The order that the published counts give CBO, on its default graph, and each baseline."""
    counts = cost(cells["CBO BA"], "error")
    for label, runs in cells.items():
        if method_of(label) != "CBO":
            own, other = PUBLISHED["CBO"][function], PUBLISHED[method_of(label)][function]
            theirs = cost(runs, "error")
            outcome, score = duel(counts, theirs)
            yield (
                f"CBO is {'quicker' if own < other else 'slower'} than {label} on {function} "
                f"({own} against {other})",
                f"by the best, on BA: {shown(counts)} against {shown(theirs)}; {score}",
                "reproduced" if outcome == np.sign(other - own) else "not reproduced",
            )


def graph_order(where, runs):
    counts = {label: cost(runs[label], "mean_error") for label in GRAPHS}
    pairs = (("ER", "BA"), ("ER", "WS"), ("BA", "WS"))
    duels = {pair: duel(counts[pair[0]], counts[pair[1]]) for pair in pairs}
    er_ba, er_ws, ba_ws = (outcome for outcome, _ in duels.values())
    if er_ba >= 0 and er_ws > 0 and ba_ws > 0:
        verdict = "reproduced"
    else:
        verdict = "same trend" if min(er_ws, ba_ws) >= 0 < er_ws + ba_ws else "not reproduced"
    ours = [f"{label} {shown(each)}" for label, each in counts.items()]
    ours += [f"{a} against {b} {score}" for (a, b), (_, score) in duels.items()]
    return f"ER is as quick as BA, and both beat WS, by the mean, {where}", "; ".join(ours), verdict


def draw_curves(paper, results, repeats):
    figure, axes = panels(2, len(results), width=2.7, sharex=True, sharey="col")
    for column, (function, cells) in enumerate(results.items()):
        top, bottom = axes[column], axes[column + len(results)]
        for (label, runs), style in zip(cells.items(), STYLES, strict=True):
            draw_curve(top, runs, "error", style, label)
            if method_of(label) in ("CBO", "DDA"):
                draw_curve(bottom, runs, "mean_error", style, label)
        top.set_title(f"{function}: {PROBLEMS[function]['name']}")
        bottom.set_xlabel("iterations")
    axes[0].set_ylabel("best error")
    axes[len(results)].set_ylabel("mean error over agents")
    caption = f"Median and quartiles of {repeats} runs. Errors below {FLOOR:g} are drawn there."
    finish(figure, caption, columns=min(8, 2 * len(results)))
    paper.save(figure, "curves")


def draw_counts(paper, results, repeats):
    figure, axes = panels(1, len(results), width=2.4, height=3, sharex=True, sharey=True)
    for one, (function, cells) in zip(axes, results.items(), strict=True):
        for row, (label, runs) in enumerate(cells.items()):
            published = PUBLISHED[method_of(label)][function]
            one.plot(published, row, "kD", fillstyle="none", label="published")
            ways = [("error", "ours, by the best", STYLES[0], -0.15)]
            if method_of(label) == "CBO":
                ways.append(("mean_error", "ours, by the agents' mean", STYLES[1], 0.15))
            for column, name, style, offset in ways:
                counts, color = cost(runs, column), style["color"]
                if mostly_met(counts):
                    mean, low, high = interval(hits(counts))
                    one.plot([low, high], [row + offset] * 2, color=color)
                    one.plot(mean, row + offset, style["marker"], color=color, label=name)
                else:
                    one.plot(2000, row + offset, "x", color=color)
        one.set_xscale("symlog", linthresh=1, linscale=0.4)
        one.set(title=function, xlabel="iterations", xlim=(-0.4, 3500), ylim=(len(cells), -1))
        one.set_yticks(range(len(cells)), list(cells))
    finish(
        figure,
        f"Iterations to an error of 1e-3: means of {repeats} runs with 95% intervals. 0 is the "
        "first population.\nA cross at the right: at least half of the runs never got there.",
    )
    paper.save(figure, "iterations")


def main():
    paper = Paper("cbo", __doc__, large=COST, full=COST)
    tiny = paper.scale == "tiny"
    repeats = paper.pick(tiny=1, default=10, large=50, full=50)
    agents = 30 if tiny else 1000
    limits = dict.fromkeys(MOST_ITERATIONS, 12) if tiny else MOST_ITERATIONS
    functions = ["F2", "F4"] if tiny else list(PROBLEMS)
    paper.say(
        f"{repeats} runs a cell, seed 1, {agents} agents or members (the paper: 50 runs, 1000). "
        f"Most iterations: {', '.join(f'{method} {most}' for method, most in limits.items())}."
    )
    paper.say(HOW_TO_READ)

    def run(label, function, algorithm, topology, longer=1):
        rounds = longer * limits.get(method_of(label), limits["CBO"])
        return traces(paper, label, function, algorithm, topology, rounds=rounds, repeats=repeats)

    results = {
        function: {label: run(label, function, *how) for label, how in contenders(agents).items()}
        for function in functions
    }
    print_counts(paper, results)
    draw_curves(paper, results, repeats)
    draw_counts(paper, results, repeats)
    print_readings(paper, run, agents, functions)

    claims = [solves(function, cells) for function, cells in results.items()]
    for function, cells in results.items():
        claims += beats_baselines(function, cells)
    for function, cells in results.items():
        claims.append(graph_order(f"on {function}", {g: cells[f"CBO {g}"] for g in GRAPHS}))
    level = {g: run(f"degree 12 {g}", "F2", CBO, at_degree(g, 12, agents)) for g in GRAPHS}
    claims.append(graph_order("on F2 with all at mean degree 12", level))
    claims += sweeps(paper, agents, limits["CBO"], repeats)
    paper.table("Claims", ("published", "ours", "verdict"), claims)


if __name__ == "__main__":
    main()
