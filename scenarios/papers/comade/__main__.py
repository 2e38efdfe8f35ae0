"""COMADE (Gu, Li, Yang and Chen, 2014): evaluations to the optimum on f1 to f6, and the growth."""

from typing import NamedTuple

import numpy as np

import simopt
from scenarios.papers.harness import (
    STYLES,
    Paper,
    agreement,
    finish,
    interval,
    number,
    panels,
    winner,
    with_interval,
)

PROBLEMS = {
    "f1": "deceptive3",
    "f2": "trap5",
    "f3": "deceptive3-spread",
    "f4": "bipolar6-spread",
    "f5": "deceptive3-overlap",
    "f6": "trap5-overlap",
}
# From "Combinatorial Optimization of Multi-agent Differential Evolution Algorithm": the mean
# evaluations of 50 runs at each n, their exponent of growth, and the figures it quotes for f1.
MEANS = {
    "f1": {30: 796, 60: 3679, 90: 9023, 210: 65301, 510: 478941, 810: 1253853, 990: 2917483},
    "f2": {30: 805, 60: 3681, 90: 8367, 210: 71642, 510: 510348, 810: 1349204, 990: 2184380},
    "f3": {30: 65312, 60: 900218, 90: 2325892, 210: 42865421},
    "f4": {30: 59315, 60: 1136828, 90: 7569132, 210: 254689537},
    "f5": {30: 783, 60: 3587, 90: 7123, 510: 319318, 810: 1019287, 990: 1457625},
    "f6": {30: 978, 60: 3754, 90: 10356, 510: 456872, 810: 1236863, 990: 2001358},
}
GROWTH = {"f1": 2.26, "f2": 2.25, "f3": 2.94, "f4": 4.06, "f5": 2.26, "f6": 2.29}
QUOTED = {"Zhong et al.": {30: 842, 60: 3817, 90: 9790}, "BOA": {30: 8500, 60: 27300, 90: 57000}}

SPREAD = ("f3", "f4")
VARIANTS = [
    {"label": "default"},
    {"label": "no differential step", "algorithm": {"differential": False}},
    {
        "label": "5 x 5 torus, range 2",
        "topology": {"nodes": 25},
        "algorithm": {"learning_range": 2},
    },
    {"label": "ties are replaced", "algorithm": {"replace_ties": True}},
    {"label": "sync (stale energies)", "algorithm": {"schedule": "sync"}},
    {"label": "async", "algorithm": {"schedule": "async"}},
]


class Scale(NamedTuple):
    """Runs at most sizes, at n of 510 and more, and on f3 and f4 at n = 210."""

    runs: int = 50
    long_runs: int = 50
    spread_runs: int = 50
    largest: int = 990
    cap: int = 10_000_000_000
    variant_cases: tuple[tuple[str, int], ...] = (("f1", 60), ("f3", 30), ("f4", 30))
    variant_cap: int = 1_000_000

    def repeats(self, function, n):
        if n > self.largest:
            return 0
        if function in SPREAD and n >= 210:
            return self.spread_runs
        return self.long_runs if n >= 510 else self.runs


def scenario(function, n, cap):
    return simopt.Scenario(
        seed=1,
        problem={"name": PROBLEMS[function], "dim": n},
        algorithm={"name": "comade"},
        stop={"error": 0, "evaluations": cap},
    )


def simulate(paper, scale, function):
    """The runs at each of the paper's sizes that this scale takes."""
    return {
        n: paper.sweep(f"{function}-{n}", scenario(function, n, scale.cap), repeats=repeats).runs
        for n in MEANS[function]
        if (repeats := scale.repeats(function, n))
    }


def cost(runs):
    return ("" if runs["reached"].all() else "at least ") + with_interval(runs["evaluations"])


def finished(runs):
    return f"{runs['reached'].sum()} of {len(runs)}"


def verdict(runs, theirs):
    if runs["reached"].all() or runs["evaluations"].mean() > 2 * theirs:
        return agreement(runs["evaluations"], theirs)
    return "undecided: runs were cut short"


def report_means(paper, results):
    rows = []
    for function, published in MEANS.items():
        for n, theirs in published.items():
            runs, ours = results[function].get(n), ["-", "-", "-", "not run at this scale"]
            if runs is not None:
                ratio = with_interval(runs["evaluations"] / theirs)
                ours = [cost(runs), ratio, finished(runs), verdict(runs, theirs)]
            rows.append([function, n, number(theirs), *ours])
    header = ["problem", "n", "published", "ours", "ours / published", "finished", "verdict"]
    paper.table("Mean evaluations to the optimum", header, rows)


def fit(sizes, means):
    """The exponent and log factor of a power law, by least squares on logarithms."""
    return np.polyfit(np.log(sizes), np.log(means), 1)


def complete(cells):
    """The evaluations at each size where no run was cut short."""
    return {n: runs["evaluations"] for n, runs in cells.items() if runs["reached"].all()}


