"""Files as people have them."""

import gzip
import io
import pickle
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import cirqdpp as cd

TABLE = "größe,b,kind\n1.5,-2,x\n0.25,1e3,y\n3,4.125,z\n"
VALUES = [[1.5, -2], [0.25, 1000], [3, 4.125]]
BARE = "1.5,-2\n0.25,1e3\n3,4.125\n"
EDGES = [(0, 1), (0, 2), (1, 2), (2, 3)]


def saved(save, *args, **kwargs):
    stream = io.BytesIO()
    save(stream, *args, **kwargs)
    return stream.getvalue()


def edges_of(graph):
    return sorted(tuple(sorted(edge[:2])) for edge in graph.edges)


TABLES = {
    "clean": TABLE,
    "byte-order mark": TABLE.encode("utf-8-sig"),
    "utf-16": TABLE.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": TABLE.encode("utf-16-be"),
    "code page": TABLE.encode("cp1252"),
    "decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'a,b\n"1,5",-2\n"0,25","1.000"\n3,"4,125"\n',
    "spaces and decimal commas": BARE.replace(",", " ").replace(".", ","),
    "crlf": TABLE.replace("\n", "\r\n"),
    "blank rows": "\n" + TABLE.replace("\n", "\n\n,,\n"),
    "title": "My survey, 2020\n" + TABLE,
    "padded title": "Survey,,\n\n" + TABLE,
    "title as wide as the table": "My survey\na b\n" + BARE.replace(",", " "),
    "title and no header": "Results of the survey\n" + BARE,
    "no header": BARE,
    "aligned": "  a     b\n  1.5  -2\n 0.25\t1e3\n  3    4.125",
    "trailing delimiter": TABLE.replace("\n", ",\n"),
    "excel hint": "sep=|\n" + TABLE.replace(",", "|"),
    "comments": "# made by hand\n" + TABLE,
    "gzip": gzip.compress(TABLE.encode()),
    "pandas": pd.DataFrame(VALUES).to_csv(),
    "npy": saved(np.save, VALUES),
    "npz": saved(np.savez, x=VALUES),
    "sparse npz": saved(sp.save_npz, sp.csr_array(VALUES)),
    "matrix market": saved(scipy.io.mmwrite, sp.coo_array(VALUES)),
    "dense matrix market": saved(scipy.io.mmwrite, np.array(VALUES)),
}


@pytest.mark.parametrize("name", TABLES)
def test_every_form_gives_the_same_matrix(file, name):
    matrix, summary = cd.read_matrix(file(TABLES[name]))
    assert (matrix.toarray() if sp.issparse(matrix) else np.asarray(matrix)).tolist() == VALUES
    assert "3 x 2" in summary and ("title" in name) == ("as a title" in summary)


@given(
    st.lists(
        st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=2, max_size=4
    ),
    st.sampled_from(",\t "),
)
def test_floats_are_read_exactly(tmp_path_factory, rows, delimiter):
    path = tmp_path_factory.mktemp("floats") / "table"
    path.write_text("\n".join(delimiter.join(map(repr, row)) for row in rows))
    assert cd.read_matrix(path).matrix.to_numpy().tolist() == [list(row) for row in rows]


