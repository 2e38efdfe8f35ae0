"""Files whose shape could pass for that of another format."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from simopt.errors import InputError
from tests.topologies.helpers import both_ways, built, by_name, plan_file

SITES = ["Oslo", "Rome", "Lima", "Pune", "Kyiv", "Bern", "Doha", "Baku"]
TREE = nx.gn_graph(12, seed=1)
GRID = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4), 1)
GRID_LINES = [" ".join(map(str, GRID[node])) for node in GRID]


def pairs(planned):
    return " ".join(sorted({"-".join(sorted(ends)) for ends in by_name(built(planned))}))


@pytest.mark.parametrize(
    ("header", "row", "ends"),
    [
        ("source_node,target_node,start,end", "{},{},0,10", '"source_node" and "target_node"'),
        ("site_a,site_b,start,end,latency_ms", "{},{},0,10,3", '"site_a" and "site_b"'),
        ("src_port,src_ip,dst_port,dst_ip", "80,{},443,{}", '"src_ip" and "dst_ip"'),
        ("host,peer,start_time,end_time", "{},{},0,10", '"host" and "peer"'),
        ("u,v,start_time,end_time,latency_ms", "{},{},0,10,3", None),
        ("source,target,start,end", "{},{},0,10", None),
        ("id,start,end", "7,{},{}", None),
    ],
)
def test_times_and_ports_are_no_ends_and_a_choice_is_named(tmp_path, header, row, ends):
    planned = plan_file(tmp_path, "\n".join([header, row.format(*"xy"), row.format(*"yz")]))
    assert pairs(planned) == "x-y y-z"
    said = [note for note in planned.notes if "for the ends" in note]
    assert said == ([f"net: took {ends} for the ends"] if ends else [])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id,a,b,delay_ms\n1,x,y,3\n2,y,z,4\n", "x-y y-z"),
        ("id,host,peer\n1,x,y\n2,y,z\n", "x-y y-z"),
        ("index,u,v\n0,5,6\n1,6,7\n", "5-6 6-7"),
        ("id,parent,weight\n2,1,1\n3,1,2\n", "1-2 1-3"),
        ("3,x,y\n7,y,z\n9,z,x\n", "x-y x-z y-z"),
        (",u,v,delay_ms\n0,10,20,5\n1,20,30,6\n2,30,10,7\n", "10-20 10-30 20-30"),
        (",p,q,weight\n0,10,20,5\n1,20,30,6\n", "10-20 20-30"),
        (",Unnamed: 0,u,v\n0,0,10,20\n1,1,20,30\n", "10-20 20-30"),
        (" source target\n0 5 6\n1 6 7\n", "5-6 6-7"),
        (" u v w\n0 x y 1.5\n1 y z 2.5\n", "x-y y-z"),
        ("0 1\nx y\ny z\n", "x-y y-z"),
        ("0: [1, 2]\n1: [0]\n2: [0]\n3: []\n", "0-1 0-2"),
        ("'x': ['y', 'z'],\n'y': ['x'],\n", "x-y x-z"),
        ("Rack 1 1\nRack 2 {}\nRack 2 0\n", "Rack 1-Rack 2"),
        ("0\n1 0\n2 0\n3 1\n", "0-1 0-2 1-3"),
        ("4 5\n0 1 7\n1 2 4\n2 3 7\n3 0 1\n0 2 9\n", "0-1 0-2 0-3 1-2 2-3"),
        ("0 1 {'weight': inf}\n1 2 {'weight': nan}\n", "0-1 1-2"),
        ("0 1 2\n1 2 3\n2 3 4\n", "0-1 1-2 2-3"),
        ("*Vertices 3\n*Matrix :1\n0 1 0 0 0 0 0 0 0\n*Matrix :2\n0 0 0 0 0 1 0 0 0", "1-2 2-3"),
        ("*Vertices 3\n*Edges\n7: 1 2\n8: 2 3 1.5\n", "1-2 2-3"),
    ],
)
def test_a_file_with_one_reading_gives_its_links(tmp_path, text, expected):
    assert pairs(plan_file(tmp_path, text)) == expected


@pytest.mark.parametrize("labels", ["across", "down", "across, with an index"])
@pytest.mark.parametrize(("size", "skew"), [(3, 0), (4, 0), (4, 30.5), (8, 30), (8, 0.5)])
def test_a_table_of_latencies_may_have_a_diagonal(tmp_path, labels, size, skew):
    steps, names = np.arange(size), SITES[:size]
    cells = 20 + 7 * (steps + steps[:, None]) + skew * (steps > steps[:, None])
    np.fill_diagonal(cells, 1 + steps % 2)
    frame = pd.DataFrame(cells, names if labels == "down" else None, names)
    text = frame.to_csv(header=labels != "down", index=labels != "across")
    expected = {(names[a], names[b]): cells[a, b] for a in steps for b in steps if a != b}
    assert by_name(built(plan_file(tmp_path, text, unit="ms"))) == expected


@pytest.mark.parametrize("text", ["0\n5 0\n9 4 0\n", "0 1 2\n0 5 9\n5 0 4\n9 4 0\n"])
def test_a_triangle_and_a_frame_set_off_by_spaces_are_square_tables(tmp_path, text):
    expected = both_ways({("0", "1"): 5, ("0", "2"): 9, ("1", "2"): 4})
    assert by_name(built(plan_file(tmp_path, text, unit="ms"))) == expected


def test_a_frame_with_an_empty_diagonal_is_a_square_table(tmp_path):
    found = by_name(built(plan_file(tmp_path, "0,1,2\n,5,9\n6,,4\n8,3,\n", unit="ms")))
    assert list(found.values()) == [5, 9, 6, 4, 8, 3]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("0,1,2\n0,5,9\n6,0,4\n8,3,0\n", "if it is a square table"),
        ("1 50 90\n50 2 40\n90 40 1\n", "if it is a square table"),
        ("p,q,r\n1,50,90\n70,2,40\n20,60,1\n", "if it is a square table"),
        (nx.to_pandas_edgelist(TREE).to_csv(header=False), "index=False"),
        ("3,x,y\n7,x,z\n9,x,w\n", "index=False"),
        ("0 1\n1 2\n1 3\n2 3\n", "header=False"),
        ("0 1 2\n0 2 1.5\n2 1 2.5\n", "header=False"),
        ("delay,host,peer\n3,x,y\n4,y,z\n", 'took "delay" and "host" for the ends'),
        ("Oslo Rack 1\nLima Rack 1\n", 'if "Rack 1" is one name'),
        ("Oslo Rome 5\nRome Lima\n", 'ignored "column 3"'),
        ("#general,bob\ndev,ops\nops,qa\n", 'skipped line 1, "#general,bob", as a comment'),
        ("p edge 5 4\ne 1 2\ne 2 3\n", "promises 4 links, but 2 follow"),
        ("\n".join(["16 48", *GRID_LINES]), "METIS: line 1: promises 48 links, but 24 follow"),
    ],
)
def test_a_second_reading_is_named(tmp_path, text, note):
    assert note in " ".join(plan_file(tmp_path, text).notes)


@pytest.mark.parametrize(
    "text",
    [
        "0 1\n1 2\n2 3\n",
        "0 1\n0 2\n1 2\n",
        "a b 1\nb c 1\n",
        "a b 5\nb c 5\n",
        "#Our sites, by name\na,b\nb,c\n",
        "#node1,node2\na,b\nb,c\n",
        "p edge 3 2\ne 1 2\ne 2 1\ne 2 3\ne 3 2\n",
    ],
)
def test_a_plain_list_named_graph_has_no_note_but_on_its_direction(tmp_path, text):
    notes = plan_file(tmp_path, text, "net.graph").notes
    assert [note for note in notes if "no direction" not in note] == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n".join(["16 24", *GRID_LINES[:-1]]), "promises 16 nodes, but 15 follow"),
        ("\n".join(["16 24", *GRID_LINES[1:]]), "promises 16 nodes, but 15 follow"),
        ("\n".join(["16 48", *GRID_LINES]), "promises 48 links, but 24 follow"),
        ("4 8\n2 4\n1 3\n2 4\n1 3\n", "promises 8 links, but 4 follow"),
        (",0,1,2,3\n0,0,5,9,2\n1,5,0,4,3\n2,9,4,0,7\n", "has 3 rows for 4 columns"),
        (",0,1,2,3\n0,0,5,9,2\n1,5,0,4,3\n3,2,3,7,0\n", "has 3 rows for 4 columns"),
    ],
)
def test_a_file_that_lacks_a_part_is_not_read_as_another_format(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"line 1: .*{cause}"):
        plan_file(tmp_path, text, "net.graph")
