"""A design's way: rank the named topologies, search, and confirm on repeats of its own."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from simopt import limits
from simopt.design.confirmation import DESIGNED, Finding, finding_of
from simopt.design.judge import Entrant, Judge, grid_of
from simopt.design.ranking import CONFIRMED, best_rivals
from simopt.design.rivals import Rival, is_twin, rivals_in
from simopt.design.search import Step, search
from simopt.design.space import Space
from simopt.design.starts import entered, starts_in
from simopt.engine.run.gauge import Reading
from simopt.errors import InputError, RunError
from simopt.report.text.findings import findings_of
from simopt.scenario import Scenario, axes_of, notes_of, source_of
from simopt.settings import pick
from simopt.study.analysis.outcomes import target_in_words
from simopt.study.data import StudyData
from simopt.study.execution.runner import Watcher, open_bench
from simopt.study.plan.axes import at_least
from simopt.study.plan.grid import Grid, plan_grid

COSTS = ("time", "messages", "bytes", "evaluations")
_FEWEST_REPEATS, _MOST_REPEATS, _RUNS_A_REPEAT = 10, 200, 50
_FEWEST_SEARCH_RUNS = 20


@dataclass(frozen=True)
class Brief:
    """A design that has been checked. `grid`, of the rivals, says whose a stored folder is."""

    space: Space
    cost: str
    runs: int
    rivals: list[Rival]
    starts: list[Entrant]
    grid: Grid


@dataclass(frozen=True)
class Designed:
    """`entrants` are the cells of `data`, the found graph first."""

    space: Space
    cost: str
    entrants: list[Entrant]
    data: StudyData
    finding: Finding
    steps: list[Step]

    @property
    def graph(self) -> nx.Graph:
        return self.space.graph_of(self.entrants[0].links)

    def entrant(self, label: str) -> Entrant:
        return next(entrant for entrant in self.entrants if entrant.label == label)

    def lines(self) -> list[str]:
        """The verdict with its caveats, then the gain and what to use."""
        findings = findings_of(self.data, self.cost)
        return [*findings.headlines, *findings.warnings, self.finding.words]


def brief_of(scenario: Scenario, minimize: object, max_degree: object, runs: object) -> Brief:
    """All refusals come from here, before any run."""
    cost, count = pick(minimize, COSTS, "minimize"), at_least(1, runs, "runs")
    limits.refuse_past(limits.RUNS, count, "runs", "runs")
    degree = None if max_degree is None else at_least(0, max_degree, "max_degree")
    where = f"{source.name}: " if (source := source_of(scenario)) else ""
    if axes_of(scenario):
        raise InputError(
            f"{where}sweep: a design is for one scenario; remove [sweep], or set sweep = {{}}"
        )
    own = plan_grid(scenario, repeats=1)
    if target_in_words(own.jobs[0].cell) is None:
        raise InputError(
            f"{where}stop: a design needs a target to reach; "
            "set stop.error, mean_error, worst_error or value"
        )
    space = Space(scenario, degree)
    rivals = rivals_in(space)
    starts = starts_in(space, rivals)
    if not rivals:
        raise InputError(
            f"max_degree: no named topology that suits this scenario keeps to {degree}, "
            "so there is nothing to compare a design with; raise it"
        )
    confirming = _FEWEST_REPEATS * (1 + min(len(rivals), CONFIRMED))
    if count < (least := confirming + 2 * len(rivals) + _FEWEST_SEARCH_RUNS):
        raise InputError(
            f"runs: {count} is too few to rank {len(rivals)} named topologies, search, and "
            f"confirm the result; give at least {least}"
        )
    return Brief(space, cost, count, rivals, starts, grid_of(own, rivals, 1))


def carry_out(
    brief: Brief,
    folder: Path | None,
    workers: int | None,
    scheduler: Any,
    watcher: Watcher,
    command: str | None = None,
) -> Designed:
    """The search is replayed from its start each time; the store has the runs already made."""
    space, rivals = brief.space, brief.rivals
    repeats = min(max(brief.runs // _RUNS_A_REPEAT, _FEWEST_REPEATS), _MOST_REPEATS)
    searching = brief.runs - repeats * (1 + min(len(rivals), CONFIRMED))
    progress = _Progress(watcher, brief.runs)
    with open_bench(brief.grid, folder, workers, scheduler, progress, command, brief.cost) as bench:
        judge = Judge(bench, brief.grid, brief.cost)
        most = searching - _FEWEST_SEARCH_RUNS
        best, rivals = best_rivals(space, judge, rivals, brief.runs, most)
        if judge.failures.total() == judge.spent:
            raise RunError(f"the runs of every named topology failed: {next(iter(judge.failures))}")
        rng = np.random.default_rng(space.scenario.seed)
        starts = entered(space, (entrant.links for entrant in (*best, *brief.starts)))
        links, steps = search(space, judge, list(starts), searching, rng)
        # Finding a named topology again is no gain, even if its own runs were unlucky.
        twins = [rival for rival in rivals if rival not in best and is_twin(rival, links, space)]
        named = [*best[: len(best) - bool(twins)], *twins[:1]]
        named.sort(key=lambda rival: rival.links.sum())  # Of equals, the sparser is recommended.
        entrants = [Entrant(DESIGNED, space.scenario_on(links), links), *named]
        bench.make(grid_of(brief.grid, entrants, repeats))
    data = bench.study()
    # The entrants reach the same nodes and sites by other keys, which is no news.
    own = notes_of(space.scenario)
    if space.is_two_way and space.graph_of(links).is_directed():
        own = (
            *own,
            "Some links differ by direction: read the graph with topology.directed = true.",
        )
    incidental = {note for e in entrants for note in notes_of(e.scenario)} - {*own}
    notes = [note for note in data.notes if note not in incidental]
    data = replace(
        data, notes=tuple(dict.fromkeys((*space.notes, *_failures(judge), *own, *notes)))
    )
    return Designed(space, brief.cost, entrants, data, finding_of(data, brief.cost), steps)


def _failures(judge: Judge) -> list[str]:
    return [
        f"{judge.failures.total():,} of the search's {judge.spent:,} runs failed, and counted "
        f"against their graphs. The most common reason: {reason}"
        for reason, _ in judge.failures.most_common(1)
    ]


class _Progress(Watcher):
    """Shows all heats as one sweep, which begins at the first run that the store lacks."""

    def __init__(self, watcher: Watcher, runs: int) -> None:
        self._watcher, self._runs = watcher, runs
        self._stored, self._has_begun = 0, False

    def say(self, message: str) -> None:
        self._watcher.say(message)

    def begin(self, stored: int, total: int) -> None:
        self._stored += stored
        if stored < total and not self._has_begun:
            self._has_begun = True
            self._watcher.begin(self._stored, self._runs)

    def follow(self, worker: int, reading: Reading | None) -> None:
        self._watcher.follow(worker, reading)

    def advance(self, failed: bool) -> None:
        self._watcher.advance(failed)
