"""The multi-swarm paper's claims. `studies` maps a function, such as "F1", to its study."""

from collections import Counter

import numpy as np
import pandas as pd
from scipy import stats

from scenarios.papers.harness import (
    agreement,
    interval,
    number,
    ordering,
    to_target,
    with_interval,
)
from scenarios.papers.multiswarm import published
from scenarios.papers.multiswarm.published import ONE_SWARM, SWARMS, TOPOLOGIES

EASY = ("F1", "F5", "F6")
DENSE = ("complete", "hypercube", "gossip-log")
SPARSE = ("ring", "directed-ring", "gossip-1")


def all_but(topology):
    return [other for other in TOPOLOGIES if other != topology]


def starred(function):
    return function + " *" * (function not in published.TESTING)


def by_repeat(study, column):
    """A row a repeat, and a column a strategy."""
    return study.runs.pivot(index="repeat", columns="case", values=column).astype(float)


def same_ends(runs, others):
    """How many repeats end alike. If all do, no message that the change delays is ever adopted."""
    ends = ["time", "error", "useful"]
    return f"{(runs[ends].to_numpy() == others[ends].to_numpy()).all(axis=1).sum()} of {len(runs)}"


def orderings(paper, studies):
    paper.say("A star marks the functions whose cells were all in view.")
    claims = {
        "gossip-1 sends fewest": (["gossip-1"], all_but("gossip-1"), "messages"),
        "broadcast sends most": (all_but("complete"), ["complete"], "messages"),
        "the two-way ring sends fewer than the one-way": (["ring"], ["directed-ring"], "messages"),
        "dense topologies win on easy functions": (DENSE, SPARSE, "rounds"),
    }
    paper.table(
        "Claims on the order; a miss costs more than any hit, and two misses tie",
        ["claim", "function", "ours", "verdict"],
        [
            [claim, starred(function), *ordering(study, better, worse, metric)]
            for claim, (better, worse, metric) in claims.items()
            for function, study in studies.items()
            if metric == "messages" or function in EASY
        ],
    )


def messages_at_the_stop(paper, studies):
    """What the ties between misses hide from the claims on the order."""
    rows = []
    for function, study in studies.items():
        sent = by_repeat(study, "messages")[list(TOPOLOGIES)]
        spans = [sent[name].agg(["min", "max"]) for name in ("complete", "gossip-1")]
        counts = [
            (sent["complete"] > sent["gossip-1"]).sum(),
            (sent.idxmax(axis=1) == "complete").sum(),
            (sent.idxmin(axis=1) == "gossip-1").sum(),
        ]
        rows.append(
            [
                starred(function),
                *(" to ".join(map(number, span)) for span in spans),
                *(f"{count} of {len(sent)}" for count in counts),
            ]
        )
    repeats = ["complete above gossip-1", "complete most", "gossip-1 fewest"]
    header = ["function", "complete", "gossip-1", *repeats]
    paper.table("Messages at the stop, of hits and misses alike, repeat by repeat", header, rows)


def spread(paper, study):
    """The published mean of gossip-log is out of line with its row and with its messages."""
    rows = []
    for label, names in {"all": TOPOLOGIES, "all but gossip-log": all_but("gossip-log")}.items():
        theirs = [published.mean("F1", name, "rounds") for name in names]
        rounds = by_repeat(study, "rounds")[list(names)].to_numpy()

        def ratio(repeats, rounds=rounds):
            means = rounds[repeats.astype(int)].mean(axis=0)
            return means.max() / means.min()

        ours = with_interval(np.arange(len(rounds)), ratio)
        rows.append([label, number(max(theirs) / min(theirs)), ours])
    title = "Mean rounds on F1, the slowest topology over the fastest"
    paper.table(title, ["topologies", "published", "ours"], rows)


