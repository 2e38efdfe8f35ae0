import math
import weakref
from dataclasses import replace

import numpy as np
import pytest

from simopt.report import save_standard_plots
from simopt.report.plots.kinds import figure_of
from tests.study.handmade import awkward, grid, run, study


def drawn(data, x=None, y=None, kind="convergence"):
    figure = figure_of(data, kind, x, y)
    return figure.axes[0], " ".join(figure.texts[0].get_text().split())


def value_at(line, x):
    return line.get_ydata()[np.searchsorted(line.get_xdata(), x, side="right") - 1]


def test_a_stopped_run_keeps_its_last_value_in_the_median():
    runs = [run([9, 1], time=[1, 2]), run([8, 2], time=[1, 3]), run([7, 6, 5], time=[1, 4, 100])]
    ax, caption = drawn(study({"ring": runs}), "time")
    assert [value_at(ax.lines[0], time) for time in (1, 2, 3, 100)] == [8, 7, 2, 2]
    assert ax.lines[0].get_xdata()[-1] == 100
    assert list(ax.lines[0].get_xdata()[ax.lines[0].get_markevery()]) == [3]
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert "Median and quartiles of 3 runs" in caption


def test_the_band_spans_the_quartiles():
    ax, _ = drawn(study({"ring": [run([error] * 2) for error in (1, 2, 3, 4, 50)]}))
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {2, 4}


def test_no_value_is_shown_before_most_runs_have_one():
    ax, _ = drawn(study({"ring": [run([1, 1], time=[start, 20]) for start in (1, 10, 12)]}), "time")
    assert math.isnan(value_at(ax.lines[0], 9))
    assert value_at(ax.lines[0], 11) == 1


def test_the_last_value_counts_where_a_cost_stands_still():
    ax, _ = drawn(study({"ring": [run([9, 5, 2], messages=[4, 8, 8])]}))
    assert value_at(ax.lines[0], 8) == 2


def test_a_cell_that_sends_nothing_is_a_named_level_line():
    ax, _ = drawn(grid(repeats=2))
    (line,) = (line for line in ax.lines if line.get_label() == "isolated")
    assert tuple(line.get_xdata()) == ax.get_xlim()
    assert list(line.get_ydata()) == pytest.approx([0.5, 0.5])
    assert "isolated (no messages)" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_an_error_of_zero_is_drawn_at_a_tick_marked_zero():
    ax, _ = drawn(awkward()["exact zero"])
    assert ax.lines[0].get_ydata()[-1] == 0
    assert ax.get_ylim()[0] < 0
    assert "0" in [label.get_text() for label in ax.get_yticklabels()]


@pytest.mark.parametrize(
    ("y", "label"),
    [("error", "Best value found"), ("mean_error", "Mean value"), ("live_error", "on a live node")],
)
def test_values_stand_in_for_errors_where_the_optimum_is_unknown(y, label):
    ax, caption = drawn(awkward()["maximized"], y=y)
    assert label in " ".join(ax.get_ylabel().split())
    assert "optimum is unknown" in caption
    assert (ax.get_yscale(), ax.lines[0].get_ydata()[-1]) == ("linear", 5.5)


def test_failed_runs_and_curves_without_a_finite_value_are_named():
    assert "3 failed runs are left out. No finished run: a; c." in drawn(awkward()["failed"])[1]
    assert "No finite median of error: a; b." in drawn(awkward()["infinite"])[1]


def test_messages_over_time_end_at_the_median_total():
    ax, _ = drawn(
        study({"ring": [run([1] * 5, messages=n) for n in (10, 20, 90)]}), kind="messages"
    )
    assert ax.lines[0].get_ydata()[-1] == 20


def test_the_standard_plots_hold_few_traces_at_once_and_read_each_once(tmp_path):
    data = study({"ring": [run([3, 2, 1])] * 40})
    lent, alive = [], []

    class Lender:
        rows = data.source.rows

        def samples(self, cell, repeat):
            copy = data.source.samples(cell, repeat).copy()
            lent.append(weakref.ref(copy))
            alive.append(sum(reference() is not None for reference in lent))
            return copy

    paths = save_standard_plots(replace(data, source=Lender()), tmp_path)
    costs = ("messages", "time", "evaluations")
    assert [path.name for path in paths] == [f"convergence-vs-{cost}.png" for cost in costs]
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in paths)
    assert len(lent) == 40
    assert max(alive) < 10


def test_a_study_of_failures_has_no_standard_plots(tmp_path):
    assert save_standard_plots(study({"ring": ["Boom"]}), tmp_path) == []
    assert not list(tmp_path.iterdir())