def report_growth(paper, results):
    rng, rows = np.random.default_rng(0), []
    for function, stated in GROWTH.items():
        costs = complete(results[function])
        sizes = list(costs)
        if len(sizes) < 2:
            rows.append([function, "-", stated, "-", "-", "too few sizes finished"])
            continue
        ours = fit(sizes, [values.mean() for values in costs.values()])[0]
        drawn = [rng.choice(values, (2000, len(values))).mean(axis=1) for values in costs.values()]
        low, high = np.percentile(fit(sizes, drawn)[0], [2.5, 97.5])
        theirs = fit(sizes, [MEANS[function][n] for n in sizes])[0]
        holds = "same trend" if abs(ours - theirs) <= 0.3 else "not reproduced"
        if low <= theirs <= high or abs(ours - theirs) <= 0.05:
            holds = "reproduced"
        shown = f"{ours:.2f} ({low:.2f} to {high:.2f})"
        rows.append([function, ", ".join(map(str, sizes)), stated, f"{theirs:.2f}", shown, holds])
    paper.table(
        "Growth: the exponent of n",
        ["problem", "sizes fitted", "published", "published means, same sizes", "ours", "verdict"],
        rows,
    )


def report_quoted(paper, cells):
    rows = []
    for rival, means in QUOTED.items():
        for n in sorted(means.keys() & cells.keys()):
            _, low, high = interval(cells[n]["evaluations"])
            holds = "not reproduced" if low > means[n] else "undecided: inside our interval"
            if high < means[n] and cells[n]["reached"].all():
                holds = "reproduced"
            rows.append([rival, n, number(means[n]), number(MEANS["f1"][n]), cost(cells[n]), holds])
    paper.table(
        "Published: COMADE needs fewer evaluations on f1 than the methods it quotes (not rerun)",
        ["method", "n", "quoted", "COMADE, published", "COMADE, ours", "verdict"],
        rows,
    )


def report_variants(paper, scale):
    rows = []
    for function, n in scale.variant_cases:
        base, theirs = scenario(function, n, scale.variant_cap), number(MEANS[function][n])
        study = paper.sweep(f"variants-{function}", base, {"case": VARIANTS}, repeats=scale.runs)
        for name, runs in study.runs.groupby("case", sort=False):
            won = "-" if name == "default" else winner(study, ["default", name], "evaluations")
            rows.append(
                [f"{function}, n = {n}", theirs, name, cost(runs), finished(runs), won or "none"]
            )
    paper.table(
        f"Other readings and schedules: mean evaluations, cut at {scale.variant_cap:,}",
        ["problem", "published", "variant", "ours", "finished", "winner against the default"],
        rows,
    )


def draw(results):
    figure, grid = panels(2, 3)
    colour = STYLES[0]["color"]
    for axes, (function, cells) in zip(grid, results.items(), strict=True):
        theirs, costs = MEANS[function], complete(cells)
        axes.loglog(list(theirs), list(theirs.values()), "kx", label="published", zorder=3)
        title, sizes = f"{function}: published $n^{{{GROWTH[function]}}}$", np.array(list(costs))
        if len(costs) > 1:
            mean, low, high = np.array([interval(values) for values in costs.values()]).T
            bars = (mean - low, high - mean)
            axes.errorbar(sizes, mean, bars, fmt="o", color=colour, markersize=4, label="ours")
            power, factor = fit(sizes, mean)
            line = np.exp(factor) * sizes**power
            axes.plot(sizes, line, color=colour, linewidth=1, label="our fit")
            title += f", ours $n^{{{power:.2f}}}$"
        for n in sorted(cells.keys() - costs.keys()):
            least = cells[n]["evaluations"].mean()
            axes.plot(n, least, "^", color=colour, fillstyle="none", label="ours, at least")
        ticks = [n for n in theirs if n != 810]
        axes.set_xticks(ticks, ticks)
        axes.set_xticks([], minor=True)
        axes.set(xlabel="bits, n", ylabel="evaluations to the optimum")
        axes.set_title(title, fontsize=10)
    counts = sorted({len(runs) for cells in results.values() for runs in cells.values()})
    runs = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else counts[0]
    finish(figure, f"Means and 95% intervals of {runs} runs a point; the paper made 50.")
    return figure


def main():
    costs = {"large": "about 10 CPU-minutes", "full": "10 CPU-hours or more"}
    paper = Paper("comade", __doc__, parts=("table", "variants"), **costs)
    scale = paper.pick(
        tiny=Scale(2, largest=60, cap=20_000, variant_cases=(("f1", 30),), variant_cap=5000),
        default=Scale(runs=20, long_runs=5, spread_runs=0),
        large=Scale(long_runs=20, spread_runs=0, cap=600_000_000),
        full=Scale(),
    )
    paper.say(
        "Seed 1. Nine agents take turns on a 3 x 3 torus. The column `finished` gives each cell's "
        f"runs; the paper made 50. A run is cut at {scale.cap:,} evaluations, which makes its "
        "cell's mean a lower bound and keeps it out of the fit. Brackets hold 95% bootstrap "
        "intervals, which are too narrow where there are only a few runs. A published mean is "
        "reproduced if our interval holds it or our mean is within 10%, and is the same trend "
        "within a factor of 2. An exponent is judged against a fit to the published means at the "
        "same sizes: reproduced if our interval holds it or ours is within 0.05, and the same "
        "trend within 0.3."
    )
    if "table" in paper.parts:
        results = {function: simulate(paper, scale, function) for function in PROBLEMS}
        report_means(paper, results)
        report_growth(paper, results)
        report_quoted(paper, results["f1"])
        paper.save(draw(results), "comade")
    if "variants" in paper.parts:
        report_variants(paper, scale)


if __name__ == "__main__":
    main()
