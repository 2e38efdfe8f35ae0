"""`simopt graph`: a network's figures, and its drawing."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simopt import limits
from simopt.errors import InputError, unknown
from simopt.inputs.units import SECOND, format_duration, format_rate
from simopt.settings import Duration, Rate, Table, Whole, canonical_key, canonical_name, validate
from simopt.topologies import FILE_KEYS, GENERATORS, Topology, plan_network
from simopt.topologies.files.imported import short_name
from simopt.topologies.files.listing import counted
from simopt.topologies.keys import FileKeys
from simopt.topologies.measures import Figures, measure
from simopt.topologies.plan import given_network

_MOST_NAMES_SHOWN = 60
_MOST_LINKS_DRAWN = 1_000_000


class _Draw(Table):
    seed: Whole = 1


class _Fallbacks(Table):
    latency: Duration = 0
    bandwidth: Rate | None = None


@dataclass(frozen=True)
class _Subject:
    title: str
    graph: Topology
    notes: tuple[str, ...]
    listed_by_direction: bool = False


def show_graph(source: str, settings: dict[str, object], as_json: bool, plot: Path | None) -> None:
    """Print the figures of a named topology or a network file, and draw it if asked."""
    subject = _load(source, settings)
    if plot is not None:
        _draw(subject, plot)
    figures = measure(subject.graph)
    figures.values["directed"] |= subject.listed_by_direction
    if as_json:
        extras = {"estimated": figures.estimated, "skipped": figures.skipped}
        labels = {"labels": subject.graph.labels, "notes": subject.notes}
        print(json.dumps({"name": subject.title, **figures.values, **extras, **labels}, indent=2))
        return
    lines = [subject.title, *(f"  {key:<15}{text}" for key, text in _rows(subject.graph, figures))]
    lines += [f"note: {note}" for note in subject.notes]
    lines += [f"drawn in {plot}"] if plot else []
    # A site's name must not end the command on a console that cannot show it.
    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join(lines).encode(encoding, "replace").decode(encoding))


def _load(source: str, settings: dict[str, object]) -> _Subject:
    topology, network, top = _tables(settings)
    seed = validate(_Draw, top, "").seed
    known = FILE_KEYS | set(_Fallbacks.model_fields)
    for key in sorted(network.keys() - known):
        raise InputError(f"network.{key}: {unknown(key, known)}")
    stand_ins = {key: network.pop(key) for key in _Fallbacks.model_fields if key in network}
    fallbacks = validate(_Fallbacks, stand_ins, "network")
    keys = validate(FileKeys, network, "network")
    notes: tuple[str, ...] = ()
    if stand_ins and not keys.is_physical:
        notes = tuple(f"network.{key} is left out of these figures" for key in stand_ins)

    topology[_kind_of(source)] = source
    if "file" in topology and not keys.is_physical and keys.placement is None:
        given = given_network(topology, keys, Path())
        return _Subject(short_name(given.name), given.graph, given.notes + notes, given.directed)

    from simopt.compiled.streams import Streams

    plan = plan_network(
        topology, network, default={}, folder=Path(), rounds=None, **fallbacks.model_dump()
    )
    graph = plan.build(Streams(seed, 0).generator("topology"))
    if plan.random:
        notes += (f"this is one random draw: the first repeat's, with seed {seed}",)
    if graph.in_turn:
        notes += ("each step uses one of a node's links; the gap is that of a step, over a turn",)
    elif graph.fanout:
        notes += (f"each message goes to at most {graph.fanout} of its sender's neighbours",)
    if graph.expires is not None:
        notes += ("links go as a run proceeds; this is the graph at its start",)
    described = plan.describe()
    title = short_name(source)
    if "name" in described:
        shown = {k: v for k, v in described.items() if k not in ("name", "network", "fanout")}
        title = f"{described['name']} ({', '.join(f'{k} = {v}' for k, v in shown.items())})"
    title += f" on {short_name(plan.underlay.physical.name)}" if plan.underlay else ""
    return _Subject(title, graph, plan.notes + notes)


def _tables(settings: dict[str, object]) -> tuple[dict[str, Any], ...]:
    """The settings sorted into [topology], [network] and the top level."""
    tables: dict[str, dict[str, Any]] = {"topology": {}, "network": {}, "": {}}
    for dotted, value in settings.items():
        table, _, key = canonical_key(dotted).rpartition(".")
        if not table and key != "seed":
            table = "network" if key in FILE_KEYS | set(_Fallbacks.model_fields) else "topology"
        if table not in tables or (table == "topology" and key in ("name", "file", "graph")):
            raise InputError(f"{dotted}: `simopt graph` takes seed and the keys of its network")
        tables[table][key] = value
    return tuple(tables.values())


def _kind_of(source: str) -> str:
    """A word that is neither a file nor a path is a name, so that a typo gets the nearest one."""
    if canonical_name(source) in GENERATORS:
        return "name"
    path_like = any(mark in source for mark in "./\\:") or len(source) > 100
    if path_like or Path(source).exists():
        return "file"
    return "file" if any(entry.stem == source for entry in Path().iterdir()) else "name"


def _rows(graph: Topology, figures: Figures) -> list[tuple[str, str]]:
    values = figures.values

    def shown(key: str, text: Any = "{:.4g}".format) -> str:
        if key in figures.skipped:
            return f"skipped: {figures.skipped[key]}"
        how = f" (estimated: {figures.estimated[key]})" if key in figures.estimated else ""
        return "none" if values[key] is None else text(values[key]) + how

    def spread(name: str, text: Any) -> str:
        low, middle, high = (text(values[f"{name}_{part}"]) for part in ("min", "median", "max"))
        return f"{low} to {high}, median {middle}"

    links, parts = f"{values['links']:,}", f"{values['components']:,}"
    if values["directed"]:
        links += f" pairs; {values['directed_links']:,} directed links, "
        links += f"{values['one_way_links']:,} of them one-way"
    along = ", following the links' directions" * bool(values["one_way_links"])
    among = ", among pairs with a path" if values["strong_components"] > 1 else ""
    if values["strong_components"] != values["components"]:
        parts += f"; {values['strong_components']:,} if directions count"
    rows = [
        ("nodes", f"{graph.nodes:,}"),
        ("links", links),
        ("directed", "yes" if values["directed"] else "no"),
        ("components", parts),
        ("degree", "{degree_min:,} to {degree_max:,}, mean {degree_mean:.4g}".format(**values)),
        ("diameter", shown("diameter", lambda hops: counted(hops, "hop")) + among),
        ("mean hops", shown("mean_hops")),
        ("clustering", shown("clustering")),
        (
            "spectral gap",
            shown("spectral_gap") + along,
        ),
    ]
    if values["latency_min"] is not None:
        rows.append(("link latency", spread("latency", _duration)))
        rows.append(("slowest route", shown("latency_diameter", _duration)))
    if values["bandwidth_min"] is not None:
        rows.append(("bandwidth", spread("bandwidth", format_rate)))
    if names := _names(graph):
        more = ", ... (--json lists all)" if len(names) > _MOST_NAMES_SHOWN else ""
        rows.append(("names", ", ".join(names[:_MOST_NAMES_SHOWN]) + more))
    return rows


def _names(graph: Topology) -> tuple[str, ...] | None:
    """The labels, unless they only repeat the nodes' numbers."""
    numbered = all(label == str(node) for node, label in enumerate(graph.labels or ()))
    return None if numbered else graph.labels


