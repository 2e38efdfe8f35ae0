import numpy as np
import pytest
from scipy import stats

from simopt.errors import InputError
from simopt.study.analysis.comparisons import compare
from simopt.study.analysis.significance import holm, repeats_needed, signed_rank
from tests.study.handmade import awkward, grid, hits, run, study, wordy


def timed(**times):
    return study({name: hits(list(values)) for name, values in times.items()}, target=1e-3)


def test_the_tests_are_scipys_on_the_paired_costs():
    a, b, c = np.random.default_rng(0).uniform(1, 9, (3, 12)) + np.array([[0], [1], [6]])
    comparison = compare(timed(a=a, b=b, c=c))
    tests = comparison.tests.iloc[0]
    assert comparison.metric == "time"
    assert tests["friedman_p"] == pytest.approx(stats.friedmanchisquare(a, b, c).pvalue)
    assert tests["kruskal_p"] == pytest.approx(stats.kruskal(a, b, c).pvalue)
    expected = [stats.wilcoxon(*pair).pvalue for pair in ((a, b), (a, c), (b, c))]
    assert list(comparison.pairs["p"]) == pytest.approx(expected)
    assert list(comparison.pairs["better"]) == ["", "a", "b"]


def test_tied_gains_get_the_exact_permutation_p_value():
    gains = np.array([1, 1, -1, 2, 2, 3, -4, 5.0])
    expected = stats.wilcoxon(gains, method=stats.PermutationMethod()).pvalue
    assert signed_rank(np.zeros(8), gains).p == pytest.approx(expected)


def test_the_effect_is_the_rank_biserial_correlation():
    verdict = signed_rank(np.zeros(5), np.array([10, -20, 30, 40, 0.0]))
    assert (verdict.wins, verdict.ties, verdict.losses) == (3, 1, 1)
    assert verdict.effect == pytest.approx((1 + 3 + 4 - 2) / 10)


def test_holm_matches_a_case_worked_by_hand():
    assert list(holm([0.01, 0.04, 0.03, 0.005], 4)) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_a_quick_miss_loses_to_a_slow_hit_and_two_misses_tie():
    pair = compare(timed(a=[None] * 8, b=[500] * 7 + [None])).pairs.iloc[0]
    assert list(pair[["wins", "ties", "losses", "effect", "better"]]) == [0, 1, 7, -1, "b"]
    assert pair["p"] == 2 / 2**7


def test_pairs_are_matched_by_repeat_when_a_run_failed():
    cells = {"a": ["Boom", *hits([10, 20])], "b": [*hits([1, 11]), "Boom"]}
    comparison = compare(study(cells, target=1e-3))
    assert list(comparison.pairs.loc[0, ["repeats", "wins"]]) == [1, 1]
    assert any("Failed runs are left out" in note for note in comparison.notes)


