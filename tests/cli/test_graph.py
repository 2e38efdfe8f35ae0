import json

import pytest

from simopt.cli.graph import show_graph
from simopt.errors import InputError


@pytest.fixture
def figures(capsys):
    def of(source, settings=None):
        show_graph(str(source), settings or {}, True, None)
        return json.loads(capsys.readouterr().out)

    return of


@pytest.mark.parametrize("key", ["nodes", "topology.nodes"])
def test_a_named_topology_is_described_with_bare_or_dotted_keys(figures, key):
    found = figures("Hypercube", {key: 16})
    keys = ("nodes", "links", "directed", "components", "diameter")
    assert [found[key] for key in keys] == [16, 32, False, 1, 4]


def test_the_seed_picks_the_draw(figures):
    first, again, other = (figures("erdos-renyi", {"nodes": 40, "seed": s}) for s in (1, 1, 2))
    assert first == again and first["mean_hops"] != other["mean_hops"]


def test_a_file_is_described_without_a_unit_and_shows_latencies_with_one(figures, tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text(",a,b\na,,10\nb,30,\n")
    bare = figures(path)
    assert (bare["links"], bare["directed"], bare["latency_max"]) == (1, True, None)
    assert "(10 to 30) have no unit" in bare["notes"][0]
    assert figures(path, {"network.unit": "ms", "round_trip": True})["latency_max"] == 0.015


def test_a_topology_on_a_physical_network_shows_its_routes(figures, tmp_path):
    (tmp_path / "line.txt").write_text("a b\nb c\n")
    settings = {"nodes": 3, "network.file": str(tmp_path / "line.txt"), "latency": "5 ms"}
    assert figures("ring", settings)["latency_max"] == 0.01


def test_the_table_is_printed_and_the_drawing_saved(capsys, tmp_path):
    show_graph("topohub:topozoo/Abilene", {}, False, tmp_path / "map.png")
    printed = capsys.readouterr().out
    assert "links          14" in printed and "New York, Chicago" in printed
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_the_drawing_colours_each_pair_by_its_mean_latency(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr("simopt.report.plots.kinds.save_figure", lambda f, _: drawn.append(f))
    (tmp_path / "net.csv").write_text("ms,a,b,c\na,,2,7\nb,4,,\nc,,,\n")
    show_graph(str(tmp_path / "net.csv"), {}, False, tmp_path / "map.png")
    assert drawn[0].axes[0].collections[0].get_array().tolist() == [3, 7]


def test_a_file_named_without_its_hidden_suffix_is_suggested(figures, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "wan.csv").write_text("a,b\n")
    with pytest.raises(InputError, match=r'did you mean "wan\.csv"'):
        figures("wan")


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        ("rign", {}, 'did you mean "ring"'),
        ("missing.gml", {}, "missing.gml: no such file"),
        ("ring", {"node": 3}, 'did you mean "nodes"'),
        ("ring", {"network.unti": "ms"}, 'did you mean "unit"'),
        ("ring", {"problem.dim": 3}, "problem.dim: "),
        ("ring", {"seed": -1}, "seed: must be"),
    ],
)
def test_bad_input_is_refused(figures, source, settings, message):
    with pytest.raises(InputError, match=message):
        figures(source, settings)


def test_a_network_with_coordinates_is_drawn_on_them(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr("simopt.report.plots.kinds.save_figure", lambda f, _: drawn.append(f))
    nodes = "node [ id 0 lat 60 lon 11 ] node [ id 1 lat 42 lon 12 ]"
    (tmp_path / "net.gml").write_text(f"graph [ {nodes} edge [ source 0 target 1 ] ]")
    show_graph(str(tmp_path / "net.gml"), {}, False, tmp_path / "map.png")
    assert drawn[0].axes[0].collections[0].get_segments()[0][:, 1].tolist() == [60, 42]
