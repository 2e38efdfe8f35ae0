"""What do MASTA and COMADE lose, and gain in time, when agents run in parallel over a network?"""

from typing import NamedTuple

import numpy as np
from scipy import stats

import simopt
from scenarios.papers.harness import STYLES, Paper, finish, number, panels

EVALUATION_US = 10
POOL = 256
SCHEDULES = ("turns", "sync", "async")
COSTS = {"evaluations": "evaluations", "time": "simulated time (s)", "messages": "messages"}
MASTA, COMADE = {"name": "masta", "pool": POOL}, {"name": "comade"}


class Case(NamedTuple):
    algorithm: dict
    problem: str
    dim: int
    target: float
    runs: int
    cap: int = 2_000_000

    @property
    def title(self):
        return f"{self.algorithm['name'].upper()}, {self.dim}-D {self.problem}"


CASES = (
    Case(MASTA, "sphere", 30, 1e-6, runs=20),
    Case(MASTA, "rosenbrock", 10, 1e-2, runs=11),
    Case(COMADE, "deceptive3", 90, 0, runs=50),
)
TINY_CASES = (Case(MASTA, "sphere", 2, 1e-3, runs=2), Case(COMADE, "deceptive3", 12, 0, runs=2))


def simulate(paper, case, latencies):
    """The runs of each (schedule, latency in microseconds)."""
    scenario = simopt.Scenario(
        seed=1,
        problem={"name": case.problem, "dim": case.dim},
        algorithm=case.algorithm,
        compute={"evaluation": f"{EVALUATION_US} us"},
        stop={"error": case.target, "evaluations": case.cap},
    )
    written = {f"{latency} us": latency for latency in latencies}
    axes = {"algorithm.schedule": list(SCHEDULES), "network.latency": list(written)}
    runs = paper.sweep(case.problem, scenario, axes, repeats=case.runs).runs
    return {
        (schedule, written[latency]): cell
        for (schedule, latency), cell in runs.groupby(list(axes), sort=False)
    }


def median(runs, cost):
    """The median and its 95% interval from order statistics. A miss costs infinitely much."""
    values = np.sort(np.where(runs["reached"], runs[cost], np.inf))
    rank = int(stats.binom.ppf(0.025, len(values), 0.5))
    low, high = (values[rank - 1], values[-rank]) if rank else (0, np.inf)
    return np.median(values), low, high


def shown(runs, serial, cost):
    centre, low, high = median(runs, cost)
    if np.isinf(centre):
        return "not reached"
    factor = centre / median(serial, cost)[0]
    return f"{number(centre)} ({number(low)} to {number(high)}), x {number(factor)}"


def report(paper, case, cells, latencies):
    serial = cells["turns", 0]
    paper.table(
        f"{case.title}: medians to an error of {case.target}, within {case.cap:,} evaluations",
        ["schedule", "latency (us)", "reached", *COSTS.values()],
        [
            [
                *key,
                f"{runs['reached'].sum()} of {len(runs)}",
                *(shown(runs, serial, cost) for cost in COSTS),
            ]
            for key, runs in cells.items()
        ],
    )
    rows = []
    for schedule in SCHEDULES[1:]:
        for cost, name in COSTS.items():
            _, least, most = median(serial, cost)
            sides = {"less": [], "undecided": [], "more": []}
            for latency in latencies:
                _, low, high = median(cells[schedule, latency], cost)
                side = "less" if high < least else "more" if low > most else "undecided"
                sides[side].append(str(latency))
            rows.append([schedule, name, *(", ".join(at) or "-" for at in sides.values())])
    paper.table(
        f"{case.title}: latencies (us) at which parallel agents need less or more than the loop",
        ["schedule", "cost", "less", "intervals overlap", "more"],
        rows,
    )


def draw_cost(axes, cells, latencies, cost):
    for place, (schedule, style) in enumerate(zip(SCHEDULES, STYLES, strict=False)):
        figures = np.array([median(cells[schedule, latency], cost) for latency in latencies])
        centre, low, high = np.where(np.isinf(figures), np.nan, figures).T
        axes.plot(latencies, centre, linewidth=1, label=schedule, **style)
        axes.fill_between(latencies, low, high, color=style["color"], alpha=0.15, linewidth=0)
        missed = np.array(latencies)[np.isnan(centre)]
        axes.plot(
            missed,
            np.full(len(missed), 1.01 + 0.035 * place),
            **style | {"linestyle": "none", "fillstyle": "none"},
            transform=axes.get_xaxis_transform(),
            clip_on=False,
            in_layout=False,
        )
    serial = median(cells["turns", 0], cost)[0]
    axes.axhline(serial, color="0.6", linewidth=0.8, zorder=1, label="serial loop")
    axes.set_xscale("symlog", linthresh=EVALUATION_US, linscale=0.8)
    axes.set_xticks(latencies, [f"{latency / 1000:g}" for latency in latencies])
    axes.set(yscale="log", ylabel=COSTS[cost])


def draw(results, latencies):
    figure, grid = panels(len(results), len(COSTS), width=3.5, sharex=True)
    for row, (case, cells) in zip(np.reshape(grid, (len(results), -1)), results, strict=True):
        for axes, cost in zip(row, COSTS, strict=True):
            draw_cost(axes, cells, latencies, cost)
        row[1].set_title(f"{case.title}: {case.runs} runs to error {case.target:g}", pad=20)
    for axes in grid[-len(COSTS) :]:
        axes.set_xlabel("latency (ms)")
    finish(
        figure,
        f"Medians, with 95% intervals where finite. An evaluation takes {EVALUATION_US} µs, and "
        f"MASTA reuses {POOL} rotation matrices.\nA hollow mark above a panel: the median run "
        "missed the target within the budget.",
    )
    return figure


def main():
    cost = "about 2 CPU-minutes"
    paper = Paper("parallel_agents", __doc__, large=cost, full=cost)
    usual = (CASES, (0, 10, 100, 1000, 10_000))
    cases, latencies = paper.pick(
        tiny=(TINY_CASES, (0, 10)), default=usual, large=usual, full=usual
    )
    paper.say(
        "Seed 1, paired runs. MASTA has 30 agents on a complete graph and shifted problems, and "
        f"reuses a pool of {POOL} rotation matrices (`pool`). COMADE has nine on a 3 x 3 torus. An "
        f"evaluation takes {EVALUATION_US} us; every link has the same latency, and bandwidth is "
        "unlimited. The serial loop of the papers is `turns` with no latency, and x is the ratio "
        "to its median. Passing the turn is free, so under `turns` latency only makes news stale. "
        "A run that misses the target counts as infinitely dear. Brackets hold 95% intervals of "
        "the median, from order statistics."
    )
    results = [(case, simulate(paper, case, latencies)) for case in cases]
    for case, cells in results:
        report(paper, case, cells, latencies)
    paper.save(draw(results, latencies), "parallel_agents")


if __name__ == "__main__":
    main()
