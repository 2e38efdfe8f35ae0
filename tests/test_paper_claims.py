"""How the papers' scripts judge a claim, on a study whose order is known by construction."""

from functools import cache

import pytest

import simopt
from scenarios.papers.harness import agreement, best_of, ordering
from scenarios.papers.multiswarm.claims import same_ends


@cache
def study():
    """Every node sends in every step, so messages follow the number of links."""
    scenario = simopt.Scenario(
        problem={"name": "sphere", "dim": 2},
        algorithm={"particles": 5, "send": 1},
        topology={"nodes": 5},
        stop={"rounds": 3},
    )
    names = ["directed-ring", "star", "tree", "complete"]  # This tree is the star.
    cases = [{"label": name, "topology": {"name": name}} for name in names]
    return simopt.sweep(scenario, {"case": cases}, repeats=8, workers=1)


@pytest.mark.parametrize(
    ("worse", "expected"),
    [
        (["complete"], ("every pair won", "reproduced")),
        (["complete", "tree"], ("star level with tree", "same trend")),
        (["tree"], ("star level with tree", "undecided")),
        (["complete", "directed-ring"], ("star behind directed-ring", "not reproduced")),
    ],
)
def test_an_ordering_holds_only_if_every_pair_is_won(worse, expected):
    assert ordering(study(), ["star"], worse, "messages") == expected


def test_a_contender_is_not_called_the_best():
    assert best_of(study(), "directed-ring", "messages")[1] == "reproduced"
    assert best_of(study(), "star", "messages")[1] == "not reproduced"
    level = study().select({"case": ["star", "tree", "complete"]})
    assert best_of(level, "star", "messages")[1] == "undecided"


@pytest.mark.parametrize(
    ("published", "verdict"),
    [(95, "reproduced"), (85, "same trend"), (190, "same trend"), (45, "not reproduced")],
)
def test_a_published_mean_is_judged_by_its_ratio_to_ours(published, verdict):
    assert agreement([99, 100, 101], published) == verdict


def test_runs_end_alike_only_at_latencies_that_make_every_message_useless():
    scenario = simopt.Scenario(
        problem={"name": "sphere", "dim": 2},
        algorithm={"particles": 20},
        topology={"name": "complete", "nodes": 4},
        stop={"rounds": 20},
    )
    latencies = ["0 s", "100 s", "200 s"]
    swept = simopt.sweep(scenario, {"network.latency": latencies}, repeats=3, workers=1)
    instant, slow, slower = (swept.select({"network.latency": one}).runs for one in latencies)
    assert same_ends(slow, slower) == "3 of 3"
    assert same_ends(instant, slower) == "0 of 3"
