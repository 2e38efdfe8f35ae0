"""Nodes as a scenario names them: by id, or by the name that their network gives them."""

from collections.abc import Mapping

from simopt.errors import InputError
from simopt.settings import parse_integer
from simopt.topologies.names import find_name, some_names, suggest_name


def node_id(node: object, where: str, nodes: int, ids: Mapping[str, int]) -> int:
    if isinstance(node, str) and ids:
        if (named := find_name(node, ids)) is not None:
            return named
        advice = suggest_name(node, ids) or f"the {nodes:,} nodes are {some_names(list(ids), 20)}"
        raise InputError(f'{where}: no node is named "{node}"; {advice}')
    try:
        number = parse_integer(node)
    except InputError as refusal:
        why = "; these nodes have no fixed names" if isinstance(node, str) else ""
        raise InputError(f"{where}: a node's id {refusal}{why}") from None
    if not 0 <= number < nodes:
        raise InputError(f"{where}: no node {node}; ids run from 0 to {nodes - 1}")
    return number
