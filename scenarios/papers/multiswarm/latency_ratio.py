"""At which ratio of latency to step time does the best multi-swarm topology change?"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import stats

import simopt
from scenarios.papers.harness import Paper, finish, panels, with_interval
from scenarios.papers.multiswarm import published
from scenarios.papers.multiswarm.claims import by_repeat, spread
from scenarios.papers.multiswarm.figures import STYLE, draw_means
from scenarios.papers.multiswarm.published import TOPOLOGIES

SWARMS = 8
STEP_US = 1000
RATIO = "latency / step time"


class Scale(NamedTuple):
    ratios: tuple[int, ...] = (0, 1, 3, 10, 30, 100, 1000)
    repeats: int = 12
    horizon: int = 1000
    dim: int = 100
    particles: int = 1000


def simulate(paper, scale):
    """The runs at each ratio, and the runs of swarms with no links."""
    scenario = simopt.Scenario(
        seed=1,
        problem={"name": "cec2008-f1", "dim": scale.dim},
        algorithm={"name": "multiswarm", "particles": scale.particles, "horizon": scale.horizon},
        topology={"nodes": SWARMS},
        compute={"evaluation": f"{STEP_US * SWARMS / scale.particles} us"},
        stop={"error": published.TARGETS["F1"], "rounds": 10 * scale.horizon},
    )
    ratios = {f"{ratio * STEP_US} us": ratio for ratio in scale.ratios}
    topologies = [
        {"name": name} | ({"span": scale.horizon} if name == "dynamic" else {})
        for name in TOPOLOGIES
    ]
    axes = {"network.latency": list(ratios), "topology": topologies}
    study = paper.sweep("latency", scenario, axes, repeats=scale.repeats)
    names = dict(zip(study.runs["topology"].unique(), TOPOLOGIES, strict=True))
    runs = study.runs.assign(
        ratio=study.runs["network.latency"].map(ratios), strategy=study.runs["topology"].map(names)
    )
    unlinked = scenario.replace({"topology.name": "isolated"})
    return runs, paper.sweep("isolated", unlinked, repeats=scale.repeats).runs


def cheapest(means):
    return list(means.index[np.isclose(means, means.min(), rtol=1e-9)])


def beaten(costs):
    """The topologies dearer than the leader: paired Wilcoxon at 5%, Holm over all pairs."""
    leader, count = costs.mean().idxmin(), costs.shape[1]
    gaps = costs.drop(columns=leader).sub(costs[leader], axis=0)
    p = {name: stats.wilcoxon(gap).pvalue if gap.any() else 1.0 for name, gap in gaps.items()}
    found = []
    for name in sorted(p, key=p.get):
        if p[name] * (count * (count - 1) / 2 - len(found)) >= 0.05:
            break
        found.append(name)
    return found


def report_leaders(paper, runs, metric, unit):
    costs = {r: by_repeat(frame, metric)[list(TOPOLOGIES)] for r, frame in runs.groupby("ratio")}
    leaders = {ratio: cheapest(table.mean()) for ratio, table in costs.items()}
    names = {ratio: " = ".join(level) for ratio, level in leaders.items()}
    losers = {ratio: beaten(table) for ratio, table in costs.items()}
    paper.table(
        f"Mean {unit} to the target",
        [RATIO, *TOPOLOGIES, "lowest", "not told apart from it"],
        [
            [
                ratio,
                *(with_interval(table[name]) for name in TOPOLOGIES),
                names[ratio],
                ", ".join(t for t in TOPOLOGIES if t not in leaders[ratio] + losers[ratio]) or "-",
            ]
            for ratio, table in costs.items()
        ],
    )
    changes = [
        f"from {names[a]} to {names[b]} between ratios {a} and {b}"
        for a, b in pairwise(costs)
        if set(leaders[a]).isdisjoint(leaders[b])
    ]
    first = leaders[min(costs)][0]
    overtaken = [ratio for ratio in costs if first in losers[ratio]]
    paper.say(
        (f"Significant or not, the lowest mean passes {'; '.join(changes)}. " if changes else "")
        + f"In {unit}, {first} leads at ratio {min(costs)}, and "
        + (
            f"is first significantly beaten at ratio {overtaken[0]}, by {names[overtaken[0]]}."
            if overtaken
            else f"is not significantly beaten by the leader at any ratio up to {max(costs)}."
        )
    )


def report_spread(paper, runs, alone):
    """Whether latency gives the paper's spread of iterations. Returns ours at each ratio."""
    theirs = published.spread("F1")
    order = [published.mean("F1", name, "rounds") for name in TOPOLOGIES]
    spreads, rows = {}, []
    for ratio, frame in runs.groupby("ratio"):
        rounds = by_repeat(frame, "rounds")[list(TOPOLOGIES)]
        spreads[ratio], means = spread(rounds), rounds.mean()
        agreement = f"{stats.spearmanr(means, order)[0]:.2f}" if means.nunique() > 1 else "-"
        rows.append([ratio, "{:.3f} ({:.3f} to {:.3f})".format(*spreads[ratio]), agreement])
    paper.table(
        f"Does latency explain the published spread of iterations on F1, {theirs:.2f}?",
        [RATIO, "slowest / fastest mean rounds", "rank correlation with the published means"],
        rows,
    )
    enough = [str(ratio) for ratio, (_, _, high) in spreads.items() if high >= theirs]
    slowdown = alone["rounds"].mean() / runs.groupby(["ratio", "strategy"])["rounds"].mean().min()
    paper.say(
        (
            f"Latency could explain it: our interval reaches it at ratio {', '.join(enough)}. "
            if enough
            else "Latency does not explain it at this horizon: none of our intervals reaches it. "
        )
        + f"Swarms with no links at all take {with_interval(alone['rounds'])} rounds, "
        f"{slowdown:.2f} times the fastest cell."
    )
    return spreads