def test_selection_and_summary(file):
    assert "columns left out as text: kind" in cd.read_matrix(file(TABLE)).summary
    matrix, summary = cd.read_matrix(file(TABLE.encode("cp1252")), columns=["b", 1], index="kind")
    assert matrix.to_dict("list") == {"b": [-2, 1000, 4.125], "größe": [1.5, 0.25, 3]}
    assert matrix.index.tolist() == ["x", "y", "z"] and "Windows-1252" in summary
    assert cd.read_matrix(file("id,x\n007,1\n8,2\n"), index="id").matrix.index.tolist() == [
        "007",
        "8",
    ]
    assert cd.read_matrix(
        file(saved(np.savez, a=[[1]], b=VALUES)), key="b", columns=[2]
    ).matrix.shape == (3, 1)
    assert cd.read_matrix(file("(1+2j) 3\n4 -5i\n")).matrix.to_numpy().tolist() == [
        [1 + 2j, 3],
        [4, -5j],
    ]


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(BARE.encode()))))
    assert cd.read_matrix("-").matrix.to_numpy().tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n3,\n", r"row 2 \(line 3\), column 'b' is empty"),
        ("a,b\n1,2\n\n3,four\n5,6\n", r"row 2 \(line 4\), column 'b' holds 'four'"),
        ("1,x\n2,3\n4,5\n", r"row 1 \(line 1\), column '2' holds 'x'"),
        ("a,b\n1,nan\n3,4\n", "row 1.*'nan'"),
        ("a,b\nNA,NA\n3,4\n", "row 1.*'NA'"),
        ("a,b\n1,2\n#N/A,4\n5,6\n", "row 2.*#N/A"),
        ("1,2,3\n4,5\n6,7,8\n", "row 2.*column '3' is empty"),
        ("1,2\n3,4,5\n6,7\n", "line 2 has 3 cells"),
        ("a\tb\n1,234\t5\n2\t3\n", "--decimal"),
        ("0,1,2\n.5,1.5,2.5\n", "--header or --no-header"),
        ("x\n1,5\n2,5\n", "--decimal"),
        ("#DIV/0!,2\n3,4\n5,6\n", "row 1.*#DIV"),
        ("1,,2\n3,5,4\n", "column '2' is empty"),
        ("größe,b\n1,2\n".encode() + b"\xff", "--encoding"),
        ("a,b\n", "no row"),
        ("a,b\nc,d\ne,f\n", "no column holds numbers"),
        ("", "empty"),
        (b"a,b\n\x81,1\n", "--encoding"),
        (gzip.compress(BARE.encode())[:-9], "cannot be read"),
        (pickle.dumps(np.eye(2)), "a Python pickle"),
        (saved(np.save, np.array([[None]])), "allow_pickle"),
        (saved(np.save, np.zeros(3)), "2-D"),
        (saved(np.savez, a=[[1]], b=[[2]]), "--key: a, b"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n3 1 1\n", "Matrix Market"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_bad_or_ambiguous_tables(file, content, message):
    with pytest.raises(cd.InputError, match=f"input: .*({message})"):
        cd.read_matrix(file(content))


def test_flags_settle_ambiguity(file):
    def first(content, **options):
        return cd.read_matrix(file(content), **options).matrix.iloc[0, 0]

    assert (
        first("a\tb\n1,234\t5\n", decimal=",")
        == 1.234
        == first("a\tb\n1,234\t5\n", decimal=".") / 1000
    )
    assert first("0,1,2\n.5,1.5,2.5\n", header=True) == 0.5
    assert first("0,1,2\n.5,1.5,2.5\n", header=False) == 0
    assert first("x\n1,5\n2,5\n", decimal=",") == 1.5
    assert first("1 2 3\n7:8\n", skip=1, delimiter=":") == 7


def test_size_limits(file, monkeypatch):
    for header in (
        "coordinate real general\n99999999999 2 1",
        "array real general\n1000000 1000000",
    ):
        with pytest.raises(cd.LimitError):
            cd.read_matrix(file(f"%%MatrixMarket matrix {header}\n1 1 1\n"))
    monkeypatch.setattr("cirqdpp.files.source.MAX_BYTES", 1000)
    for content in (
        "1\n" * 600,
        gzip.compress(b"1\n" * 600),
        saved(np.savez_compressed, np.zeros((99, 9))),
    ):
        with pytest.raises(cd.LimitError, match="limit"):
            cd.read_matrix(file(content))


def written(write):
    return saved(lambda stream: write(nx.Graph(EDGES), stream))


GRAPHS = {
    "plain": "0 1\n0 2\n1 2\n2 3\n",
    "snap": "# Directed graph\n# FromNodeId\tToNodeId\n0\t1\n1\t0\n0\t2\n1\t2\n2\t3\n3\t3\n",
    "konect": "% sym unweighted\n% 4 4 4\n0 1 \n0\t2\n1 2\n2 3\n",
    "header": "a,b\n0,1\n0,2\n1,2\n2,3\n",
    "gephi": "Id;Source;Target\n7;0;1\n8;0;2\n9;1;2\n10;2;3\n".encode("utf-16"),
    "title": "A small test graph\n0 1\n0 2\n1 2\n2 3\n",
    "networkx": written(nx.write_edgelist),
    "gml": written(nx.write_gml),
    "graphml": gzip.compress(written(nx.write_graphml)),
    "matrix market": "%%MatrixMarket matrix coordinate pattern symmetric\n"
    "4 4 5\n1 1\n2 1\n3 1\n3 2\n4 3\n",
}


@pytest.mark.parametrize("name", GRAPHS)
def test_every_form_gives_the_same_graph(file, name):
    graph, summary = cd.read_graph(file(GRAPHS[name]))
    assert edges_of(graph) == EDGES and "4 nodes and 4 edges" in summary


def test_the_summary_tells_what_became_of_everything(file):
    summary = cd.read_graph(file(GRAPHS["snap"])).summary
    assert "1 self-loop" in summary and "1 repeated or reversed edge: merged" in summary
    arcs = nx.DiGraph([(0, 1, {"w": 2}), (1, 2, {"w": 3})])
    for write in (nx.write_gml, nx.write_graphml):
        path = file(saved(lambda stream, write=write: write(arcs, stream)))
        assert "directions are ignored" in cd.read_graph(path).summary
        assert "left out: w" in cd.read_graph(path).summary
        assert cd.read_graph(path, weight="w").graph[1][2]["weight"] == 3


def test_weights_and_repeats(file):
    path = file("a;b;1,5\nb;c;2\nb;a;3\n")
    assert "unless --weight" in cd.read_graph(path).summary
    with pytest.raises(cd.InputError, match="--repeats"):
        cd.read_graph(path, weight="weight")
    assert cd.read_graph(path, weight=3, repeats="sum").graph["a"]["b"]["weight"] == 4.5
    assert cd.read_graph(path, repeats="keep").graph.number_of_edges("a", "b") == 2
    declared = saved(lambda stream: nx.write_gml(nx.MultiGraph([(0, 1), (0, 1)]), stream))
    assert cd.read_graph(file(declared)).graph.number_of_edges() == 2


def test_node_names_stay_as_written(file):
    graph = cd.read_graph(file('from,to\nNA,007\n007,"São, Paulo"\n')).graph
    assert list(graph) == ["NA", "007", "São, Paulo"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("0 1\n2\n1 2\n0 2\n", {}, "line 2.*no node"),
        ("0\n1\n", {}, "two nodes"),
        ("cat dog\na b\nb c\n", {}, "--header or --no-header"),
        ("0 1 1\n1 2 -1\n", {"weight": 3}, r"edge \(1, 2\) has weight -1"),
        ("0 1 1\n1 2 x\n", {"weight": 3}, "row 2.*'x'"),
        ("0 1\n", {"weight": "weight"}, "no column"),
        ("graph [ node [ id", {}, "GML"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', {}, "entities"),
        ("<graphml><graph>", {}, "GraphML"),
        ("0 1 {'a': open('x')}\n", {}, "edge list"),
    ],
)
def test_bad_graphs(file, content, options, message):
    with pytest.raises(cd.InputError, match=message):
        cd.read_graph(file(content), **options)
