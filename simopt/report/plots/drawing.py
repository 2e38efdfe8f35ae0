"""A network drawn on its coordinates, or laid out where it has none."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from simopt.report.layout.lettering import INK, literal, width

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection

MOST_NAMES = 80
_MOST_ARROWS = 300
_MOST_LAID_OUT = 1500
_LABEL_SIZE = 6.5
_GAPS = (4, 11, 18, 26)  # points from a node to its name
_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
_LEADER = {"arrowstyle": "-", "color": INK, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0}
_NAME: dict[str, Any] = {
    "textcoords": "offset points",
    "ha": "center",
    "va": "center",
    "fontsize": _LABEL_SIZE,
    "bbox": {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.4},
    "zorder": 4,
    "usetex": False,
    "in_layout": False,
}


def draw_network(
    ax: Axes,
    nodes: int,
    senders: np.ndarray,
    receivers: np.ndarray,
    *,
    labels: Sequence[str] | None,
    positions: np.ndarray | None,
    load: np.ndarray | None = None,
) -> LineCollection:
    """Draw directed links as one line a pair, and return the lines.

    A one-way link has an arrow. With `load` (a number a link), colour shows the sum of
    both directions. `positions` are (longitude, latitude); a node without them is drawn hollow,
    among its neighbours.
    """
    from matplotlib.collections import LineCollection

    senders, receivers = np.asarray(senders, np.int64), np.asarray(receivers, np.int64)
    codes = np.minimum(senders, receivers) * nodes + np.maximum(senders, receivers)
    codes, pair_of, directions = np.unique(codes, return_inverse=True, return_counts=True)
    pairs = np.column_stack(np.divmod(codes, nodes))
    known = np.zeros(nodes, bool) if positions is None else np.isfinite(positions).all(axis=1)
    if positions is not None and known.sum() >= max(2, nodes / 2):
        points, hollow = _on_coordinates(positions, known, pairs), ~known
    else:
        points, hollow = _laid_out(nodes, pairs), np.zeros(nodes, bool)

    thickness = float(np.clip(12 / np.sqrt(len(pairs) + 1), 0.15, 1.2))
    lines = LineCollection(list(points[pairs]), linewidths=thickness, zorder=1)
    if load is None or not len(pairs):
        lines.set_color("#8a94a0")
    else:
        totals = np.bincount(pair_of, weights=load)
        order = np.argsort(totals, kind="stable")
        lines.set_segments(list(points[pairs[order]]))
        lines.set_array(totals[order])
        lines.set_cmap("viridis_r")
        lines.set_clim(0, max(totals.max(), 1))
        lines.set_linewidth(1.4 * thickness)
    ax.add_collection(lines)

    one_way = directions[pair_of] == 1
    if 0 < one_way.sum() <= _MOST_ARROWS:
        _arrows(ax, points[senders[one_way]], points[receivers[one_way]])
    area = float(np.clip(900 / nodes, 1, 34))
    faces = np.where(hollow, "white", INK)
    x, y = points.T
    ax.scatter(x, y, s=area, c=faces, edgecolors=INK, linewidths=area / 40, zorder=3)
    ax.margins(0.14)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    if labels is not None:
        name_nodes(ax, labels)
    return lines


def _on_coordinates(positions: np.ndarray, known: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    points = np.array(positions, float)
    if (np.abs(points[known]) <= (180, 90)).all():
        eastward = points[:, 0] % 360
        if np.ptp(eastward[known]) < np.ptp(points[known, 0]) - 90:  # it spans the date line
            points[:, 0] = eastward
        points[:, 0] *= max(np.cos(np.radians(points[known, 1].mean())), 0.2)
    points[~known] = points[known].mean(axis=0)
    ends = np.concatenate([pairs, pairs[:, ::-1]])
    degree = np.bincount(ends[:, 0], minlength=len(points))
    free = ~known & (degree > 0)
    for _ in range(20 if free.any() else 0):
        sums = np.zeros_like(points)
        np.add.at(sums, ends[:, 0], points[ends[:, 1]])
        points[free] = sums[free] / degree[free, None]
    # A leaf would otherwise sit exactly on its one neighbour.
    points[~known] += 0.04 * (np.ptp(points, axis=0).max() or 1) * _circle(int((~known).sum()))
    return points


def _laid_out(nodes: int, pairs: np.ndarray) -> np.ndarray:
    on_rim = np.isin(pairs[:, 1] - pairs[:, 0], (1, nodes - 1)).sum()
    is_dense = len(pairs) > nodes * (nodes - 1) / 4 and nodes > 4
    if on_rim >= nodes or is_dense or not len(pairs) or nodes > _MOST_LAID_OUT:
        return _circle(nodes)

    import networkx as nx

    graph = nx.empty_graph(nodes)
    graph.add_edges_from(pairs.tolist())
    if nodes <= 150 and nx.is_connected(graph):
        places = nx.kamada_kawai_layout(graph, pos=nx.spring_layout(graph, seed=0))
    else:
        places = nx.spring_layout(graph, seed=0)
    return np.array([places[node] for node in range(nodes)])


def _circle(count: int) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.sin(angles), np.cos(angles)])


def _arrows(ax: Axes, starts: np.ndarray, ends: np.ndarray) -> None:
    style = {"arrowstyle": "-|>", "color": INK, "linewidth": 0, "mutation_scale": 9}
    for start, step in zip(starts, ends - starts, strict=True):
        tail, head = tuple(start + 0.6 * step), tuple(start + 0.62 * step)
        ax.annotate("", head, tail, arrowprops=style | {"shrinkA": 0, "shrinkB": 0}, zorder=2)


def name_nodes(ax: Axes, labels: Sequence[str]) -> None:
    """Put each name in the nearest free place, with a line to its node if that is not beside it."""
    from matplotlib.transforms import Bbox

    if len(labels) > MOST_NAMES:
        return
    points = np.asarray(ax.collections[-1].get_offsets())
    ax.apply_aspect()
    places = ax.transData.transform(points) * 72 / ax.figure.dpi
    frame = Bbox(ax.bbox.get_points() * 72 / ax.figure.dpi).padded(3)
    taken = [Bbox.from_bounds(x - 2, y - 2, 4, 4) for x, y in places]
    for point, (x, y), label in zip(points, places, labels, strict=True):
        text = literal(label, 24)
        w, h = 72 * width(text, _LABEL_SIZE), _LABEL_SIZE + 1
        for gap, (across, up) in product(_GAPS, _SIDES):
            step = gap / np.hypot(across, up)
            dx, dy = across * (step + w / 2), up * (step + h / 2)
            box = Bbox.from_bounds(x + dx - w / 2, y + dy - h / 2, w, h)
            if all(frame.contains(*end) for end in box.get_points()) and not box.count_overlaps(
                taken
            ):
                taken.append(box)
                ax.annotate(
                    text,
                    tuple(point),
                    (dx, dy),
                    arrowprops=_LEADER if gap > _GAPS[0] else None,
                    **_NAME,
                )
                break
