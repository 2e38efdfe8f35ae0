"""MASTA's table of median errors: in our reading, as its paper words it, and shifted."""

from collections import Counter
from itertools import product

import numpy as np

from scenarios.papers.harness import STYLES, finish, interval, number, panels, with_interval
from scenarios.papers.masta import claims, setup
from scenarios.papers.masta.setup import STALL_GAIN

NEAR = 1e-6
LOWEST_DRAWN = 1e-20
# Alpha takes so many halvings to pass through its range.
ALPHA_CYCLE = 14
WORDS = {"alpha_stall": STALL_GAIN, "hold_best": True}
# Evaluations a dimension. On Rosenbrock the paper's words go on gaining a little for very long.
WORDS_CAP = 200_000
READINGS = ("our reading", "words, paper's stop", "words, longer stop", "our reading, shifted")


def capped(scale, dim, label, keys, generations=ALPHA_CYCLE):
    case = setup.stalling(scale, dim, label, generations, **keys)
    return case | {"stop": case["stop"] | {"evaluations": WORDS_CAP * dim}}


def cases(scale, dim):
    ours, words, longer, shifted = READINGS
    return [
        setup.stalling(scale, dim, ours),
        capped(scale, dim, words, WORDS, generations=1),
        capped(scale, dim, longer, WORDS),
        setup.stalling(scale, dim, shifted) | {"problem": {"shift": True}},
    ]


def verdict(errors, theirs):
    if errors.median() <= max(10 * theirs, STALL_GAIN):
        return "reproduced"
    return "same trend" if errors.median() <= NEAR else "not reproduced"


def report_reading(paper, reading, cells):
    rows = [
        [
            *problem,
            number(setup.published(*problem)),
            with_interval(runs["error"], np.median),
            claims.solved(runs),
            with_interval(runs["evaluations"], np.median),
            verdict(runs["error"], setup.published(*problem)),
        ]
        for problem, runs in cells.items()
    ]
    header = ["problem", "dim", "published", "ours", "solved", "evaluations", "verdict"]
    paper.table(f"MASTA's median error: {reading}", header, rows)
    counts = ", ".join(f"{n} {name}" for name, n in Counter(row[-1] for row in rows).items())
    cut = sum((runs["stopped_by"] != "stall").sum() for runs in cells.values())
    paper.conclude(f"{counts}. {cut} runs met their cap on evaluations first.")


def report_each_departure(paper, scale):
    dim = min(10, scale.featured)
    each = [capped(scale, dim, key, {key: value}) for key, value in WORDS.items()]
    scenario = setup.scenario("rosenbrock", dim, {})
    study = paper.sweep("departures", scenario, {"case": each}, repeats=scale.slow_runs)
    paper.table(
        f"The paper's words one at a time, with the longer stop, on {dim}-D Rosenbrock",
        ["key", "median error", "solved"],
        [
            [key, with_interval(runs["error"], np.median), claims.solved(runs)]
            for key, runs in study.runs.groupby("case")
        ],
    )


def report_longer_stop(paper, scale):
    """Whether it is the words or the longer stop that solves Griewank."""
    cells = {
        ("griewank", dim): paper.sweep(
            f"longer-stop/griewank-{dim}",
            setup.scenario("griewank", dim, {}),
            {"case": [capped(scale, dim, "our reading, longer stop", {})]},
            repeats=scale.runs,
        ).runs
        for dim in scale.dims
    }
    report_reading(paper, "our reading, longer stop", cells)


def draw(scale, readings):
    figure, grid = panels(1, len(scale.functions), width=2.4, height=3, sharey=True)
    for axes, function in zip(grid, scale.functions, strict=True):
        for (reading, cells), style in zip(readings.items(), STYLES, strict=False):
            spans = [interval(cells[function, dim]["error"], np.median) for dim in scale.dims]
            centre, low, high = np.transpose(spans).clip(LOWEST_DRAWN)
            axes.plot(scale.dims, centre, linewidth=1, label=reading, **style)
            axes.fill_between(scale.dims, low, high, color=style["color"], alpha=0.15, linewidth=0)
        theirs = [max(setup.published(function, dim), LOWEST_DRAWN) for dim in scale.dims]
        axes.plot(scale.dims, theirs, "kx", label="published, unshifted")
        axes.set(title=function, xlabel="dimensions", yscale="log", xticks=scale.dims)
    grid[0].set_ylabel("error at the stop")
    finish(
        figure,
        f"Medians and 95% intervals of {scale.runs} runs ({scale.slow_runs} on Rosenbrock above "
        f"10-D). Errors below {LOWEST_DRAWN} are drawn there.{scale.pool_note}",
        columns=5,
    )
    return figure


def report(paper, scale):
    paper.say(
        f"The paper stops after a generation without gain; here, one that gains at most "
        f"{STALL_GAIN}. In its words such a generation also lowers alpha, and Best is updated only "
        "after a generation's moves. Under its stop alpha thus never falls, so the words are also "
        f"run with a longer stop, after {ALPHA_CYCLE} such generations, which departs from the "
        f"paper. Both end at the latest after {WORDS_CAP:,} evaluations a dimension. "
        "A median is *reproduced* if it is below that gain or ten times the published one, "
        f"and has the *same trend* below {NEAR}. The paper has no shifted problems."
    )
    studies = {
        (function, dim): paper.sweep(
            f"table/{function}-{dim}",
            setup.scenario(function, dim, setup.CAP),
            {"case": cases(scale, dim)},
            repeats=scale.slow_runs if function == "rosenbrock" and dim > 10 else scale.runs,
        )
        for function, dim in product(scale.functions, scale.dims)
    }
    readings = {
        reading: {problem: one.select({"case": reading}).runs for problem, one in studies.items()}
        for reading in READINGS
    }
    for reading, cells in readings.items():
        report_reading(paper, reading, cells)
    report_longer_stop(paper, scale)
    report_each_departure(paper, scale)
    paper.save(draw(scale, readings), "table")
