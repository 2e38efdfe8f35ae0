"""That the named topologies which are hardest to beat enter, and reach the confirmation."""

import numpy as np
import pytest

import simopt
from simopt.design.designer import brief_of
from simopt.design.judge import Heat, Judge, scores_of
from simopt.design.ranking import best_rivals
from simopt.design.rivals import rivals_in
from simopt.design.space import Space, greatest_degree, links_of
from simopt.scenario.rewiring import topology_of
from tests.design.cases import fitting, sites
from tests.engine.scripts import tracking


def brief(nodes, most=None):
    tables = {"network": {"graph": sites(8)}, "topology": {"nodes": nodes}}
    scenario = fitting().replace(tables | {"problem.rows": 20 * nodes})
    return scenario, brief_of(scenario, "time", most, 2000)


@pytest.fixture(scope="module")
def open_brief():
    return brief(16)[1]


class Dice(Judge):
    """`law` gives a label's cost for a hit, and its chance of a miss, which costs 30."""

    def __init__(self, law, seed=0):
        super().__init__(None, None, "time")
        self.law, self.rng = law, np.random.default_rng(seed)

    def heat(self, entrants, repeats=1):
        self.spent += len(entrants) * repeats
        cost, chance = np.array([self.law(entrant.label) for entrant in entrants]).T[:, :, None]
        missed = self.rng.random((len(entrants), repeats)) < chance
        costs, errors = np.where(missed, np.nan, cost), np.where(missed, 1, np.nan)
        scores = np.column_stack([*map(scores_of, costs.T, errors.T)])
        return Heat(costs, np.where(missed, 30, cost), scores)


def best_of(brief, judge):
    return [rival.label for rival in best_rivals(brief.space, judge, brief.rivals, 2000, 1800)[0]]


@pytest.mark.parametrize(("nodes", "most", "k"), [(16, 7, 7), (15, 11, 10)])
def test_the_densest_expander_and_nearest_that_keep_to_the_degree_enter(nodes, most, k):
    scenario, found = brief(nodes, most)
    assert f"expander k={k}" in [rival.label for rival in found.rivals]
    nearest = (scenario.replace({"topology": {"name": "nearest", "k": k}}) for k in range(1, most))
    fits = [g for g in map(links_of, map(topology_of, nearest)) if greatest_degree(g) <= most]
    assert any(np.array_equal(rival.links, fits[-1]) for rival in found.rivals)


def test_a_k_between_the_rungs_of_the_ladder_is_found(open_brief):
    def law(label):
        return 1 + abs(int(label[11:]) - 10) if label.startswith("expander k=") else 20, 0

    judge = Dice(law)
    assert best_of(open_brief, judge)[0] == "expander k=10"
    assert judge.spent <= 320


def test_a_slow_rival_that_never_stalls_beats_quick_ones_that_sometimes_do(open_brief):
    def law(label):
        return (2, 0) if label == "ring" else (1, 0.15)

    assert sum("ring" in best_of(open_brief, Dice(law, seed)) for seed in range(20)) >= 18
    # With few runs the race alone takes the share that stalls would get.
    few = Dice(lambda label: (1, 0.5))
    best_rivals(open_brief.space, few, open_brief.rivals, 100, 100)
    assert few.spent <= 2 * len(open_brief.rivals)


def test_a_scenario_whose_own_method_has_already_run_can_be_designed_for():
    scenario = simopt.Scenario(
        problem={"name": "least-squares"},
        algorithm={"function": tracking},
        stop={"mean_error": 1e-3, "rounds": 3},
    )
    before = [rival.label for rival in rivals_in(Space(scenario, None))]
    simopt.run(scenario)
    assert [rival.label for rival in rivals_in(Space(scenario, None))] == before
