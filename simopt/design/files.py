"""What a design writes: its graph, its runs and its report."""

import json
from pathlib import Path

import networkx as nx

from simopt.design.confirmation import DESIGNED
from simopt.design.designer import Designed
from simopt.design.rivals import OWN
from simopt.report.exports.csvfile import write_runs
from simopt.report.files import replacing
from simopt.scenario.rewiring import table_of

GRAPH_FILE, RECOMMENDED_FILE = "topology.json", "recommended.json"


def graphs_of(designed: Designed) -> dict[str, nx.Graph]:
    """By file: the found graph, and a recommended rival that no name would give."""
    graphs, label = {GRAPH_FILE: designed.graph}, designed.finding.recommended
    table = table_of(designed.entrant(label).scenario, "topology")
    if label not in (DESIGNED, OWN) and "graph" in table:
        graphs[RECOMMENDED_FILE] = table["graph"]
    return graphs


def write_results(designed: Designed, folder: Path) -> None:
    """Node-link JSON keeps the nodes' order, and any name."""
    write_runs(designed.data, folder / "runs.csv")
    (folder / RECOMMENDED_FILE).unlink(missing_ok=True)  # An earlier budget's would mislead.
    # The scenario's key would apply to these files.
    is_directed = table_of(designed.space.scenario, "topology").get("directed")
    for name, graph in graphs_of(designed).items():
        listing = nx.node_link_data(graph.to_directed() if is_directed else graph, edges="edges")
        with replacing(folder / name) as draft:
            draft.write_text(json.dumps(listing, indent=1) + "\n", encoding="utf-8")


def write_page(designed: Designed, path: Path) -> Path:
    from simopt.design.figure import figure_of
    from simopt.report.page import Opening, write_report

    title = "The designed graph beside the best named one, and the search"
    opening = Opening([designed.finding.words], {title: figure_of(designed)}, "simopt.design")
    return write_report(designed.data, path, designed.cost, opening=opening)
