"""Whatever a file holds, reading it gives a sound result or a one-line InputError."""

import contextlib
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simopt.errors import InputError
from simopt.inputs import parse_table, read_numbers, read_text
from simopt.problems.datasets import read_dataset
from simopt.topologies.files.formats import parse_network
from simopt.topologies.files.imported import interpret
from simopt.topologies.keys import FileKeys

pytestmark = pytest.mark.filterwarnings("error")
quick = settings(max_examples=100, deadline=None, derandomize=True, database=None)

SAMPLES = {
    "gml": 'graph [ directed 1\nnode [ id 0 label "a" Latitude 1 Longitude 2 ]\nnode [ id 1 ]\n'
    'edge [ source 0 target 1 delay 1.5 length 3 bandwidth "1 Gbps" ] ]',
    "graphml": '<graphml><key id="d" for="edge" attr.name="delay"><default>1</default></key>\n'
    '<graph><node id="a"/><node id="b"/><edge source="a" target="b"><data key="d">2</data>'
    "</edge></graph></graphml>",
    "gexf": '<gexf><graph><attributes class="edge"><attribute id="0" title="delay"/></attributes>'
    '<nodes><node id="a"/><node id="b"/></nodes><edge source="a" target="b" weight="2">'
    '<attvalues><attvalue for="0" value="3"/></attvalues></edge></graph></gexf>',
    "json": '{"graph": {}, "nodes": [{"id": 0, "pos": [6.5, 50]}, {"id": 1, "pos": [7, 51]}],'
    '"edges": [{"source": 0, "target": 1, "dist": 120, "delay": 2, "bandwidth": 1e9}]}',
    "pajek": '*Vertices 2\n1 "a" 0 0\n*Arcs\n1 2 3 c Red\n*Edgeslist\n1 2\n*Matrix\n0 1\n1 0\n',
    "sparse": "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1.5\n3 2 4\n",
    "dense": "%%MatrixMarket matrix array real general\n2 2\n0\n1\n2\n0\n",
    "edges": "# Directed\n0 1 2.5\n1 2 3\n",
    "dicts": "a b {'delay': 1}\nb c {}\n",
    "long": "Title\nsource,target,delay (ms),Type\na,b,1,Directed\nb,c,2,Directed\n",
    "square": ";a;b;c\na;;1,5;2\nb;1;;3\nc;2;3;\n",
    "metis": "% c\n3 2 1\n2 5\n1 5 3 1\n2 1\n",
    "inet": "2 1\n0 5 5\n1 9 9\n0 1 6\n",
    "dimacs": "c x\np sp 3 2\nn 1 s\na 1 2 5\na 2 3 1\n",
    "brite": "Topology: ( 2 Nodes, 1 Edges )\nNodes: (2)\n0 1\n1 2\nEdges: (1)\n0 0 1 9 1.5 10 U\n",
    "cch": "1 @a (1) -> <2> {-3} =x r0\n2 @b (1) -> <1> =y r0\n-3 =z r1\n",
    "adjacency": "#x\n# GMT Mon Jan 1\n(0, 1) b c\nb c\nc\n",
    "multiline": "a 2\nb {}\nc {'delay': 1}\nb 0\n",
    "counted": "4\n0 1\n1 2\n",
    "frame": ",0,1,2\n0,0,1,5\n1,1,2,7\n",
    "numbered": "0,1,2\n0,5,7\n5,0,3\n7,3,0\n",
    "bare": "0\t1\t2\n1\t0\t3\n2\t3\t0\n",
}
PIECES = [*"\n\t ,;|\"'[]{}<>#%*-.0123é²٣\x00\x0c", "", "null", "true", "[]", "{}", "1e999", "NaN"]
PIECES += ["9" * 400, "1e29", "ms", "1,234", "source", "target", "total", "&#0;", '"\\ud800"']


@st.composite
def damaged(draw, sample):
    tokens = re.findall(r'"\w*"|[\w.]+|\W', sample)
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(tokens)))
        new = st.lists(st.sampled_from(PIECES) | st.sampled_from(tokens or [""]), max_size=3)
        tokens[start : start + draw(st.sampled_from([0, 1, 1, 2, 5, 99]))] = draw(new)
    return "".join(tokens).encode()


soup = st.lists(st.sampled_from([*PIECES, *"ab\n\n,,"]), max_size=25).map("".join).map(str.encode)


@contextlib.contextmanager
def only_clear_refusals():
    try:
        yield
    except InputError as refusal:
        assert "input" in str(refusal) and "\n" not in str(refusal)


@pytest.mark.parametrize("kind", [*SAMPLES, "noise"])
@quick
@given(data=st.data(), unit=st.sampled_from([None, "ms"]))
def test_a_damaged_network_is_read_soundly_or_refused(kind, data, unit):
    content = data.draw(damaged(SAMPLES[kind]) if kind in SAMPLES else soup | st.binary())
    with only_clear_refusals():
        graph = interpret(parse_network(content, "input"), FileKeys(unit=unit)).graph
        assert len(graph.labels) == graph.nodes == graph.offsets.size - 1
        assert ((graph.targets < graph.nodes) & (graph.targets != graph.senders())).all()
        assert graph.latency is None or (graph.latency >= -1).all()


@quick
@given(content=soup | st.binary() | damaged(SAMPLES["square"]) | damaged(SAMPLES["bare"]))
def test_a_damaged_table_or_list_is_read_soundly_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "fuzzed-input"
    path.write_bytes(content)
    with only_clear_refusals():
        assert np.isfinite(read_numbers(path)).all()
    with only_clear_refusals():
        table = parse_table(read_text(path), "input")
        assert len({len(row) for row in table.rows}) <= 1
        for row, cells in enumerate(table.rows):
            assert all(np.isfinite(table.number(row, column)) for column in range(len(cells)))


@quick
@given(
    content=damaged("+1 1:0.5 3:2\n-1 2:1\n")
    | damaged("a,b,y\nu,1,2\nv,2,3\nw,1,1\nu,1,1\ntotal,5,7")
)
def test_damaged_data_is_read_soundly_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "fuzzed-input"
    path.write_bytes(content)
    with only_clear_refusals():
        data = read_dataset(path, None, None, classes=False)
        assert np.isfinite(data.features).all() and len(data.features) == len(data.targets)
