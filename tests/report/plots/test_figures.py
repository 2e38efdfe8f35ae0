import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.text import Text

from simopt.errors import InputError
from simopt.report import KINDS, plot, save_plot
from simopt.report.plots.kinds import figure_of
from tests.report.plots.looking import assert_tidy, line_named, texts
from tests.study.handmade import WORDS, awkward, grid, hits, study, wordy

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
GRID = grid(repeats=3)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_fits_its_page_and_its_legend_covers_no_data(kind):
    assert_tidy(figure_of(GRID, kind))


@pytest.mark.parametrize("name", awkward())
def test_an_awkward_study_is_drawn_whole(name):
    data = awkward()[name]
    has_target = data.cells[0].scenario["stop"]["error"] is not None
    for kind in ("convergence", "box", *(("tradeoff", "ecdf") if has_target else ())):
        figure = figure_of(data, kind)
        assert_tidy(figure)
        (ax,) = figure.axes
        low, high = sorted(ax.get_ylim())
        for values in (np.array(line.get_ydata(), float) for line in ax.lines):
            values = values[np.abs(values) < 1e60]
            assert ((low <= values) & (values <= high)).all()


def test_a_second_key_makes_panels_whichever_comes_first():
    cells = {(ms, name): hits([1]) for ms in ("1 ms", "9 ms") for name in ("ring", "star", "tree")}
    figure = figure_of(study(cells, ("network.latency", "topology.name")), "convergence")
    assert [ax.get_title() for ax in figure.axes] == ["latency 1 ms", "latency 9 ms"]
    assert [line.get_label() for line in figure.axes[1].lines] == ["ring", "star", "tree"]


def test_a_series_has_one_look_in_every_figure_and_no_other_has_it():
    axes = [
        figure_of(GRID, kind).axes[-1] for kind in ("convergence", "metric", "ecdf", "messages")
    ]
    looks = [
        {(line.get_color(), line.get_marker()) for line in (line_named(ax, name) for ax in axes)}
        for name in ("complete", "ring", "star")
    ]
    assert [len(look) for look in looks] == [1, 1, 1]
    assert all(len(set(cue)) == 3 for cue in zip(*(look.pop() for look in looks), strict=True))


def test_very_many_series_are_thinned_and_the_caption_says_so():
    figure = figure_of(
        study({n: hits([n]) for n in range(1, 101)}, ["topology.nodes"]), "convergence"
    )
    assert [figure.axes[0].lines[i].get_label() for i in (0, -1)] == ["1", "100"]
    assert "40 of 100 series" in figure.texts[0].get_text()
    assert_tidy(figure)


def test_the_pareto_front_holds_the_undominated_cells_that_reach_the_target():
    costs = {"fast": (1, 90), "cheap": (9, 10), "beaten": (9, 20), "mid": (5, 50), "no": (None, 1)}
    data = study({name: hits([t], messages=m) for name, (t, m) in costs.items()}, target=1e-3)
    figure = figure_of(data, "Trade-off")
    front = line_named(figure.axes[0], "Pareto front")
    assert front.get_xydata().tolist() == [[10, 9], [50, 5], [90, 1]]
    assert "never reached the target" in texts(figure)


def test_the_ecdf_levels_off_at_the_success_rate():
    ax = figure_of(study({"a": hits([4, None, 2, None])}, target=1e-3), "ecdf", "time").axes[0]
    assert ax.lines[0].get_xydata()[1:3].tolist() == [[2, 0.25], [4, 0.5]]
    assert ax.lines[0].get_ydata()[-1] == 0.5


def test_a_metric_is_drawn_against_the_swept_durations_in_order():
    cells = {"1 s": hits([7]), "20 ms": hits([3]), "2 s": hits([None])}
    figure = figure_of(study(cells, ["network.latency"], target=1e-3), "metric")
    line, never = figure.axes[0].lines
    np.testing.assert_equal(line.get_xydata(), [[0.02, 3], [1, 7], [2, np.nan]])
    assert list(never.get_xdata()) == [2]
    assert "never reached the target" in texts(figure)


def test_the_heat_map_writes_each_cells_value_or_never():
    cells = {("a", 1): hits([2]), ("a", 2): hits([4, None]), ("b", 1): hits([None])}
    data = study(cells | {("b", 2): ["Boom"]}, ("topology.name", "problem.dim"), target=1e-3)
    assert [t.get_text() for t in figure_of(data, "heatmap").axes[0].texts] == [
        "2",
        "104",
        "never",
        "–",
    ]


def test_boxes_say_how_many_runs_reached_the_target():
    data = study({"a": hits([1, None, 3]), "b": hits([None] * 3)}, target=1e-3)
    ax = figure_of(data, "box").axes[0]
    assert [text.get_text() for text in ax.texts] == ["2 of 3 reached", "never reached the target"]
    assert list(ax.lines[0].get_xdata()) == [2, 2]


def test_each_link_of_the_network_is_coloured_by_its_load_on_one_scale():
    figure = figure_of(grid(("ring",), repeats=1), "network")
    loaded = [c for ax in figure.axes[:3] for c in ax.collections if c.get_array() is not None]
    assert [sorted(lines.get_array()) for lines in loaded] == [[10, 20, 30, 40, 50, 60]] * 3
    assert {lines.get_clim() for lines in loaded} == {(0, 60)}


