"""The CBO paper's sweeps of mu and of the number of agents, on Barabási-Albert graphs."""

import numpy as np

from scenarios.papers.cbo.setup import (
    CBO,
    FLOOR,
    GRAPHS,
    cost,
    duel,
    final,
    hits,
    mostly_met,
    shown,
    traces,
)
from scenarios.papers.harness import STYLES, finish, interval, panels, with_interval

PUBLISHED_MU = 0.6
PUBLISHED_ENOUGH = 1000


def sweeps(paper, agents, rounds, repeats):
    """Run, print and draw both sweeps, and return their rows for the table of claims."""
    functions = ["F2"] if paper.scale == "tiny" else ["F2", "F3"]
    mus = (0.6, 1.0) if paper.scale == "tiny" else (0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
    shares = (0.5, 1, 2) if paper.scale == "tiny" else (0.05, 0.1, 0.2, 0.5, 1, 2, 4)
    sizes = [round(share * agents) for share in shares]

    def cell(function, mu, nodes):
        label = "CBO BA" if (mu, nodes) == (PUBLISHED_MU, agents) else f"mu {mu} N {nodes}"
        graph = GRAPHS["BA"] | {"nodes": nodes}
        runs = traces(
            paper, label, function, CBO | {"mu": mu}, graph, rounds=rounds, repeats=repeats
        )
        return cost(runs, "mean_error"), final(runs, "mean_error")

    by_mu = {f: {mu: cell(f, mu, agents) for mu in mus} for f in functions}
    by_size = {f: {size: cell(f, PUBLISHED_MU, size) for size in sizes} for f in functions}
    for name, cells in (("mu", by_mu), ("N", by_size)):
        paper.table(
            f"The sweep of {name}, on BA",
            ("function", name, "iterations, by the mean", "median final mean error"),
            [
                (function, value, shown(counts), with_interval(errors, np.median))
                for function in functions
                for value, (counts, errors) in cells[function].items()
            ],
        )
    _draw(paper, by_mu, by_size, repeats)
    return [
        claim
        for function in functions
        for claim in (
            _best_mu(function, by_mu[function]),
            *_more_agents(function, by_size[function], agents),
        )
    ]


def _best_mu(function, cells):
    counts = cells[PUBLISHED_MU][0]
    duels = {mu: duel(counts, cells[mu][0]) for mu in cells if mu != PUBLISHED_MU}
    quicker = [f"{mu} takes {shown(cells[mu][0])}" for mu in duels if duels[mu][0] < 0]
    if all(outcome > 0 for outcome, _ in duels.values()):
        verdict = "reproduced"
    else:
        verdict = "same trend" if mostly_met(counts) and not quicker else "not reproduced"
    ours = f"{PUBLISHED_MU} takes {shown(counts)}; quicker: {', '.join(quicker) or 'none'}"
    return f"mu = {PUBLISHED_MU} is best on {function}", ours, verdict


def _more_agents(function, cells, agents):
    fewest, usual, most = (cells[size][0] for size in (min(cells), agents, max(cells)))
    outcome, score = duel(usual, fewest)
    yield (
        f"more agents help on {function}",
        f"{min(cells)} take {shown(fewest)}, {agents} take {shown(usual)}; {score}",
        "reproduced" if outcome > 0 else "not reproduced",
    )
    little = mostly_met(usual) and np.median(most) >= 0.9 * np.median(usual)
    yield (
        f"little gain (under 10% of the median count) past {agents} on {function}",
        f"{agents} take {shown(usual)}, {max(cells)} take {shown(most)}",
        "reproduced" if little else "not reproduced",
    )


def _draw(paper, by_mu, by_size, repeats):
    figure, axes = panels(2, 3, height=2.6)
    for (speed, success, accuracy), sweep, name, published in (
        (axes[:3], by_mu, "mu", PUBLISHED_MU),
        (axes[3:], by_size, "agents", PUBLISHED_ENOUGH),
    ):
        for (function, cells), style in zip(sweep.items(), STYLES, strict=False):
            values = list(cells)
            counts, errors = zip(*cells.values(), strict=True)
            for one, spans in (
                (speed, [interval(hits(each)) for each in counts]),
                (accuracy, [interval(np.maximum(each, FLOOR), np.median) for each in errors]),
            ):
                centre, low, high = np.transpose(spans)
                one.plot(values, centre, label=function, **style)
                one.fill_between(values, low, high, color=style["color"], alpha=0.15, linewidth=0)
            success.plot(values, [np.isfinite(each).mean() for each in counts], **style)
        speed.set(ylabel="iterations to mean error 1e-3", ylim=(0, None))
        success.set(ylabel="share of runs that get there", ylim=(-0.05, 1.05))
        accuracy.set(ylabel="median final mean error", yscale="log")
        for one in (speed, success, accuracy):
            one.axvline(published, color="0.5", linestyle=":", label="the paper's choice")
            one.set(xlabel=name, xscale="log" if name == "agents" else "linear")
    finish(
        figure,
        f"CBO on Barabási-Albert graphs, {repeats} runs, with 95% intervals. Iterations are means "
        f"over the runs that get there. Errors below {FLOOR:g} are drawn at {FLOOR:g}.",
    )
    paper.save(figure, "mu-and-agents")
