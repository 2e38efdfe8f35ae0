"""Corrections to the model, and which earlier runs each can touch. docs/upgrading.md lists them."""

from collections.abc import Iterator, Mapping
from typing import Any

from simopt.engine.model.settings import NEVER
from simopt.inputs.units import SECOND

REVISION = 2
"""Of the model. A run that was stored without one has revision 1."""


def corrections_since(
    revision: int, scenario: Mapping[str, Any], run: Mapping[str, Any]
) -> list[str]:
    """Why a finished run of a resolved scenario may differ today. Empty if it cannot."""
    return list(_of_revision_2(scenario, run)) if revision < 2 else []


def _of_revision_2(scenario: Mapping[str, Any], run: Mapping[str, Any]) -> Iterator[str]:
    method, network, faults = scenario["algorithm"], scenario["network"], scenario["faults"]
    if "function" in method:
        yield "the life cycle of your own method's nodes and helpers"
        return
    begun = [fault for fault in faults if fault["at"] / SECOND <= run["time"]]
    restarts = [f for f in begun if f["kind"] == "churn" or (f["kind"] == "crash" and f["until"])]
    dead = {n for f in begun if f["kind"] == "crash" and not f["until"] for n in f["nodes"]}
    sync = method["schedule"] == "sync"
    can_miss = faults or network["loss"]["rate"] or "queue" in network or run["dropped"]
    if sync and method["timeout"] is None and can_miss:
        yield 'the default timeout under "sync"'
    if restarts and run["stopped_by"] == "rounds":
        yield "waiting for a node that restarts"
    if any(fault["restart"] == "afresh" for fault in restarts):
        yield "what a restart afresh forgets"
    all_dead = len(faults) > 1 and len(dead) >= scenario["topology"].get("nodes", 1)
    if all_dead or (faults and sync and method["timeout"] == NEVER):
        yield "faults after a run has come to rest"
    from_file = {"file", "graph", "network"} & set(scenario["topology"])
    if begun and (from_file or {"bandwidth", "uplink"} & set(network)):
        yield "messages that are queued when a fault strikes"
    if run["dropped"] and "uplink" in network:
        yield "which messages a full uplink drops"
    if run["invalid"] and method["name"] in ("dda", "admm"):
        yield "the count of invalid evaluations"
