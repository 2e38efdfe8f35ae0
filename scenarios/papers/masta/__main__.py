"""MASTA (Zhou, 2021) from 2 to 50 dimensions, shifted and not, against RCGA, CLPSO and SaDE."""

from collections import Counter
from itertools import product

import numpy as np
from scipy import stats

from scenarios.papers.harness import STYLES, Paper, finish, interval, number, panels, with_interval
from scenarios.papers.masta import claims, setup
from scenarios.papers.masta.setup import NAMES, SHIFTS, SOLVED, STALL_GAIN, Scale

RIVALS = tuple(setup.RIVAL_SPHERE_MEDIANS)
NEAR = 1e-6
LOWEST_DRAWN = 1e-20


def by_shift(paper, label, scenario, repeats):
    runs = paper.sweep(label, scenario, {"problem.shift": list(SHIFTS)}, repeats=repeats).runs
    return {shift: runs[runs["problem.shift"] == shift] for shift in SHIFTS}


def simulate_table(paper, scale):
    """MASTA's runs to the paper's stop, as [function, dim][shift]."""
    return {
        (function, dim): by_shift(
            paper,
            f"table/{function}-{dim}",
            setup.until_stalled(scale, function, dim),
            scale.slow_runs if function == "rosenbrock" and dim > 10 else scale.runs,
        )
        for function, dim in product(scale.functions, scale.dims)
    }


def simulate_race(paper, scale, budget):
    """The runs at `budget` evaluations a dimension, as [function, dim, method][shift]."""
    race = {}
    for function, dim, method in product(scale.functions, scale.dims, NAMES):
        stop = {"error": SOLVED, "evaluations": budget * dim}
        scenario = setup.scenario(scale, function, dim, stop, method)
        label = f"race-{budget}/{function}-{dim}-{method}"
        race[function, dim, method] = by_shift(paper, label, scenario, scale.race_runs)
    return race


def verdict(errors, theirs):
    if errors.median() <= max(10 * theirs, STALL_GAIN):
        return "reproduced"
    return "same trend" if errors.median() <= NEAR else "not reproduced"


def report_table(paper, table):
    paper.say(
        f"In the next two tables MASTA stops after a generation that gains at most {STALL_GAIN}. "
        "A median counts as reproduced if it is below that gain or ten times the published one, "
        f"and as the same trend if it is below {NEAR}. The paper has no shifted problems, so the "
        "second table asks whether its figures survive a shift."
    )
    for shift, title in SHIFTS.items():
        rows = []
        for (function, dim), cell in table.items():
            runs, theirs = cell[shift], setup.published(function, dim)
            rows.append(
                [
                    function,
                    dim,
                    number(theirs),
                    with_interval(runs["error"], np.median),
                    claims.solved(runs),
                    with_interval(runs["evaluations"], np.median),
                    verdict(runs["error"], theirs),
                ]
            )
        header = ["problem", "dim", "published", "ours", "solved", "evaluations", "verdict"]
        paper.table(f"MASTA's median error, {title}", header, rows)
        counts = Counter(row[-1] for row in rows)
        cut = sum((cell[shift]["stopped_by"] != "stall").sum() for cell in table.values())
        paper.say(
            f"{title.capitalize()}: {', '.join(f'{n} {name}' for name, n in counts.items())}. "
            f"{cut} runs met the cap of {setup.MOST_EVALUATIONS:,} evaluations first."
        )


def outcome(ours, theirs):
    """Whether MASTA wins: solved runs rank by evaluations, ahead of the others by error."""
    mine, other = (
        np.where(runs["reached"], -1 / runs["evaluations"], runs["error"])
        for runs in (ours, theirs)
    )
    test = stats.mannwhitneyu(mine, other)
    if not test.pvalue < 0.05 / len(RIVALS):
        return "tie"
    return "win" if test.statistic < len(mine) * len(other) / 2 else "loss"


def standing(runs):
    """The median error or, if most runs were solved, the median evaluations."""
    if runs["reached"].mean() > 0.5:
        return f"solved at {with_interval(runs['evaluations'], np.median)}"
    return with_interval(runs["error"], np.median)


def report_race(paper, scale, budget, race):
    """Returns the rows of the tally."""
    cases, tally = list(product(scale.functions, scale.dims)), []
    for shift, title in SHIFTS.items():
        outcomes = {
            (case, rival): outcome(race[*case, "masta"][shift], race[*case, rival][shift])
            for case, rival in product(cases, RIVALS)
        }
        paper.table(
            f"Median error at {budget:,} evaluations a dimension, {title}",
            ["problem", "dim", *NAMES.values(), "MASTA against each"],
            [
                [
                    *case,
                    *(standing(race[*case, method][shift]) for method in NAMES),
                    ", ".join(outcomes[case, rival] for rival in RIVALS),
                ]
                for case in cases
            ],
        )
        for rival in RIVALS:
            counts = Counter(outcomes[case, rival] for case in cases)
            wins, ties, losses = counts["win"], counts["tie"], counts["loss"]
            ahead = "same trend" if losses else "reproduced"
            holds = ahead if wins > losses else "not reproduced"
            tally.append([f"{budget:,}", title, NAMES[rival], wins, ties, losses, holds])
    return tally


