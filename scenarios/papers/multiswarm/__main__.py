"""Rerun de Campos, Pozo and Duarte (2012): multi-swarm PSO on seven topologies."""

from typing import NamedTuple

import simopt
from scenarios.papers.harness import Paper, interval, number, with_interval
from scenarios.papers.multiswarm import claims, figures, published
from scenarios.papers.multiswarm.published import ONE_SWARM, STRATEGIES, SWARMS, TARGETS, TOPOLOGIES

PERIODS = (1, 10, 100)


class Scale(NamedTuple):
    """`horizon` is the rounds over which inertia falls, which sets how long every run takes."""

    horizon: int
    limit: int
    repeats: int
    swarm_rounds: int
    side_repeats: int  # for the numbers of swarms, and for periodic sending
    long_repeats: int  # for F1 alone at `long_horizon`
    long_horizon: int = 30_000
    dim: int = 100
    particles: int = 1000
    functions: tuple[str, ...] = tuple(TARGETS)


SCALES = {
    "tiny": Scale(40, 100, 2, 30, 2, 0, dim=5, particles=64, functions=("F1", "F3")),
    "default": Scale(1000, 2000, 6, 1000, 4, 2),
    "large": Scale(2000, 4000, 30, 2000, 12, 6),
    "full": Scale(30_000, 1_000_000, 30, 60_000, 30, 0),
}


def scenario(scale, function, horizon, **stop):
    return simopt.Scenario(
        seed=1,
        problem={"name": f"cec2008-{function.lower()}", "dim": scale.dim},
        algorithm={"name": "multiswarm", "particles": scale.particles, "horizon": horizon},
        stop=stop,
    )


def race(paper, scale, function, horizon, limit, repeats):
    """Every strategy to the function's target: the study, and its runs with a `strategy`."""
    special = {ONE_SWARM: {"name": "isolated", "nodes": 1}, "dynamic": {"span": horizon}}
    study = paper.sweep(
        f"{function}-horizon-{horizon}",
        scenario(scale, function, horizon, error=TARGETS[function], rounds=limit),
        {"topology": [{"name": name, "nodes": 8} | special.get(name, {}) for name in STRATEGIES]},
        repeats=repeats,
    )
    names = dict(zip(study.runs["topology"].unique(), STRATEGIES, strict=True))
    return study, study.runs.assign(strategy=study.runs["topology"].map(names))


def tabulate(paper, title, function, runs):
    rows, inside = [], []
    for strategy in STRATEGIES:
        own = runs[runs["strategy"] == strategy]
        hits = own[own["reached"].astype(bool)]
        row = [strategy, f"{published.misses(function, strategy)}/{published.RUNS}"]
        row.append(f"{len(own) - len(hits)}/{len(own)}")
        for metric in ("rounds", "messages"):
            theirs = published.mean(function, strategy, metric)
            row += [number(theirs), with_interval(hits[metric])]
            if theirs > 0:
                _, low, high = interval(hits[metric])
                inside.append(low <= theirs <= high)
        rows.append([*row, with_interval(own["error"])])
    header = ["strategy", "published misses", "ours", "published iterations", "our rounds"]
    paper.table(title, [*header, "published messages", "ours", "our final error"], rows)
    paper.say(
        f"{sum(inside)} of the {len(inside)} published means lie within our intervals: "
        f"the figures are {'reproduced' if all(inside) else 'not reproduced'}."
    )


