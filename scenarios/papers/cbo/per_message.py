"""Do CBO's dense random graphs still win when messages are counted, rather than iterations?"""

import numpy as np

from scenarios.papers.cbo.setup import (
    CBO,
    FLOOR,
    GRAPHS,
    TARGET,
    at_degree,
    cost,
    draw_curve,
    duel,
    hits,
    mostly_met,
    shown,
    traces,
)
from scenarios.papers.harness import STYLES, Paper, finish, interval, number, panels

COST = "about 2 CPU-minutes"
PAPER_DEGREES = {"BA": 8, "WS": 4, "ER": 100}
NAMES = {"BA": "Barabási-Albert", "WS": "Watts-Strogatz", "ER": "Erdős-Rényi"}
UNITS = {"rounds": "iterations", "messages": "messages"}
# Below this, an Erdős-Rényi graph of 1000 often has a lone agent, which never converges.
SPARSEST_ER = 12


def degree_of(runs, agents):
    """The measured mean degree: every agent sends to each neighbour in every step."""
    ends = [trace.iloc[-1] for trace in runs]
    return np.mean([end["messages"] / (end["rounds"] + 1) / agents for end in ends])


def print_findings(paper, cells, chosen, agents):
    costs = {
        spent: {cell: cost(runs, "mean_error", spent) for cell, runs in cells.items()}
        for spent in UNITS
    }
    paper.table(
        "Cost of a mean error of 1e-3",
        ("graph", "mean degree", *UNITS.values()),
        [
            (
                cell[0] + (", the paper's" if chosen[cell[0]] == cell[1] else ""),
                number(degree_of(runs, agents)),
                *(shown(costs[spent][cell]) for spent in UNITS),
            )
            for cell, runs in cells.items()
        ],
    )
    rows = []
    for spent, unit in UNITS.items():
        dense = costs[spent]["ER", chosen["ER"]]
        for label in ("BA", "WS"):
            sparse = costs[spent][label, chosen[label]]
            outcome, score = duel(dense, sparse)
            both = np.isfinite(dense) & np.isfinite(sparse)
            ratio = shown(dense[both] / sparse[both])
            rows.append((unit, label, ratio, score, {1: "ER", 0: "neither", -1: label}[outcome]))
    paper.table(
        "The paper's dense ER graph against its sparse ones",
        ("counting", "against", "ER's cost over theirs", "ER's wins:losses, sign test", "winner"),
        rows,
    )
    for spent, unit in UNITS.items():
        cell = min(cells, key=lambda cell: np.median(costs[spent][cell]))
        if mostly_met(costs[spent][cell]):
            paper.say(
                f"Lowest median {unit}: {cell[0]} at degree {cell[1]}, "
                f"with a mean of {shown(costs[spent][cell])}."
            )


def draw(paper, cells, chosen, agents, repeats):
    figure, axes = panels(2, 2, width=4.2, height=3)
    for curves, totals, (spent, unit) in zip(axes[:2], axes[2:], UNITS.items(), strict=True):
        for label, style in zip(GRAPHS, STYLES, strict=False):
            name = f"{NAMES[label]} (top: degree {chosen[label]})"
            draw_curve(curves, cells[label, chosen[label]], "mean_error", style, name, spent)
            family = [runs for (model, _), runs in cells.items() if model == label]
            degrees = [degree_of(runs, agents) for runs in family]
            spans = [interval(hits(cost(runs, "mean_error", spent))) for runs in family]
            mean, low, high = np.transpose(spans)
            totals.plot(degrees, mean, **style)
            totals.fill_between(degrees, low, high, color=style["color"], alpha=0.15, linewidth=0)
        curves.axhline(TARGET, color="0.5", linewidth=0.8)
        curves.set(xlabel=unit, ylabel="mean error over agents", ylim=(FLOOR**0.5, None))
        totals.set(xlabel="mean degree", ylabel=f"{unit} to mean error 1e-3", xscale="log")
        ticks = sorted({degree for _, degree in cells})
        totals.set_xticks(ticks, map(str, ticks))
        totals.set_xticks([], minor=True)
    axes[2].set_ylim(bottom=0)
    axes[3].set_yscale("log")
    finish(
        figure,
        f"CBO, {agents} agents, 5-D Rastrigin, {repeats} runs. Top: the paper's graphs, median and "
        "quartiles.\nBottom: means of the runs that got there, with 95% intervals.",
        columns=3,
    )
    paper.save(figure, "cbo-per-message")


def main():
    paper = Paper("cbo_per_message", __doc__, large=COST, full=COST)
    tiny = paper.scale == "tiny"
    repeats = paper.pick(tiny=2, default=20, large=20, full=20)
    agents, degrees = (200, (4, 8, 20)) if tiny else (1000, (4, 8, 12, 24, 50, 100))
    chosen = PAPER_DEGREES | {"ER": degrees[-1]} if tiny else PAPER_DEGREES
    paper.say(
        f"{repeats} paired runs a cell, seed 1, {agents} agents that update in turns and send in "
        "every step, on the paper's F2 (5-D Rastrigin). A run has 100 iterations below degree 12, "
        "else 35. A figure is a mean over the runs that met the target, with its 95% bootstrap "
        "interval, and [a/b] if only a of b did."
    )
    cells = {
        (label, degree): traces(
            paper,
            f"{label} degree {degree}",
            "F2",
            CBO,
            at_degree(label, degree, agents),
            rounds=100 if degree < 12 else 35,
            repeats=repeats,
        )
        for label in GRAPHS
        for degree in degrees
        if label != "ER" or degree >= SPARSEST_ER
    }
    print_findings(paper, cells, chosen, agents)
    draw(paper, cells, chosen, agents, repeats)


if __name__ == "__main__":
    main()
