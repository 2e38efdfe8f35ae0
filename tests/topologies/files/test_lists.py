"""Formats of bare words and numbers, any of which could pass for an edge list."""

import networkx as nx
import pandas as pd
import pytest

from tests.topologies.helpers import both_ways, built, by_name, plan, plan_file

KITE = nx.krackhardt_kite_graph()
NAMED = nx.relabel_nodes(KITE, dict(enumerate("abcdefghij")))
GRID = nx.grid_2d_graph(3, 3)
NESTED = nx.cartesian_product(GRID, nx.path_graph(["New York", "Oslo"]))


def assert_is(planned, graph):
    assert sorted(planned.labels) == sorted(map(str, graph))
    expected = {(str(a), str(b)) for a, b in graph.to_directed().edges}
    assert set(by_name(built(planned))) == expected


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("graph", [KITE, NAMED, GRID, nx.cycle_graph(4), NESTED])
@pytest.mark.parametrize(
    "write",
    [nx.write_edgelist, nx.write_weighted_edgelist, nx.write_adjlist, nx.write_multiline_adjlist],
)
def test_every_list_that_networkx_writes_is_read_back(tmp_path, write, graph, delimiter):
    write(graph, tmp_path / "net", delimiter=delimiter)
    assert_is(plan({"file": "net"}, folder=tmp_path), graph)


def test_names_with_spaces_keep_their_dictionaries(tmp_path):
    planned = plan_file(tmp_path, "New York,Oslo,{'delay_ms': 3, 'at': (1, 2)}\n")
    assert by_name(built(planned)) == both_ways({("New York", "Oslo"): 3})


@pytest.mark.parametrize("graph", [KITE, NAMED])
@pytest.mark.parametrize("form", ["once", "twice", "colons"])
def test_an_adjacency_list_is_known_by_its_shape(tmp_path, graph, form):
    graph = nx.union(graph, nx.empty_graph([99])) if form != "twice" else graph
    lines = {
        "once": nx.generate_adjlist(graph),
        "twice": (" ".join(map(str, [node, *graph[node]])) for node in graph),
        "colons": (f"{node}: {', '.join(map(str, graph[node]))}" for node in graph),
    }
    assert_is(plan_file(tmp_path, "\n".join(lines[form])), graph)


def test_the_suffix_settles_an_adjacency_list_that_could_be_weighted_links(tmp_path):
    text = "0 1 3\n1 0 2\n2 1 3\n3 2 0\n"
    assert ".adjlist" in " ".join(plan_file(tmp_path, text).notes)
    assert_is(plan_file(tmp_path, text, "ring.adjlist"), nx.cycle_graph(4))


@pytest.mark.parametrize("top", ["Ring", "3", "3 3", "# nodes\n3"])
def test_a_title_or_a_count_above_a_ring_is_no_node(tmp_path, top):
    assert_is(plan_file(tmp_path, f"{top}\n0 1\n1 2\n2 0\n"), nx.cycle_graph(3))


@pytest.mark.parametrize(
    ("text", "labels"),
    [("4\n0 1\n1 3\n", "0123"), ("4\n1 2\n2 4\n", "1234"), ("4\n0 1\n1 0\n1 2\n2 1\n", "012")],
)
def test_a_count_of_nodes_adds_lone_ones_and_a_count_of_links_does_not(tmp_path, text, labels):
    planned = plan_file(tmp_path, text)
    rows = {tuple(line.split()): None for line in text.splitlines()[1:]}
    assert ("".join(planned.labels), by_name(built(planned))) == (labels, both_ways(rows))


@pytest.mark.parametrize(
    "text",
    [
        "% a comment\n4 2 1\n2 5\n1 5 4 7\n\n2 7\n",
        "4 2 011 2\n9 9 2 5\n9 9 1 5 4 7\n9 9\n9 9 2 7\n",
        "c a comment\np edge 4 2\ne 1 2 5\ne 2 4 7\n",
        "p sp 4 4\na 1 2 5\na 2 1 5\na 2 4 7\na 4 2 7\n",
        "4 2\n1 2 5\n2 4 7\n",
    ],
)
def test_metis_dimacs_and_a_counted_list_give_the_same_network(tmp_path, text):
    planned = plan_file(tmp_path, text, unit="ms", latency_from="weight" if len(text) > 20 else 3)
    assert planned.labels == ("1", "2", "3", "4")
    assert by_name(built(planned)) == both_ways({("1", "2"): 5, ("2", "4"): 7})


def test_metis_without_weights_is_no_list_of_pairs(tmp_path):
    assert_is(plan_file(tmp_path, "4 4\n2 4\n1 3\n2 4\n1 3\n"), nx.cycle_graph([1, 2, 3, 4]))


def test_the_places_of_inet_nodes_are_no_links(tmp_path):
    text = "3 2\n0\t50\t24\n1\t45\t40\n2\t98\t21\n0\t1\t16\n0\t2\t48\n"
    planned = plan_file(tmp_path, text, unit="ms", latency_from="weight")
    assert by_name(built(planned)) == both_ways({("0", "1"): 16, ("0", "2"): 48})


BRITE = """Topology: ( 3 Nodes, 2 Edges )
Model (1 - RTWaxman):  3 1000 100 1  2  0.15 0.2 1 1 10.0 1024.0

Nodes: ( 3 )
4 313 828 1 1 -1 RT_NODE
5 20 30 2 2 -1 RT_NODE
6 70 90 1 1 -1 RT_NODE

Edges: ( 2 )
0 4 5 600.0 2.0 10.0 -1 -1 E_RT U
1 5 6 1000.0 -1.0 0.5 -1 -1 E_RT D
"""


