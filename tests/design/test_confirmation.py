"""That the gain is honest."""

import zlib

import numpy as np
import pytest

import simopt
from simopt import limits
from simopt.design.confirmation import finding_of
from tests.design.cases import design, fitting, stored
from tests.study.handmade import hits, run, study


def finding(designed, **named):
    cells = {"designed": designed, **named}
    return finding_of(study(cells, ["topology"], target=1e-3), "time")


@pytest.mark.parametrize("runs", [105, 333])
def test_all_runs_fit_the_cap_and_the_search_shares_no_repeat_with_any_study(runs, tmp_path):
    found = design(fitting(6), runs=runs, out=tmp_path)
    repeats = [repeat for (repeat,) in stored(tmp_path, "SELECT repeat FROM runs")]
    assert 0.9 * runs < len(repeats) <= runs
    confirming = sorted(repeat for repeat in repeats if repeat < limits.RUNS)
    assert confirming == sorted(found.study.runs["repeat"]) == sorted([*range(10)] * 4)


def lottery(node):
    """It takes a time that is random for each graph and repeat, and alike in law for all graphs."""
    key = zlib.crc32(repr(node.neighbors).encode())
    seconds = np.random.default_rng([key, node.rng.integers(2**32)]).exponential()
    yield node.sleep(f"{seconds:.6f} s")
    yield node.evaluate([0])


def test_where_topology_cannot_matter_a_gain_is_claimed_at_most_5_percent_of_the_time():
    tables = {
        "problem": {"name": "sphere", "dim": 1, "shift": False},
        "algorithm": {"function": lottery},
        "topology": {"nodes": 4},
        "stop": {"worst_error": 1e-9},
    }
    found = [design(simopt.Scenario(seed=seed, **tables), runs=100) for seed in range(20)]
    assert all(one.study.runs["reached"].all() for one in found)
    assert np.std([one.gain for one in found]) > 0.05
    assert sum(one.recommended == "designed" for one in found) <= 1
    unconfirmed = next(one for one in found if one.recommended != "designed")
    assert unconfirmed.recommended == unconfirmed.baseline
    assert "No gain is confirmed" in str(unconfirmed)
    assert str(unconfirmed).endswith(f"Use {unconfirmed.baseline}.")


def test_the_interval_covers_the_true_gain_and_equals_are_seldom_told_apart():
    rng, covered, claimed = np.random.default_rng(0), 0, 0
    for _ in range(100):
        designed, ring, star = rng.lognormal(0, 0.2, (3, 30)) * rng.lognormal(0, 0.3, 30)
        found = finding(hits(designed), ring=hits(ring), star=hits(2 * star))
        covered += found.interval[0] <= 1 <= found.interval[1]
        claimed += found.recommended == "designed"
    assert 88 <= covered < 100
    assert claimed <= 5


def test_the_gain_is_over_whichever_named_topology_is_best_in_the_confirmation():
    times = np.linspace(1, 2, 12)
    found = finding(hits(times), ring=hits(3 * times), star=hits(1.5 * times))
    assert (found.baseline, found.recommended) == ("star", "designed")
    assert [found.gain, *found.interval] == pytest.approx([1.5] * 3)


def test_a_named_topology_that_gives_up_cheaply_is_not_recommended():
    quitter = [run([1, 0.5], time=0.01)] * 11 + hits([0.1])
    found = finding(hits([2] * 12), ring=quitter, star=hits([1] * 12))
    assert (found.recommended, found.gain) == ("star", 0.5)


@pytest.mark.parametrize("last", [hits([None]), ["Boom"]], ids=["a costly miss", "a failure"])
def test_winning_nearly_every_repeat_is_no_gain_if_the_rest_undo_it(last):
    times = np.linspace(1, 2, 29)
    found = finding(hits(times) + last, ring=hits([*1.5 * times, 2]))
    assert found.recommended == "ring"


def test_a_target_that_costs_nothing_was_still_reached():
    found = finding(hits([0] * 12), ring=hits([0] * 12))
    assert (found.gain, found.interval) == (1, (1, 1))
    assert found.words.startswith("No gain is possible: ring reaches the target")
    assert "never reached" not in finding(hits([1] * 12), ring=hits([0] * 12)).words
    assert "alone" not in finding(hits([0] * 12), ring=hits([1] * 12)).words


def test_an_interval_above_1_that_the_paired_test_does_not_back_says_so():
    found = finding(hits([1] * 10), ring=hits([0.99] * 4 + [2] * 6))
    assert found.interval[0] > 1 and found.recommended == "ring"
    assert "the paired test, repeat by repeat, did not confirm" in found.words


def test_where_some_runs_miss_the_baseline_is_only_the_best_of_those_confirmed():
    words = "only the best of the few"
    assert words in finding(hits([2] * 12), ring=hits([1] * 11 + [None])).words
    assert words not in finding(hits([2] * 12), ring=hits([1] * 12)).words


def test_if_nothing_reaches_the_target_it_says_so():
    found = design(fitting(5).replace({"stop.rounds": 2}), runs=100)
    assert np.isnan(found.gain) and found.recommended != "designed"
    assert "No topology reached the target" in str(found)
