"""Small scenarios to design for, and a look at what a design ran."""

import sqlite3
from contextlib import closing
from itertools import combinations

import networkx as nx
import numpy as np

import simopt

SITES = ["Oslo", "Lima", "Pune", "Cork", "Kobe", "Reno", "Bonn", "Lund"]
TOML = """\
problem = { name = "least-squares", split = "sorted", rows = 160, dim = 3 }
algorithm = { name = "admm" }
topology = { name = "ring", nodes = 8 }
network = { file = "sites.gml", uplink = "200 kbit/s" }
compute = { evaluation = "0.2 ms" }
stop = { mean_error = 1e-4, rounds = 300 }
"""


def sites(count=8, seed=0):
    """Every pair has a cable, as long as the way between two random points."""
    points = np.random.default_rng(seed).random((count, 2))
    graph = nx.complete_graph(SITES[:count])
    for (a, here), (b, there) in combinations(zip(graph, points, strict=True), 2):
        graph[a][b]["latency"] = f"{1 + round(100 * np.linalg.norm(here - there))} ms"
    return graph


def fitting(nodes=8, **tables):
    defaults = {
        "problem": {"name": "least-squares", "split": "sorted", "rows": 20 * nodes, "dim": 3},
        "algorithm": {"name": "admm"},
        "topology": {"name": "ring", "nodes": nodes},
        "network": {"graph": sites(nodes), "uplink": "200 kbit/s"},
        "compute": {"evaluation": "0.2 ms"},
        "stop": {"mean_error": 1e-4, "rounds": 300},
    }
    return simopt.Scenario(**defaults | tables)


def design(scenario, runs=120, **options):
    return simopt.design(scenario, runs=runs, **{"workers": 1} | options)


def stored(folder, query):
    with closing(sqlite3.connect(folder / "study.sqlite")) as database:
        return database.execute(query).fetchall()


def prints(study, label="designed"):
    return study.runs.loc[study.runs["topology"] == label, "fingerprint"].tolist()


def prints_of(scenario, repeats=2):
    return [simopt.run(scenario, repeat).fingerprint for repeat in range(repeats)]
