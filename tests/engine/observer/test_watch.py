"""The paced observer, against the one that scores every answer."""

from collections import Counter

import numpy as np
import pytest
from matplotlib.text import Text

import simopt
from simopt.study.analysis.budgets import read_at
from tests.invariants import assert_invariants

FIGURES = ["mean_error", "worst_error", "disagreement", "live_error", "evaluations"]
EVERY_STEP = {"record.watch": "every-step"}


def counted(nodes, rounds, method="gradient-tracking", **changes):
    """The calls of the function and of its gradient in a run."""
    calls = Counter()

    def cost(x, node):
        calls["cost"] += 1
        return (x[0] - node % 3) ** 2

    def slope(x, node):
        calls["slope"] += 1
        return 2 * (x - node % 3)

    scenario = simopt.Scenario(
        problem={"function": cost, "gradient": slope, "local": True, "dim": 1, "bounds": (-9, 9)},
        algorithm={"name": method},
        topology={"name": "star" if method == "fedavg" else "expander", "nodes": nodes},
        stop={"rounds": rounds},
    )
    return simopt.run(scenario.replace(changes)), calls


def fit(changes=()):
    return simopt.Scenario(
        problem={"name": "logistic"},
        algorithm={"name": "asy-sonata"},
        topology={"name": "ring", "nodes": 12},
        stop={"rounds": 100},
    ).replace(dict(changes))


@pytest.mark.parametrize("nodes", [8, 32, 400])
def test_watching_costs_less_than_the_method_at_any_count_of_nodes(nodes):
    result, calls = counted(nodes, 330)
    assert calls["cost"] < calls["slope"]
    assert any("a random 32 of the 400 nodes" in note for note in result.notes) == (nodes > 32)


@pytest.mark.parametrize("method", ["dda", "admm"])
def test_released_methods_are_paced_only_if_asked(method):
    (plain, dear), (paced, cheap) = (
        counted(16, 200, method, **changes) for changes in ({}, {"record.watch": "paced"})
    )
    assert cheap["cost"] < cheap["slope"] == dear["slope"] < dear["cost"]
    assert paced.trace["mean_value"].iloc[-1] == plain.trace["mean_value"].iloc[-1]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"algorithm.schedule": "async", "compute.slowness": {1: 2, 2: 3}},
        {"faults": [{"kind": "churn", "up": "300 us", "down": "50 us", "restart": "afresh"}]},
    ],
    ids=str,
)
def test_every_row_is_exact_and_the_run_is_the_same(changes):
    paced = simopt.run(fit(changes))
    assert_invariants(paced)
    assert 5 < len(paced.trace) < 50
    for row in paced.trace.itertuples():
        cut = simopt.run(fit(changes | EVERY_STEP | {"stop.time": f"{round(row.time * 1e9)} ns"}))
        assert cut.trace[FIGURES].iloc[-1].tolist() == [getattr(row, name) for name in FIGURES]
    assert paced.nodes.equals(cut.nodes)


@pytest.mark.parametrize("nodes", [12, 300])
@pytest.mark.parametrize("rule", ["error", "mean_error", "worst_error", "value"])
def test_a_target_is_met_within_a_round_of_when_it_really_was_or_a_note_says_so(nodes, rule):
    changes = {"topology": {"name": "expander", "nodes": nodes}, "algorithm.name": "nids"}
    start = simopt.run(fit(changes | {"stop.rounds": 0}))
    target = 1e-7 + (start.best - start.error) * (rule == "value")
    changes |= {"stop.rounds": 5000, f"stop.{rule}": target, "problem.rows": 1000}
    paced, exact = simopt.run(fit(changes)), simopt.run(fit(changes | EVERY_STEP))
    assert paced.stopped_by == exact.stopped_by == rule
    late, is_said = paced.rounds - exact.rounds, any("may have been met" in n for n in paced.notes)
    assert 0 <= late <= (10 if is_said else 1 + exact.rounds / 50)
    assert paced.trace["best" if rule == "value" else rule].iloc[-1] <= target


