"""Rerun de Campos, Pozo and Duarte (2012): multi-swarm PSO on seven topologies."""

from typing import NamedTuple

from scenarios.papers.harness import RULES, Paper
from scenarios.papers.multiswarm import claims, figures, setup, table
from scenarios.papers.multiswarm.published import ERRORS, SWARMS, TARGETS


class Scale(NamedTuple):
    """Runs a cell: on each function, by number of swarms, and by rule for sending."""

    runs: dict[str, int]
    swarm_runs: int
    sending_runs: int
    limit: int = 300_000
    swarm_rounds: int = 60_000


SCALES = {
    "tiny": Scale({"F1": 2, "F3": 2}, 2, 2, limit=150, swarm_rounds=30),
    "default": Scale({"F1": 10}, 3, 6),
    "large": Scale({"F1": 30, "F2": 10, "F3": 10, "F4": 10, "F5": 10, "F6": 10}, 5, 10),
    "full": Scale(dict.fromkeys(TARGETS, 30), 30, 30, limit=1_000_000),
}


def compare_strategies(paper, scale):
    studies = {
        function: paper.sweep(
            function,
            setup.scenario(paper, function).replace({"stop.rounds": scale.limit}),
            repeats=repeats,
        )
        for function, repeats in scale.runs.items()
    }
    paper.say(f"A run that misses is cut at {scale.limit:,} rounds; the paper's at 1,000,000.")
    table.report(paper, studies)
    claims.orderings(paper, studies)
    claims.messages_at_the_stop(paper, studies)
    claims.spread(paper, studies["F1"])
    claims.stagnation(paper, studies)
    claims.ranking(paper, studies)
    paper.save(figures.means(studies), "means")
    paper.save(figures.boxes(studies), "boxes")
    paper.save(figures.messages_over_time(studies), "messages")


def compare_swarm_counts(paper, scale):
    stop = {"stop.error": None, "stop.rounds": scale.swarm_rounds}
    studies = {
        function: paper.sweep(
            f"{function}-swarms",
            setup.scenario(paper, function).replace(stop),
            {"case": setup.CASES, "topology.nodes": list(SWARMS)},
            repeats=scale.swarm_runs,
        )
        for function in ERRORS
    }
    claims.swarm_counts(paper, studies, scale.swarm_rounds)
    paper.save(figures.swarm_counts(studies, scale.swarm_rounds), "swarms")


def compare_sending(paper, scale):
    rules = {"on improvement": "improvement"} | {f"every {k}": k for k in (1, 10, 100)}
    study = paper.sweep(
        "F1-sending",
        setup.scenario(paper, "F1").replace({"topology.name": "ring", "topology.fanout": 1}),
        {"case": [{"label": name, "algorithm": {"send": rule}} for name, rule in rules.items()]},
        repeats=scale.sending_runs,
    )
    claims.sending(paper, study, *rules)


def main():
    paper = Paper(
        "multiswarm",
        __doc__,
        parts=("table", "swarms", "sending"),
        folders=setup.SHIFTS,
        large="about 2 CPU-hours",
        full="about 14 CPU-hours",
    )
    scale = paper.pick(**SCALES)
    setup.describe(paper)
    paper.conclude(RULES)
    if "table" in paper.parts:
        compare_strategies(paper, scale)
    if paper.scale == "default" and not paper.options.only:
        paper.say("8, 16 and 32 swarms take about 10 CPU-minutes more: `--only swarms` runs them.")
    elif "swarms" in paper.parts:
        compare_swarm_counts(paper, scale)
    if "sending" in paper.parts:
        compare_sending(paper, scale)


if __name__ == "__main__":
    main()
