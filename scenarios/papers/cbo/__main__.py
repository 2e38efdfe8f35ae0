"""Rerun Askari-Sichani and Jalili (2013): CBO against GA, DE, PSO and DDA; mu; the agents."""

import numpy as np

from scenarios.papers.cbo import setup, sweeps
from scenarios.papers.cbo.setup import BY_THE_BEST, BY_THE_MEAN, PROBLEMS, iterations, published
from scenarios.papers.harness import (
    RULES,
    STYLES,
    Paper,
    agreement,
    finish,
    interval,
    most_reached,
    ordering,
    panels,
    to_target,
    with_interval,
)

COST = "about 12 CPU-minutes"
HOW_TO_READ = """\
The paper does not define convergence. Iterations are counted *by the best*, until the best error \
is 1e-3, and for CBO also *by the mean* error of its agents. A count is a mean over the runs that \
got there, with [a/b] if only a of b did; 0 means that the first population held a good enough \
point. An iteration is no equal cost: on five dimensions a CBO agent spends six evaluations on it, \
and a member of GA, DE or PSO one. Every DDA node holds the whole objective and sets out from the \
centre, so the nodes have little to tell one another, whatever the graph."""
OTHER_READINGS = {
    "F4 as printed": {"mask": "own", "weight": "one"},
    "F5": {"weight": "one"},
}


def counts(runs):
    """The iterations of the runs that met the target, if most did."""
    hits = iterations(runs[runs["reached"].astype(bool)])["iterations"]
    return hits if most_reached(runs) else None


def report_counts(paper, title, studies):
    rows = []
    for function, study in studies.items():
        for label, runs in study.runs.groupby("case", sort=False):
            theirs, ours = published(label, function), counts(runs)
            verdict = "not reproduced" if ours is None else agreement(ours, theirs)
            shown = to_target(iterations(runs), "iterations")
            error = with_interval(runs["error"], np.median)
            rows.append([function, label, theirs, shown, verdict, error])
    header = ["function", "method", "published", "ours", "verdict", "median best error at the stop"]
    paper.table(title, header, rows)


def beats_baselines(function, study):
    """The order that the published counts give CBO, on its default graph, and each baseline."""
    for label in study.runs["case"].unique():
        if not label.startswith("CBO"):
            quick, slow = sorted(["CBO BA", label], key=lambda name: published(name, function))
            claim = f"{quick} is quicker than {slow} on {function}, by the best"
            yield claim, *ordering(study, [quick], [slow], "rounds")


def draw_counts(paper, by_best, by_mean, repeats):
    figure, axes = panels(1, len(by_best), width=2.1, height=3, sharex=True, sharey=True)
    for one, function in zip(axes, by_best, strict=True):
        labels = list(by_best[function].runs["case"].unique())
        theirs = [published(label, function) for label in labels]
        one.plot(theirs, range(len(labels)), "kD", fillstyle="none", label="published")
        for studies, name, style, offset in (
            (by_best, "ours, by the best", STYLES[0], -0.15),
            (by_mean, "ours, by the agents' mean", STYLES[1], 0.15),
        ):
            for label, runs in studies[function].runs.groupby("case"):
                row, color = labels.index(label) + offset, style["color"]
                if (ours := counts(runs)) is None:
                    one.plot(2000, row, "x", color=color)
                    continue
                mean, low, high = interval(ours)
                one.plot([low, high], [row, row], color=color)
                one.plot(mean, row, style["marker"], color=color, label=name)
        one.set_xscale("symlog", linthresh=1, linscale=0.8)
        one.set(title=function, xlabel="iterations", xlim=(-0.4, 3500), ylim=(len(labels), -1))
        one.set_yticks(range(len(labels)), labels)
    finish(
        figure,
        f"Iterations to an error of 1e-3: means of {repeats} runs with 95% intervals. 0 is the "
        "first population.\nA cross at the right: at least half of the runs never got there.",
    )
    paper.save(figure, "iterations")


def compare_methods(paper, agents, repeats):
    def run(label, function, stop, cases, changes=None):
        scenario = setup.scenario(function, stop, agents).replace(changes or {})
        folder = f"{function} {label}".replace(" ", "-")
        return paper.sweep(folder, scenario, {"case": cases}, repeats=repeats)

    functions = ["F2"] if paper.scale == "tiny" else list(PROBLEMS)
    graphs, baselines = setup.on_graphs(), setup.baselines(agents)
    by_best = {f: run("best", f, BY_THE_BEST, graphs + baselines) for f in functions}
    by_mean = {f: run("mean", f, BY_THE_MEAN, graphs) for f in functions}
    report_counts(paper, "Iterations, by the best", by_best)
    report_counts(paper, "Iterations, by the mean", by_mean)
    draw_counts(paper, by_best, by_mean, repeats)

    for function, keys in OTHER_READINGS.items():
        if function in functions:
            study = run("other reading", function, BY_THE_MEAN, graphs[:1], {"algorithm": keys})
            report_counts(paper, f"By the mean, with {keys}", {function: study})
    level = run("degree 12", "F2", BY_THE_MEAN, setup.on_graphs(12, agents))
    report_counts(paper, "By the mean, with all graphs at mean degree 12", {"F2": level})

    # Only agents in turns can stop part of the way through a round, so they gain up to one.
    # That would decide F1, which ends within the first.
    claims = [row for f in functions if f != "F1" for row in beats_baselines(f, by_best[f])]
    for where, study in (by_mean | {"F2 at mean degree 12": level}).items():
        for better, worse in ((["CBO ER", "CBO BA"], ["CBO WS"]), (["CBO ER"], ["CBO BA"])):
            claim = f"{' and '.join(better)} ahead of {worse[0]} on {where}, by the mean"
            claims.append([claim, *ordering(study, better, worse, "rounds")])
    paper.table("Claims", ["claim", "ours", "verdict"], claims)


def main():
    paper = Paper("cbo", __doc__, parts=("methods", "mu", "agents"), large=COST, full=COST)
    repeats = paper.pick(tiny=2, default=10, large=50, full=50)
    agents = 30 if paper.scale == "tiny" else 1000
    paper.say(f"{repeats} runs a cell, seed 1, {agents} agents or members (the paper: 50, 1000).")
    paper.say(f"{HOW_TO_READ}\n\n{RULES}")
    parts = {"methods": compare_methods, "mu": sweeps.vary_mu, "agents": sweeps.vary_agents}
    for part in paper.parts:
        parts[part](paper, agents, repeats)


if __name__ == "__main__":
    main()
