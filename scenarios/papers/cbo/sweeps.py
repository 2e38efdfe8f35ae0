"""The CBO paper's sweeps of mu and of the number of agents, on Barabási-Albert graphs."""

import numpy as np

from scenarios.papers.cbo import setup
from scenarios.papers.cbo.setup import BY_THE_MEAN, PROBLEMS, iterations
from scenarios.papers.harness import best_of, to_target, winner, with_interval

PUBLISHED_MU = 0.6
MUS = (0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
SHARES = (0.05, 0.1, 0.2, 0.5, 1, 2, 4)
FUNCTIONS = ("F2", "F3")
BUDGETS = (15, 30, 100)


def sweep_both_stops(paper, name, cases, agents, repeats):
    """Tabulate each case run to the target and to the end, and return both studies."""
    axes = {"problem.name": [PROBLEMS[function]["name"] for function in FUNCTIONS], "case": cases}
    stopped, whole = (
        paper.sweep(f"{name}-{label}", setup.scenario("F2", stop, agents), axes, repeats=repeats)
        for label, stop in (("mean", BY_THE_MEAN), ("whole", {}))
    )
    to_the_target = iterations(stopped.runs).groupby(list(axes))
    paper.table(
        f"The sweep of {name}; errors are medians after {BUDGETS[-1]} iterations",
        ["function", name, "iterations, by the mean", "best error"],
        [
            [
                *cell,
                to_target(to_the_target.get_group(cell), "iterations"),
                with_interval(runs["error"], np.median),
            ]
            for cell, runs in whole.runs.groupby(list(axes), sort=False)
        ],
    )
    return stopped, whole


def vary_mu(paper, agents, repeats):
    """The paper judges mu by the final objective, but does not say when a run is final."""
    mus = (PUBLISHED_MU, 1.0) if paper.scale == "tiny" else MUS
    cases = [{"label": f"mu {mu}", "algorithm": {"mu": mu}} for mu in mus]
    stopped, whole = sweep_both_stops(paper, "mu", cases, agents, repeats)
    ways = {f"best error after {n}": (whole, "error", {"rounds": n}) for n in BUDGETS}
    ways["iterations, by the mean"] = (stopped, "rounds", None)
    paper.table(
        f"Claim: mu = {PUBLISHED_MU} is best (*undecided*: it is among the contenders)",
        ["function", "judged by", "winner or contenders", "verdict"],
        [
            [name, way, *best_of(study.select({"problem.name": name}), f"mu {PUBLISHED_MU}", *how)]
            for name in whole.runs["problem.name"].unique()
            for way, (study, *how) in ways.items()
        ],
    )
    titles = [f"{function}: {PROBLEMS[function]['name']}" for function in FUNCTIONS]
    paper.plot(whole, "mu", titles=titles, x="rounds", xscale="linear", width="page")


def vary_agents(paper, agents, repeats):
    sizes = [round(share * agents) for share in (SHARES[-4:] if paper.scale == "tiny" else SHARES)]
    cases = [{"label": f"{size} agents", "topology": {"nodes": size}} for size in sizes]
    stopped, _ = sweep_both_stops(paper, "agents", cases, agents, repeats)
    paper.table(
        f"Claim: more agents help, with little gain past {agents}. Iterations, by the mean",
        ["function", "agents", "against", "winner"],
        [
            [name, *pair, winner(stopped.select({"problem.name": name}), pair, "rounds") or "none"]
            for name in stopped.runs["problem.name"].unique()
            for pair in ((f"{agents} agents", f"{other} agents") for other in (sizes[0], sizes[-1]))
        ],
    )
