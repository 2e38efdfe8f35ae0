"""Series, panels, scales and width, as the user chooses them."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot, rc_context
from matplotlib.figure import Figure
from matplotlib.text import Text

from simopt.errors import InputError
from simopt.report import KINDS, plot, save_plot
from simopt.report.plots import convergence, curves
from simopt.report.plots.kinds import figure_of
from simopt.result import TRACE_COLUMNS, LinkLoad
from tests.report.plots.looking import assert_tidy, line_named, texts
from tests.study.handmade import grid, hits, run, study

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
GRID = grid(("ring", "star"), repeats=2)
FALLING = np.geomspace(100, 1e-6, 200)
CUBE = study(
    {cell: hits([i + 1]) for i, cell in enumerate(itertools.product("ab", (1, 2), (5, 9)))},
    ("topology.name", "network.loss", "problem.dim"),
    target=1e-3,
)


@pytest.fixture(autouse=True)
def closed_figures():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def layout(axes):
    """Each panel's title, with the names of its series."""
    return {
        ax.get_title(): [name for line in ax.lines if (name := line.get_label())[0] != "_"]
        for ax in np.ravel(axes)
    }


@pytest.mark.parametrize("kind", ["convergence", "ecdf", "messages"])
@pytest.mark.parametrize("options", [{"series": "network.latency"}, {"panels": "Topology"}])
def test_naming_the_series_or_the_panels_swaps_the_two(kind, options):
    latencies = ["0 ms", "10 ms", "1 s"]
    assert layout(plot(GRID, kind, **options)) == {"ring": latencies, "star": latencies}


def test_a_key_named_nowhere_joins_the_series_and_each_cell_keeps_its_own_curve():
    axes = plot(CUBE, x="time", series="loss", panels=["dim"])
    names = ["loss 1, a", "loss 2, a", "loss 1, b", "loss 2, b"]
    assert layout(axes) == {"dim 5": names, "dim 9": names}
    lines = [line_named(axes[1], name) for name in names]
    assert [line.get_xdata()[-1] for line in lines] == [2, 4, 6, 8]
    assert len({(line.get_color(), line.get_linestyle()) for line in lines}) == 4


def test_none_puts_every_cell_in_one_panel_or_in_its_own():
    assert len(layout(plot(CUBE, panels="none"))[""]) == 8
    assert len(plot(GRID, "box", series="none")) == 6
    assert len(plot(CUBE, series="topology, loss")) == 2


def test_a_metric_lies_along_the_number_that_makes_neither_series_nor_panels():
    ax = plot(CUBE, "metric", series="loss", panels="topology")[1]
    assert line_named(ax, "2").get_xydata().tolist() == [[5, 7], [9, 8]]


def test_the_series_of_a_heat_map_are_its_rows():
    ax = plot(CUBE, "heatmap", series="dim", panels="topology")[0]
    assert (ax.get_title(), ax.get_ylabel(), ax.get_xlabel()) == ("a", "Dim", "Loss")
    assert [text.get_text() for text in ax.texts] == ["1", "3", "2", "4"]


def test_the_cases_are_the_series_by_default():
    cells = {(name, case): hits([1]) for name in "ab" for case in ("Swarms on a ring", "DE")}
    axes = plot(study(cells, ("topology.name", "case")))
    assert layout(axes) == {name: ["Swarms on a ring", "DE"] for name in "ab"}


@pytest.mark.parametrize("kind", ["convergence", "messages", "tradeoff", "metric"])
@pytest.mark.parametrize("scales", [("linear", "log"), ("log", "linear")])
def test_the_chosen_scales_hold(kind, scales):
    data = study({n: hits([n, n + 1]) for n in (1, 2)}, ["topology.k"], target=1e-3)
    ax = plot(data, kind, xscale=scales[0], yscale=scales[1].upper())
    assert (ax.get_xscale(), ax.get_yscale()) == scales


def test_a_cell_that_sends_nothing_spans_a_linear_axis_too():
    ax = plot(grid(("ring", "isolated"), repeats=1), xscale="linear")[0]
    assert list(line_named(ax, "isolated").get_xdata()) == [0, ax.get_xlim()[1]]


def test_curves_against_time_that_stop_a_fifth_apart_are_drawn_so():
    ax = plot(study({t: [run(FALLING, time=t)] for t in (8, 10)}, ["topology.k"]), x="time")
    first, last = (ax.transLimits.transform(line.get_xydata()[-1])[0] for line in ax.lines)
    assert ax.get_xscale() == "linear"
    assert last - first == pytest.approx(0.2, abs=0.03)


def test_time_is_logarithmic_where_a_curve_would_be_crushed_against_the_axis():
    early = np.maximum(FALLING**100 / 1e198, 1e-6)
    assert plot(study({"a": [run(early)], "b": [run(FALLING)]}), x="time").get_xscale() == "log"


def test_panels_of_very_different_durations_get_a_time_axis_each():
    cells = {(k, ms): [run(FALLING, time=k * ms)] for k in (8, 10) for ms in (1, 1000)}
    axes = plot(study(cells, ("topology.k", "network.latency")), x="time")
    assert [ax.get_xlim()[1] for ax in axes] == pytest.approx([10.5, 10_500])
    assert "scales differ" in " ".join(axes[0].figure.texts[0].get_text().split())


@pytest.mark.parametrize("kind", ["convergence", "messages"])
def test_bytes_are_a_cost_to_draw_against(kind):
    ax = plot(study({"a": [run([3, 2, 1], messages=30)]}), kind, x="bytes")
    assert (ax.get_xlabel(), ax.lines[0].get_xdata()[-1]) == ("Bytes sent", 3000)


