"""What a design writes: its graph, its runs and its report."""

import json
from pathlib import Path

import networkx as nx

from simopt.design.designer import Designed
from simopt.report.exports.csvfile import write_runs
from simopt.report.files import replacing
from simopt.scenario.rewiring import table_of

GRAPH_FILE = "topology.json"


def write_results(designed: Designed, folder: Path) -> None:
    """Node-link JSON keeps the nodes' order, and any name."""
    write_runs(designed.data, folder / "runs.csv")
    graph = designed.graph
    if table_of(designed.space.scenario, "topology").get(
        "directed"
    ):  # It would apply to this file.
        graph = graph.to_directed()
    text = json.dumps(nx.node_link_data(graph, edges="edges"), indent=1)
    with replacing(folder / GRAPH_FILE) as draft:
        draft.write_text(text + "\n", encoding="utf-8")


def write_page(designed: Designed, path: Path) -> Path:
    from simopt.design.figure import figure_of
    from simopt.report.page import Opening, write_report

    title = "The designed graph beside the best named one, and the search"
    opening = Opening([designed.finding.words], {title: figure_of(designed)}, "simopt.design")
    return write_report(designed.data, path, designed.cost, opening=opening)
