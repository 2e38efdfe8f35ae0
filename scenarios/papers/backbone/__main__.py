"""All the real-valued methods on one real backbone: error against messages, and against time."""

from itertools import product
from typing import NamedTuple

import numpy as np

import simopt
from scenarios.papers.harness import Paper, finish, number, panels, with_interval

NETWORK = "topohub:sndlib/geant"
METHODS = (
    "multiswarm", "pso", "dppso", "cbo", "masta", "ga", "de", "clpso", "sade", "dda", "admm",
)  # fmt: skip
PROBLEMS = ("sphere", "rastrigin")
PARTICLES = 1000
EVALUATION = "1 ms"
TARGET = 1e-8
# Common budgets at which to name a leader, since the methods stop at very different ones.
BUDGETS = [{"messages": n} for n in (1000, 10_000, 100_000)]
BUDGETS += [{"time": time} for time in ("0.1 s", "1 s", "10 s")]


class Scale(NamedTuple):
    evaluations: int = 300_000
    repeats: int = 20
    dim: int = 30
    problems: tuple[str, ...] = PROBLEMS


def simulate(paper, scale, problem):
    changed = {
        "multiswarm": {"particles": PARTICLES, "horizon": scale.evaluations // PARTICLES},
        "masta": {"schedule": "async"},
    }
    scenario = simopt.Scenario(
        seed=1,
        problem={"name": problem, "dim": scale.dim},
        topology={"file": NETWORK},
        network={"sharing": "tcp"},
        compute={"evaluation": EVALUATION},
        stop={"evaluations": scale.evaluations, "error": TARGET},
    )
    cases = [
        {"label": name, "algorithm": {"name": name} | changed.get(name, {})} for name in METHODS
    ]
    return paper.sweep(problem, scenario, {"case": cases}, repeats=scale.repeats)


def report(paper, scale, problem, study):
    paper.table(
        f"{problem}: medians at the stop",
        ["method", "solved", "error", "messages", "bytes", "time (s)", "evaluations"],
        [
            [
                name,
                f"{runs['reached'].sum()} of {len(runs)}",
                with_interval(runs["error"].clip(lower=TARGET), np.median),
                *map(number, runs[["messages", "bytes", "time", "evaluations"]].median()),
            ]
            for name, runs in study.runs.groupby("case", sort=False)
        ],
    )
    columns = ["budget", "winner", "contenders"]
    budgets = [*BUDGETS, {"evaluations": scale.evaluations}]
    paper.table(
        f"{problem}: the lowest error within a budget",
        columns,
        [study.verdict("error", at=budget).iloc[0][columns] for budget in budgets],
    )


def draw(scale, studies):
    figure, grid = panels(len(studies), 2, width=4.8, height=3.5, sharex="col", sharey="row")
    for axes, (problem, cost) in zip(grid, product(studies, ("messages", "time")), strict=True):
        studies[problem].plot(x=cost, xscale="log", ax=axes, caption=False)
        axes.get_legend().remove()
        axes.tick_params(labelbottom=True, labelleft=True)
        axes.set_title(problem)
    finish(
        figure,
        f"GÉANT, {scale.dim} dimensions, {scale.evaluations:,} evaluations of {EVALUATION} each, "
        f"or until an error of {TARGET:g}. Medians of {scale.repeats} runs.\n"
        "A marker is the median stop. dda and admm get exact gradients, each for one evaluation.",
        columns=6,
    )
    return figure


def main():
    cost = "about 3 CPU-minutes"
    paper = Paper("backbone", __doc__, large=cost, full=cost)
    scale = paper.pick(
        tiny=Scale(3000, 1, 4, PROBLEMS[:1]), default=Scale(), large=Scale(), full=Scale()
    )
    paper.say(
        f"Seed 1, {scale.repeats} runs of {scale.evaluations:,} evaluations for each method, on "
        f"shifted functions in {scale.dim} dimensions. Nodes and links are those of GÉANT "
        f"(`{NETWORK}`), with latency from the length of each link, TCP's slow start, no loss and "
        f"unlimited bandwidth. An evaluation takes {EVALUATION}."
    )
    paper.say(
        "Nothing is tuned. Every method has its defaults, except that multiswarm's inertia falls "
        "over the budget, and masta runs asynchronously instead of in turns. Where a node is one "
        "point (pso, dppso, cbo, masta, dda, admm) the population is only the number of nodes, far "
        "below cbo's usual 1000. dda and admm get exact gradients for one evaluation each, and all "
        "their nodes hold the same function, so they gain little by talking."
    )
    paper.say(
        f"A run stops at an error of {TARGET:g}, and lower ones count as that. One that stops "
        "within a budget keeps its last error. Brackets hold 95% bootstrap intervals. A winner "
        "beats every other method in paired tests; else the contenders are not told apart."
    )
    studies = {problem: simulate(paper, scale, problem) for problem in scale.problems}
    for problem, study in studies.items():
        report(paper, scale, problem, study)
    paper.save(draw(scale, studies), "backbone")


if __name__ == "__main__":
    main()