def test_a_panel_without_faults_says_so():
    cells = {(name, fault): hits([1]) for name in "ab" for fault in ("none", "crash")}
    figure = figure_of(study(cells, ("topology.name", "faults")), "convergence")
    assert [ax.get_title() for ax in figure.axes] == ["no faults", "crash"]


@pytest.mark.parametrize("kind", ["convergence", "heatmap"])
@pytest.mark.parametrize("key", ["figure.constrained_layout.use", "figure.autolayout"])
def test_the_users_matplotlib_settings_leave_a_figure_as_it_is(tmp_path, key, kind):
    data = grid(("ring", "star"), repeats=1)
    plain = save_plot(data, tmp_path / "plain.svg", kind).read_bytes()
    with rc_context({key: True}):
        assert save_plot(data, tmp_path / "theirs.svg", kind).read_bytes() == plain


def test_no_text_goes_through_latex_when_the_user_has_turned_it_on():
    with rc_context({"text.usetex": True}):
        figure = figure_of(GRID, "convergence")
        assert_tidy(figure)
    assert not any(text.get_usetex() for text in figure.findobj(Text))


def test_a_pdf_that_the_user_saves_has_truetype_fonts(tmp_path):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure = plot(awkward()["one run"]).figure
    figure.savefig(tmp_path / "a.pdf")
    pyplot.close(figure)
    assert b"/Type3" not in (tmp_path / "a.pdf").read_bytes()
    assert pyplot.rcParams["pdf.fonttype"] == 3


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_the_legend_and_caption_fit_the_users_own_figure(layout):
    figure = Figure(layout=layout)
    plot(GRID, ax=figure.subplots())
    assert_tidy(figure)


def test_users_names_are_shown_as_written(tmp_path):
    from xml.etree import ElementTree

    with rc_context({"svg.fonttype": "none"}):
        for kind in ("convergence", "box"):
            drawing = ElementTree.parse(save_plot(wordy(), tmp_path / "a.svg", kind))
            assert set(WORDS) <= {element.text for element in drawing.findall(".//{*}text")}


@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_the_ending_picks_the_format_and_a_study_always_gives_the_same_bytes(tmp_path, name, start):
    data = awkward()["one run"]
    first, second = (save_plot(data, tmp_path / f / name).read_bytes() for f in "ab")
    assert first.startswith(start)
    assert first == second
    assert b"/Type3" not in first


def test_one_given_axes_takes_every_cell_and_several_take_a_panel_each():
    ax = Figure().subplots()
    assert plot(GRID, x="time", ax=ax) is ax
    assert line_named(ax, "ring, latency 1 s").get_xdata()[-1] > 2
    axes = Figure().subplots(3)
    assert [ax.get_title() for ax in plot(GRID, "ecdf", ax=axes)][-1] == "latency 1 s"
    with pytest.raises(InputError, match="needs 3 Axes"):
        plot(GRID, ax=axes[:2])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("a.png", "convergance"), 'kind: unknown "convergance"; did you mean "convergence"'),
        (("a.png", "convergence", "tme"), 'x: unknown "tme"; did you mean "time"'),
        (("a.png", "convergence", "algorithm.step"), 'is the x of kind "metric"'),
        (("a.png", "convergence", None, "zzz"), "live_error, mean_error"),
        (("a.jpg", "box"), "must end in .png, .svg or .pdf"),
        (("a.png", "tradeoff"), "set stop.error or stop.value"),
        (("a.png", "heatmap"), "needs two swept keys"),
        (("a.png", "metric"), "needs a swept number"),
        (("a.png", "network"), "needs link loads"),
    ],
)
def test_a_figure_that_cannot_be_made_is_refused_with_the_reason(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        save_plot(awkward()["exact zero"], tmp_path / arguments[0], *arguments[1:])
    assert not list(tmp_path.iterdir())


def test_saving_needs_no_pyplot_and_plotting_reaches_it_without_changing_a_setting(tmp_path):
    script = """if True:
        import sys, matplotlib
        from simopt import report
        from tests.study.handmade import awkward
        matplotlib.rcParams["backend"] = "agg"
        before, data = matplotlib.rcParams.copy(), awkward()["one run"]
        report.save_standard_plots(data, sys.argv[1])
        assert not {"matplotlib.pyplot", "scipy", "pandas"} & set(sys.modules)
        ax = report.plot(data)
        from matplotlib import pyplot
        assert pyplot.get_fignums() == [ax.figure.number]
        assert matplotlib.rcParams == before
    """
    root = Path(__file__).parents[3]
    subprocess.run([sys.executable, "-c", script, tmp_path], cwd=root, check=True)


def test_the_ecdf_keeps_a_cell_that_never_reaches_the_target_at_zero():
    figure = figure_of(study({"a": hits([4, 2]), "b": hits([None] * 2)}, target=1e-3), "ecdf")
    assert set(line_named(figure.axes[0], "b").get_ydata()) == {0}
    assert any("never" in text.lower() for text in texts(figure))
