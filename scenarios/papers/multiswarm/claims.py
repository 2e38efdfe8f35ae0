"""The multi-swarm paper's claims, each with a verdict computed from the runs.

`runs` maps a function, such as "F1", to its runs, which have a `strategy` column.
"""

import numpy as np
import pandas as pd
from scipy import stats

from scenarios.papers.harness import interval, number, with_interval
from scenarios.papers.multiswarm import published
from scenarios.papers.multiswarm.published import ONE_SWARM, SWARMS, TOPOLOGIES

EASY = ("F1", "F5", "F6")
DENSE = ["complete", "hypercube", "gossip-log"]
SPARSE = ["ring", "directed-ring", "gossip-1"]
RULE = (
    'A claim that one figure is below another is "reproduced" if the interval of their paired '
    'difference lies below 0, "same trend" if only its mean does, and otherwise "not reproduced". '
    "Intervals are not corrected for the number of claims."
)


def by_repeat(runs, metric, column="strategy"):
    """A row a repeat, and a column a strategy."""
    return runs.pivot(index="repeat", columns=column, values=metric).astype(float)


def below(ours, other):
    """Both means, their paired difference, and the verdict on "ours is below the other"."""
    difference, _, high = interval(ours - other)
    verdict = "reproduced" if high < 0 else "same trend" if difference < 0 else "not reproduced"
    return f"{number(ours.mean())} / {number(other.mean())}", with_interval(ours - other), verdict


def spread(rounds):
    """The highest column mean over the lowest, with an interval from resampling whole repeats."""
    table = np.asarray(rounds, float)

    def ratio(rows):
        means = table[rows.astype(int)].mean(axis=0)
        return means.max() / means.min()

    return interval(np.arange(len(table)), ratio)


def _lesser(label, function, runs, metric, few, many):
    theirs = [np.mean([published.mean(function, s, metric) for s in side]) for side in (few, many)]
    ours = by_repeat(runs, metric)
    return [
        label,
        f"{metric}: {', '.join(few)} / {', '.join(many)}",
        " / ".join(map(number, theirs)),
        *below(ours[few].mean(axis=1), ours[many].mean(axis=1)),
    ]


def orderings(paper, title, runs):
    """Which topologies cost least. An extreme is tested against its nearest rival in our runs."""
    rows = []
    for function, frame in runs.items():
        means = by_repeat(frame, "messages")[list(TOPOLOGIES)].mean()
        claims = {
            "gossip-1 sends fewest": ("messages", ["gossip-1"], [means.drop("gossip-1").idxmin()]),
            "broadcast sends most": ("messages", [means.drop("complete").idxmax()], ["complete"]),
            "two-way ring sends fewer": ("messages", ["ring"], ["directed-ring"]),
        }
        if function in EASY:
            claims["dense topologies win"] = ("rounds", DENSE, SPARSE)
        rows += [
            _lesser(f"{claim}, {function}", function, frame, *sides)
            for claim, sides in claims.items()
        ]
    header = ["claim", "compared", "published", "ours", "our difference", "verdict"]
    paper.table(title, header, sorted(rows))
    ratio, low, high = spread(by_repeat(runs["F1"], "rounds")[list(TOPOLOGIES)])
    theirs = published.spread("F1")
    paper.say(
        f"On F1 the slowest topology takes {ratio:.3f} ({low:.3f} to {high:.3f}) times the rounds "
        f"of the fastest; published {theirs:.2f}. The spread is "
        f"{'reproduced' if low <= theirs <= high else 'not reproduced'}. "
        "latency_ratio.py tests whether latency widens it."
    )


def stagnation(paper, runs):
    missed = {f: 100 * (1 - by_repeat(frame, "reached")) for f, frame in runs.items()}
    rows = []
    for label, functions in {**{f: [f] for f in runs}, "all": list(runs)}.items():
        ours = sum(missed[f] for f in functions) / len(functions)
        theirs = [
            100
            * np.mean([published.misses(f, s) for f in functions for s in side])
            / published.RUNS
            for side in (TOPOLOGIES, [ONE_SWARM])
        ]
        *figures, verdict = below(ours[list(TOPOLOGIES)].mean(axis=1), ours[ONE_SWARM])
        if theirs[0] >= theirs[1]:
            verdict = "not claimed here"
        elif (ours == 100).all(axis=None):
            verdict = "not reproduced: every run missed"
        rows.append([label, " / ".join(map(number, theirs)), *figures, verdict])
    paper.table(
        "Claim: one swarm stagnates more often than several (% of runs that miss the target)",
        ["function", "published, several / one", "ours", "our difference", "verdict"],
        rows,
    )


