"""The paper's main table beside ours, cell by cell."""

from collections import Counter

from scipy import stats

from scenarios.papers.harness import agreement, most_reached, number, with_interval
from scenarios.papers.multiswarm import published

VERDICTS = ("reproduced", "same trend", "not reproduced")


def judge_cell(function, strategy, runs):
    """For each figure that the paper gives: its name, the published one, ours and the verdict."""
    hits, theirs = runs[runs["reached"].astype(bool)], published.misses(function, strategy)
    ours = len(runs) - len(hits)
    p = stats.fisher_exact([[ours, len(hits)], [theirs, published.RUNS - theirs]]).pvalue
    verdict = "not told apart" if p >= 0.05 else "differs"
    yield "misses", f"{theirs} of {published.RUNS}", f"{ours} of {len(runs)}", verdict
    for metric in ("rounds", "messages"):
        mean = published.mean(function, strategy, metric)
        verdict = ""
        if mean > 0:
            verdict = agreement(hits[metric], mean) if most_reached(runs) else "not reproduced"
        yield metric, number(mean), with_interval(hits[metric]), verdict


def report(paper, studies):
    paper.say(
        "Means are over the runs that reached the target. Misses are compared by Fisher's exact "
        "test at 5%, which with few runs tells only a wide gap. "
        "A star marks the cells that were in view when the reading was chosen."
    )
    tally = Counter()
    for function, study in studies.items():
        rows = []
        for strategy, runs in study.runs.groupby("case", sort=False):
            in_view = strategy in published.IN_VIEW[function]
            name = strategy + " *" * in_view
            for figure, *figures, verdict in judge_cell(function, strategy, runs):
                rows.append([name, figure, *figures, verdict])
                tally[in_view, figure, verdict] += 1
            rows.append([name, "median final error", "-", number(runs["error"].median()), ""])
        title = f"{function}, to an error of {published.TARGETS[function]}"
        paper.table(title, ["strategy", "figure", "published", "ours", "verdict"], rows)
    if paper.scale == "tiny":
        return
    paper.table(
        "The published means, counted",
        ["cells", "figure", *VERDICTS],
        [
            [name, figure, *(tally[in_view, figure, verdict] for verdict in VERDICTS)]
            for in_view, name in ((True, "in view"), (False, "testing the reading"))
            for figure in ("rounds", "messages")
        ],
    )
