"""The figures of each node, read back against `node_trace`."""

import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

import simopt
from simopt.cli import main
from tests.report.plots.looking import assert_tidy, texts

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore:Animation was deleted", "ignore:.*non-interactive"
)
SCENARIO = simopt.Scenario(
    problem={"name": "sphere", "dim": 2},
    algorithm={"name": "cbo", "schedule": "async"},
    topology={"name": "ring", "nodes": 4},
    compute={"evaluation": "0 s", "overhead": "1 ms", "slowness": {0: 10}},
    faults=[{"kind": "crash", "nodes": [2], "at": "50.5 ms"}],
    stop={"time": "100 ms"},
    record={"nodes": True},
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("nodes")
    simopt.sweep(SCENARIO, {"topology.name": ["ring", "star"]}, repeats=2, workers=1, out=out)
    return out


@pytest.fixture
def star(folder):
    pyplot.switch_backend("agg")
    yield simopt.open_study(folder).select({"topology.name": "star"})
    pyplot.close("all")


def test_a_stored_run_gives_back_the_record_that_the_run_alone_has(star):
    alone = simopt.run(SCENARIO.replace({"topology.name": "star"}), 1)
    assert star.node_trace(1).equals(alone.node_trace)


@pytest.mark.parametrize("y", ["error", "x1"])
def test_each_row_holds_its_nodes_values_and_is_blank_while_it_is_down(star, y):
    ax = star.plot("nodes", y=y)
    assert_tidy(ax.figure)
    table = star.node_trace(0).pivot(index="node", columns="time", values=y)
    mesh = ax.collections[0]
    np.testing.assert_array_equal(mesh.get_array().filled(np.nan), table)
    assert mesh.get_coordinates()[0, :-1, 0].tolist() == table.columns.tolist()
    assert mesh.get_array().mask[2].tolist() == (table.columns >= 0.0505).tolist()


def test_marks_show_the_pace_of_a_straggler_and_of_a_node_that_crashed(star):
    ax = star.plot("nodes")
    rows = [round(segment[:, 1].mean()) for segment in ax.collections[1].get_segments()]
    assert "every 5 steps" in " ".join(" ".join(texts(ax.figure)).split())
    assert np.bincount(rows).tolist() == [2, 20, 10, 20]


def test_a_frame_of_the_animation_colours_each_node_as_it_stood_then(star):
    frames = list(star.plot("spread").new_frame_seq())
    figure, nodes = pyplot.gcf(), star.node_trace(0)
    for frame, time in ((frames[0], 0.1 / 60), (frames[20], 0.035), (frames[-1], 0.1)):
        frame()
        shown = figure.axes[0].collections[-1].get_array().filled(np.nan)
        np.testing.assert_array_equal(shown, nodes[nodes["time"] <= time + 1e-12]["error"][-4:])
        assert figure.get_suptitle() == f"Simulated time (s): {time:.3g}"


def test_the_command_writes_a_gif_that_moves(folder):
    with pytest.raises(SystemExit) as ended:
        main(["plot", str(folder), "--kind", "Spread", "--width", "column"])
    assert not ended.value.code
    with Image.open(folder / "spread.gif") as gif:
        assert (gif.n_frames, gif.width) == (60, 340)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["--kind", "spread", "--out", "a.png"], "must end in .gif"),
        (["--kind", "nodes", "--out", "a.gif"], "must end in .png"),
        (["--kind", "nodes", "--y", "x2"], "x2 was not recorded"),
    ],
)
def test_what_cannot_be_drawn_is_refused(folder, capsys, words, complaint):
    with pytest.raises(SystemExit, match="2"):
        main(["plot", str(folder), *words])
    assert complaint in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["nodes", "spread"])
def test_without_a_record_the_key_is_named(kind):
    study = simopt.sweep(SCENARIO.replace({"record.nodes": False}), repeats=1, workers=1)
    for ask in (lambda: study.plot(kind), lambda: study.node_trace(0)):
        with pytest.raises(simopt.InputError, match=r"record\.nodes = true"):
            ask()


@pytest.mark.parametrize(
    ("sides", "rows"), [({"nodes": [1, 2]}, [0.5, 2.5]), ({"groups": [[0], [1]]}, [0.5, 1.5])]
)
def test_lines_part_the_sides_of_a_partition_while_it_lasts(star, sides, rows):
    cut = {"kind": "partition", "at": "20 ms", "until": "60 ms"} | sides
    ax = simopt.sweep(SCENARIO.replace({"faults": [cut]}), repeats=1, workers=1).plot("nodes")
    lines = [line.tolist() for line in ax.collections[-1].get_segments()]
    assert lines == [[[0.02, row], [0.06, row]] for row in rows]