def test_a_target_for_all_nodes_is_never_met_by_a_sample_of_them():
    least = np.var(np.arange(200) % 3)
    result, _ = counted(200, 5000, **{"problem.optimum": least, "stop.worst_error": 1e-6})
    assert result.reached and result.rounds < 1000
    assert (result.nodes["value"] - least <= 1e-6).all()


def test_a_target_met_between_two_looks_counts_at_the_end_with_a_note():
    changes = {"problem.optimum": np.var(np.arange(30) % 3), "stop.mean_error": 1e-9}
    changes |= {"algorithm.step": 0.5}
    result, _ = counted(30, 3, "fedavg", **changes)
    assert result.stopped_by == "mean_error"
    assert any("may have been met up to 3 rounds before" in note for note in result.notes)


def test_an_error_that_hovers_may_have_met_its_target_unseen():
    changes = {"problem.optimum": np.var(np.arange(8) % 3), "stop.error": 1e-6}
    result, _ = counted(8, 5000, "ad-psgd", **changes)
    assert result.reached and any("met unseen" in note for note in result.notes)


def test_answers_without_steps_are_scored_as_they_go():
    def averaging(node):
        x = np.array([node.id % 3 * 1.0])
        yield node.gradient(x)
        while True:
            mail = yield node.exchange(x)
            x = x + sum(node.weights[j] * (other - x) for j, other in mail.items())
            node.answer(x)

    changes = {"algorithm.function": averaging, "problem.optimum": np.var(np.arange(8) % 3)}
    changes |= {"network.latency": "1 ms", "stop.time": "1 s", "stop.mean_error": 1e-9}
    paced, exact = (counted(8, 50, **changes | more)[0] for more in ({}, EVERY_STEP))
    assert exact.time <= paced.time <= exact.time + 0.002 < 0.1


def test_no_winner_is_read_from_rows_too_far_apart_to_tell():
    def verdict(watch, rounds):
        scenario = fit({"record.watch": watch, "topology.name": "expander", "stop.rounds": 200})
        study = simopt.sweep(scenario, {"algorithm.name": ["choco", "nids"]}, repeats=6, workers=1)
        return study.verdict("mean_error", at={"rounds": rounds}).iloc[0]

    early, late = verdict("paced", 2), verdict("paced", 101)
    assert early["winner"] == "" and "many rounds apart" in early["caveats"]
    assert "nids" in late["winner"] and "nids" in verdict("every-step", 2)["winner"]


def test_a_stall_is_not_seen_in_answers_that_were_not_scored():
    result = simopt.run(
        fit({"stop.stall": 2, "algorithm.step": 0.01, "problem.start": np.zeros((12, 10))})
    )
    assert result.stopped_by == "rounds"


def test_an_objective_that_is_cheap_to_score_is_scored_at_every_step():
    changes = {"problem.name": "least-squares", "stop.mean_error": 1e-3, "stop.rounds": 5000}
    paced, exact = simopt.run(fit(changes)), simopt.run(fit(changes | EVERY_STEP))
    assert paced.fingerprint == exact.fingerprint


def test_an_exception_in_a_look_comes_out_as_itself():
    def cost(x, node):
        raise KeyError("no model")

    with pytest.raises(KeyError, match="no model"):
        counted(8, 50, **{"problem.function": cost})


def test_a_figure_says_how_far_apart_its_scores_are():
    for watch, is_said in ("paced", True), ("every-step", False):
        ax = simopt.sweep(fit({"record.watch": watch}), {"seed": [1]}, workers=1).plot()
        texts = " ".join(text.get_text() for text in ax.figure.findobj(Text))
        assert ("rounds apart" in " ".join(texts.split())) == is_said


def test_rows_far_apart_are_read_off_the_line_between_them_and_others_held():
    rounds = np.array([0.0, 1, 21])
    errors, costs = 2.0**-rounds, 10 + 5 * rounds
    at = np.array([5, 12, 65, 200])
    assert read_at(rounds, costs, errors, at, -1) == pytest.approx([-1, 1, 2.0**-11, 2.0**-21])
    assert read_at(rounds, costs, rounds, at, 0) == pytest.approx([0, 0, 11, 21])