@pytest.mark.parametrize("column", ["mean_error", "worst_error"])
def test_the_error_that_the_runs_stop_on_is_drawn_by_default_with_its_target(column, monkeypatch):
    columns = tuple(dict.fromkeys((*TRACE_COLUMNS, column)))
    for module in (convergence, curves):
        monkeypatch.setattr(module, "TRACE_COLUMNS", columns)
    made = run([9, 1])
    samples = np.ones((2, len(columns)))
    samples[:, : len(TRACE_COLUMNS)] = made["_samples"]
    samples[:, columns.index(column)] = 70, 7
    data = study({"a": [made | {"_samples": samples}]})
    data.cells[0].scenario["stop"][column] = 8
    ax = plot(data)
    assert [line.get_ydata()[-1] for line in ax.lines] == [7, 8]
    assert ax.get_ylabel().lower().startswith(column.replace("_", " "))
    assert [line.get_ydata()[-1] for line in plot(data, y="error").lines] == [1]


def test_a_network_without_names_shows_its_nodes_numbers():
    ring = np.arange(12)
    load = LinkLoad(
        12, np.r_[ring, (ring + 1) % 12], np.r_[(ring + 1) % 12, ring], np.ones(24), None, None
    )
    ax = plot(study({"ring": [run([1], load=load)]}), "network", width="column")
    assert [text.get_text() for text in ax.texts] == [str(node) for node in ring]


def test_crowded_nodes_are_all_named_and_no_name_covers_another():
    places = np.array([(0, 0), (40, 20), *((20 + i % 3, 10 + i // 3) for i in range(9))], float)
    names = tuple(f"Site number {i}" for i in range(11))
    load = LinkLoad(11, np.array([0, 1]), np.array([1, 0]), np.ones(2), names, places)
    ax = plot(study({"map": [run([1], load=load)]}), "network")
    ax.figure.draw_without_rendering()
    assert tuple(text.get_text() for text in ax.texts) == names
    boxes = [Text.get_window_extent(text).padded(-1) for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("kind", KINDS)
def test_at_column_width_every_word_is_legible_and_on_the_page(kind):
    long = {"ring": "Sixteen swarms on a ring, gossiping", "star": "topohub:topozoo/" + "W" * 40}
    cells = [
        replace(cell, values=cell.values | {"topology.name": long[cell.values["topology.name"]]})
        for cell in GRID.cells
        if cell.values["network.latency"] != "1 s"
    ]
    figure = figure_of(replace(GRID, cells=cells), kind, width="column")
    axes = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    assert_tidy(figure)
    assert figure.get_figwidth() == 3.4
    assert min(text.get_size() for text in figure.findobj(Text) if text.get_text()) >= 6
    for ax in (ax for ax in axes if ax.axison):
        assert ax.bbox.width / figure.dpi > 0.9
        low, high = ax.get_xlim()
        ticks = [t for t in ax.get_xticklabels() if low <= t.get_position()[0] <= high]
        boxes = [tick.get_window_extent() for tick in ticks]
        assert len(boxes) >= 2
        assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


@pytest.mark.parametrize(("width", "inches"), [("column", 3.4), ("Page", 7), ("3.4", 3.4), (5, 5)])
def test_the_saved_file_is_as_wide_as_asked(tmp_path, width, inches):
    with rc_context({"savefig.bbox": "tight"}):
        pdf = save_plot(study({"a": hits([1])}), tmp_path / "a.pdf", width=width).read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(72 * inches)


def test_the_legend_can_be_renamed_and_the_caption_removed():
    ax = plot(GRID, width="column", caption=False)[0]
    ax.get_legend().get_texts()[0].set_text("Renamed")
    assert_tidy(ax.figure)
    assert "Renamed" in texts(ax.figure)
    assert not any("Median" in text for text in texts(ax.figure))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"series": "network.latncy"},
            'series: must be a swept key.*did you mean "network.latency"',
        ),
        ({"series": "latency", "panels": "latency"}, "network.latency already makes the series"),
        ({"series": "none", "panels": "none"}, "series: cells differ in topology.name"),
        ({"kind": "metric", "panels": "latency"}, "panels: network.latency already lies along"),
        ({"kind": "heatmap", "panels": "latency"}, "two swept keys besides those of the panels"),
        ({"kind": "heatmap", "series": "none"}, "series: a heatmap's rows need one swept key"),
        ({"kind": "heatmap", "xscale": "log"}, 'xscale: kind "heatmap" takes only x, y, series'),
        ({"kind": "network", "series": "latency"}, 'series: kind "network" takes only width'),
        ({"yscale": "lgo"}, 'yscale: unknown "lgo"; did you mean "log"'),
        ({"width": "wide"}, 'width: must be "column", "page" or inches, not "wide"'),
        ({"width": 800}, "width: must be from 2.5 to 40 inches"),
        ({"width": "column", "ax": Figure().subplots()}, "width: your own Axes keep their size"),
    ],
)
def test_an_option_that_cannot_hold_is_refused_and_leaves_no_figure(options, message):
    with pytest.raises(InputError, match=message):
        plot(GRID, **options)
    assert not pyplot.get_fignums()


def test_a_short_key_that_fits_two_is_refused():
    data = study({(1, 2): hits([1])}, ("algorithm.seed", "problem.seed"))
    with pytest.raises(InputError, match=r"could be algorithm\.seed or problem\.seed"):
        plot(data, series="seed")
