"""The found graph beside the best named one, above the cost as the search went on."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simopt.design.designer import Designed
from simopt.design.space import Space
from simopt.report.layout.figure import new_panels
from simopt.report.layout.lettering import INK, LABEL_SIZE, NOTE_SIZE, literal, without_tex
from simopt.report.plots.drawing import draw_network, name_nodes
from simopt.scenario.rewiring import topology_of
from simopt.study.analysis.outcomes import outcomes_of
from simopt.topologies import Topology

_BLUE, _ORANGE = "#0072b2", "#d55e00"
_SMOOTHED = 4  # steps on each side


def figure_of(designed: Designed, in_pyplot: bool = False) -> Figure:
    left, right, below = new_panels(3, 2, 2, in_pyplot)
    figure: Figure = left.figure  # type: ignore[assignment]
    figure.set_size_inches(7, 6)
    grid = left.get_gridspec()
    assert grid is not None
    grid.set_height_ratios((1.7, 1))
    below.set_subplotspec(grid[1, :])
    shown = designed.entrants[0], designed.entrant(designed.finding.baseline)
    graphs = [topology_of(entrant.scenario) for entrant in shown]
    for ax, entrant, graph, colour in zip(
        (left, right), shown, graphs, (_BLUE, _ORANGE), strict=True
    ):
        lines = draw_network(
            ax,
            graph.nodes,
            graph.senders(),
            graph.targets,
            labels=None,
            positions=_places(graph, designed.space),
        )
        lines.set(color=colour, alpha=0.6)
        title = f"{literal(entrant.label)}: {len(lines.get_segments()):,} links"
        ax.set_title(title, size=LABEL_SIZE)
    _draw_search(below, designed)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    for ax, graph in zip((left, right), graphs, strict=True):
        ax.margins(0.08)
        ax.autoscale()
        name_nodes(ax, [graph.label(node) for node in range(graph.nodes)])
    return without_tex(figure)


def _places(graph: Topology, space: Space) -> np.ndarray:
    """The map; or else where the latencies put the nodes; or else a circle, site by site."""
    graph = topology_of(space.scenario) if space.stated else graph
    if graph.positions is not None and np.isfinite(graph.positions[:, 0]).mean() >= 0.5:
        return graph.positions
    sites = space.sites if graph.ground is None else graph.ground.rows
    if sites.max() + 1 == graph.nodes > 2:
        squares = (graph.ground.distances() if graph.ground else space.latency) ** 2
        centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
        spreads, axes = np.linalg.eigh(-centred)
        points = axes[:, [-1, -2]] * np.sqrt(np.abs(spreads[[-1, -2]]))
        if spreads[-2] > 0.01 * spreads[-1] and len(np.unique(points.round(), axis=0)) == len(
            sites
        ):
            return points / np.abs(points).max()
    places = np.argsort(np.argsort(sites, kind="stable")) + 1.5 * sites
    angles = 2 * np.pi * places / (graph.nodes + 1.5 * (sites.max() + 1) * sites.any())
    return np.column_stack([np.sin(angles), np.cos(angles)])


def _draw_search(ax: Axes, designed: Designed) -> None:
    runs, _, costs = np.array(designed.steps, float).reshape(-1, 3).T
    ax.plot(runs, costs, ".", color=INK, alpha=0.35, ms=3, label="one run of the current graph")
    ordered = np.nan_to_num(costs, nan=np.inf)
    windows = (ordered[max(k - _SMOOTHED, 0) : k + _SMOOTHED + 1] for k in range(len(runs)))
    ax.plot(runs, [*map(np.median, windows)], color=INK, lw=1, label="their running median")
    if (missed := np.isnan(costs)).any():
        (crosses,) = ax.plot(
            runs[missed], np.ones(missed.sum()), "x", transform=ax.get_xaxis_transform()
        )
        crosses.set(label="a miss", clip_on=False, color=INK, markersize=3)
    expected = {o.cell.label: o.expected(designed.cost) for o in outcomes_of(designed.data)}
    labels = designed.entrants[0].label, designed.finding.baseline
    for label, colour, dash in zip(labels, (_BLUE, _ORANGE), ("--", ":"), strict=True):
        if np.isfinite(expected[label]):
            words = f"{literal(label)}, expected on unused repeats"
            ax.axhline(expected[label], color=colour, linestyle=dash, label=words)
    unit = " (s)" * (designed.cost == "time")
    ax.set_xlabel("Simulated runs so far", size=LABEL_SIZE)
    ax.set_ylabel(f"{designed.cost.capitalize()} to the target{unit}", size=LABEL_SIZE)
    ax.set_xlim(left=0)
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    ax.figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=NOTE_SIZE)