@pytest.mark.parametrize(("cells", "needed"), [(2, 6), (4, 8), (8, 11)])
def test_too_few_repeats_is_said_exactly_when_nothing_could_be_significant(cells, needed):
    assert repeats_needed(cells * (cells - 1) // 2) == needed
    for repeats in (needed - 1, needed):
        times = {f"t{k}": (k + 1) * np.arange(1.0, repeats + 1) for k in range(cells)}
        comparison = compare(timed(**times))
        is_said = f"Run at least {needed}" in " ".join(comparison.notes)
        assert is_said == (repeats < needed) == (comparison.pairs["better"] == "").all()


def test_topologies_are_compared_at_each_latency_and_ranked_across_them():
    comparison = compare(grid(), "Messages")
    assert list(comparison.tests["network.latency"]) == ["0 ms", "10 ms", "1 s"]
    assert len(comparison.pairs) == 3 * 6
    assert list(comparison.overall["mean_rank"]) == [3, 2, 1, 4]


def test_friedmans_blocks_are_problems_because_latencies_share_their_draws():
    assert compare(grid(repeats=2)).overall["friedman_p"].isna().all()
    cells = {
        (problem, latency, name): hits([time])
        for problem in ("sphere", "ackley", "griewank")
        for latency in ("1 ms", "2 ms")
        for time, name in enumerate("abc", start=1)
    }
    keys = ("problem.name", "network.latency", "topology.name")
    overall = compare(study(cells, keys, target=1e-3)).overall.iloc[0]
    assert (overall["conditions"], overall["problems"]) == (6, 3)
    assert overall["friedman"] == pytest.approx(3 * (3 - 1))  # full agreement gives n(k - 1)


def test_identical_cells_do_not_differ():
    comparison = compare(study({name: [run(1.0)] * 6 for name in "abc"}))
    assert comparison.metric == "error"
    assert list(comparison.tests.loc[0, ["friedman_p", "kruskal_p"]]) == [1, 1]
    assert list(comparison.pairs["p_holm"]) == [1, 1, 1]


def test_the_higher_value_wins_a_maximized_problem():
    cells = {
        name: [run(np.nan, values=v + k) for k in range(7)] for name, v in (("a", 0), ("b", 1))
    }
    comparison = compare(study(cells, maximize=True))
    assert (comparison.metric, comparison.pairs["better"][0]) == ("best", "b")


def test_among_many_cells_only_the_leader_is_tested_but_every_pair_is_counted():
    pairs = compare(
        timed(**{f"t{k}": [(40 - k) * r for r in range(1, 17)] for k in range(31)})
    ).pairs
    assert set(pairs["a"]) == {"t30"}
    assert pairs["p_holm"].min() == pytest.approx(2 / 2**16 * 31 * 30 / 2)


def test_one_cell_has_nothing_to_compare():
    assert "nothing to compare" in repr(compare(awkward()["one run"]))


def test_an_unknown_metric_is_refused_with_the_nearest():
    with pytest.raises(InputError, match='metric: unknown "mesages"; did you mean "messages"'):
        compare(grid(repeats=1), "mesages")


def test_names_stay_text_in_a_notebook():
    page = compare(wordy())._repr_html_()
    assert "&lt;img" in page
    assert "<img" not in page


def test_gains_that_differ_only_by_roundoff_are_tied():
    first, second = np.array([525, 775, 325, 550, 100]), np.array([500, 825, 375, 500, 175])
    assert signed_rank(first / 1000, second / 1000) == signed_rank(first * 1.0, second * 1.0)
    assert signed_rank(np.zeros(2), np.array([1e-300, -2e-300])).effect == pytest.approx(-1 / 3)


@pytest.mark.parametrize(("wins", "losses"), [(11, 3), (20, 9), (7, 7), (115, 85)])
def test_equal_margins_get_the_binomial_p_value(wins, losses):
    gains = np.array([0.5] * wins + [-0.5] * losses)
    expected = stats.binomtest(wins, wins + losses).pvalue
    assert signed_rank(np.zeros(len(gains)), gains).p == pytest.approx(expected)


def test_many_partly_tied_gains_get_the_p_value_of_all_their_signs():
    gains = np.random.default_rng(0).choice([-3, -1, 1, 2, 3, 5.0], 17)
    ranks = stats.rankdata(np.abs(gains))
    signs = 1 - 2 * (np.arange(2**17)[:, None] >> np.arange(17) & 1)
    expected = (np.abs(signs @ ranks) >= abs(np.sign(gains) @ ranks)).mean()
    assert signed_rank(np.zeros(17), gains).p == pytest.approx(expected)


@pytest.mark.parametrize(("count", "method"), [(60, "exact"), (400, "approx")])
def test_untied_gains_get_scipys_p_value(count, method):
    gains = np.random.default_rng(0).normal(0.15, 1, count)
    expected = stats.wilcoxon(gains, method=method, correction=True).pvalue
    assert signed_rank(np.zeros(count), gains).p == pytest.approx(expected)


def test_misses_enter_friedmans_and_the_kruskal_wallis_test_as_tied_last():
    times = {"a": [1, 2, None, 4, 3], "b": [5, None, None, 6, 2], "c": [None, 7, 8, None, 9]}
    tests = compare(timed(**times)).tests.iloc[0]
    finite = [[time or 999 for time in cell] for cell in times.values()]
    assert tests["friedman_p"] == pytest.approx(stats.friedmanchisquare(*finite).pvalue)
    assert tests["kruskal_p"] == pytest.approx(stats.kruskal(*finite).pvalue)


def test_when_most_runs_miss_the_notes_point_to_the_final_error_and_not_back():
    data = timed(a=[1, None, None], b=[None] * 3)
    assert 'compare "error"' in repr(compare(data))
    assert "compare a cost" not in repr(compare(data, "error"))
    assert 'compare "error"' not in repr(compare(timed(a=[1, 2], b=[3, None])))


def test_a_test_that_two_cells_do_not_allow_is_not_shown_as_a_column_of_nan():
    assert "NaN" not in compare(timed(a=[1, 2], b=[3, 4]))._repr_html_()
