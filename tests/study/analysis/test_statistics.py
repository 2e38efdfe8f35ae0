import math
import statistics

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simopt.study.analysis.outcomes import quantiles
from simopt.study.analysis.statistics import summary
from tests.study.handmade import awkward, grid, hits, run, study


def test_the_final_errors_spread_is_that_of_the_standard_library():
    errors = [4.0, 1.0, 9.0, 2.5]
    row = summary(study({"ring": [run(error) for error in errors]})).iloc[0]
    assert (row["measure"], row["best"], row["worst"]) == ("error", 1, 9)
    assert row["median"] == statistics.median(errors)
    assert row["mean"] == pytest.approx(statistics.mean(errors))
    assert row["std"] == pytest.approx(statistics.stdev(errors))


def test_the_deviation_of_tiny_errors_does_not_underflow():
    row = summary(study({"ring": [run(1e-250), run(3e-250)]})).iloc[0]
    assert row["std"] * 1e250 == pytest.approx(math.sqrt(2))


def test_expected_cost_charges_the_misses_to_the_hits():
    row = summary(study({"ring": hits([2, 4, None, None])}, target=1e-3)).iloc[0]
    assert row["success_rate"] == 0.5
    assert row["expected_time"] == (2 + 4 + 100 + 100) / 2
    assert row["expected_messages"] == 4 * 100 / 2


def test_success_performance_leaves_the_length_of_misses_out():
    runs = [run([1] * 11, reached=True), run([1] * 21, reached=True), run([1] * 500)]
    assert summary(study({"ring": runs}, target=1))["success_performance"][0] == 15 * 3 / 2


def test_the_interval_agrees_with_scipys_percentile_bootstrap():
    rng = np.random.default_rng(0)
    times, reached = rng.uniform(1, 100, 300), rng.random(300) < 0.7
    runs = [run(1, time=t, reached=bool(r)) for t, r in zip(times, reached, strict=True)]
    row = summary(study({"ring": runs}, target=1)).iloc[0]
    expected = stats.bootstrap(
        (times, reached),
        lambda spent, hit, axis: spent.sum(axis) / hit.sum(axis),
        paired=True,
        method="percentile",
        random_state=1,
    ).confidence_interval
    assert (row["expected_time_low"], row["expected_time_high"]) == pytest.approx(expected, 0.015)


def test_an_interval_depends_on_its_own_cell_alone():
    ring = hits([1, 5, 2, None, 9])
    alone = summary(study({"ring": ring}, target=1e-3))
    second = summary(study({"star": hits([3, 4]), "ring": ring}, target=1e-3))
    pd.testing.assert_series_equal(
        alone.filter(like="expected").iloc[0],
        second.filter(like="expected").iloc[1],
        check_names=False,
        check_exact=True,
    )


def test_one_hit_in_many_has_no_upper_bound_and_one_run_has_no_interval():
    table = summary(study({"a": hits([1, *[None] * 9]), "b": hits([1])}, target=1e-3))
    assert table["expected_time_high"][0] == math.inf
    assert table.loc[1, ["expected_time_low", "expected_time_high", "std"]].isna().all()


def test_a_cell_that_never_reaches_the_target_costs_infinity_even_if_it_sends_nothing():
    row = summary(study({"isolated": hits([None] * 3, messages=0)}, target=1e-3)).iloc[0]
    assert (row["success_rate"], row["expected_messages"]) == (0, math.inf)


def test_without_a_target_success_is_unknown_rather_than_zero():
    table = summary(study({"a": [run(2.0)], "b": [run(1.0)]}))
    assert list(table["target"]) == ["no target"] * 2
    assert table[["success_rate", "expected_time", "success_performance"]].isna().all(axis=None)
    assert list(table["rank"]) == [2, 1]


def test_cells_are_ranked_among_those_under_the_same_condition():
    table = summary(grid(repeats=2))
    assert list(table["rank"]) == [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4]


def test_a_method_that_is_cheaper_in_every_way_ranks_first_although_it_takes_more_rounds():
    light = run([1] * 50, time=1, messages=10, reached=True) | {"evaluations": 100}
    heavy = run([1] * 5, time=9, messages=90, reached=True) | {"evaluations": 900}
    table = summary(study({"heavy": [heavy], "light": [light]}, ["algorithm.name"], target=1))
    assert (list(table["success_performance"]), list(table["rank"])) == ([4, 49], [2, 1])


@pytest.mark.parametrize("key", ["problem.dim", "stop.rounds", "seed"])
def test_a_key_that_nobody_chooses_is_not_ranked(key):
    assert list(summary(study({2: [run(1.0)], 9: [run(5.0)]}, [key]))["rank"]) == [1, 1]


def test_bytes_are_among_the_costs_and_come_after_the_other_columns():
    row = summary(study({"ring": hits([2, None], messages=3)}, target=1e-3)).iloc[0]
    assert (row["expected_bytes"], row["median_bytes"]) == (600, 300)
    assert row.index[-5] == "median_evaluations"


def test_level_cells_share_a_rank():
    table = summary(study({"a": [run(1.0)], "b": [run(2.0)], "c": [run(1.0)]}))
    assert list(table["rank"]) == [1, 3, 1]


def test_a_maximized_value_of_unknown_optimum_is_best_when_highest():
    table = summary(awkward()["maximized"])
    assert list(table.loc[0, ["measure", "best", "median", "worst"]]) == ["value", 7, 5.5, 4]
    assert list(table["rank"]) == [1, 2]


def test_failed_runs_are_counted_and_enter_nothing_else():
    table = summary(awkward()["failed"])
    assert (list(table["runs"]), list(table["failed"])) == ([0, 3, 0], [2, 1, 0])
    assert table["expected_time"][1] == (1 + 100 + 3) / 2
    assert list(table["rank"].isna()) == [True, False, True]


def test_the_useful_share_is_of_all_messages_and_empty_where_it_is_not_counted():
    counted = [run(1, messages=10, useful=10), run(1, messages=90, useful=10)]
    table = summary(study({"a": counted, "own": [run(1, useful=None)]}))
    assert table["useful_share"][0] == 0.2
    assert math.isnan(table["useful_share"][1])


@pytest.mark.parametrize("count", [1, 2, 5, 8])
def test_quantiles_are_numpys_where_all_is_finite(count):
    values = np.random.default_rng(count).normal(size=(count, 3))
    np.testing.assert_allclose(quantiles(values), np.quantile(values, (0.25, 0.5, 0.75), axis=0))


def test_an_infinite_run_does_not_spoil_the_quantiles_below_it():
    assert list(quantiles(np.array([1, 3, math.inf]))) == [2, 3, math.inf]
