"""The built-in methods, one file each."""

import importlib

from simopt.algorithms.method import Method

# As "module:class", so that a run imports only the method it uses.
METHODS = {
    "multiswarm": "swarms.multiswarm:Multiswarm",
    "masta": "agents.masta:Masta",
    "comade": "agents.comade:Comade",
    "ga": "islands.ga:Ga",
    "de": "islands.de:De",
    "clpso": "islands.clpso:Clpso",
    "sade": "islands.sade:Sade",
    "cbo": "agents.cbo:Cbo",
    "pso": "swarms.pso:Pso",
    "dppso": "swarms.dppso:Dppso",
    "dda": "gradient.dda:Dda",
    "admm": "gradient.admm:Admm",
    "dgd": "gradient.descent.dgd:Dgd",
    "gradient-tracking": "gradient.descent.tracking:GradientTracking",
    "extra": "gradient.descent.extra:Extra",
    "nids": "gradient.descent.nids:Nids",
    "asy-sonata": "gradient.descent.sonata:AsySonata",
    "choco": "gradient.descent.choco:Choco",
    "ad-psgd": "gradient.descent.adpsgd:AdPsgd",
    "fedavg": "gradient.descent.fedavg:FedAvg",
}


def method_class(name: str) -> type[Method]:
    module, _, member = METHODS[name].partition(":")
    return getattr(importlib.import_module(f"{__name__}.{module}"), member)
