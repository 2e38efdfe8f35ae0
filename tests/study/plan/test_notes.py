"""How a study of many runs tells of overloaded links and slow start."""

import re

import networkx as nx

import simopt
from tests.study.small import small

SITES = {
    "graph": nx.path_graph("abcd"),
    "bandwidth": "1 Mbit/s",
    "latency": "20 ms",
    "placement": "random",
}
SCENARIO = small(
    algorithm={"particles": 8, "horizon": 8},
    compute={"evaluation": "10 ms"},
    network=SITES | {"sharing": "none", "message_size": "100 kB"},
    stop={"rounds": 8},
)


def test_a_cell_says_once_and_by_name_what_its_runs_say_of_different_links():
    said = [simopt.run(SCENARIO, repeat).notes[-1] for repeat in range(12)]
    assert len({re.sub(r"\d", "", note) for note in said}) > 1
    axes = {"network.sharing": ["none", "fair"], "network.bandwidth": ["1 Mbit/s", "1 Tbit/s"]}
    _, _, _, overload, slow = simopt.sweep(SCENARIO, axes, repeats=12, workers=1).notes
    others = "Other runs say the same with other figures."
    assert overload == f"sharing=none, bandwidth=1 Mbit/s: {said[0]} {others}"
    assert slow.startswith("sharing=fair, bandwidth=1 Tbit/s: TCP's slow start")


def test_two_notes_with_one_remedy_are_both_given():
    cut = {"kind": "link-down", "physical": True, "links": [["a", "b"]], "at": "50 ms"}
    changes = {"network.graph": nx.cycle_graph("abcd"), "network.placement": None, "faults": [cut]}
    notes = " ".join(simopt.sweep(SCENARIO.replace(changes), repeats=2, workers=1).notes)
    assert ("kept the times" in notes, "overloaded" in notes) == (True, True)


def test_many_cells_are_counted_and_a_selection_has_only_its_own_notes():
    study = simopt.sweep(SCENARIO, {"seed": range(30)}, workers=1)
    assert [note[:7] for note in study.notes[3:-1]] == [f"seed={n}:" for n in range(6)]
    assert "24 more" in study.notes[-1]
    *general, alone = simopt.run(SCENARIO.replace({"seed": 29})).notes
    assert study.select({"seed": 29}).notes == (
        *general,
        f"seed=29: {alone}",
    )