def pool_note(scale):
    return f" Above 10-D, MASTA reuses {scale.pool} rotation matrices." if scale.pool else ""


def draw_medians(axes, dims, cells, floor, **style):
    centre, low, high = np.array([interval(runs["error"], np.median) for runs in cells]).T
    axes.plot(dims, centre.clip(floor), linewidth=1, **style)
    axes.fill_between(
        dims, low.clip(floor), high.clip(floor), color=style["color"], alpha=0.15, linewidth=0
    )
    axes.set(yscale="log", xticks=dims)


def draw_table(scale, table):
    figure, grid = panels(1, len(scale.functions), width=2.4, height=3, sharey=True)
    for axes, function in zip(grid, scale.functions, strict=True):
        for (shift, title), style in zip(SHIFTS.items(), STYLES, strict=False):
            cells = [table[function, dim][shift] for dim in scale.dims]
            draw_medians(axes, scale.dims, cells, LOWEST_DRAWN, label=f"ours, {title}", **style)
        theirs = [max(setup.published(function, dim), LOWEST_DRAWN) for dim in scale.dims]
        axes.plot(scale.dims, theirs, "kx", label="published, unshifted")
        axes.set(title=function, xlabel="dimensions")
    grid[0].set_ylabel("error at the paper's stop")
    finish(
        figure,
        f"Medians and 95% intervals of {scale.runs} runs ({scale.slow_runs} on Rosenbrock above "
        f"10-D). Errors below {LOWEST_DRAWN} are drawn there.{pool_note(scale)}",
    )
    return figure


def draw_race(scale, budget, race):
    columns = len(scale.functions)
    figure, grid = panels(2, columns, width=2.4, height=2.5, sharex=True, sharey=True)
    for axes, (shift, function) in zip(grid, product(SHIFTS, scale.functions), strict=True):
        for place, (method, name) in enumerate(NAMES.items()):
            # Ever smaller marks, so that methods which all solve a problem stay visible.
            style = STYLES[place] | {"markersize": (10, 6.5, 5.5, 2.5)[place]}
            cells = [race[function, dim, method][shift] for dim in scale.dims]
            draw_medians(axes, scale.dims, cells, SOLVED, label=name, **style)
        axes.set(title=f"{function}, {SHIFTS[shift]}", xlabel="dimensions", ylabel="error")
        axes.label_outer()
    finish(
        figure,
        f"After {budget:,} evaluations a dimension. Medians and 95% intervals of "
        f"{scale.race_runs} runs, which end at an error of {SOLVED}.{pool_note(scale)}",
    )
    return figure


def main():
    paper = Paper("masta", __doc__, large="about 25 CPU-minutes", full="about 2.5 CPU-hours")
    scale = paper.pick(
        tiny=Scale(2, 2, 2, (2,), ("sphere",), (100,), schedule_budget=1000),
        default=Scale(runs=15, slow_runs=3, race_runs=8, dims=(2, 10, 20, 30)),
        large=Scale(runs=30, slow_runs=10, race_runs=20),
        full=Scale(runs=30, slow_runs=30, race_runs=30, pool=0),
    )
    matrices = (
        f"Above 10-D, rotations reuse a pool of {scale.pool} matrices (`pool`), where the paper "
        "draws each afresh."
        if scale.pool
        else "Every rotation matrix is drawn afresh."
    )
    paper.say(
        f"Seed 1. {scale.runs} runs a cell, but {scale.slow_runs} for MASTA's own table on "
        f"Rosenbrock above 10-D and for the schedules, and {scale.race_runs} at equal evaluations; "
        f"the paper made 30. {setup.AGENTS} agents take turns on a complete graph. {matrices} "
        "A shift is drawn for each run, and puts the optimum in the central 80% of each range. "
        f"Solved means an error of at most {SOLVED}. Brackets hold 95% intervals: bootstrap "
        "ones, and exact ones for shares."
    )
    table = simulate_table(paper, scale)
    report_table(paper, table)
    paper.save(draw_table(scale, table), "masta-table")

    paper.say(
        "At equal evaluations, each method runs until it has solved the problem or spent the "
        "budget; MASTA's own stop is off. Each rival is one population with simopt's defaults. "
        'Where most runs were solved, "solved at" gives the median evaluations. A win or loss is '
        "a Mann-Whitney test at 5%, divided among the three rivals, which ranks solved runs by "
        "evaluations and then the others by error. The claim is reproduced if MASTA wins some "
        "cases and loses none, and is the same trend if it wins more than it loses."
    )
    tally = []
    for budget in scale.budgets:
        race = simulate_race(paper, scale, budget)
        tally += report_race(paper, scale, budget, race)
        paper.save(draw_race(scale, budget, race), f"masta-rivals-{budget}")
    paper.table(
        "Published: MASTA beats RCGA, CLPSO and SaDE",
        ["evaluations a dimension", "problems", "against", "wins", "ties", "losses", "verdict"],
        tally,
    )
    claims.report_rival_figures(paper, scale)
    claims.report_solved(paper, scale)
    claims.report_convergence(paper, scale)
    claims.report_schedules(paper, scale)


if __name__ == "__main__":
    main()