def describe(paper, scale):
    paper.say(
        f"Seed 1. {scale.particles} particles in {scale.dim} dimensions, in 8 swarms unless "
        "stated, with no latency. Each repeat draws its own shift, where the paper has CEC 2008's. "
        "A round is one step of every swarm; the paper does not say what its iteration is. "
        "Brackets hold 95% bootstrap intervals, which are too narrow below about 20 runs."
    )
    paper.say(
        f"The main experiment has {scale.repeats} runs a cell, of at most {scale.limit:,} rounds "
        f"(published: {published.RUNS} runs, 1,000,000 iterations). Inertia falls, and `dynamic` "
        f"thins to a ring, over a horizon of {scale.horizon:,} rounds. The paper states no horizon."
    )
    if scale.horizon < scale.long_horizon:
        paper.say(
            "**This horizon is far below the paper's**, whose runs took 29,000 to 185,000 "
            "iterations. Rounds and messages follow the horizon, so compare the order of the "
            "strategies and not the counts. A miss may only mean that the run was cut short."
        )
    paper.say(claims.RULE)


def compare_strategies(paper, scale):
    studies, runs = {}, {}
    for function in scale.functions:
        studies[function], runs[function] = race(
            paper, scale, function, scale.horizon, scale.limit, scale.repeats
        )
        title = f"{function}: means over the runs that reached an error of {TARGETS[function]}"
        tabulate(paper, title, function, runs[function])
    claims.orderings(paper, "Claims on the order (all runs; a miss counts at the limit)", runs)
    claims.stagnation(paper, runs)
    claims.ranking(paper, runs)
    caption = f"{scale.repeats} runs, horizon {scale.horizon:,}, at most {scale.limit:,} rounds."
    paper.save(figures.means(runs, caption), "means")
    paper.save(figures.boxes(runs, caption), "boxes")
    paper.save(figures.messages_over_time(studies, runs, caption), "messages-over-time")


def compare_at_long_horizon(paper, scale):
    horizon = scale.long_horizon
    _, runs = race(paper, scale, "F1", horizon, 2 * horizon, scale.long_repeats)
    setting = f"horizon {horizon:,}, runs a cell: {scale.long_repeats}"
    tabulate(paper, f"F1 nearer the paper's length ({setting})", "F1", runs)
    claims.orderings(paper, f"Claims on the order ({setting})", {"F1": runs})
    paper.save(figures.means({"F1": runs}, f"F1, {setting}."), "means-long-horizon")


def compare_swarm_counts(paper, scale):
    rounds, repeats = scale.swarm_rounds, scale.side_repeats
    axes = {"topology.name": list(TOPOLOGIES), "topology.nodes": list(SWARMS)}
    runs = {
        function: paper.sweep(
            f"{function}-swarms",
            scenario(scale, function, rounds, rounds=rounds),
            axes,
            repeats=repeats,
        ).runs
        for function in published.ERRORS
    }
    claims.swarm_counts(paper, runs, rounds)
    paper.say(
        f"{repeats} runs a cell. Inertia falls over the whole run, `dynamic` thins over half."
    )
    paper.save(figures.swarm_counts(runs, rounds, repeats), "swarms")


def compare_sending(paper, scale):
    runs = paper.sweep(
        "F1-sending",
        scenario(scale, "F1", scale.horizon, error=TARGETS["F1"], rounds=scale.limit),
        {
            "topology.name": ["complete", "ring", "gossip-1"],
            "algorithm.send": ["improvement", *PERIODS],
        },
        repeats=scale.side_repeats,
    ).runs
    rules = [rule if rule == "improvement" else f"every {rule}" for rule in runs["algorithm.send"]]
    runs = runs.assign(send=rules)
    caption = f"{scale.side_repeats} runs, horizon {scale.horizon:,}."
    claims.sending(paper, runs)
    paper.say(caption)
    paper.save(figures.sending(runs, caption), "sending")


def main():
    paper = Paper("multiswarm", __doc__, large="about 31 CPU-minutes", full="about 65 CPU-hours")
    scale = paper.pick(**SCALES)
    describe(paper, scale)
    compare_strategies(paper, scale)
    if scale.long_repeats:
        compare_at_long_horizon(paper, scale)
    compare_swarm_counts(paper, scale)
    compare_sending(paper, scale)


if __name__ == "__main__":
    main()
