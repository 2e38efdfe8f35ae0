"""The topologies that a scenario can name."""

from simopt.topologies.generators import constructions, drawn, regular
from simopt.topologies.generators.generator import Generator

GENERATORS: dict[str, type[Generator]] = {
    "complete": regular.Complete,
    "ring": regular.Ring,
    "directed-ring": regular.DirectedRing,
    "star": regular.Star,
    "hypercube": regular.Hypercube,
    "exponential": regular.Exponential,
    "one-peer-exponential": regular.OnePeerExponential,
    "gossip-1": regular.GossipOne,
    "gossip-log": regular.GossipLog,
    "dynamic": drawn.Dynamic,
    "isolated": regular.Isolated,
    "torus": regular.Torus,
    "tree": regular.Tree,
    "expander": drawn.Expander,
    "erdos-renyi": drawn.ErdosRenyi,
    "watts-strogatz": drawn.WattsStrogatz,
    "barabasi-albert": drawn.BarabasiAlbert,
    "clerc-random": drawn.ClercRandom,
    "connected-random": drawn.ConnectedRandom,
    "spanning-tree": constructions.SpanningTree,
    "shortest-ring": constructions.ShortestRing,
    "nearest": constructions.Nearest,
}