def stagnation(paper, studies):
    rows = []
    for function, study in studies.items():
        theirs = [
            100 * np.mean([published.misses(function, name) for name in side]) / published.RUNS
            for side in ([ONE_SWARM], TOPOLOGIES)
        ]
        missed = 100 * (1 - by_repeat(study, "reached"))
        one, several = missed[ONE_SWARM], missed[list(TOPOLOGIES)].mean(axis=1)
        gap, low, _ = np.round(interval(one - several), 9)  # A tie must not pass for a lead.
        verdict = "reproduced" if low > 0 else "undecided" if gap > 0 else "not reproduced"
        rows.append(
            [
                starred(function),
                " / ".join(map(number, theirs)),
                f"{number(one.mean())} / {number(several.mean())}",
                with_interval(one - several),
                verdict if theirs[0] > theirs[1] else "not claimed here",
            ]
        )
    paper.table(
        "Claim: one swarm stagnates more often than several (% of runs that miss the target)",
        ["function", "published, one / several", "ours", "our difference", "verdict"],
        rows,
    )
    paper.conclude(
        "*Reproduced* needs the interval of our difference above 0. A positive difference short "
        "of that is *undecided*."
    )


def ranking(paper, studies):
    """The paper's Table III and its Friedman test. Those without a success share last place."""
    performance = pd.DataFrame(
        {
            f: study.summary().set_index("case")["success_performance"]
            for f, study in studies.items()
        }
    ).loc[list(TOPOLOGIES)]
    ranks = performance.rank(na_option="bottom")
    testing = [function for function in studies if function in published.TESTING]
    means = {"mean rank": ranks.mean(axis=1), "without *": ranks[testing].mean(axis=1)}
    paper.table(
        "Rank (success performance: mean rounds of the successes x runs / successes)",
        ["topology", *map(starred, studies), *means],
        [
            [
                topology,
                *(f"{row[f]:g} ({number(performance[f][topology])})" for f in studies),
                *(number(mean[topology]) for mean in means.values()),
            ]
            for topology, row in ranks.iterrows()
        ],
    )
    solved = [function for function in studies if np.isfinite(performance[function]).all()]
    for functions in dict.fromkeys(map(tuple, (studies, solved, testing))):
        if len(functions) > 1:
            test = stats.friedmanchisquare(*ranks[list(functions)].to_numpy())
            paper.conclude(
                f"Claim: no topology ranks best over {', '.join(functions)} (Friedman, 5%). "
                f"Chi-square {test.statistic:.3g}, p = {test.pvalue:.3g}: "
                f"{'reproduced' if test.pvalue >= 0.05 else 'not reproduced'}."
            )


def swarm_counts(paper, studies, rounds):
    for function, study in studies.items():
        rows, means = [], Counter()
        for topology in TOPOLOGIES:
            own = study.select({"case": topology})
            p = own.compare("error", at={"rounds": rounds}).tests["kruskal_p"].item()
            errors = own.runs.groupby("topology.nodes")["error"]
            best, agrees = errors.median().idxmin(), "reproduced" if p < 0.05 else "same trend"
            theirs = published.ERRORS[function][topology]
            means.update(map(agreement, (each for _, each in errors), theirs))
            rows.append(
                [
                    topology,
                    " / ".join(map(number, theirs)),
                    *(with_interval(each) for _, each in errors),
                    f"{p:.2g}",
                    best,
                    agrees if best == SWARMS[0] else "not reproduced",
                ]
            )
        paper.table(
            f"Claim: 8 swarms beat 16 and 32. Mean error on {function} after {rounds:,} rounds",
            ["topology", "published", *SWARMS, "Kruskal-Wallis p", "lowest median", "verdict"],
            rows,
        )
        counts = ", ".join(f"{n} {name}" for name, n in means.items())
        paper.conclude(f"The published means: {counts}.")
    paper.conclude(
        "*Reproduced* needs the lowest median at 8 and p < 0.05; *same trend* only the first."
    )


def sending(paper, study, on_improvement, *periodic):
    paper.table(
        "Claim: sending on improvement takes fewer messages than sending periodically (F1, ring)",
        ["send", "rounds", "messages", "verdict"],
        [
            [
                rule,
                to_target(runs, "rounds"),
                to_target(runs, "messages"),
                ordering(study, [on_improvement], [rule], "messages")[1]
                if rule in periodic
                else "",
            ]
            for rule, runs in study.runs.groupby("case", sort=False)
        ],
    )
