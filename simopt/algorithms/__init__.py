"""The built-in methods, one file each."""

import importlib

from simopt.algorithms.method import Method

__all__ = ["METHODS", "Method", "method_class"]

# As "module:class", so that a run imports only the method it uses.
METHODS = {
    "multiswarm": "multiswarm:Multiswarm",
    "masta": "masta:Masta",
    "comade": "comade:Comade",
    "ga": "ga:Ga",
    "de": "de:De",
    "clpso": "clpso:Clpso",
    "sade": "sade:Sade",
    "cbo": "cbo:Cbo",
    "pso": "pso:Pso",
    "dppso": "dppso:Dppso",
    "dda": "dda:Dda",
    "admm": "admm:Admm",
}


def method_class(name: str) -> type[Method]:
    module, _, member = METHODS[name].partition(":")
    return getattr(importlib.import_module(f"{__name__}.{module}"), member)