def draw(scale, runs, alone, spreads):
    figure, (time, messages, gap) = panels(1, 3, width=3.7, height=3.4, sharex=True)
    for name, frame in runs.groupby("strategy", sort=False):
        for axes, metric in ((time, "time"), (messages, "messages")):
            groups = [group for _, group in frame.groupby("ratio")[metric]]
            draw_means(axes, scale.ratios, groups, **STYLE[name], linewidth=1, label=name)
    time.axhline(alone["time"].mean(), color="0.6", linestyle=":", label="no links")
    centre, low, high = np.array(list(spreads.values())).T
    gap.plot(scale.ratios, centre, color="0.2", marker="o", markersize=4)
    gap.fill_between(scale.ratios, low, high, color="0.2", alpha=0.15, linewidth=0)
    gap.axhline(published.spread("F1"), color="0.4", linestyle="--", label="published spread")
    time.set_ylabel("simulated time to the target (s)")
    messages.set(ylabel="messages to the target", yscale="log")
    gap.set_ylabel("rounds, slowest / fastest topology")
    for axes in figure.axes:
        axes.set_xscale("symlog", linthresh=1, linscale=0.5)
        axes.set_xticks(scale.ratios, scale.ratios)
        axes.set(xlabel=RATIO, xlim=(-0.3, 1.4 * max(scale.ratios)))
    finish(
        figure,
        f"{SWARMS} swarms on the {scale.dim}-D sphere, horizon {scale.horizon:,}. "
        f"Means and 95% intervals of {scale.repeats} runs.",
        columns=5,
    )
    return figure


def main():
    cost = "about 3.5 CPU-minutes"
    paper = Paper("latency_ratio", __doc__, large=cost, full=cost)
    scale = paper.pick(
        tiny=Scale((0, 10), 3, 40, 5, 64), default=Scale(), large=Scale(), full=Scale()
    )
    runs, alone = simulate(paper, scale)
    paper.say(
        f"Seed 1, {scale.repeats} paired runs a cell. {scale.particles} particles in {SWARMS} "
        f"asynchronous swarms on CEC 2008 F1 in {scale.dim} dimensions, to an error of "
        f"{published.TARGETS['F1']}, which {runs['reached'].sum()} of {len(runs)} runs reached. "
        f"Inertia falls over {scale.horizon:,} rounds, far fewer than the paper's runs took. "
        f"A step takes {STEP_US} us; every link has the same latency, and bandwidth is unlimited. "
        "Brackets hold 95% bootstrap intervals. The leader is told apart from another topology by "
        "Wilcoxon's paired test at 5%, with Holm's correction for all pairs at that ratio."
    )
    report_leaders(paper, runs.assign(ms=1000 * runs["time"]), "ms", "simulated milliseconds")
    report_leaders(paper, runs, "messages", "messages")
    paper.save(draw(scale, runs, alone, report_spread(paper, runs, alone)), "latency_ratio")


if __name__ == "__main__":
    main()