def _ranks(runs):
    """By success performance; topologies without a success follow, by median error."""
    keys = {}
    for topology in TOPOLOGIES:
        own = runs[runs["strategy"] == topology]
        hits = own.loc[own["reached"].astype(bool), "rounds"]
        performance = hits.mean() * len(own) / len(hits) if len(hits) else np.inf
        keys[topology] = (performance, 0 if len(hits) else own["error"].median())
    return pd.Series(keys).rank(), {topology: key[0] for topology, key in keys.items()}


def ranking(paper, runs):
    ranked = {function: _ranks(frame) for function, frame in runs.items()}
    ranks = pd.DataFrame({function: rank for function, (rank, _) in ranked.items()})
    paper.table(
        "Rank (success performance). Without a success it is inf, and median error sets the rank",
        ["topology", *runs, "mean rank"],
        [
            [t, *(f"{r[t]:g} ({number(p[t])})" for r, p in ranked.values()), number(row.mean())]
            for t, row in ranks.iterrows()
        ],
    )
    solved = [function for function, (_, p) in ranked.items() if np.isfinite(min(p.values()))]
    rows = []
    for label, functions in {"all": list(runs), "those with a success": solved}.items():
        if len(functions) > 1:
            test = stats.friedmanchisquare(*ranks[functions].to_numpy())
            same = "reproduced" if set(functions) <= set(solved) else "same trend"
            rows.append(
                [
                    f"{label}: {', '.join(functions)}",
                    "no difference at 5%",
                    f"chi-square {test.statistic:.3g}, p = {test.pvalue:.3g}",
                    ranks[functions].mean(axis=1).idxmin(),
                    same if test.pvalue >= 0.05 else "not reproduced",
                ]
            )
    paper.table(
        "Claim: no topology ranks best (Friedman, functions as blocks)",
        ["functions", "published", "ours", "best mean rank", "verdict"],
        rows,
    )
    paper.say(
        'Finding no difference is only "same trend" where some function had to be ranked by error. '
        "With so few blocks it is weak evidence that there is none."
    )


def swarm_counts(paper, runs, rounds):
    for function, frame in runs.items():
        rows = []
        for topology in TOPOLOGIES:
            errors = by_repeat(frame[frame["topology.name"] == topology], "error", "topology.nodes")
            p = stats.kruskal(*errors.to_numpy().T).pvalue
            best = errors.stack().rank().unstack().mean().idxmin()
            agrees = "reproduced" if p < 0.05 else "same trend"
            rows.append(
                [
                    topology,
                    " / ".join(map(number, published.ERRORS[function][topology])),
                    *(with_interval(errors[swarms]) for swarms in SWARMS),
                    f"{p:.2g}",
                    best,
                    agrees if best == SWARMS[0] else "not reproduced",
                ]
            )
        paper.table(
            f"Claim: 8 swarms beat 16 and 32. Mean error on {function} after {rounds:,} rounds "
            "(published: 60,000)",
            ["topology", "published", *SWARMS, "Kruskal-Wallis p", "best mean rank", "verdict"],
            rows,
        )
    paper.say('"Reproduced" needs 8 swarms to rank best and p < 0.05; "same trend" only the first.')


def sending(paper, runs):
    rows = []
    for topology, frame in runs.groupby("topology.name", sort=False):
        messages = by_repeat(frame, "messages", "send")
        for rule, own in frame.groupby("send", sort=False):
            judged = below(messages["improvement"], messages[rule])[1:]
            rows.append(
                [
                    topology,
                    rule,
                    f"{own['reached'].sum()}/{len(own)}",
                    with_interval(own["rounds"]),
                    with_interval(own["messages"]),
                    *(("", "") if rule == "improvement" else judged),
                ]
            )
    paper.table(
        "Claim: sending on improvement takes fewer messages than sending periodically (F1)",
        ["topology", "send", "reached", "rounds", "messages", "improvement less this", "verdict"],
        rows,
    )
    paper.say("There is no published period or figure to set beside these.")
