"""What `simopt.design` gains, how long it takes, and how much of that is the search's own work."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import networkx as nx
import numpy as np

import simopt
from simopt.study.execution.local import Machine

FILES = {"Gaia": "gaia.gml", "AWS North America": "amazon_us.gml", "Géant": "geantdistance.gml"}
USUAL = ["complete", "ring", "star", "tree", "torus", "expander", "gossip-1"]
# Sites, the kilometres that they spread over, and the cables of each site.
_DRAWN = {"world": (11, 15_000, 10), "continent": (22, 4_000, 21), "backbone": (40, 3_000, 2)}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.design", description=__doc__)
    parser.add_argument(
        "--networks",
        type=Path,
        metavar="FOLDER",
        help=f"holds {', '.join(FILES.values())}; without it, networks of their sizes are drawn",
    )
    parser.add_argument(
        "--only", default="", metavar="TEXT", help="the cases with this in their name"
    )
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--workers", type=int, help="by default, as simopt chooses")
    options = parser.parse_args(arguments)
    columns = (
        "case",
        "seed",
        "best named",
        "gain",
        "over the usual",
        "degree",
        "seconds",
        "own work",
    )
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for name, scenario, degree in cases(options.networks):
        for seed in options.seeds if options.only.lower() in name.lower() else ():
            row = measure(scenario.replace({"seed": seed}), degree, options.runs, options.workers)
            print(f"| {name} | {seed} | {' | '.join(row)} |", flush=True)


def cases(folder: Path | None) -> Iterator[tuple[str, simopt.Scenario, int | None]]:
    """Each with its name and its greatest degree."""
    if folder is None:
        networks = {f"drawn {name}": _drawn(*shape) for name, shape in _DRAWN.items()}
    else:
        networks = {name: nx.read_gml(folder / file, label="id") for name, file in FILES.items()}
    for name, network in networks.items():
        yield f"{name}, admm", _fitting("admm", len(network), _wide_area(network), "0.2 ms"), None
    racks = {"name": "racks", "racks": 4, "bandwidth": "10 Gbit/s", "trunk": "10 Gbit/s"}
    racks |= {"latency": "20 us", "message_size": "10 MB"}
    tracking = _fitting("gradient-tracking", 16, racks, "5 ms")
    yield "racks, gradient-tracking", tracking, None
    yield "racks, gradient-tracking, max_degree 4", tracking, 4
    name, network = next(iter(networks.items()))
    yield (
        f"{name}, multiswarm",
        simopt.Scenario(
            problem={"name": "sphere", "dim": 30},
            algorithm={"name": "multiswarm", "particles": 10 * len(network)},
            topology={"nodes": len(network)},
            network=_wide_area(network),
            compute={"evaluation": "1 ms"},
            stop={"error": 1e-3},
        ),
        None,
    )


def measure(
    scenario: simopt.Scenario, degree: int | None, runs: int, workers: int | None
) -> list[str]:
    """Own work is all that goes on while no run is being made or stored."""
    simopt.run(scenario)  # Compiling is not timed.
    running, run = [], Machine.run

    def timed(*arguments: Any) -> None:
        began = time.perf_counter()
        run(*arguments)
        running.append(time.perf_counter() - began)

    with patch.object(Machine, "run", timed):
        began = time.perf_counter()
        design = simopt.design(scenario, max_degree=degree, runs=runs, workers=workers)
        seconds = time.perf_counter() - began
    found = design.study.summary().iloc[0]
    usual = simopt.sweep(scenario, {"topology.name": USUAL}, repeats=found["runs"], workers=workers)
    low, high = design.interval
    return [
        design.baseline,
        f"{design.gain:.2f} ({low:.2f} to {high:.2f})"
        + ", not confirmed" * (design.recommended != "designed"),
        f"{usual.summary()['expected_time'].min() / found['expected_time']:.2f}",
        f"{2 * design.graph.to_undirected().number_of_edges() / len(design.graph):.1f}",
        f"{seconds:.0f}",
        f"{1 - sum(running) / seconds:.0%}",
    ]


def _fitting(method: str, nodes: int, network: dict[str, Any], evaluation: str) -> simopt.Scenario:
    return simopt.Scenario(
        problem={"name": "least-squares", "split": "sorted", "rows": 20 * nodes},
        algorithm={"name": method},
        topology={"name": "ring", "nodes": nodes},
        network=network,
        compute={"evaluation": evaluation},
        stop={"mean_error": 1e-5, "rounds": 3000},
    )


def _wide_area(network: nx.Graph) -> dict[str, Any]:
    """A cable takes 4 ms and 0.0085 ms a kilometre (Marfoq, Xu, Neglia and Vidal, 2020)."""
    graph = nx.empty_graph(network.nodes)
    for a, b, kilometres in network.edges(data="distance"):
        graph.add_edge(a, b, latency=f"{4 + 0.0085 * kilometres} ms")
    return {"graph": graph, "uplink": "500 kbit/s"}


def _drawn(sites: int, span: float, cables: int) -> nx.Graph:
    points = span * np.random.default_rng(sites).random((sites, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    graph = nx.minimum_spanning_tree(nx.from_numpy_array(distances))
    for site, others in enumerate(np.argsort(distances)[:, 1 : cables + 1].tolist()):
        graph.add_edges_from((site, other) for other in others)
    nx.set_edge_attributes(graph, {ends: distances[ends] for ends in graph.edges}, "distance")
    return graph


if __name__ == "__main__":
    main()
