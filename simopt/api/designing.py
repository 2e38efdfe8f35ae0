"""Designing a topology, and the design that users hold."""

from __future__ import annotations

import warnings
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simopt.api.running import as_scenario
from simopt.api.study import Study
from simopt.display import html_card
from simopt.errors import InputError

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    from matplotlib.figure import Figure

    from simopt.design.designer import Designed
    from simopt.scenario import Scenario


class Design:
    """A graph that a search found, and what it is worth. `design` gives you one.

    `study` has runs of `graph` and of the best named topologies, on repeats that the search never
    used. `gain` is the expected cost of `baseline`, the best of those, over that of `graph`, and
    `interval` is its 95% interval. `recommended` is "designed" if the gain is confirmed, or else
    `baseline`; `scenario` has that topology. Printing a design says all this.
    """

    def __init__(self, designed: Designed) -> None:
        self._designed, finding = designed, designed.finding
        self.graph: nx.Graph = designed.graph
        self.study: Study = Study._about(designed.data, designed.cost)
        self.baseline: str = finding.baseline
        self.gain: float = finding.gain
        self.interval: tuple[float, float] = finding.interval
        self.recommended: str = finding.recommended
        self.scenario: Scenario = designed.entrant(finding.recommended).scenario

    @cached_property
    def history(self) -> pd.DataFrame:
        """A row a step of the search: `runs` so far, its graph's `links`, and one run's `cost`."""
        import pandas as pd

        return pd.DataFrame(self._designed.steps, columns=["runs", "links", "cost"])

    def plot(self) -> Figure:
        """Draw the graph beside the best named one, above the cost as the search went on."""
        from simopt.design.figure import figure_of

        return figure_of(self._designed, in_pyplot=True)

    def report(self, path: str | PathLike[str] | None = None) -> Path:
        """Write a self-contained HTML report, by default report.html in the design's folder."""
        from simopt.design.files import write_page

        if path is not None:
            return write_page(self._designed, Path(path).expanduser())
        if (folder := self._designed.data.folder) is None:
            raise InputError("path: missing; a design made without `out` has no folder")
        return write_page(self._designed, folder / "report.html")

    def __str__(self) -> str:
        return "\n".join(self._designed.lines())

    def __repr__(self) -> str:
        against = f"gain={self.gain:.3g} over {self.baseline!r}"
        return f"<Design {self.study.name!r}: {against}, recommended={self.recommended!r}>"

    def _repr_html_(self) -> str:
        rows = [("finding", " ".join(self._designed.lines())), ("recommended", self.recommended)]
        return html_card(self.study.name, rows, self.study.notes)


def design(
    scenario: Scenario | str | PathLike[str],
    minimize: str = "time",
    max_degree: int | None = None,
    runs: int = 2000,
    workers: int | None = None,
    out: str | PathLike[str] | None = None,
    *,
    scheduler: Any = None,
    progress: bool = True,
) -> Design:
    """Search for the connected graph on which a scenario reaches its target most cheaply.

    `minimize` is "time", "messages", "bytes" or "evaluations". No node gets more than `max_degree`
    neighbours. `runs` caps all simulated runs, those that confirm the result included.

    `workers`, `out`, `scheduler` and `progress` are as for `sweep`. `out` also gets the graph, as
    topology.json.
    """
    from simopt.api.output import failures_in
    from simopt.api.progress import Display
    from simopt.design.designer import brief_of, carry_out
    from simopt.design.files import write_results

    brief = brief_of(as_scenario(scenario), minimize, max_degree, runs)
    folder = None if out is None else Path(out).expanduser()
    with Display(in_logs=False, wanted=progress) as watcher:
        designed = carry_out(brief, folder, workers, scheduler, watcher)
    if folder is not None:
        write_results(designed, folder)
    if failures := failures_in(designed.data):
        message = "\n".join([*failures, 'Every reason is in design.study.runs["failure"].'])
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return Design(designed)