def _duration(seconds: float) -> str:
    return format_duration(seconds * SECOND)


def _draw(subject: _Subject, path: Path) -> None:
    from matplotlib.figure import Figure

    from simopt.report.layout.lettering import literal
    from simopt.report.plots.drawing import draw_network
    from simopt.report.plots.kinds import save_figure

    graph = subject.graph
    limits.refuse_past(_MOST_LINKS_DRAWN, graph.targets.size, "--plot", "directed links")
    figure = Figure(figsize=(7, 5))
    latency = _mean_latency_shares(graph)
    ax = figure.add_axes((0.02, 0.02, 0.96 if latency is None else 0.84, 0.9))
    labels = [graph.label(node) for node in range(graph.nodes)]
    ends = (graph.senders(), graph.targets)
    lines = draw_network(
        ax, graph.nodes, *ends, labels=labels, positions=graph.positions, load=latency
    )
    if latency is not None:
        lines.set_clim(0, np.max(np.asarray(lines.get_array())))
        bar = figure.colorbar(lines, cax=figure.add_axes((0.88, 0.2, 0.02, 0.55)))
        bar.set_label("Latency (ms), mean of both directions", size=8)
        bar.ax.tick_params(labelsize=8)
    ax.set_title(literal(subject.title), size=10)
    save_figure(figure, path)


def _mean_latency_shares(graph: Topology) -> np.ndarray | None:
    """Milliseconds on each link that add up to its pair's mean; None unless all have a latency."""
    if graph.latency is None or (graph.latency < 0).any() or not graph.latency.any():
        return None
    return graph.latency / SECOND * 1000 / np.where(graph.one_way_links(), 1, 2)
