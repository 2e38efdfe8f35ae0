"""Who may send to whom: generated graphs, users' graphs and networks read from files."""

from simopt.topologies.graph import NEVER, Topology
from simopt.topologies.keys import FILE_KEYS, topology_keys
from simopt.topologies.plan import NetworkPlan, plan_network
from simopt.topologies.registry import GENERATORS

__all__ = [
    "FILE_KEYS",
    "GENERATORS",
    "NEVER",
    "NetworkPlan",
    "Topology",
    "plan_network",
    "topology_keys",
]