def test_brite_gives_delays_or_else_lengths_and_bandwidths_and_directions(tmp_path):
    graph = built(plan_file(tmp_path, BRITE))
    assert by_name(graph) == {("4", "5"): 2, ("5", "4"): 2, ("5", "6"): 5}
    assert graph.bandwidth.tolist() == [10e6, 10e6, 0.5e6]


def test_a_rocketfuel_map_keeps_lone_routers_and_leaves_out_other_providers(tmp_path):
    text = "7 @Reno,+NV + bb\t(1) &1 -> <12> {-3}  =a.net r0\n9 @? \t(0) ->  =b.net r0\n"
    planned = plan_file(tmp_path, text + "12 @T \t(1) -> <7>  =c.net! r1\n-3 =d.net r1\n")
    assert_is(planned, nx.Graph({7: [12], 9: []}))
    assert "other providers" in planned.notes[0]


@pytest.mark.parametrize(
    ("graph", "columns", "index"),
    [(KITE, ["u", "w"], True), (NAMED, ["u", "w"], True), (KITE, None, True), (NAMED, None, False)],
)
def test_pandas_index_and_column_numbers_are_no_nodes(tmp_path, graph, columns, index):
    frame = pd.DataFrame(list(graph.edges), columns=columns)
    assert_is(plan_file(tmp_path, frame.to_csv(index=index)), graph)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("columns", [None, list("abc"), [1, 2, 3]])
def test_a_frame_of_three_by_three_is_a_square_table(tmp_path, columns, index, header):
    frame = pd.DataFrame([[0, 5, 7], [5, 0, 3], [7, 3, 0]], columns=columns)
    planned = plan_file(tmp_path, frame.to_csv(index=index, header=header), unit="ms")
    a, b, c = map(str, frame.columns if header else frame.index)
    assert by_name(built(planned)) == both_ways({(a, b): 5, (a, c): 7, (b, c): 3})


@pytest.mark.parametrize(
    ("text", "nodes", "note"),
    [
        ("Oslo Rack 1\nLima Rack 2\n", 3, 'if "Rack 1" is one name'),
        ("a,dev\n#general,dev\n", 2, 'skipped line 2, "#general,dev", as a comment'),
        ("#general dev\na dev\n", 2, 'skipped line 1, "#general dev", as a comment'),
        ("a b {}\n#c a {}\n", 2, 'skipped line 2, "#c a {}", as a comment'),
        ("a b c\n#d a\nb\nc\n", 3, 'skipped line 2, "#d a", as a comment'),
        ("0,1\n2,3\n3,4\n", 5, "header=False"),
        ("0,0,1\n1,0,2\n2,1,2\n", 3, "index=False"),
        ("# ms\n,Oslo,Rome\n0,12,30\n1,14,28\n2,9,40\n", 5, "index=False"),
        ("u,w\na,b\nb,c\n", 5, "took line 1 for a link"),
        ("3 2\n2 1\n1 0\n", 4, "if it counts the nodes and links"),
        ("from,to\nLima,Oslo\nLima.,Oslo\n", 3, 'such as "Lima" and "Lima."'),
        ("id,u,w\n7,1,2\n8,2,3\n", 4, 'took "id" and "u" for the ends'),
        ("a,b,1 ms\nb,c,n/a\n", 3, '"b" to "c"; such a link is kept, and is instant unless'),
        ("from,to,seq,ttl,time\na,b,1,64,9.5\n", 2, '"seq", "ttl", "time"; set network.latency_'),
        ("from,to,delay_ms,owner\na,b,1,me\n", 2, 'ignored "owner"'),
        ("from,to,delay_ms\na,b,1\nb,c,2\nTotal,,3\n", 3, 'skipped line 4, "Total"'),
        ("graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 cost 4 ] ]", 2, '"cost"'),
        ("*Vertices 2\n*Edges\n1 2\n*Partition p\n1\n", 2, 'skipped "*Partition" on line 4'),
    ],
)
def test_what_is_left_out_or_could_be_read_otherwise_is_noted(tmp_path, text, nodes, note):
    planned = plan_file(tmp_path, text)
    assert planned.nodes == nodes and note in " ".join(planned.notes)


@pytest.mark.parametrize(
    "text",
    [
        'Oslo "Rack 1"\nLima "Rack 2"\n',
        '"#general",dev\n',
        "#my network\n0 1\n1 2\n",
        "#source,target\na,b\nb,c\n",
        "0,1\n1,0\n",
        "Source,Target,Type,\na,b,Undirected,\n",
    ],
)
def test_a_plain_file_has_no_note_but_on_its_direction(tmp_path, text):
    assert [note for note in plan_file(tmp_path, text).notes if "no direction" not in note] == []


@pytest.mark.parametrize(
    ("unit", "keys"), [(" ms", {}), ("", {"latency_from": "time", "unit": "ms"})]
)
def test_a_ping_logs_time_is_the_latency_if_it_has_a_unit_or_is_asked_for(tmp_path, unit, keys):
    text = f"source,target,seq,ttl,time\na,b,1,64,12.5{unit}\na,b,2,64,11{unit}\n"
    assert by_name(built(plan_file(tmp_path, text, **keys))) == both_ways({("a", "b"): 11})
